package sim

import (
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/at"
)

// donorCall is the one call that the donor is in.
type donorCall struct {
	handle            int
	talkgroup, caller uint32
	priority          int
	encrypted         bool
	connected, hungUp bool
	// demand is the donor's priority while it waits for the floor or has it, and else -1.
	demand int
	// queuedUntil is set for a demand that is being kept waiting, and endsAt during hang time.
	queuedUntil, endsAt time.Time
}

func (c *donorCall) individual() bool {
	_, individual := lmr.RadioOf(c.talkgroup)
	return individual
}

func (m *donorMachine) signal(format string, values ...any) {
	if m.routed(0, 0) && !m.faults.Unregistered {
		m.say(format, values...)
	}
}

func (m *donorMachine) newCall(talkgroup, caller uint32, priority int, encrypted bool) *donorCall {
	m.handles = m.handles%999 + 1
	m.call = &donorCall{handle: m.handles, talkgroup: talkgroup, caller: caller, priority: priority, encrypted: encrypted, demand: -1}
	return m.call
}

// announce tells the gateway of a call from another radio.
func (m *donorMachine) announce(c *donorCall, hook int) {
	comms, called, priority := at.CommsGroup, c.talkgroup, c.priority
	if c.individual() {
		comms, called = at.CommsIndividual, m.issi
	}
	if m.direct {
		priority = bit(priority >= tetra.HighestOrdinary) + bit(priority >= tetra.Preemptive) + bit(priority == tetra.Emergency)
	}
	m.signal("+CTICN: %d,0,0,5,%s%08d,%d,1,%d,%d,1,5,%s%08d,%d",
		c.handle, donorNetwork, c.caller, hook, bit(c.encrypted), comms, donorNetwork, called, priority)
}

func (m *donorMachine) connect(c *donorCall) {
	c.connected = true
	m.signal("+CTCC: %d,1,1,0,%d,%d,1", c.handle, bit(c.encrypted), bit(!c.individual()))
}

func (m *donorMachine) endCall(cause tetra.Cause, lost bool) {
	c := m.call
	if c == nil {
		return
	}
	m.stopHearing(lost)
	m.silenceTurn()
	m.call = nil
	m.signal("+CTCR: %d,%d", c.handle, int(cause))
	if radio, individual := lmr.RadioOf(c.talkgroup); individual && !c.hungUp {
		m.out.Receive(lmr.HangUp{Radio: radio, Reason: cause.String()})
	}
}

// dialled reads the terms of AT+CTSDC: service, type, area, hook, simplex, encryption, comms, codec, request, priority.
func (m *donorMachine) dialled(number int) {
	switch {
	case m.faults.Unregistered:
		m.fail(cmeNoService)
		return
	case number <= 0 || m.terms == nil:
		m.fail(cmeSyntax)
		return
	case m.call != nil:
		m.fail(cmeNotAllowed)
		return
	}
	talkgroup, priority := uint32(number), m.terms[9]
	if m.terms[6] == at.CommsIndividual {
		talkgroup = lmr.Individual(talkgroup)
	}
	if m.direct {
		priority = []int{1, tetra.HighestOrdinary, tetra.Preemptive, tetra.Emergency}[min(priority, 3)]
	}
	c := m.newCall(talkgroup, m.issi, priority, m.terms[5] == 1)
	m.say("OK")
	m.signal("+CTOCP: %d,0,0", c.handle)
	if c.individual() {
		m.out.Receive(lmr.Ring{Radio: uint32(number), Priority: priority, Emergency: priority == tetra.Emergency})
		return
	}
	m.connect(c)
	if c.endsAt = m.now.Add(m.hangTime); m.terms[8] == 0 {
		m.demand(c, at.DemandHigh+2*bit(priority == tetra.Emergency))
	}
}

func (m *donorMachine) ringDonor(ring lmr.Ring) {
	if m.call != nil && (m.call.individual() || m.call.endsAt.IsZero()) && !ring.Emergency {
		m.out.Receive(lmr.HangUp{Radio: ring.Radio, Reason: tetra.CauseBusy.String()})
		return
	}
	m.endCall(tetra.CausePreempted, false)
	m.announce(m.newCall(lmr.Individual(ring.Radio), ring.Radio, tetra.Priority(ring.Priority, ring.Emergency), false), at.HookRings)
}

func (m *donorMachine) answerDonor(radio uint32) {
	if c := m.call; c != nil && c.talkgroup == lmr.Individual(radio) && c.caller == m.issi && !c.connected {
		m.connect(c)
	}
}

func (m *donorMachine) answered() {
	c := m.call
	if c == nil || c.connected || c.caller == m.issi {
		m.fail(cmeNotAllowed)
		return
	}
	m.say("OK")
	m.connect(c)
	m.out.Receive(lmr.Answer{Radio: c.caller})
}

func (m *donorMachine) floorCommand(demands bool, values []int) {
	c := m.call
	switch {
	case c == nil || c.handle != values[0] || !c.connected || (demands && (len(values) < 2 || m.heard != nil)):
		m.fail(cmeNotAllowed)
	case demands:
		m.say("OK")
		m.demand(c, values[1])
	case m.heard != nil:
		m.say("OK")
		m.stopHearing(false)
		m.signal("+CDTXC: %d,0", c.handle)
	default:
		m.say("OK")
		c.demand = -1
	}
}

func (m *donorMachine) demand(c *donorCall, priority int) {
	talker := m.onAir()
	if m.faults.RefuseDemands {
		m.signal("+CTXG: %d,1,0,0", c.handle)
		return
	}
	c.demand, c.queuedUntil = priority, m.now.Add(m.faults.QueueDemands)
	if talker != nil && priority >= at.DemandPreemptive && !talker.talk.Emergency {
		m.silenceTurn()
	} else if talker != nil || m.faults.QueueDemands > 0 {
		m.signal("+CTXG: %d,2,0,0", c.handle)
	}
}

// tendCall grants the floor when it is free, and ends a call when its time has come.
func (m *donorMachine) tendCall() {
	c := m.call
	switch {
	case c == nil:
	case c.hungUp && len(m.turns) == 0:
		m.endCall(tetra.CauseUser, false)
	case m.heard != nil || m.onAir() != nil:
		c.endsAt = time.Time{}
	case c.demand >= 0:
		if c.endsAt = (time.Time{}); !m.now.Before(c.queuedUntil) {
			m.signal("+CTXG: %d,0,0,%d", c.handle, bit(c.encrypted))
			m.startHearing(c)
		}
	case c.individual():
	case c.endsAt.IsZero() && m.hangTime > 0:
		c.endsAt = m.now.Add(m.hangTime)
	case !m.now.Before(c.endsAt):
		m.endCall(tetra.CauseTimer, false)
	}
}
