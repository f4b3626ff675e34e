package sds

import (
	"encoding/binary"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra/lip"
)

const (
	// LongestBits is the most that the air interface carries in one message (6.17.3).
	LongestBits = 2047

	statusEmergency = 0
	statusBits      = 16
)

// Packet is one short data message with its addresses.
type Packet struct {
	lmr.Envelope
	// Status is set for a numbered message, and clear for type 4.
	Status bool
	Data   []byte
	Bits   int
	// Ticket names an outgoing packet to [Outbox.Progress]. It is 0 when nobody follows the packet.
	Ticket Ticket
}

// StatusPacket makes a numbered message.
func StatusPacket(envelope lmr.Envelope, value uint16) Packet {
	return Packet{Envelope: envelope, Status: true, Data: binary.BigEndian.AppendUint16(nil, value), Bits: statusBits}
}

// AlarmPacket makes an emergency status.
func AlarmPacket(envelope lmr.Envelope) Packet { return StatusPacket(envelope, statusEmergency) }

// PositionPacket makes a short LIP report.
func PositionPacket(envelope lmr.Envelope, position lmr.Location, reason int) Packet {
	data, bits := lip.ShortReport(position.Latitude, position.Longitude, reason)
	return Packet{Envelope: envelope, Data: data, Bits: bits}
}

// IsAlarm reports whether the packet is an emergency status.
func (p Packet) IsAlarm() bool {
	value, ok := p.status()
	return ok && value == statusEmergency
}

func (p Packet) status() (value uint16, ok bool) {
	if !p.Status || len(p.Data) < statusBits/8 {
		return 0, false
	}
	return binary.BigEndian.Uint16(p.Data), true
}

func (p Packet) alarm() lmr.Alarm {
	if p.ToGroup {
		return lmr.Alarm{Unit: p.From, Talkgroup: p.To}
	}
	return lmr.Alarm{Unit: p.From}
}

// reply answers the packet with a report or an acknowledgement.
func (p Packet) reply(m Message, pdu, state byte) []Packet {
	return []Packet{{Envelope: lmr.Envelope{From: p.To, To: p.From}, Data: []byte{m.Protocol, pdu << 4, state, m.Ref}, Bits: 32}}
}
