package bridge

import (
	"fmt"
	"time"

	"go.uber.org/zap"

	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
)

// mostIndividual bounds the individual calls on one link.
const mostIndividual = 256

// individualCall is what makes a channel a private call with one radio. It lasts as long as the call.
type individualCall struct {
	radio     uint32
	connected bool
	// Once either is set, the call ends as soon as the speech that is under way has been played.
	hungUp   bool
	released mcptt.EndReason
}

func (l *link) addIndividual(leg mcptt.Leg, radio uint32) *channel {
	c := l.addChannel(leg, lmr.Individual(radio))
	c.call, l.individual[radio] = &individualCall{radio: radio}, c
	c.start()
	return c
}

func (l *link) individualSignal(now time.Time, message lmr.Message) {
	switch m := message.(type) {
	case lmr.Ring:
		l.rung(now, m)
	case lmr.Answer:
		if c := l.individual[m.Radio]; c != nil && !c.call.connected {
			c.call.connected = true
			c.later(l.telling(mcptt.Answer{Leg: c.leg, Queueing: true}))
		}
	case lmr.HangUp:
		if c := l.individual[m.Radio]; c != nil {
			c.hangUp()
			l.log.Info("a radio ended an individual call", zap.Uint32("unit", m.Radio), zap.String("reason", m.Reason))
		}
	}
}

func (c *channel) hangUp() {
	c.call.hungUp = true
	delete(c.link.individual, c.call.radio)
	c.wake()
}

// rung takes a radio's call. An emergency is raised as an alert too, as nobody may answer.
func (l *link) rung(now time.Time, ring lmr.Ring) {
	if old := l.individual[ring.Radio]; old != nil {
		old.hangUp()
	}
	if ring.Emergency {
		l.alarmed(now, lmr.Alarm{Unit: ring.Radio})
	}
	caller, admitted := l.identify(lmr.Talk{Talker: ring.Radio, Priority: ring.Priority, Emergency: ring.Emergency})
	callee, _ := l.addressee(ring.Peer)
	if !admitted || callee == "" || len(l.individual) >= mostIndividual || (l.muted.Receive && !ring.Emergency) {
		l.bridge.monitor.DropSpurt(l.name, "call_refused")
		l.log.Info("a radio's individual call was refused", zap.Uint32("unit", ring.Radio), zap.Bool("admitted", admitted), zap.String("callee", callee))
		l.routinely(l.sending(lmr.HangUp{Radio: ring.Radio, Reason: "refused"}))
		return
	}
	l.lastCall++
	c := l.addIndividual(mcptt.Leg{Endpoint: l.endpoint, Group: fmt.Sprint(mcptt.PrivatePrefix, l.endpoint, "/", l.lastCall)}, ring.Radio)
	dial := mcptt.Dial{Join: mcptt.Join{Leg: c.leg, As: caller, Queueing: true, Emergency: ring.Emergency}, Callee: callee}
	c.later(func() {
		if err := l.bridge.submit(dial); err != nil {
			l.deliver(mcptt.Released{Leg: c.leg, Reason: mcptt.EndReason(err.Error())})
		}
	})
}

// invited takes a private call for a radio that may be on this link.
func (l *link) invited(n mcptt.Invite) {
	if l.ctx.Err() != nil {
		return // it is about to sign out, which declines the call
	}
	radio, _ := l.bridge.identities.Load().Address(l.traits.System, n.Call.Callee)
	if !l.traits.Ring || l.individual[radio] != nil || len(l.individual) >= mostIndividual {
		l.later(l.telling(mcptt.Leave{Leg: n.Leg}))
		return
	}
	c := l.addIndividual(n.Leg, radio)
	ring := lmr.Ring{Radio: radio, Peer: l.unitOf(n.Call.Caller), Priority: l.Priorities.FromMCPTT(mapping.OrdinaryPriority), Emergency: n.Call.EmergencyBy != nil}
	c.later(func() {
		if err := l.send(ring); err != nil {
			l.Receive(lmr.HangUp{Radio: radio, Reason: err.Error()})
		}
	})
}

func (c *channel) accepted() {
	if c.call != nil && !c.call.hungUp {
		c.call.connected = true
		c.later(c.link.sending(lmr.Answer{Radio: c.call.radio}))
	}
}

// windUp ends an individual call that is over, and otherwise returns when to look again.
func (c *channel) windUp(now time.Time) (next time.Time) {
	l, call := c.link, c.call
	switch {
	case call == nil || c.closed || (!call.hungUp && call.released == ""):
		return next
	case call.released == "" && call.connected && len(c.waiting) > 0, !call.hungUp && c.transmitter.holds(c):
		return now.Add(50 * time.Millisecond)
	case call.hungUp:
		c.later(l.telling(mcptt.Leave{Leg: c.leg}))
	default:
		delete(l.individual, call.radio)
		c.later(l.sending(lmr.HangUp{Radio: call.radio, Reason: string(call.released)}))
	}
	c.close("call_ended")
	return next
}
