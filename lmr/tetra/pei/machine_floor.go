package pei

import (
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra/at"
)

// floorChanged takes +CTXG and +CTXI. Any +CTXI takes the floor from us, whatever it grants (6.15.13.2).
func (m *machine) floorChanged(r at.Floor) {
	c := m.callFor(r.Call)
	m.activate(c)
	dialled := !c.incoming && !c.arbitrated
	c.arbitrated = true
	if r.Encrypted != at.Absent {
		c.encrypted = r.Encrypted == 1
	}
	if r.Grant == at.GrantedToUs && !r.Interrupt {
		m.grantHeard(c)
		return
	}
	if r.Interrupt || r.Grant != at.GrantQueued {
		m.floorLost(c)
	}
	if s := m.spurt; s != nil && s.call == c {
		m.setBack(s, r, dialled)
	}
	if r.Grant == at.GrantedToAnother {
		m.talkerAnnounced(c, r.Talker.SSI)
	}
}

// grantHeard gives back a floor that nobody wants any more, or the radio would transmit with no end.
func (m *machine) grantHeard(c *call) {
	c.talking = false
	switch s := m.spurt; {
	case s != nil && s.phase == holding && s.call == c:
		s.paused = false
	case s != nil && s.phase == asking && s.talk.Talkgroup == c.talkgroup:
		m.granted(s, c)
	case !c.duplex:
		m.endHearing(false)
		m.cease(c, true)
	}
}

// setBack takes any answer but a grant. The first one after a dial answers the dial, which can carry no pre-emption.
func (m *machine) setBack(s *spurt, r at.Floor, dialled bool) {
	why := "the network refused the floor"
	if r.Grant == at.GrantedToAnother || r.Interrupt {
		why = "another radio has the floor"
	}
	if r.Talker.SSI != 0 && r.Grant == at.GrantedToAnother {
		why = fmt.Sprintf("radio %d has the floor", r.Talker.SSI)
	}
	switch preemptive := demandPriority(s.talk) >= at.DemandPreemptive; {
	case s.phase == holding && r.Grant != at.GrantQueued:
		s.call = nil
		m.refuse(s, why)
	case s.phase == holding:
		m.refuse(s, why)
	case r.Grant == at.GrantQueued:
		m.queued(s)
	case dialled && preemptive:
		m.tryAgain(s, why)
	case r.Grant == at.NotGranted && !r.Interrupt:
		s.call = nil
		m.refuse(s, why)
	case s.verdict != lmr.Queued && !preemptive:
		m.refuse(s, why)
	}
}

func (m *machine) ceased(handle int) {
	c := m.byHandle[handle]
	if c == nil {
		return
	}
	c.arbitrated, c.talking, c.used = true, false, m.now
	m.floorLost(c)
	if m.hearing != nil && m.hearing.call == c {
		m.fadeHearing()
	}
	// This may be the late end of the talker before us, so the floor is given up rather than taken to be lost.
	if s := m.spurt; s != nil && s.call == c && s.phase == holding {
		m.refuse(s, "the network ended the transmission")
	}
}

// pause holds our speech while the network has interrupted the call (6.15.14).
func (m *machine) pause(handle int) {
	if s := m.spurt; s != nil && s.phase == holding && s.call.handle == handle {
		s.paused, s.due = true, m.now.Add(m.GrantTimeout)
	}
}

func (m *machine) resume(r at.Resumed) {
	switch s := m.spurt; {
	case s == nil || s.phase != holding || s.call.handle != r.Call:
	case r.Continue == 1:
		s.paused, s.due, s.drainBy = false, time.Time{}, m.now.Add(m.speaker.Pending(m.now)+drainGrace)
	default:
		m.refuse(s, "the network interrupted the transmission")
	}
}
