package pei

import (
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/at"
)

const (
	// alarmWait is how long an emergency call may go without its caller's speech before it is reported as an alarm.
	alarmWait = 500 * time.Millisecond
	// idleLimit is how long an emergency or individual call keeps the radio to itself with nobody talking.
	idleLimit = time.Minute
	mostCalls = 8
)

// directPriorities puts the four priorities of direct mode on the trunked scale.
var directPriorities = [4]int{1, tetra.HighestOrdinary, tetra.Preemptive, tetra.Emergency}

// calls are those that the radio has told of. It has one audio connection, which belongs to the active one.
type calls struct {
	byHandle map[int]*call
	active   *call
	// dial is our own call until the radio gives it a handle.
	dial *call
	// ringing is an individual call that is yet to be dialled.
	ringing *lmr.Ring
}

type call struct {
	handle    int
	talkgroup uint32
	caller    uint32
	priority  int

	emergency, encrypted, duplex, speechless bool
	incoming, rings, connected               bool
	// dialled is set once ATD has gone, and crossed when an incoming call has overtaken it.
	dialled, crossed bool
	// answering is set when ATA is to be sent, and hungUp when the link's owner has finished with the call.
	answering, hungUp bool

	// arbitrated is set once the radio has said who has the floor, and talking while somebody else has.
	arbitrated, talking bool
	talker              uint32
	used                time.Time
	// alarmed is set once the caller's emergency has been reported.
	alarmed              bool
	alarmDue, ringsUntil time.Time
}

func (c *call) individual() bool {
	_, individual := lmr.RadioOf(c.talkgroup)
	return individual
}

// agree takes the terms that the radio gives, since the network may change those asked for.
func (c *call) agree(terms at.Terms) {
	if terms.Encrypted != at.Absent {
		c.encrypted = terms.Encrypted == 1
	}
	if terms.Simplex != at.Absent {
		c.duplex = terms.Simplex == at.Duplex && c.individual()
	}
}

func (m *machine) incoming(r at.Incoming) {
	c := m.byHandle[r.Call]
	talkgroup, named := m.talkgroupOf(r)
	if c != nil && (!c.incoming || (named && talkgroup != c.talkgroup)) {
		m.drop(c, "the radio began another call", true)
		c = nil
	}
	fresh := c == nil
	if fresh {
		c = m.keep(&call{talkgroup: talkgroup, incoming: true, rings: r.Hook == at.HookRings, speechless: r.Service > at.ServiceSpeech}, r.Call)
	}
	c.agree(r.Terms)
	if r.Caller.SSI != 0 && r.Caller.SSI != c.caller {
		c.caller, c.alarmed = r.Caller.SSI, false
	}
	if r.Priority != at.Absent {
		c.priority, c.emergency = m.priorityOf(r.Priority)
	}
	if c.emergency && !c.alarmed && c.alarmDue.IsZero() {
		c.alarmDue = m.now.Add(alarmWait)
	}
	if !fresh {
		m.restate(c)
		return
	}
	if radio, individual := lmr.RadioOf(talkgroup); c.speechless {
		m.discard(lmr.Unsupported, "a data call from %d", c.caller)
	} else if individual {
		m.out.Receive(lmr.Ring{Radio: radio, Priority: c.priority, Emergency: c.emergency})
	}
	c.answering = c.rings && !c.individual() && !c.speechless
	if m.active == nil {
		m.active = c
		m.cross()
	}
}

// talkgroupOf guesses a group that the radio left out only when there is one that it can be.
func (m *machine) talkgroupOf(r at.Incoming) (talkgroup uint32, named bool) {
	switch {
	case r.Comms == at.CommsIndividual || r.Comms == at.CommsUnchecked || (r.Called.SSI != 0 && r.Called.SSI == m.own):
		return lmr.Individual(r.Caller.SSI), r.Caller.SSI != 0
	case r.Called.SSI == 0 && r.Comms == at.CommsGroup && len(m.talkgroups) <= 1:
		return m.selected(), false
	}
	return r.Called.SSI, r.Called.SSI != 0
}

func (m *machine) priorityOf(given int) (priority int, emergency bool) {
	if m.mode.Direct() {
		priority = directPriorities[min(given, len(directPriorities)-1)]
		return priority, priority == tetra.Emergency
	}
	return min(given, tetra.Emergency), given >= m.EmergencyPriority
}

func (m *machine) keep(c *call, handle int) *call {
	if old := m.byHandle[handle]; old != nil {
		m.drop(old, "the radio began another call", true)
	}
	if len(m.byHandle) >= mostCalls {
		var oldest *call
		for _, other := range m.byHandle {
			if other != m.active && (oldest == nil || other.used.Before(oldest.used)) {
				oldest = other
			}
		}
		m.drop(oldest, "its end was never reported", true)
	}
	c.handle, c.used, m.byHandle[handle] = handle, m.now, c
	return c
}

// callFor finds the call with a handle. An unknown one is our dial, or else began before the link did.
func (m *machine) callFor(handle int) *call {
	if c := m.byHandle[handle]; c != nil {
		return c
	}
	if c := m.dial; c != nil && c.dialled {
		m.dial = nil
		return m.keep(c, handle)
	}
	return m.keep(&call{incoming: true, connected: true}, handle)
}

