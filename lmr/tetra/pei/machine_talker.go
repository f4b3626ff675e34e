package pei

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/at"
)

const (
	// drainGrace is how much longer than its audio a spurt may take to play out.
	drainGrace = time.Second
	// lowestHigh is the lowest call priority whose demands are "high".
	lowestHigh  = 6
	mostRetries = 2
)

// phase is how far a spurt has got with the floor.
type phase int

const (
	wanting phase = iota // nothing has been asked of the radio
	asking               // it has been told to dial, or to demand
	holding              // it is transmitting
	over                 // it was refused, and only the TalkEnd is to come
)

// talker is the gateway's own speech.
type talker struct {
	spurt *spurt
	// next waits for spurt, which has ended, to play out.
	next    *spurt
	speaker audioport.Speaker
	// linkOutage is set while the link is down for any reason, such as a missing sound card.
	linkOutage *string
}

type spurt struct {
	talk  lmr.Talk
	phase phase
	call  *call
	// verdict is the last one reported.
	verdict lmr.Verdict
	// due is when an answer is overdue, limit when the transmitter is, and drainBy when the audio is.
	due, limit, drainBy time.Time
	ended, paused       bool
	// signalled is set once radios have been told of the emergency.
	signalled bool

	// Each of these remedies is tried once: leaving a routine call for an emergency, dialling at an ordinary priority,
	// and hanging up an unknown call at clearAt.
	left, modest, cleared bool
	clearAt               time.Time
	retries               int
}

func (m *machine) startSpurt(talk lmr.Talk) {
	m.endSpurt()
	if talk.Talkgroup == 0 {
		talk.Talkgroup = m.selected()
	}
	s := &spurt{talk: talk, due: m.now.Add(m.GrantTimeout)}
	if old := m.spurt; old != nil && talk.Emergency && !old.talk.Emergency {
		m.finish(old)
	}
	if m.spurt == nil {
		m.spurt = s
	} else {
		m.next = s
	}
	switch number, _ := lmr.RadioOf(talk.Talkgroup); {
	case !m.up():
		m.refuse(s, "the link is down: "+m.health.Detail)
	case m.linkOutage != nil:
		m.refuse(s, "the link is down: "+*m.linkOutage)
	case talk.Encrypted || talk.Talkgroup == 0 || number > tetra.Everyone:
		m.refuse(s, "the radio cannot carry encrypted frames, or that talkgroup")
	}
}

// latest is the spurt that commands are about.
func (m *machine) latest() *spurt {
	if s := cmp.Or(m.next, m.spurt); s != nil && !s.ended {
		return s
	}
	return nil
}

// updateSpurt dials again when a spurt becomes an emergency, since nothing raises the priority of a running call.
// Speech waits in the speaker meanwhile.
func (m *machine) updateSpurt(talk lmr.Talk) {
	s := m.latest()
	if s == nil {
		return
	}
	upgraded := talk.Emergency && !s.talk.Emergency
	s.talk.Priority, s.talk.Emergency = talk.Priority, talk.Emergency
	switch c := s.call; {
	case !upgraded || s.phase == wanting:
	case s.phase == over || (c.individual() && s.phase == holding):
		m.signalEmergency(s)
	case c.emergency && s.phase == holding:
		s.signalled = true
	case c.emergency || c.individual():
		s.phase = wanting
	default:
		inPort := m.speaker.Pending(m.now) - time.Duration(m.speaker.Queued())*audioport.FrameDuration
		s.call = nil
		if m.quit(c); m.release != nil && m.release.call == c && !m.release.sent {
			m.release.due = m.future(m.now.Add(inPort))
		}
		s.phase, s.left, s.due = wanting, true, m.now.Add(m.GrantTimeout)
	}
}

func (m *machine) endSpurt() {
	switch s := m.latest(); {
	case s == nil:
	case s.verdict == lmr.Granted:
		s.ended, s.drainBy = true, m.now.Add(m.speaker.Pending(m.now)+drainGrace)
	default:
		m.finish(s)
	}
}

// finishDrained unkeys once the last audio has left the port.
func (m *machine) finishDrained() {
	if s := m.spurt; s != nil && s.ended && (s.phase == over || (s.phase == holding && (m.speaker.Pending(m.now) == 0 || runner.Due(m.now, s.drainBy)))) {
		m.finish(s)
	}
}

func (m *machine) finish(s *spurt) {
	if m.withdraw(s); s == m.spurt {
		m.spurt = m.next
	}
	m.next = nil
}

// withdraw undoes whatever has been asked of the radio for a spurt.
func (m *machine) withdraw(s *spurt) {
	m.signalEmergency(s)
	c := s.call
	switch s.call = nil; {
	case c == nil || s.phase == wanting || s.phase == over:
	case c.hungUp || (!c.incoming && !c.arbitrated && !c.individual()):
		m.quit(c) // a dial asks for the floor, so the radio may have it unannounced
	case !c.duplex:
		m.cease(c, s.phase == holding)
	}
	if s.phase = over; s == m.spurt {
		m.speaker.Clear()
	}
}

// signalEmergency sends status 0 for an emergency that has not gone out as an emergency call.
func (m *machine) signalEmergency(s *spurt) {
	if s.talk.Emergency && !s.signalled {
		s.signalled = true
		_ = m.sendAlarm(lmr.Alarm{Talkgroup: s.talk.Talkgroup}) // it fails only for a talkgroup that the spurt was refused for
	}
}

func (m *machine) tell(s *spurt, verdict lmr.Verdict, detail string) {
	if s.verdict = verdict; !s.ended {
		m.out.Receive(lmr.Grant{Talkgroup: s.talk.Talkgroup, Verdict: verdict, Detail: detail})
	}
}

