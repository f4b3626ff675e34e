package brew

import (
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

const (
	ringLimit = time.Minute
	mostCalls = 256
)

// call is an individual call between a radio and the gateway's side. It goes setup, accept, alert, connect, confirm.
type call struct {
	peer       *peer
	id         wire.ID
	radio      uint32
	setup      wire.Message
	incoming   bool
	connected  bool
	ringsUntil time.Time
}

// patch is an individual call between radios of two base stations, whose messages a server only passes on.
type patch struct {
	id   wire.ID
	ends [2]*peer
}

func (m *machine) callOf(p *peer, id wire.ID) *call {
	return m.findCall(func(c *call) bool { return c.peer == p && c.id == id })
}

func (m *machine) callWith(radio uint32) *call {
	return m.findCall(func(c *call) bool { return c.radio == radio })
}

func (m *machine) findCall(match func(*call) bool) *call {
	if index := slices.IndexFunc(m.calls, match); index >= 0 {
		return m.calls[index]
	}
	return nil
}

func (m *machine) setupHeard(now time.Time, p *peer, setup wire.Message, data []byte) {
	if m.callOf(p, setup.ID) != nil {
		return
	}
	talk := talkOf(setup)
	m.heardFrom(p, talk.Talker)
	home := m.homes[setup.Destination]
	patched := m.serving && home != nil && home != p
	if talk.Emergency && (patched || len(m.calls) >= mostCalls) {
		m.out.Receive(lmr.Alarm{Unit: talk.Talker})
	}
	switch {
	case patched:
		m.patches = keepLatest(m.patches, patch{setup.ID, [2]*peer{p, home}}, mostCalls)
		home.Send(data)
		return
	case len(m.calls) >= mostCalls:
		m.send(p, wire.Message{Kind: wire.Reject, ID: setup.ID, Cause: tetra.CauseBusy})
		return
	}
	if old := m.callWith(talk.Talker); old != nil {
		m.release(now, old, tetra.CauseNetwork, "the radio began another call")
	}
	m.calls = append(m.calls, &call{peer: p, id: setup.ID, radio: talk.Talker, setup: setup, incoming: true, ringsUntil: now.Add(ringLimit)})
	m.send(p, wire.Message{Kind: wire.Accept, ID: setup.ID})
	m.send(p, wire.Message{Kind: wire.Alert, ID: setup.ID})
	m.out.Receive(lmr.Ring{Radio: talk.Talker, Peer: m.local(setup.Destination), Priority: talk.Priority, Emergency: talk.Emergency})
}

// local is an identity as the gateway knows it, where 0 is the link's own.
func (m *machine) local(issi uint32) uint32 {
	if issi == m.ISSI {
		return 0
	}
	return issi
}

// patchThrough reports whether a message belonged to a call between base stations.
func (m *machine) patchThrough(p *peer, message wire.Message, data []byte) bool {
	index := slices.IndexFunc(m.patches, func(c patch) bool { return c.id == message.ID && slices.Contains(c.ends[:], p) })
	if class := message.Kind.Class(); index < 0 || (class != wire.ClassCall && class != wire.ClassFrame) {
		return false
	}
	m.patches[index].other(p).Send(data)
	if message.Kind == wire.Release || message.Kind == wire.Reject {
		m.patches = slices.Delete(m.patches, index, index+1)
	}
	return true
}

func (c patch) other(p *peer) *peer { return c.ends[1-slices.Index(c.ends[:], p)] }

func (m *machine) callAdvanced(now time.Time, p *peer, message wire.Message) {
	c := m.callOf(p, message.ID)
	switch b := m.burstOf(p, message.ID); {
	case c == nil:
	case message.Kind == wire.Connect && !c.incoming && !c.connected:
		c.connected, c.ringsUntil = true, time.Time{}
		m.send(p, wire.Message{Kind: wire.Confirm, ID: c.id, Grant: wire.NotGranted})
		m.out.Receive(lmr.Answer{Radio: c.radio})
	case message.Kind == wire.SimplexTalk && message.Grant == wire.Granted && b == nil:
		m.callBurst(now, p, c.id)
	case message.Kind == wire.SimplexIdle && b != nil:
		m.remove(b, false)
	}
}

// callBurst begins the radio's turn in a call. In duplex, and for the first turn, only speech shows it.
func (m *machine) callBurst(now time.Time, p *peer, id wire.ID) *burst {
	c := m.callOf(p, id)
	if c == nil {
		return nil
	}
	talk := lmr.Talk{Talker: c.radio}
	if c.incoming {
		talk = talkOf(c.setup)
	}
	talk.Talkgroup = lmr.Individual(c.radio)
	return m.begin(now, p, id, talk)
}

func (m *machine) ring(now time.Time, ring lmr.Ring) {
	p := m.peerOf(ring.Radio)
	switch {
	case p == nil || !tetra.Usable(ring.Radio):
		m.out.Receive(lmr.HangUp{Radio: ring.Radio, Reason: tetra.CauseUnreachable.String()})
	case m.callWith(ring.Radio) != nil:
		// The calls crossed, or this one is repeated. Either way the call that exists is the one to follow.
	case len(m.calls) >= mostCalls:
		m.out.Receive(lmr.HangUp{Radio: ring.Radio, Reason: tetra.CauseBusy.String()})
	default:
		setup := wire.Message{
			Kind: wire.Setup, ID: m.newID(), Source: m.speakAs(now, ring.Peer), Destination: ring.Radio,
			Priority: tetra.Priority(ring.Priority, ring.Emergency), Rings: true,
		}
		m.calls = append(m.calls, &call{peer: p, id: setup.ID, radio: ring.Radio, setup: setup, ringsUntil: now.Add(ringLimit)})
		m.send(p, setup)
	}
}

func (m *machine) answer(radio uint32) {
	if c := m.callWith(radio); c != nil && c.incoming && !c.connected {
		c.connected, c.ringsUntil = true, time.Time{}
		m.send(c.peer, wire.Message{
			Kind: wire.Connect, ID: c.id, Source: c.setup.Destination, Destination: c.setup.Source,
			Priority: c.setup.Priority, Duplex: c.setup.Duplex, Rings: c.setup.Rings,
		})
	}
}

func (m *machine) hangUp(now time.Time, radio uint32) {
	if c := m.callWith(radio); c != nil {
		m.release(now, c, tetra.CauseUser, "")
	}
}

// release ends a call at the radio too.
func (m *machine) release(now time.Time, c *call, cause tetra.Cause, reason string) {
	kind := wire.Release
	if c.incoming && !c.connected {
		kind, cause = wire.Reject, tetra.CauseRefused
	}
	m.send(c.peer, wire.Message{Kind: kind, ID: c.id, Cause: cause})
	m.endCall(now, c, reason)
}

// endCall reports a HangUp if it is given a reason.
func (m *machine) endCall(now time.Time, c *call, reason string) {
	if b := m.burstOf(c.peer, c.id); b != nil {
		m.forget(now, b, false)
	}
	m.spurtRefused(now, c.peer, c.id, "the call has ended")
	m.calls = slices.DeleteFunc(m.calls, func(other *call) bool { return other == c })
	if reason != "" {
		m.out.Receive(lmr.HangUp{Radio: c.radio, Reason: reason})
	}
}

func (m *machine) callsLost(now time.Time, p *peer, why string) {
	for _, c := range slices.Clone(m.calls) {
		if c.peer == p {
			m.endCall(now, c, why)
		}
	}
	m.patches = slices.DeleteFunc(m.patches, func(c patch) bool {
		lost := slices.Contains(c.ends[:], p)
		if lost {
			m.send(c.other(p), wire.Message{Kind: wire.Release, ID: c.id, Cause: tetra.CauseUnreachable})
		}
		return lost
	})
}

func (m *machine) tickCalls(now time.Time) {
	for _, c := range slices.Clone(m.calls) {
		if runner.Due(now, c.ringsUntil) {
			m.release(now, c, tetra.CauseTimer, "no answer")
		}
	}
}
