package pei

import (
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/at"
)

const (
	ringLimit = time.Minute
	// crossingWait is how long after a dial is turned down an incoming call may yet turn out to be the reason.
	crossingWait = 500 * time.Millisecond
)

func (m *machine) dialling() bool { return m.dial != nil && !m.dial.crossed }

// terms states the first ten fields every time, since one left out takes its default (6.4.4, 6.14.5.2).
func (m *machine) terms(c *call) string {
	hook, comms, noFloor, priority := at.HookDirect, at.CommsGroup, 0, c.priority
	if c.individual() && !m.mode.Direct() {
		hook, noFloor = at.HookRings, 1
	}
	if c.individual() {
		comms = at.CommsIndividual
	}
	if m.mode.Direct() {
		priority = 0
		for level, least := range directPriorities {
			if c.priority >= least {
				priority = level
			}
		}
	}
	return fmt.Sprintf("AT+CTSDC=0,0,0,%d,1,%d,%d,1,%d,%d", hook, m.encryption(), comms, noFloor, priority)
}

func (m *machine) encryption() int {
	if m.EndToEnd {
		return 1
	}
	return 0
}

func (m *machine) placeCall(c *call) bool {
	c.handle, c.emergency, m.dial = at.Absent, c.priority == tetra.Emergency, c
	number, _ := lmr.RadioOf(c.talkgroup)
	return m.ask(m.terms(c), patience, func(final at.Final) {
		if m.dial != c {
			return
		}
		if !final.OK() {
			m.dialFailed(c, "the radio refused the call's terms: "+final.String(), false)
			return
		}
		c.dialled = true
		m.ask(fmt.Sprintf("ATD%d", number), m.GrantTimeout, func(final at.Final) {
			// With no answer the radio may be transmitting all the same, so the dial stands until it is given up.
			if m.dial == c && !final.OK() && final != silence {
				m.dialFailed(c, "the radio refused to dial: "+final.String(), final.Code == at.ErrorNotAllowed)
			}
		})
	})
}

// cross gives way to a call that came in while we were dialling. Ours is remembered, in case it goes ahead after all.
func (m *machine) cross() {
	c := m.dial
	switch {
	case c == nil || c.crossed:
		return
	case c.individual():
		m.drop(c, "another call came in", false)
		return
	case !c.dialled:
		m.dial = nil
	}
	c.crossed = true
	if s := m.spurt; s != nil && s.call == c {
		s.phase, s.call = wanting, nil
	}
}

// dialFailed tries what may still get a spurt through. A radio is occupied if it is in a call that we know nothing of.
func (m *machine) dialFailed(c *call, why string, occupied bool) {
	s := m.spurt
	ours := s != nil && s.call == c && s.phase == asking
	if ours {
		s.phase, s.call = wanting, nil
	}
	m.drop(c, why, false)
	switch {
	case !ours:
	case occupied && !s.cleared:
		s.cleared, s.clearAt = true, m.now.Add(crossingWait)
	case c.priority >= tetra.Preemptive:
		s.modest = true // the subscription may not allow the priority, and speech matters more
	default:
		m.refuse(s, why)
	}
}

func (m *machine) ring(ring lmr.Ring) {
	switch {
	case !m.up():
		m.out.Receive(lmr.HangUp{Radio: ring.Radio, Reason: "the link is down: " + m.health.Detail})
	case !tetra.Usable(ring.Radio):
		m.out.Receive(lmr.HangUp{Radio: ring.Radio, Reason: "that is not a TETRA identity"})
	case m.callWith(ring.Radio) != nil || (m.ringing != nil && m.ringing.Radio == ring.Radio):
		// The calls crossed, or this one is repeated. Either way the call that exists is the one to follow.
	case m.ringing != nil || m.dialling() || (m.spurt != nil && !m.spurt.ended && m.spurt.phase != over):
		m.out.Receive(lmr.HangUp{Radio: ring.Radio, Reason: "the radio is busy"})
	default:
		m.ringing = &ring
	}
}

func (m *machine) callWith(radio uint32) *call {
	for _, c := range m.byHandle {
		if c.talkgroup == lmr.Individual(radio) && !c.hungUp {
			return c
		}
	}
	if c := m.dial; c != nil && c.talkgroup == lmr.Individual(radio) && !c.hungUp {
		return c
	}
	return nil
}

func (m *machine) answer(radio uint32) {
	if c := m.callWith(radio); c != nil && c.incoming && c.rings && !c.connected {
		c.answering = true
	}
}

func (m *machine) hangUp(radio uint32) {
	if m.ringing != nil && m.ringing.Radio == radio {
		m.ringing = nil
	}
	c := m.callWith(radio)
	if c == nil {
		return
	}
	c.hungUp, c.answering, c.ringsUntil = true, false, time.Time{}
	if s := m.spurt; s != nil && s.call == c && s.ended {
		return // the call is left once the last words are out
	}
	m.quit(c)
}

// quit ends an individual call. ATH names none, so one that rings behind another is left to ring out.
func (m *machine) quit(c *call) {
	if c == m.active || (c == m.dial && c.dialled) {
		m.leave(c)
	} else {
		m.drop(c, "", false)
	}
}

func (m *machine) giveUpRinging(c *call) {
	radio, _ := lmr.RadioOf(c.talkgroup)
	c.hungUp, c.ringsUntil = true, time.Time{}
	m.out.Receive(lmr.HangUp{Radio: radio, Reason: "no answer"})
	m.quit(c)
}

// tendIndividual answers a call, or dials one.
func (m *machine) tendIndividual() bool {
	if m.release != nil || m.closing {
		return false
	}
	for _, c := range m.byHandle {
		if c.answering {
			c.answering = false
			return m.ask("ATA", patience, func(final at.Final) {
				if !final.OK() && !c.connected && m.byHandle[c.handle] == c {
					m.drop(c, "the radio refused to answer: "+final.String(), false)
				}
			})
		}
	}
	ring := m.ringing
	if ring == nil || (m.spurt != nil && m.spurt.phase != over) {
		return false
	}
	priority := tetra.Priority(ring.Priority, ring.Emergency)
	if m.active != nil && m.mayLeave(priority) {
		m.leave(m.active)
		return true
	}
	if m.ringing = nil; m.active != nil {
		m.out.Receive(lmr.HangUp{Radio: ring.Radio, Reason: m.whyBusy()})
		return true
	}
	return m.placeCall(&call{talkgroup: lmr.Individual(ring.Radio), priority: priority, ringsUntil: m.now.Add(ringLimit)})
}
