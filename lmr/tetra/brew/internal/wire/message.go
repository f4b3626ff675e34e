// Package wire reads and writes Brew messages. Numbers are little-endian and unpadded.
//
//	subscriber  F0 type | ISSI 4 | seconds 8 | nanoseconds 4 | groups, 4 each
//	call        F1 type | UUID 16 | body
//	frame       F2 type | UUID 16 | bits 2 | data
//	error       F3 type | the refused message
//	service     F4 type | JSON and a NUL
package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"time"

	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/sds"
)

// Kind is a message's class and type.
type Kind uint16

// The kinds.
const (
	Deregister  Kind = 0xF000
	Register    Kind = 0xF001
	Reregister  Kind = 0xF002
	Affiliate   Kind = 0xF008
	Deaffiliate Kind = 0xF009

	TalkStart   Kind = 0xF102
	TalkEnd     Kind = 0xF103
	Setup       Kind = 0xF104
	Accept      Kind = 0xF105
	Reject      Kind = 0xF106
	Alert       Kind = 0xF107
	Connect     Kind = 0xF108
	Confirm     Kind = 0xF109
	Release     Kind = 0xF10A
	ShortHeader Kind = 0xF10B
	SimplexTalk Kind = 0xF10C
	SimplexIdle Kind = 0xF10D

	Speech      Kind = 0xF200
	ShortData   Kind = 0xF201
	ShortResult Kind = 0xF202

	Malformed    Kind = 0xF300
	NotPermitted Kind = 0xF301
)

// The classes.
const (
	ClassSubscriber = 0xF0
	ClassCall       = 0xF1
	ClassFrame      = 0xF2
	ClassError      = 0xF3
	ClassService    = 0xF4
)

// Class is the first byte.
func (k Kind) Class() byte { return byte(k >> 8) }

// The grants of an individual call.
const (
	Granted    = 0
	NotGranted = 1
)

const (
	numberBytes  = 32
	nameBytes    = 34 // coding, length in bits, 32 characters
	talkBytes    = 12
	circuitBytes = 8 + numberBytes + 11
	statusBytes  = 2
	// untimed is the air interface's call time-out of "infinite".
	untimed = 0
)

// leastBody is what must follow the UUID.
var leastBody = map[Kind]int{
	TalkStart: talkBytes, Setup: circuitBytes, Connect: circuitBytes, Confirm: 2, SimplexTalk: 2, SimplexIdle: 2,
	ShortHeader: statusBytes, Speech: 2 + speechBytes, ShortData: 2, ShortResult: 3,
}

var little = binary.LittleEndian

// ID is the UUID of a call or of a short data transfer.
type ID [16]byte

// Message is any Brew message. Each kind uses some of the fields.
type Message struct {
	Kind                Kind
	ID                  ID
	Source, Destination uint32
	Groups              []uint32
	Time                time.Time
	Priority            int
	// Service is 0 for speech.
	Service int
	// Name is the talker's, which only version 1 carries.
	Name          string
	Duplex, Rings bool
	Grant         byte
	Cause         tetra.Cause
	// Data points into the parsed bytes. In a ShortHeader it is a bare status, which comes without addresses.
	Data []byte
	Bits int
}

// Parse reads a message. An unknown kind and trailing bytes are no error.
func Parse(data []byte) (m Message, err error) {
	if len(data) < 2 {
		return m, fmt.Errorf("a message of %d bytes needs 2", len(data))
	}
	m.Kind = Kind(binary.BigEndian.Uint16(data))
	switch least := 2 + len(m.ID) + leastBody[m.Kind]; m.Kind.Class() {
	case ClassSubscriber, ClassCall, ClassFrame:
		if len(data) < least {
			return m, fmt.Errorf("a %s message of %d bytes needs %d", m.Kind, len(data), least)
		}
	default:
		m.Data = data[2:]
		return m, nil
	}
	if m.Kind.Class() == ClassSubscriber {
		m.readSubscriber(data[2:])
		return m, nil
	}
	m.ID = ID(data[2:18])
	return m, m.readBody(data[18:])
}

func (m *Message) readSubscriber(body []byte) {
	m.Source, m.Time = little.Uint32(body), time.Unix(int64(little.Uint64(body[4:])), int64(little.Uint32(body[12:])))
	for body = body[16:]; len(body) >= 4 && (m.Kind == Affiliate || m.Kind == Deaffiliate); body = body[4:] {
		m.Groups = append(m.Groups, little.Uint32(body))
	}
}

