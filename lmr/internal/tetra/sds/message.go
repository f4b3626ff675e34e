// Package sds reads and writes TETRA short data, and turns it into the messages of a link.
package sds

import (
	"errors"
	"fmt"

	"crosspatch/lmr/internal/tetra/bitfield"
	"crosspatch/lmr/internal/tetra/lip"
)

// The protocol identifiers. Those from 0x80 on are followed by a transport header.
const (
	simpleText          = 0x02
	simpleImmediateText = 0x09
	simpleParts         = 0x0C
	withTransport       = 0x80
	transportText       = withTransport | simpleText
	textParts           = 0x8A
	callOut             = 0xC3
)

// The transport header's second byte.
const (
	transferPDU, reportPDU, ackPDU = 0, 1, 2

	wantsRead     = 0x08 // in a report: wants an acknowledgement
	wantsReceived = 0x04
	noShortReport = 0x02
	forwarded     = 0x01
)

// The delivery states, and the first of each class.
const (
	stateReceived    = 0x00
	stateRead        = 0x02
	stateTrying      = 0x20
	stateFailed      = 0x40
	stateUnsupported = 0x50
	stateBadCoding   = 0x51
	stateMemoryFull  = 0x52
	stateFlowControl = 0x60
)

// Kind is what a message holds.
type Kind int

// The kinds.
const (
	Other    Kind = iota
	Text          // a whole text
	TextPart      // a part of a text
	Part          // a part of any payload
	Report        // a delivery report
	Ack           // the acknowledgement of a report
	Position      // any LIP message
)

// Piece is a part's place in its whole.
type Piece struct {
	Whole, Number, Count int
}

// Message is one short data message of type 4.
type Message struct {
	Kind     Kind
	Protocol byte
	// Flags, Ref and State are of the transport header, if the protocol has one.
	Flags, Ref, State byte
	Coding            byte
	// Stamp is the sender's time, or 0: zone 2, spare 2, month 4, day 5, hour 5, minute 6.
	Stamp int
	Piece Piece
	// Body is a text's characters, a byte each in the packed coding, or a Part's payload.
	Body []byte
	LIP  lip.Message
}

// Parse reads a message, from its protocol identifier on. The result shares nothing with data.
func Parse(data []byte, bits int) (m Message, err error) {
	r := bitfield.NewReader(data, bits)
	m.Protocol = byte(r.Take(8))
	if m.Protocol == lip.Protocol {
		m.Kind = Position
		m.LIP, err = lip.Parse(data, bits)
		return m, err
	}
	if !m.transported() || m.readTransport(r) {
		err = m.readContent(r)
	}
	if err == nil && r.Left() < 0 {
		err = fmt.Errorf("short data of %d bits needs %d", bits, bits-r.Left())
	}
	return m, err
}

func (m *Message) transported() bool { return m.Protocol >= withTransport }

// readTransport reports whether content follows.
func (m *Message) readTransport(r *bitfield.Reader) bool {
	pdu := r.Take(4)
	m.Flags = byte(r.Take(4))
	switch pdu {
	case transferPDU:
		m.Ref = byte(r.Take(8))
		if m.Flags&forwarded != 0 {
			skipForwarding(r)
		}
		return true
	case reportPDU:
		m.Kind, m.State, m.Ref = Report, byte(r.Take(8)), byte(r.Take(8))
	case ackPDU:
		m.Kind, m.State, m.Ref = Ack, byte(r.Take(8)), byte(r.Take(8))
	default:
		m.Flags = 0
	}
	return false
}

// skipForwarding passes over validity 5, address kind 3 and the address.
func skipForwarding(r *bitfield.Reader) {
	r.Skip(5)
	switch r.Take(3) {
	case 0:
		r.Skip(8)
	case 1:
		r.Skip(24)
	case 2:
		r.Skip(48)
	case 3:
		r.Skip((r.Take(8) + 1) / 2 * 8)
	}
}

func (m *Message) readContent(r *bitfield.Reader) error {
	switch protocol := m.Protocol &^ withTransport; {
	case protocol == simpleText || protocol == simpleImmediateText || m.Protocol == textParts:
		return m.readText(r)
	case protocol == simpleParts:
		r.Skip(3)
		whole := r.Take(4 + 8*r.Take(1))
		m.Kind, m.Piece = Part, Piece{Whole: whole, Count: r.Take(8), Number: r.Take(8)}
		m.Body = takeBytes(r, r.Left()/8)
		return m.Piece.check()
	}
	return nil
}

func (m *Message) readText(r *bitfield.Reader) error {
	stamped := r.Take(1) == 1
	m.Kind, m.Coding = Text, byte(r.Take(7))
	if stamped && m.transported() {
		m.Stamp = r.Take(24)
	}
	headerBits := 0
	if m.Protocol == textParts {
		header := takeBytes(r, r.Take(8))
		headerBits = 8 * (1 + len(header))
		if err := m.readElements(header); err != nil {
			return err
		}
	}
	if bits := max(r.Left(), 0); m.Coding == codingPacked {
		m.Body = unpackSeptets(r, bits, (7-headerBits%7)%7)
	} else {
		m.Body = takeBytes(r, bits/8)
	}
	return nil
}

// readElements finds the part's place among the elements of a user data header: identifier, length, value.
func (m *Message) readElements(header []byte) error {
	for len(header) >= 2 {
		element, size := header[0], int(header[1])
		if 2+size > len(header) {
			return errors.New("an element runs past the end of a text's header")
		}
		value := header[2 : 2+size]
		if header = header[2+size:]; (element == 0 || element == 8) && (size == 3 || size == 4) {
			whole := bitfield.NewReader(value, 8*size).Take(8 * (size - 2))
			m.Kind, m.Piece = TextPart, Piece{Whole: whole, Count: int(value[size-2]), Number: int(value[size-1])}
			return m.Piece.check()
		}
	}
	return nil
}

func (p Piece) check() error {
	if p.Number < 1 || p.Number > p.Count {
		return fmt.Errorf("there is no part %d of %d", p.Number, p.Count)
	}
	return nil
}

func takeBytes(r *bitfield.Reader, count int) []byte {
	data := make([]byte, max(count, 0))
	for i := range data {
		data[i] = byte(r.Take(8))
	}
	return data
}

// shortReport reads a status as a delivery report: 011111, result 2, reference 8.
func shortReport(status uint16) (state, ref byte, ok bool) {
	return [4]byte{stateUnsupported, stateMemoryFull, stateReceived, stateRead}[status>>8&3], byte(status), status>>10 == 0b011111
}
