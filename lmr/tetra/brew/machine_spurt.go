package brew

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

// stream is a transmission on its way to peers.
type stream struct {
	id     wire.ID
	talk   lmr.Talk
	except *peer
	// call is the individual call that it belongs to, if any.
	call *call
	// told are the peers that have had its start.
	told []*peer
}

// spurt is the gateway's own transmission.
type spurt struct {
	stream
	refused bool
	// pair is half full when odd is set.
	pair wire.Pair
	odd  bool
}

// announce starts the stream at each listener that lacks it, which gives late entry to one that has just affiliated.
func (m *machine) announce(s *stream) {
	for _, p := range m.peers {
		wanted := p != s.except && m.listens(p, s.talk.Talkgroup)
		if s.call != nil {
			wanted = p == s.call.peer
		}
		if wanted && !slices.Contains(s.told, p) {
			s.told = append(s.told, p)
			m.sendStart(s, p)
		}
	}
}

func (m *machine) sendStart(s *stream, p *peer) {
	if s.call != nil {
		m.send(p, wire.Message{Kind: wire.SimplexTalk, ID: s.id, Grant: wire.Granted})
		return
	}
	m.send(p, wire.Message{
		Kind: wire.TalkStart, ID: s.id, Source: cmp.Or(s.talk.Talker, m.ISSI), Destination: s.talk.Talkgroup,
		Priority: tetra.PriorityOf(s.talk), Name: s.talk.Alias,
	})
}

// restart tells of a new talker or priority. A base station sets the priority when a call begins, so an emergency
// needs a new call.
func (m *machine) restart(s *stream, talk lmr.Talk) {
	upgraded := talk.Emergency && !s.talk.Emergency
	if s.talk = talk; s.call != nil || len(s.told) == 0 {
		return
	}
	if upgraded {
		m.closeStream(s)
		m.announce(s)
		return
	}
	for _, p := range s.told {
		m.sendStart(s, p)
	}
}

func (m *machine) sendSpeech(s *stream, pair wire.Pair) {
	m.announce(s)
	m.scratch = wire.AppendSpeech(m.scratch[:0], s.id, pair)
	for _, p := range s.told {
		if !p.gone {
			p.Send(m.scratch)
		}
	}
}

// closeStream ends a stream at its listeners. If it is announced again, it is as a new call.
func (m *machine) closeStream(s *stream) {
	ending := wire.Message{Kind: wire.TalkEnd, ID: s.id}
	if s.call != nil {
		ending.Kind, ending.Grant = wire.SimplexIdle, wire.NotGranted
	} else {
		s.id = m.newID()
	}
	for _, p := range s.told {
		if !p.gone {
			m.send(p, ending)
		}
	}
	s.told = nil
}

func (m *machine) startSpurt(now time.Time, talk lmr.Talk) error {
	radio, individual := lmr.RadioOf(talk.Talkgroup)
	if talk.Encrypted || radio > tetra.Everyone || (radio == 0 && !individual) {
		return fmt.Errorf("the link cannot carry encrypted voice, or talkgroup %d", talk.Talkgroup)
	}
	m.endSpurt(talk.Talkgroup)
	s := &spurt{stream: stream{id: m.newID(), talk: talk}}
	m.spurts[talk.Talkgroup] = s
	switch c := m.callWith(radio); {
	case individual && (c == nil || !c.connected):
		m.refuse(now, s, lmr.Denied, "there is no call with that radio")
	case !m.serving && len(m.peers) == 0:
		m.refuse(now, s, lmr.Denied, "the link is down: "+m.health.Detail)
	default:
		if individual {
			s.id, s.call = c.id, c
		}
		if !m.serving {
			m.out.Receive(lmr.Grant{Talkgroup: talk.Talkgroup, Verdict: lmr.Granted})
		}
		m.takeAir(s)
	}
	return nil
}

// takeAir stops a talker that is being relayed, as the gateway has arbitrated, but never an emergency for a routine.
func (m *machine) takeAir(s *spurt) {
	if b := m.holders[s.talk.Talkgroup]; m.yields(s) && (s.talk.Emergency || !b.talk.Emergency) {
		m.stop(b, tetra.CausePreempted)
	}
	if !m.yields(s) {
		m.announce(&s.stream)
	}
}

// yields reports whether base stations are hearing one of their own talkers in place of the spurt.
func (m *machine) yields(s *spurt) bool {
	b := m.holders[s.talk.Talkgroup]
	return b != nil && b.relay != nil
}

// refuse still gets an emergency out, as an alarm.
func (m *machine) refuse(now time.Time, s *spurt, verdict lmr.Verdict, why string) {
	m.alarmFor(now, s.talk)
	if s.refused = true; !m.serving {
		m.out.Receive(lmr.Grant{Talkgroup: s.talk.Talkgroup, Verdict: verdict, Detail: why})
	}
}

func (m *machine) alarmFor(now time.Time, talk lmr.Talk) {
	if _, individual := lmr.RadioOf(talk.Talkgroup); talk.Emergency && !individual {
		_ = m.sendAlarm(now, lmr.Alarm{Unit: talk.Talker, Talkgroup: talk.Talkgroup}) // it fails only without a talkgroup
	}
}

// spurtRefused takes a core's refusal. One base station's does not stop the others from hearing.
func (m *machine) spurtRefused(now time.Time, p *peer, id wire.ID, why string) {
	for _, s := range m.spurts {
		if s.id == id && !s.refused && slices.Contains(s.told, p) && (!m.serving || s.call != nil) {
			s.told = nil
			m.refuse(now, s, lmr.Revoked, why)
		}
	}
}

func (m *machine) updateSpurt(now time.Time, talk lmr.Talk) {
	switch s := m.spurts[talk.Talkgroup]; {
	case s == nil || talk == s.talk:
	case s.refused:
		s.talk = talk
		m.alarmFor(now, talk)
	default:
		if m.restart(&s.stream, talk); talk.Emergency {
			m.takeAir(s)
		}
	}
}

// Frame implements [runner.Machine].
func (m *machine) Frame(_ time.Time, frame lmr.Frame) error {
	s, data := m.spurts[frame.Talkgroup], wire.Silence
	switch {
	case s == nil:
		return errors.New("a frame outside a talk spurt")
	case len(frame.Data) == wire.FrameBytes:
		data = wire.Frame(frame.Data)
	case len(frame.Data) != 0:
		return fmt.Errorf("an ACELP frame has %d bytes, not %d", wire.FrameBytes, len(frame.Data))
	}
	m.speak(s, data)
	return nil
}

func (m *machine) speak(s *spurt, frame wire.Frame) {
	if s.odd = !s.odd; s.odd {
		s.pair[0] = frame
	} else if s.pair[1] = frame; !s.refused && !m.yields(s) {
		m.sendSpeech(&s.stream, s.pair)
	}
}

func (m *machine) endSpurt(talkgroup uint32) {
	s := m.spurts[talkgroup]
	if s == nil {
		return
	}
	if s.odd {
		m.speak(s, wire.Silence)
	}
	m.closeStream(&s.stream)
	delete(m.spurts, talkgroup)
}
