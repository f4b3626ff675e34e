package sds

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra/lip"
)

const (
	partsPatience  = time.Minute
	repeatWindow   = time.Minute
	mostRemembered = 64
	// missingPart stands in a text for a part that never came.
	missingPart = "[…]"
)

// Inbox turns received packets into a link's reports. It does no I/O and reads no clock.
type Inbox struct {
	out    lmr.Receiver
	outbox *Outbox
	wholes []*whole
	recent []receipt
}

// whole is a message whose parts are arriving.
type whole struct {
	lmr.Envelope
	first   Message
	parts   [][]byte
	expires time.Time
}

// receipt remembers a message, which its sender repeats if our report is lost.
type receipt struct {
	lmr.Envelope
	data []byte
	at   time.Time
}

// NewInbox returns an inbox that passes delivery reports to the outbox.
func NewInbox(out lmr.Receiver, outbox *Outbox) *Inbox { return &Inbox{out: out, outbox: outbox} }

// Take reports what a packet says, and returns the replies that it asks for.
func (in *Inbox) Take(now time.Time, p Packet) []Packet {
	if value, ok := p.status(); ok {
		in.takeStatus(p, value)
		return nil
	}
	m, err := Parse(p.Data, p.Bits)
	switch {
	case err != nil || p.Status:
		in.out.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: fmt.Sprintf("short data %X from %d: %v", p.Data, p.From, err)})
		return nil
	case m.Kind == Report:
		if in.outbox.reported(p.From, m.Ref, m.State); m.Flags&wantsRead != 0 && p.From != 0 {
			return p.reply(m, ackPDU, acknowledging(m.State))
		}
		return nil
	case m.Kind == Ack:
		return nil
	}
	state := byte(stateReceived)
	if m.Flags&(wantsRead|wantsReceived) == 0 || !in.repeated(now, p) {
		state = in.takeContent(now, p, m)
	}
	// A whole group must not answer at once, and only a person can have read a message.
	if m.Flags&(wantsRead|wantsReceived) == 0 || p.ToGroup || p.From == 0 {
		return nil
	}
	if state == stateReceived {
		in.recent = append(in.recent[max(0, len(in.recent)+1-mostRemembered):], receipt{p.Envelope, slices.Clone(p.Data), now})
	}
	return p.reply(m, reportPDU, state)
}

func acknowledging(state byte) byte {
	if state == stateReceived || state == stateRead {
		return state + 1
	}
	return state
}

func (in *Inbox) repeated(now time.Time, p Packet) bool {
	return slices.ContainsFunc(in.recent, func(r receipt) bool {
		return r.Envelope == p.Envelope && now.Sub(r.at) < repeatWindow && bytes.Equal(r.data, p.Data)
	})
}

func (in *Inbox) takeStatus(p Packet, value uint16) {
	switch state, ref, isReport := shortReport(value); {
	case value == statusEmergency:
		in.out.Receive(p.alarm())
	case isReport:
		in.outbox.reported(p.From, ref, state)
	default:
		in.out.Receive(lmr.Status{Envelope: p.Envelope, Value: value})
	}
}

// takeContent returns the delivery state.
func (in *Inbox) takeContent(now time.Time, p Packet, m Message) byte {
	switch m.Kind {
	case Position:
		in.takePosition(p, m.LIP)
	case Text:
		text, _, err := m.Characters()
		if err != nil {
			in.unsupported(p.Envelope, err.Error())
			return stateBadCoding
		}
		in.out.Receive(lmr.Text{Envelope: p.Envelope, Text: text})
	case TextPart, Part:
		return in.takePart(now, p, m)
	default:
		in.unsupported(p.Envelope, fmt.Sprintf("protocol 0x%02X", m.Protocol))
		return stateUnsupported
	}
	return stateReceived
}

func (in *Inbox) takePosition(p Packet, m lip.Message) {
	if m.Form != lip.Short && m.Form != lip.Long {
		in.unsupported(p.Envelope, "a LIP message that is no report")
		return
	}
	if m.Fix {
		in.out.Receive(lmr.Location{Unit: p.From, Latitude: m.Latitude, Longitude: m.Longitude})
	}
	if m.Reason == lip.ReasonEmergency {
		in.out.Receive(p.alarm())
	}
}

func (in *Inbox) takePart(now time.Time, p Packet, m Message) byte {
	index := slices.IndexFunc(in.wholes, func(w *whole) bool {
		return w.Envelope == p.Envelope && w.first.Kind == m.Kind && w.first.Piece.Whole == m.Piece.Whole && len(w.parts) == m.Piece.Count
	})
	if index < 0 {
		if len(in.wholes) == mostRemembered {
			in.giveUp()
		}
		index = len(in.wholes)
		in.wholes = append(in.wholes, &whole{p.Envelope, m, make([][]byte, m.Piece.Count), now.Add(partsPatience)})
	}
	w := in.wholes[index]
	w.parts[m.Piece.Number-1] = append([]byte{}, m.Body...)
	if slices.ContainsFunc(w.parts, func(part []byte) bool { return part == nil }) {
		return stateReceived
	}
	in.wholes = slices.Delete(in.wholes, index, index+1)
	joined := Message{Kind: Text, Coding: w.first.Coding, Body: slices.Concat(w.parts...)}
	if m.Kind == Part {
		// The inner message has no transport header of its own, whatever its identifier says.
		data := joined.Body
		if len(data) > 0 && (data[0] == transportText || data[0] == withTransport|simpleImmediateText) {
			data = slices.Insert(data, 1, 0, 0)
		}
		var err error
		if joined, err = Parse(data, 8*len(data)); err != nil || (joined.Kind != Text && joined.Kind != Position) {
			joined.Kind = Other
		}
	}
	return in.takeContent(now, p, joined)
}

// giveUp reports what there is of the oldest unfinished message, since half a call for help is better than none.
func (in *Inbox) giveUp() {
	w := in.wholes[0]
	in.wholes = in.wholes[1:]
	if w.first.Kind != TextPart {
		in.out.Receive(lmr.Discard{Reason: lmr.Malformed, Detail: fmt.Sprintf("short data from %d lacks a part", w.From)})
		return
	}
	text := ""
	for _, part := range w.parts {
		characters, err := Decode(w.first.Coding, part)
		if part == nil || err != nil {
			characters = missingPart
		}
		text += characters
	}
	in.out.Receive(lmr.Text{Envelope: w.Envelope, Text: text})
}

func (in *Inbox) unsupported(envelope lmr.Envelope, what string) {
	in.out.Receive(lmr.Discard{Reason: lmr.Unsupported, Detail: fmt.Sprintf("short data from %d: %s", envelope.From, what)})
}

// Deadline is when Tick is next due, or the zero time.
func (in *Inbox) Deadline() time.Time {
	if len(in.wholes) == 0 {
		return time.Time{}
	}
	return in.wholes[0].expires
}

// Tick stops waiting for parts that are overdue.
func (in *Inbox) Tick(now time.Time) {
	for len(in.wholes) > 0 && !now.Before(in.wholes[0].expires) {
		in.giveUp()
	}
}
