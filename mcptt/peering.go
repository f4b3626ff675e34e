package mcptt

import "slices"

// This file is what a trunk to another MCPTT system needs beyond a radio link's events.

// controls is whether the leg is that of the system which controls the floor of its call: see [AttachTrunk.Controls].
func (l *leg) controls() bool {
	e := l.endpoint
	return e.home != nil && l.call.group == e.home.calling() && slices.Contains(e.trunk.Controls, e.home.ID)
}

// deciderFor is the leg whose consent a routine claim needs, or nil.
func (k *call) deciderFor(cl *claim) *leg {
	if home := find(k.legs, func(l *leg) bool { return l.controls() && l.state == legConnected }); home != nil && !cl.leg.controls() {
		return home
	}
	if cl.leg.endpoint.isTrunk() {
		return nil
	}
	return find(k.legs, func(l *leg) bool { return l.endpoint.isTrunk() && l.endpoint.trunk.Decides && l.state == legConnected })
}

// Overrule is a refusal from the system that controls a group's floor. Unlike a [Decide] it stops a radio too, but
// never an emergency. With [CauseBusy], a request that is still asking goes back to the queue, behind the talker for
// whom the trunk has asked.
type Overrule struct {
	Leg
	Spurt uint64
	Cause FloorCause
}

func (e Overrule) apply(c *Core) error {
	channel := c.channel(channelName{e.Endpoint, e.Group})
	if channel == nil {
		return ErrNotAffiliated
	}
	l := find(channel.legs, (*leg).controls)
	if l == nil {
		return ErrNotInCall
	}
	k := l.call
	switch t := find(k.talkers(), func(t *claim) bool { return t.spurt == e.Spurt && t.leg != l }); {
	case t == nil || !t.routine() || k.rank.class == ClassSystem:
	case t.asking && e.Cause == CauseBusy && k.place(l) >= 0:
		c.overtake(t, l.claim())
	default:
		c.revoke(t, e.Cause)
	}
	return nil
}

// overtake leaves it to the controlling system whether the overtaken claim pre-empts, or the two would change places for ever.
func (c *Core) overtake(t, by *claim) {
	c.dismiss(t)
	c.dequeue(by)
	c.grant(by)
	if t.preempts(by) {
		t.patient, t.overtaken = true, true
		c.enqueue(t)
	} else {
		c.arbitrate(t)
	}
}

// Rescind ends one user's emergency, imminent peril or alert on a trunk's group, or on a group that is patched with it.
// The trunk's system has seen to the right. It is refused with [ErrNothingStands] if there is none there.
type Rescind struct {
	Endpoint EndpointID
	Group    string
	// By cancelled it, and is nil for a timeout. Of is the ID of the user who raised it.
	By *User
	Of string
	// With neither Peril nor Alert, it is an emergency.
	Peril, Alert bool
}

func (e Rescind) apply(c *Core) error {
	channel := c.channel(channelName{e.Endpoint, e.Group})
	if channel == nil {
		return ErrNotAffiliated
	}
	var err error = ErrNothingStands
	for _, g := range slices.Clone(channel.home.calling().parts) {
		level := levelFor(e.Peril)
		if s := signalOf(g.urgency(level).initiators, e.Of); s != nil && !e.Alert {
			c.withdrawSignals(g, level, e.By, s)
			err = nil
		}
		if a := signalOf(g.alerts, e.Of); a != nil && e.Alert {
			var by Party
			if e.By != nil {
				by = c.party(e.By, g)
			}
			c.cancelAlert(g, a, by, channel)
			err = nil
		}
	}
	return err
}
