package sds

import (
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
)

const (
	// Lifetime is how long a message may take to be sent and confirmed.
	Lifetime     = 2 * time.Minute
	mostFollowed = 128
	// smallestBits leaves room for a part's header and a few characters.
	smallestBits = 160
)

// Ticket names one outgoing packet.
type Ticket uint64

// stages are in order, after a message's first state of having got nowhere.
var stages = []lmr.Stage{"", lmr.Accepted, lmr.Sent, lmr.Delivered}

// Outbox turns texts and statuses into packets, and reports each one's [lmr.Delivery]. A message reaches a stage when
// all of its parts have. It does no I/O and reads no clock.
type Outbox struct {
	out      lmr.Receiver
	ref      byte
	ticket   Ticket
	messages []*outgoing
}

type outgoing struct {
	lmr.Envelope
	firstTicket Ticket
	firstRef    byte
	confirmed   bool  // the other radio is asked for a delivery report
	parts       []int // how far each has got, in stages
	reported    int
	expires     time.Time
}

// NewOutbox returns an outbox whose message references follow ref.
func NewOutbox(out lmr.Receiver, ref byte) *Outbox { return &Outbox{out: out, ref: ref} }

// Text makes the packets of a text, none longer than bits. If it cannot, it reports the failure and returns none.
func (o *Outbox) Text(now time.Time, text lmr.Text, bits int) (packets []Packet) {
	flags := byte(wantsReceived)
	if text.ToGroup {
		flags = noShortReport
	}
	parts, err := composeText(text.Text, max(bits, smallestBits)/8, flags, o.ref+1)
	if err != nil {
		o.Refuse(text.Envelope, err.Error())
		return nil
	}
	for _, data := range parts {
		packets = append(packets, Packet{Envelope: text.Envelope, Data: data, Bits: 8 * len(data)})
	}
	packets = o.follow(now, &outgoing{Envelope: text.Envelope, firstRef: o.ref + 1, confirmed: !text.ToGroup}, packets)
	o.ref += byte(len(parts))
	return packets
}

// Status makes the packet of a status, as Text does.
func (o *Outbox) Status(now time.Time, status lmr.Status) []Packet {
	if _, _, isReport := shortReport(status.Value); isReport || status.Value == statusEmergency {
		o.Refuse(status.Envelope, fmt.Sprintf("TETRA reserves status %d; fleets use 32768 to 65535", status.Value))
		return nil
	}
	return o.follow(now, &outgoing{Envelope: status.Envelope}, []Packet{StatusPacket(status.Envelope, status.Value)})
}

// Refuse reports that a message cannot be sent.
func (o *Outbox) Refuse(envelope lmr.Envelope, why string) {
	o.out.Receive(lmr.Delivery{Ref: envelope.Ref, Stage: lmr.Failed, Detail: why})
}

func (o *Outbox) follow(now time.Time, m *outgoing, packets []Packet) []Packet {
	if len(o.messages) == mostFollowed {
		o.expire("too many newer messages are waiting")
	}
	m.firstTicket, m.parts, m.expires = o.ticket+1, make([]int, len(packets)), now.Add(Lifetime)
	for i := range packets {
		o.ticket++
		packets[i].Ticket = o.ticket
	}
	o.messages = append(o.messages, m)
	return packets
}

// Wanted reports whether a packet is still worth sending, which it is not once its message has failed or expired.
func (o *Outbox) Wanted(ticket Ticket) bool { return ticket == 0 || o.find(ticket) != nil }

func (o *Outbox) find(ticket Ticket) *outgoing {
	for _, m := range o.messages {
		if ticket >= m.firstTicket && ticket < m.firstTicket+Ticket(len(m.parts)) {
			return m
		}
	}
	return nil
}

// Progress tells how far a packet has got.
func (o *Outbox) Progress(ticket Ticket, stage lmr.Stage, detail string) {
	m := o.find(ticket)
	if m == nil {
		return
	}
	part := &m.parts[ticket-m.firstTicket]
	*part = max(*part, slices.Index(stages, stage))
	if reached := slices.Min(m.parts); stage != lmr.Failed {
		if reached == m.reported {
			return
		}
		m.reported, stage = reached, stages[reached]
	}
	o.out.Receive(lmr.Delivery{Ref: m.Ref, Stage: stage, Detail: detail})
	if stage == lmr.Failed || stage == lmr.Delivered || (stage == lmr.Sent && !m.confirmed) {
		o.messages = slices.DeleteFunc(o.messages, func(other *outgoing) bool { return other == m })
	}
}

// reported takes a delivery report. Failures may come from the network, and so from any address.
func (o *Outbox) reported(from uint32, ref, state byte) {
	for _, m := range slices.Backward(o.messages) {
		part := int(ref - m.firstRef)
		if !m.confirmed || part >= len(m.parts) {
			continue
		}
		switch ticket := m.firstTicket + Ticket(part); {
		case state >= stateFailed && state < stateFlowControl:
			o.Progress(ticket, lmr.Failed, "delivery state "+describeState(state))
		case state >= stateTrying:
		case state != stateReceived && state != stateRead:
			o.Progress(ticket, lmr.Sent, "delivery state "+describeState(state))
		case from != m.To && from != 0:
			continue
		default:
			o.Progress(ticket, lmr.Delivered, "")
		}
		return
	}
}

// expire drops the oldest message. One that nobody was to confirm has not failed, if it was taken.
func (o *Outbox) expire(why string) {
	m := o.messages[0]
	o.messages = o.messages[1:]
	switch {
	case m.reported == 0:
		o.Refuse(m.Envelope, "not sent: "+why)
	case m.confirmed:
		o.Refuse(m.Envelope, "no delivery report: "+why)
	}
}

// Deadline is when Tick is next due, or the zero time.
func (o *Outbox) Deadline() time.Time {
	if len(o.messages) == 0 {
		return time.Time{}
	}
	return o.messages[0].expires
}

// Tick fails the messages that are overdue.
func (o *Outbox) Tick(now time.Time) {
	for len(o.messages) > 0 && !now.Before(o.messages[0].expires) {
		o.expire(fmt.Sprintf("%s have passed", Lifetime))
	}
}
