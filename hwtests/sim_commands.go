package hwtests

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mapping"
)

const (
	// linkWait outlasts a link's pause between attempts to connect.
	linkWait = 30 * time.Second
	// signalTime lets signalling leave before the simulator may stop.
	signalTime = "700ms"
)

type simOperator struct {
	*operator
	traits lmr.Traits // of the gateway's link
	radio  rig.Radio
	next   sim.Transmission
	// party is the number by which the link knows the individual call that speech goes to, or 0.
	party atomic.Uint32
}

func (s *simOperator) reportLink() {
	if s.radio.WaitUp(context.Background()) == nil {
		s.report("the link is up")
	}
}

func (s *simOperator) recordHearings() {
	for {
		h, err := s.radio.Hear(context.Background())
		if err != nil {
			return
		}
		if h.Encrypted {
			s.report("heard %.1f s (%s)", h.Length().Seconds(), describeTalk(h))
		} else {
			s.record(h.Hearing, describeTalk(h))
		}
	}
}

// takeMessages prints signalling, and answers individual calls.
func (s *simOperator) takeMessages() {
	for message := range s.radio.Messages() {
		s.report("%s", describeSignal(message))
		switch m := message.(type) {
		case lmr.Ring:
			s.party.Store(m.Radio)
			if err := s.radio.Send(lmr.Answer{Radio: m.Radio}); err != nil {
				s.report("could not answer: %v", err)
			}
		case lmr.HangUp:
			s.party.Store(0)
		}
	}
}

func (s *simOperator) check(talk lmr.Talk) error {
	highest := map[lmr.System]int{lmr.P25: 7, lmr.TETRA: 14}[s.traits.System]
	switch units, talkgroups := mapping.UnitRange(s.traits.System), mapping.TalkgroupRange(s.traits.System); {
	case talk.Talker > units.Last:
		return fmt.Errorf("unit ID %d is out of the range %v", talk.Talker, units)
	case talk.Talkgroup > talkgroups.Last:
		return fmt.Errorf("talkgroup %d is out of the range %v", talk.Talkgroup, talkgroups)
	case talk.Priority < 0 || talk.Priority > highest:
		return fmt.Errorf("priority %d is out of this system's range, 0-%d", talk.Priority, highest)
	}
	return nil
}

func (s *simOperator) commandList() []command {
	talk := func(sentence string, dress func(*sim.Transmission)) func(context.Context, string) error {
		return func(ctx context.Context, path string) error {
			t := s.next
			dress(&t)
			return s.transmit(ctx, t, path, sentence)
		}
	}
	set := func(field func(*lmr.Talk, uint32)) func(context.Context, string) error {
		return func(_ context.Context, text string) error {
			number, err := strconv.ParseUint(text, 10, 31)
			if err != nil {
				return fmt.Errorf("%q is not a number", text)
			}
			changed := s.next.Talk
			field(&changed, uint32(number))
			if err = s.check(changed); err == nil {
				s.next.Talk = changed
			}
			return err
		}
	}
	return []command{
		{"talk", "[FILE.wav]", "transmit", talk("check", func(*sim.Transmission) {})},
		{"emergency", "[FILE.wav]", "transmit as an emergency", talk("mayday", func(t *sim.Transmission) { t.Talk.Emergency = true })},
		{"encrypted", "[FILE.wav]", "transmit marked as encrypted", talk("check", func(t *sim.Transmission) { t.Talk.Encrypted = true })},
		{"vanish", "[FILE.wav]", "transmit, and stop without the ending", talk("check", func(t *sim.Transmission) { t.NoTerminator = true })},
		{"alarm", "", "send an emergency alarm", s.alarm},
		{"text", "TEXT", "send a text to the talkgroup", func(ctx context.Context, text string) error {
			return s.signal(ctx, s.traits.Text, lmr.Text{Envelope: s.envelope(), Text: text})
		}},
		{"status", "NUMBER", "send a status", s.status},
		{"call", "[ID]", "make an individual call to an ID or, with none, to a donor radio", s.call},
		{"hangup", "", "end the individual call", func(ctx context.Context, _ string) error {
			return s.signal(ctx, s.traits.Ring, lmr.HangUp{Radio: s.party.Swap(0)})
		}},
		{"talker", "ID", "set the unit ID", set(func(t *lmr.Talk, n uint32) { t.Talker = n })},
		{"talkgroup", "ID", "set the talkgroup", set(func(t *lmr.Talk, n uint32) { t.Talkgroup = n })},
		{"priority", "N", "set the priority", set(func(t *lmr.Talk, n uint32) { t.Priority = int(n) })},
		{"locate", "LAT,LON", "send this position with each transmission", s.locate},
	}
}

func (s *simOperator) envelope() lmr.Envelope {
	return lmr.Envelope{From: s.next.Talk.Talker, To: s.next.Talk.Talkgroup, ToGroup: s.traits.Talkgroups}
}

func (s *simOperator) alarm(ctx context.Context, _ string) error {
	return s.signal(ctx, s.traits.Alarm || s.traits.AlarmAck, lmr.Alarm{Unit: s.next.Talk.Talker, Talkgroup: s.next.Talk.Talkgroup})
}

func (s *simOperator) status(ctx context.Context, text string) error {
	value, err := parseStatus(text)
	if err != nil {
		return err
	}
	return s.signal(ctx, s.traits.Status, lmr.Status{Envelope: s.envelope(), Value: value})
}

func (s *simOperator) call(ctx context.Context, text string) error {
	peer, err := strconv.ParseUint("0"+text, 10, 24)
	if err != nil {
		return fmt.Errorf("%q is not a unit ID", text)
	}
	ring := lmr.Ring{Radio: s.next.Talk.Talker, Peer: uint32(peer)}
	if s.traits.Concurrent {
		ring.Radio, ring.Peer = ring.Peer, ring.Radio // the simulator is a link like ours, to which our side is the radio
	}
	s.party.Store(ring.Radio)
	if err = s.signal(ctx, s.traits.Ring, ring); err != nil {
		s.party.Store(0)
	}
	return err
}

func (s *simOperator) locate(_ context.Context, text string) error {
	latitude, longitude, err := parsePosition(text)
	if err == nil {
		s.next.Position = &lmr.Location{Latitude: latitude, Longitude: longitude}
	}
	return err
}

var errNotCarried = errors.New("this kind of link does not carry that")

func (s *simOperator) signal(ctx context.Context, carried bool, message lmr.Message) error {
	if !carried {
		return errNotCarried
	}
	if err := s.awaitLink(ctx); err != nil {
		return err
	}
	if err := s.radio.Send(message); err != nil {
		return err
	}
	return wait(ctx, signalTime)
}

func (s *simOperator) awaitLink(ctx context.Context) error {
	waiting, stop := context.WithTimeout(ctx, linkWait)
	defer stop()
	if err := s.radio.WaitUp(waiting); err != nil {
		return fmt.Errorf("is the gateway running? %w", err)
	}
	return nil
}

func (s *simOperator) transmit(ctx context.Context, t sim.Transmission, path, sentence string) error {
	if t.Talk.Emergency && !s.traits.Emergency && !s.traits.AlarmAck {
		return errNotCarried
	}
	clip, err := speech(path, sentence)
	if err != nil {
		return err
	}
	if err := s.awaitLink(ctx); err != nil {
		return err
	}
	if party := s.party.Load(); party != 0 {
		t.Talk.Talkgroup = lmr.Individual(party)
	}
	if err := s.radio.Talk(ctx, t, clip); err != nil {
		return err
	}
	s.report("transmitted %.1f s", clip.Length().Seconds())
	return wait(ctx, signalTime)
}