// refuse stops a spurt, and tells why.
func (m *machine) refuse(s *spurt, why string) {
	if s == nil || s.phase == over {
		return
	}
	if m.withdraw(s); s.verdict == lmr.Granted {
		m.tell(s, lmr.Revoked, why)
	} else {
		m.tell(s, lmr.Denied, why)
	}
}

func (m *machine) refuseSpurts(why string) {
	m.refuse(m.spurt, why)
	m.refuse(m.next, why)
}

func (m *machine) tryAgain(s *spurt, why string) {
	if s.retries++; s.retries > mostRetries {
		m.refuse(s, why)
		return
	}
	s.phase, s.call = wanting, nil
}

// pursue takes the next step towards the floor.
func (m *machine) pursue() bool {
	s, c := m.spurt, m.active
	if s == nil || s.phase != wanting || m.release != nil {
		return false
	}
	_, individual := lmr.RadioOf(s.talk.Talkgroup)
	switch same := c != nil && c.talkgroup == s.talk.Talkgroup; {
	case same && s.talk.Emergency && !c.emergency && !individual && !s.left:
		s.left = true
		m.leave(c)
	case same:
		return c.connected && m.demand(s, c)
	case individual:
		m.refuse(s, "there is no call with that radio")
	case m.dialling() && s.talk.Emergency:
		m.quit(m.dial)
	case m.dialling():
		m.refuse(s, "the radio is dialling another call")
	case c != nil && m.mayLeave(tetra.PriorityOf(s.talk)):
		m.leave(c)
	case c != nil:
		m.refuse(s, m.whyBusy())
	case m.now.Before(s.clearAt):
		return false
	case !s.clearAt.IsZero():
		s.clearAt = time.Time{}
		m.leave(nil)
	default:
		s.phase, s.call = asking, &call{talkgroup: s.talk.Talkgroup, priority: tetra.PriorityOf(s.talk)}
		if s.modest {
			s.call.priority = tetra.HighestOrdinary
		}
		m.placeCall(s.call)
	}
	return true
}

func demandPriority(talk lmr.Talk) int {
	switch {
	case talk.Emergency:
		return at.DemandEmergency
	case talk.Priority >= tetra.Preemptive:
		return at.DemandPreemptive
	case talk.Priority >= lowestHigh || talk.Priority == 0:
		return at.DemandHigh
	}
	return at.DemandLow
}

func (m *machine) demand(s *spurt, c *call) bool {
	if s.phase, s.call, s.clearAt = asking, c, (time.Time{}); c.duplex {
		m.granted(s, c)
		return true
	}
	text := fmt.Sprintf("AT+CTXD=%d,%d", c.handle, demandPriority(s.talk))
	if m.EndToEnd {
		text += ",1"
	}
	return m.ask(text, patience, func(final at.Final) {
		switch why := "the radio refused the demand: " + final.String(); {
		case final.OK() || final == silence || s.phase != asking || s.call != c:
		case m.hearing != nil || c.individual():
			s.call = nil
			m.refuse(s, why)
		default:
			m.drop(c, why, true) // it has most likely ended without our hearing of it
		}
	})
}

func (m *machine) granted(s *spurt, c *call) {
	s.phase, s.call, s.due, s.paused = holding, c, time.Time{}, false
	s.drainBy = m.now.Add(m.speaker.Pending(m.now) + drainGrace)
	m.endHearing(false)
	detail := ""
	if s.signalled = s.signalled || (c.emergency && s.talk.Emergency); s.talk.Emergency && !c.emergency {
		detail = "in an ordinary call, so the emergency goes as status 0"
		m.signalEmergency(s)
	}
	if s.verdict != lmr.Granted {
		s.limit = m.now.Add(m.PTTTimeout)
		m.tell(s, lmr.Granted, detail)
	}
}

func (m *machine) queued(s *spurt) {
	if s.phase == asking && s.verdict == "" {
		s.due = m.now.Add(m.QueueTimeout)
		m.tell(s, lmr.Queued, "")
	}
}

// Frame implements [runner.Machine].
func (m *machine) Frame(_ time.Time, frame lmr.Frame) error {
	switch s := m.latest(); {
	case s != nil && s.verdict == lmr.Granted:
		return m.speaker.Queue(frame.Data)
	case s != nil && s.verdict == lmr.Revoked:
		return nil // the news is on its way
	}
	return errors.New("a frame without the floor")
}

// Play implements [audioport.Machine].
func (m *machine) Play(now time.Time, frame *audioport.Frame, delay time.Duration) bool {
	s := m.spurt
	if s == nil || s.phase != holding || s.paused {
		return false
	}
	playing := m.speaker.Play(now, frame, delay)
	if s.ended {
		m.now = now
		m.advance()
	}
	return playing
}

func (m *machine) spurtDue() (first time.Time) {
	for _, s := range [2]*spurt{m.spurt, m.next} {
		if s == nil || s.phase == over {
			continue
		}
		if first = runner.Earliest(first, s.due, s.limit, m.future(s.clearAt)); s.ended && s.phase == holding {
			first = runner.Earliest(first, s.drainBy)
		}
	}
	return first
}

func (m *machine) tickSpurt() {
	for _, s := range [2]*spurt{m.spurt, m.next} {
		switch {
		case s == nil:
		case runner.Due(m.now, s.limit):
			m.refuse(s, fmt.Sprintf("the radio has transmitted for %s, which is its ptt_timeout", m.PTTTimeout))
		case runner.Due(m.now, s.due):
			m.refuse(s, "the network did not grant the floor in time")
		}
	}
}
