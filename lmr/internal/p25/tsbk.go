package p25

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"crosspatch/lmr"
)

// TSBK is one signalling block.
//
//	last block (1 bit) | encrypted (1) | opcode (6) | MFID | arguments (8 bytes) | CRC (2)
//
// Most have a 16-bit value in bytes 2-3 and two unit IDs in bytes 4-6 and 7-9.
type TSBK [12]byte

// Direction is which way a TSBK travels, on which the meaning of its opcode depends.
type Direction bool

// The directions.
const (
	FromRadio Direction = false
	ToRadio   Direction = true
)

// Everybody is the unit ID that every radio answers to.
const Everybody = 0xFFFFFF

const (
	flagLastBlock      = 0x80
	flagEncryptedBlock = 0x40
	flagSourceValid    = 0x80

	opcodeStatus      = 0x18
	opcodeMonitor     = 0x1D
	opcodeCallAlert   = 0x1F
	opcodeAcknowledge = 0x20
	opcodeExtended    = 0x24
	opcodeAlarm       = 0x27
	opcodeAffiliation = 0x28

	functionReply      = 0x80
	affiliationRefused = 3
	// monitorPeriods multiplies the time for which a monitored radio is programmed to transmit.
	monitorPeriods = 1
)

var extendedFunctions = map[lmr.Order]uint16{lmr.RadioCheck: 0x00, lmr.Uninhibit: 0x7E, lmr.Inhibit: 0x7F}

func newTSBK(opcode byte, value uint16, first, second uint32) (t TSBK) {
	t[0] = flagLastBlock | opcode
	binary.BigEndian.PutUint16(t[2:], value)
	putUint24(t[4:], first)
	putUint24(t[7:], second)
	binary.BigEndian.PutUint16(t[10:], t.checksum())
	return t
}

func (t TSBK) checksum() uint16 {
	var crc uint16
	for _, b := range t[:10] {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ 0x1021*(crc>>15)
		}
	}
	return ^crc
}

// Intact reports whether the CRC holds.
func (t TSBK) Intact() bool { return t.checksum() == binary.BigEndian.Uint16(t[10:]) }

// Opcode is the kind of block.
func (t TSBK) Opcode() byte { return t[0] & opcodeMask }

// Urgent reports whether the block is an emergency alarm or its acknowledgement.
func (t TSBK) Urgent() bool {
	answered, _, _, ok := t.acknowledgement(ToRadio)
	return t.Opcode() == opcodeAlarm || ok && answered == opcodeAlarm
}

// LikelyDirection guesses which way a recorded block went: only the fixed network flags an acknowledgement's source as
// valid, and it is the network that asks to monitor.
func (t TSBK) LikelyDirection() Direction {
	return t.Opcode() == opcodeAcknowledge && t[2]&flagSourceValid != 0 || t.Opcode() == opcodeMonitor
}

func (t TSBK) standard() bool { return t[0]&flagEncryptedBlock == 0 && t[1] <= 1 }

// Message is what an intact block means, or nil. Opcode 27 is read as an alarm only from a radio: toward one it is a denial.
func (t TSBK) Message(direction Direction) lmr.Message {
	value, first, second := binary.BigEndian.Uint16(t[2:]), uint24(t[4:]), uint24(t[7:])
	switch opcode := t.Opcode(); {
	case !t.standard():
	case opcode == opcodeAlarm && direction == FromRadio:
		return lmr.Alarm{Unit: second, Talkgroup: first & 0xFFFF}
	case opcode == opcodeAffiliation:
		return lmr.Affiliation{Unit: second, Talkgroup: first & 0xFFFF, Joined: direction == FromRadio || t[2]&3 == 0}
	case opcode == opcodeStatus:
		if first == Console || first == Everybody {
			first = 0
		}
		return lmr.Status{Envelope: lmr.Envelope{From: second, To: first}, Value: value}
	case opcode == opcodeCallAlert:
		return lmr.Control{Order: lmr.CallAlert, From: second, To: first}
	case opcode == opcodeMonitor:
		from, to := radioLast(direction, first, second)
		return lmr.Control{Order: lmr.Monitor, From: from, To: to}
	case opcode == opcodeExtended:
		for order, function := range extendedFunctions {
			if value&^functionReply == function {
				return lmr.Control{Order: order, From: first, To: second, Reply: value&functionReply != 0}
			}
		}
	case opcode == opcodeAcknowledge:
		return t.acknowledged(direction)
	}
	return nil
}