func (m *machine) progressed(r at.Progress) {
	if old := m.byHandle[r.Call]; old != nil && m.dialling() {
		m.drop(old, "the radio began another call", true)
	}
	c := m.callFor(r.Call)
	c.agree(r.Terms)
	if m.active == nil {
		m.active = c
	}
	if s := m.spurt; s != nil && s.call == c && r.Status == at.CallQueued {
		m.queued(s)
	}
}

func (m *machine) callConnected(r at.Connected) {
	if old := m.byHandle[r.Call]; old != nil && old.connected && m.dialling() {
		m.drop(old, "the radio began another call", true)
	}
	c := m.callFor(r.Call)
	c.agree(r.Terms)
	m.activate(c)
}

// activate follows the radio to a call.
func (m *machine) activate(c *call) {
	if radio, individual := lmr.RadioOf(c.talkgroup); individual && !c.connected && !c.incoming && !c.hungUp {
		m.out.Receive(lmr.Answer{Radio: radio})
	}
	c.connected, c.ringsUntil, c.used = true, time.Time{}, m.now
	if m.active == c {
		return
	}
	m.active = c
	m.endHearing(false)
	if s := m.spurt; s != nil && s.phase == holding {
		m.refuse(s, "the radio has gone to another call")
	}
	if c.incoming {
		m.cross()
	}
}

func (m *machine) released(r at.Released) {
	why := "the call ended with cause " + r.Cause.String()
	c := m.byHandle[r.Call]
	if c == nil && m.dial != nil && m.dial.dialled {
		c = m.dial
	}
	switch {
	case c == nil:
	case !c.incoming && !c.connected:
		m.dialFailed(c, why, false)
	default:
		m.drop(c, why, false)
	}
}

// drop forgets a call. It was lost if the radio never said that it ended.
func (m *machine) drop(c *call, why string, lost bool) {
	if m.byHandle[c.handle] == c {
		delete(m.byHandle, c.handle)
	}
	if m.dial == c || (m.dial != nil && m.dial.crossed && m.active == c) {
		m.dial = nil
	}
	if m.active == c {
		m.active = nil
	}
	if m.release != nil && m.release.call == c {
		m.release = nil
	}
	if m.hearing != nil && m.hearing.call == c {
		if m.fadeHearing(); lost || c.individual() {
			m.endHearing(lost)
		}
	}
	m.raiseAlarm(c)
	if s := m.spurt; s != nil && s.call == c {
		if s.call = nil; s.phase == holding || c.individual() {
			m.refuse(s, why)
		} else if s.phase == asking {
			m.tryAgain(s, why) // the call ran out as we asked
		}
	}
	if radio, individual := lmr.RadioOf(c.talkgroup); individual && !c.hungUp && !c.speechless {
		c.hungUp = true
		m.out.Receive(lmr.HangUp{Radio: radio, Reason: why})
	}
}

func (m *machine) dropCalls(why string) {
	for _, c := range m.byHandle {
		m.drop(c, why, true)
	}
	if m.dial != nil {
		m.drop(m.dial, why, true)
	}
	if m.ringing != nil {
		m.out.Receive(lmr.HangUp{Radio: m.ringing.Radio, Reason: why})
		m.ringing = nil
	}
}

// raiseAlarm reports an emergency call whose caller has not been heard.
func (m *machine) raiseAlarm(c *call) {
	if c.alarmDue.IsZero() {
		return
	}
	alarm := lmr.Alarm{Unit: c.caller, Talkgroup: c.talkgroup}
	if c.alarmDue, c.alarmed = (time.Time{}), true; c.individual() {
		alarm.Talkgroup = 0
	}
	m.out.Receive(alarm)
}

// mayLeave reports whether the active call gives way to one of ours at a priority.
func (m *machine) mayLeave(priority int) bool {
	c := m.active
	speaking := m.hearing != nil && m.hearing.endsAt.IsZero()
	switch {
	case priority == tetra.Emergency:
		return !c.emergency || !speaking
	case c.emergency || c.individual():
		return !speaking && m.now.Sub(c.used) >= idleLimit
	}
	return (!speaking && (c.arbitrated || m.now.Sub(c.used) >= alarmWait)) || tetra.Displaces(priority, c.priority)
}

func (m *machine) whyBusy() string {
	if radio, individual := lmr.RadioOf(m.active.talkgroup); individual {
		return fmt.Sprintf("the radio is in a call with %d", radio)
	}
	return fmt.Sprintf("the radio is in a call on talkgroup %d", m.active.talkgroup)
}

func (m *machine) callsDue() (first time.Time) {
	if m.dial != nil {
		first = m.dial.ringsUntil
	}
	for _, c := range m.byHandle {
		first = runner.Earliest(first, c.alarmDue, c.ringsUntil)
	}
	return first
}

func (m *machine) tickCalls() {
	if m.dial != nil && runner.Due(m.now, m.dial.ringsUntil) {
		m.giveUpRinging(m.dial)
	}
	for _, c := range m.byHandle {
		if runner.Due(m.now, c.alarmDue) {
			m.raiseAlarm(c)
		}
		if runner.Due(m.now, c.ringsUntil) {
			m.giveUpRinging(c)
		}
	}
}
