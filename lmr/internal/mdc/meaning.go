package mdc

import (
	"fmt"
	"math"

	"crosspatch/lmr"
)

const (
	opEmergency = 0x00
	opID        = 0x01
	opCall      = 0x35
	opStatus    = 0x46

	leadingID = 0x80
)

// Kind is what a packet means.
type Kind string

// The kinds, beside the orders of [lmr.Order].
const (
	LeadingID       Kind = "ptt-id"
	TrailingID      Kind = "post-id"
	Emergency       Kind = "emergency"
	EmergencyAck    Kind = "emergency-ack"
	RadioCheckReply Kind = "radio-check-reply"
	// InhibitReply answers an uninhibit too.
	InhibitReply  Kind = "inhibit-reply"
	Status        Kind = "status"
	SelectiveCall Kind = "selective-call"
	Unknown       Kind = "unknown"
)

// codes holds each kind's opcode and argument.
var codes = map[Kind][2]byte{
	LeadingID: {opID, leadingID}, TrailingID: {opID, 0x00}, Emergency: {opEmergency, 0x80}, EmergencyAck: {0x20, 0x00},
	Kind(lmr.RadioCheck): {0x63, 0x85}, RadioCheckReply: {0x03, 0x00},
	Kind(lmr.Inhibit): {0x2B, 0x00}, Kind(lmr.Uninhibit): {0x2B, 0x0C}, InhibitReply: {0x0B, 0x00},
	Kind(lmr.Monitor): {0x11, 0x8A}, Kind(lmr.CallAlert): {opCall, 0x89}, Status: {opStatus, 0x00},
}

// Kind says what the packet means.
func (p Packet) Kind() Kind {
	switch second := p.Second.Opcode; {
	case p.Opcode == opEmergency && p.Argument == 0x81:
		return Emergency
	case p.Opcode == opStatus:
		return Status
	case p.Double() && (second == 0x80 || second == 0x82):
		return SelectiveCall
	case p.Double() && second != 0x81 && second != 0x83:
		return Unknown
	}
	for kind, code := range codes {
		if code == [2]byte{p.Opcode, p.Argument} {
			return kind
		}
	}
	return Unknown
}

func (p Packet) String() string {
	return fmt.Sprintf("MDC-1200 %s (%02X %02X) unit %04X", p.Kind(), p.Opcode, p.Argument, p.Unit)
}

// Compose makes a packet of a kind for a unit.
func Compose(kind Kind, unit uint32) (Packet, error) {
	if unit == 0 || unit > math.MaxUint16 {
		return Packet{}, fmt.Errorf("unit %d is outside MDC-1200's range of 1 to 65535", unit)
	}
	code := codes[kind]
	return Packet{Block: Block{Opcode: code[0], Argument: code[1], Unit: uint16(unit)}}, nil
}

// FromMessage makes the packet for a command. It reports false for one that MDC-1200 has no packet for.
func FromMessage(message lmr.Message) (packet Packet, carried bool, err error) {
	switch message := message.(type) {
	case lmr.Alarm:
		if message.Cancelled {
			return packet, false, nil
		}
		packet, err = Compose(Emergency, message.Unit)
	case lmr.AlarmAck:
		packet, err = Compose(EmergencyAck, message.Unit)
	case lmr.Status:
		if message.Value > math.MaxUint8 {
			return packet, true, fmt.Errorf("status %d is outside MDC-1200's range of 0 to 255", message.Value)
		}
		packet, err = Compose(Status, message.From)
		packet.Argument = byte(message.Value)
	case lmr.Control:
		return fromControl(message)
	default:
		return packet, false, nil
	}
	return packet, true, err
}

var replies = map[lmr.Order]Kind{lmr.RadioCheck: RadioCheckReply, lmr.Inhibit: InhibitReply, lmr.Uninhibit: InhibitReply}

func fromControl(control lmr.Control) (Packet, bool, error) {
	kind := Kind(control.Order)
	if control.Reply {
		kind = replies[control.Order]
	}
	if _, known := codes[kind]; !known {
		return Packet{}, false, nil
	}
	packet, err := Compose(kind, control.To)
	if packet.Double() {
		packet.Second = Block{Opcode: 0x83, Argument: 0x0D}
		// An alert from nobody is better than none, or than one from the wrong radio.
		if control.From <= math.MaxUint16 {
			packet.Second.Unit = uint16(control.From)
		}
	}
	return packet, true, err
}

// Message is the report for a packet, or nil for an ID or a kind that links do not carry. A reply does not say who
// gave the order, nor whether it was to inhibit or to uninhibit.
func (p Packet) Message() lmr.Message {
	unit := uint32(p.Unit)
	switch kind := p.Kind(); kind {
	case Emergency:
		return lmr.Alarm{Unit: unit}
	case EmergencyAck:
		return lmr.AlarmAck{Unit: unit}
	case Status:
		return lmr.Status{Envelope: lmr.Envelope{From: unit}, Value: uint16(p.Argument)}
	case RadioCheckReply:
		return lmr.Control{Order: lmr.RadioCheck, To: unit, Reply: true}
	case InhibitReply:
		return lmr.Control{Order: lmr.Inhibit, To: unit, Reply: true}
	case LeadingID, TrailingID, SelectiveCall, Unknown:
		return nil
	default:
		return lmr.Control{Order: lmr.Order(kind), From: uint32(p.Second.Unit), To: unit}
	}
}