func (m *Message) readBody(body []byte) error {
	switch m.Kind {
	case TalkStart:
		m.Source, m.Destination = little.Uint32(body), little.Uint32(body[4:])
		m.Priority, m.Service, m.Name = int(body[8]), int(little.Uint16(body[10:])), readName(body[talkBytes:])
	case Setup, Connect:
		terms := body[8+numberBytes:]
		m.Source, m.Destination, m.Name = little.Uint32(body), little.Uint32(body[4:]), readName(body[circuitBytes:])
		m.Priority, m.Service, m.Duplex, m.Rings, m.Grant = int(terms[0]), int(terms[1]), terms[3] != 0, terms[4] != 0, terms[6]
	case TalkEnd, Reject, Release:
		if len(body) > 0 {
			m.Cause = tetra.Cause(body[0])
		}
	case Confirm, SimplexTalk, SimplexIdle:
		m.Grant = body[0]
	case ShortHeader:
		if len(body) < 8 {
			m.Data, m.Bits = body[:statusBytes], 8*statusBytes
		} else {
			m.Source, m.Destination = little.Uint32(body), little.Uint32(body[4:])
		}
	case Speech, ShortData, ShortResult:
		m.Bits, m.Data = int(little.Uint16(body)), body[2:]
		if m.Kind == ShortData && (m.Bits > 8*len(m.Data) || m.Bits > sds.LongestBits+1) {
			return fmt.Errorf("short data of %d bytes claims %d bits", len(m.Data), m.Bits)
		}
	}
	return nil
}

func readName(field []byte) string {
	if len(field) < nameBytes {
		return ""
	}
	name, _ := sds.Decode(field[0], field[2:2+field[1]/8]) // a name that cannot be read is no name
	return name
}

// Packet is the short data of a ShortData message that followed a header. FreeTetra puts the addresses in front of
// it again, and does not count them.
func (m Message) Packet(header Message) sds.Packet {
	data, size := m.Data, (m.Bits+7)/8
	if len(data) == size+8 && bytes.HasPrefix(data, little.AppendUint32(little.AppendUint32(nil, header.Source), header.Destination)) {
		data = data[8:]
	}
	p := sds.Packet{Status: m.Bits == 8*statusBytes, Data: data[:size], Bits: m.Bits}
	if m.Kind == ShortHeader {
		p.Data = []byte{data[1], data[0]}
	}
	p.From, p.To = header.Source, header.Destination
	return p
}

// Result is that of a ShortResult message, where 0 is success. FreeTetra puts two addresses in front of this too, and
// gives a whole delivery report for an addressee of its own.
func (m Message) Result() byte {
	switch len(m.Data) {
	case 8 + 1:
		return m.Data[8]
	case 8 + 4:
		return m.Data[8+2]
	}
	return m.Data[0]
}

// Append writes the message.
func (m Message) Append(to []byte) []byte {
	to = binary.BigEndian.AppendUint16(to, uint16(m.Kind))
	switch m.Kind.Class() {
	case ClassSubscriber:
		to = little.AppendUint64(little.AppendUint32(to, m.Source), uint64(m.Time.Unix()))
		to = little.AppendUint32(to, uint32(m.Time.Nanosecond()))
		for _, group := range m.Groups {
			to = little.AppendUint32(to, group)
		}
		return to
	case ClassCall:
		return m.appendCall(append(to, m.ID[:]...))
	case ClassFrame:
		to = little.AppendUint16(append(to, m.ID[:]...), uint16(m.Bits))
	}
	return append(to, m.Data...)
}

func (m Message) appendCall(to []byte) []byte {
	switch m.Kind {
	case TalkEnd, Reject, Release:
		return append(to, byte(m.Cause))
	case Confirm, SimplexTalk, SimplexIdle:
		return append(to, m.Grant, 0)
	case TalkStart, Setup, Connect, ShortHeader:
		to = little.AppendUint32(little.AppendUint32(to, m.Source), m.Destination)
	default:
		return to
	}
	if m.Kind == TalkStart {
		return appendName(little.AppendUint16(append(to, byte(m.Priority), 0), uint16(m.Service)), m.Name)
	}
	if to = append(to, make([]byte, numberBytes)...); m.Kind == ShortHeader {
		return to
	}
	// Priority, service, mode, duplex, method, communication, grant, permission, timeout, ownership, queued.
	to = append(to, byte(m.Priority), byte(m.Service), 0, flag(m.Duplex), flag(m.Rings), 0, m.Grant, 0, untimed, flag(m.Kind == Setup), 0)
	if m.Kind == Setup {
		return appendName(to, m.Name)
	}
	return to
}

// appendName writes Latin-1, the only coding that base stations are known to show. Its length in bits must fit a byte.
func appendName(to []byte, name string) []byte {
	if name == "" {
		return to
	}
	field := [nameBytes]byte{1}
	for _, c := range name {
		if c > 0xFF {
			c = '?'
		}
		if size := field[1] / 8; size < 31 {
			field[2+size] = byte(c)
			field[1] += 8
		}
	}
	return append(to, field[:]...)
}

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}