// radioLast turns sender and addressee into their order on the air, where the radio's own ID comes last, and back again.
func radioLast(direction Direction, sender, addressee uint32) (uint32, uint32) {
	if direction == FromRadio {
		return addressee, sender
	}
	return sender, addressee
}

func (t TSBK) acknowledgement(direction Direction) (opcode byte, by, asker uint32, ok bool) {
	by, asker = radioLast(direction, uint24(t[4:]), uint24(t[7:]))
	return t[2] & opcodeMask, by, asker, t.standard() && t.Opcode() == opcodeAcknowledge
}

func (t TSBK) acknowledged(direction Direction) lmr.Message {
	switch opcode, by, asker, _ := t.acknowledgement(direction); opcode {
	case opcodeAlarm:
		return lmr.AlarmAck{Unit: asker}
	case opcodeCallAlert:
		return lmr.Control{Order: lmr.CallAlert, From: asker, To: by, Reply: true}
	case opcodeMonitor:
		return lmr.Control{Order: lmr.Monitor, From: asker, To: by, Reply: true}
	}
	return nil
}

func acknowledge(direction Direction, opcode byte, by, asker uint32) TSBK {
	first, second := radioLast(direction, by, asker)
	if direction == ToRadio {
		opcode |= flagSourceValid
	}
	return newTSBK(opcodeAcknowledge, uint16(opcode)<<8, first, second)
}

// StatusReceipt is the block by which a unit acknowledges another's status.
func StatusReceipt(direction Direction, by, asker uint32) TSBK {
	return acknowledge(direction, opcodeStatus, by, asker)
}

// StatusReceivedBy names the unit that acknowledges a status with this block.
func (t TSBK) StatusReceivedBy(direction Direction) (unit uint32, ok bool) {
	opcode, by, _, ok := t.acknowledgement(direction)
	return by, ok && opcode == opcodeStatus
}

// Signal is the block that carries a message. It is zero for a message that no block carries.
func Signal(direction Direction, message lmr.Message) (TSBK, error) {
	var block TSBK
	var units, talkgroup uint32
	switch m := message.(type) {
	case lmr.Alarm:
		if units, talkgroup = m.Unit, m.Talkgroup; !m.Cancelled {
			block = newTSBK(opcodeAlarm, 0, m.Talkgroup, cmp.Or(m.Unit, Console))
		}
	case lmr.AlarmAck:
		units, block = m.Unit, acknowledge(direction, opcodeAlarm, 0, m.Unit)
	case lmr.Affiliation:
		units, talkgroup, block = m.Unit, m.Talkgroup, affiliation(direction, m)
	case lmr.Status:
		unnamed := uint32(Console)
		if direction == ToRadio {
			unnamed = Everybody
		}
		if !m.ToGroup {
			units, block = m.From|m.To, newTSBK(opcodeStatus, m.Value, cmp.Or(m.To, unnamed), cmp.Or(m.From, Console))
		}
	case lmr.Control:
		if m.To == 0 || m.To == Everybody {
			return TSBK{}, fmt.Errorf("the order %s must name one radio", m.Order)
		}
		units, block = m.From|m.To, control(direction, m)
	}
	if units > Everybody || talkgroup > 0xFFFF {
		return TSBK{}, fmt.Errorf("an ID in %+v is too large for P25", message)
	}
	return block, nil
}

func affiliation(direction Direction, m lmr.Affiliation) TSBK {
	switch {
	case m.Joined:
		return newTSBK(opcodeAffiliation, 0, m.Talkgroup, m.Unit)
	case direction == ToRadio:
		return newTSBK(opcodeAffiliation, affiliationRefused<<8, m.Talkgroup, m.Unit)
	}
	return TSBK{}
}

func control(direction Direction, m lmr.Control) TSBK {
	from := cmp.Or(m.From, Console)
	function, extended := extendedFunctions[m.Order]
	switch {
	case extended && m.Reply:
		return newTSBK(opcodeExtended, function|functionReply, from, m.To)
	case extended:
		return newTSBK(opcodeExtended, function, from, m.To)
	case m.Order == lmr.CallAlert && m.Reply:
		return acknowledge(direction, opcodeCallAlert, m.To, from)
	case m.Order == lmr.CallAlert:
		return newTSBK(opcodeCallAlert, 0, m.To, from)
	case m.Order == lmr.Monitor && m.Reply:
		return acknowledge(direction, opcodeMonitor, m.To, from)
	case m.Order == lmr.Monitor:
		first, second := radioLast(direction, from, m.To)
		return newTSBK(opcodeMonitor, monitorPeriods, first, second)
	}
	return TSBK{}
}
