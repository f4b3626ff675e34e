package bridge

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// posted remembers who is waiting to hear of the latest messages and orders sent on a link.
type posted struct {
	lastRef uint64
	letters [256]letter
}

type letter struct {
	ref     uint64
	message mcptt.Message
	radio   uint32
}

// sendMessage passes a short message to the radios, as whatever the link can carry of it.
func (l *link) sendMessage(m mcptt.Message) {
	if m.Note.Delivery != "" {
		return
	}
	l.lastRef++
	envelope := lmr.Envelope{From: l.senderOf(m.From), ToGroup: m.ToGroup, Ref: l.lastRef}
	if m.ToGroup {
		envelope.To, _ = l.Talkgroups.Talkgroup(m.To)
	} else {
		envelope.To, _ = l.bridge.identities.Load().Address(l.traits.System, m.To)
	}
	sent := letter{l.lastRef, m, envelope.To}
	l.letters[l.lastRef%uint64(len(l.letters))] = sent
	command := l.commandFor(m, envelope)
	if command == nil && m.ToGroup {
		return
	}
	errand := func() {
		err := errors.New("its link cannot carry that")
		if command != nil {
			l.bridge.signals.sent(l, command)
			err = l.send(command)
		}
		if err != nil {
			l.report(sent, mcptt.DeliveryFailed, err.Error())()
		}
	}
	if _, order := command.(lmr.Control); order {
		l.whenListening(envelope.To, errand)
		return
	}
	if command == nil {
		l.discard("not_carried")
	}
	l.routinely(errand)
}

func (l *link) commandFor(m mcptt.Message, envelope lmr.Envelope) lmr.Message {
	switch note := m.Note; {
	case note.Order != "" && l.traits.Control && note.Reply:
		return lmr.Control{Order: lmr.Order(note.Order), From: envelope.To, To: envelope.From, Reply: true}
	case note.Order != "" && l.traits.Control:
		return lmr.Control{Order: lmr.Order(note.Order), From: envelope.From, To: envelope.To}
	case note.Status != nil && *note.Status != 0 && l.traits.Status: // status 0 is TETRA's emergency
		return lmr.Status{Envelope: envelope, Value: *note.Status}
	case note.Order != "" || !l.traits.Text:
		return nil
	case note.Status != nil:
		return lmr.Text{Envelope: envelope, Text: l.signed(m, cmp.Or(note.Text, l.Statuses[*note.Status], fmt.Sprint("status ", *note.Status)))}
	}
	return lmr.Text{Envelope: envelope, Text: l.signed(m, m.Note.Text)}
}

// signed names a client who sends a text, since a donor radio can only show its own ID. A radio's text is passed on
// as it is: one that grew on each lap of a loop could not be known again.
func (l *link) signed(m mcptt.Message, text string) string {
	if m.FromTrunk {
		return text
	}
	return m.From.Alias + ": " + text
}

// report is the errand of telling a message's sender how far it has got, if they asked.
func (l *link) report(sent letter, stage mcptt.Delivery, detail string) func() {
	m := sent.message
	if stage == mcptt.DeliveryFailed {
		l.log.Warn("a message did not reach the radios", zap.String("from", m.From.ID), zap.String("to", m.To), zap.String("detail", detail))
	}
	if m.Note.Ref == "" {
		return func() {}
	}
	return func() {
		l.mu.Lock()
		self, _ := l.identify(lmr.Talk{})
		l.mu.Unlock()
		l.telling(mcptt.Post{Endpoint: l.endpoint, As: self, To: m.From.ID, Note: mcptt.Note{Ref: m.Note.Ref, Delivery: stage, Text: detail}})()
	}
}

func (l *link) messageHeard(now time.Time, message lmr.Message) {
	if delivery, ok := message.(lmr.Delivery); ok {
		if sent := l.letters[delivery.Ref%uint64(len(l.letters))]; sent.ref == delivery.Ref && sent.ref != 0 {
			l.routinely(l.report(sent, mcptt.Delivery(delivery.Stage), delivery.Detail))
		}
		return
	}
	if l.muted.Receive {
		l.discard("muted")
		return
	}
	if l.looped(now, message) {
		return
	}
	switch m := message.(type) {
	case lmr.Text:
		l.post(m.Envelope, mcptt.Note{Text: m.Text})
	case lmr.Status:
		l.post(m.Envelope, mcptt.Note{Status: &m.Value, Text: l.Statuses[m.Value]})
	case lmr.Control:
		if m.Reply {
			l.replied(m)
		} else {
			l.post(lmr.Envelope{From: m.From, To: m.To}, mcptt.Note{Order: mcptt.Order(m.Order)})
		}
	}
}

// post gives what is addressed to the link itself to its dispatcher or, with none, to its first group.
func (l *link) post(envelope lmr.Envelope, note mcptt.Note) {
	sender, admitted := l.identify(lmr.Talk{Talker: envelope.From})
	to, isLink := l.addressee(envelope.To)
	mapped := true
	if envelope.ToGroup {
		to, mapped = l.Talkgroups.Group(envelope.To)
	} else if isLink && to == "" {
		to = l.firstGroup()
	}
	switch {
	case !admitted:
		l.discard("unknown_radio")
	case !mapped:
		l.discard("unmapped")
	default:
		l.routinely(func() {
			if err := l.bridge.submit(mcptt.Post{Endpoint: l.endpoint, As: sender, To: to, Note: note}); err != nil {
				l.discard("undelivered")
				l.log.Info("a radio's message was not delivered", zap.String("from", sender.ID), zap.String("to", to), zap.Error(err))
			}
		})
	}
}

// replied takes a radio's answer to whoever last gave it that order, since many users can share the gateway's ID.
func (l *link) replied(reply lmr.Control) {
	var latest letter
	for _, sent := range l.letters {
		if note := sent.message.Note; sent.radio == reply.To && note.Order == mcptt.Order(reply.Order) && !note.Reply && sent.ref > latest.ref {
			latest = sent
		}
	}
	if latest.ref == 0 {
		return
	}
	l.letters[latest.ref%uint64(len(l.letters))] = letter{}
	radio, _ := l.identify(lmr.Talk{Talker: reply.To, Emergency: true})
	note := mcptt.Note{Order: mcptt.Order(reply.Order), Reply: true, Ref: latest.message.Note.Ref}
	l.routinely(l.telling(mcptt.Post{Endpoint: l.endpoint, As: radio, To: latest.message.From.ID, Note: note}))
}
