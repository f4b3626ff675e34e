package mcptt

import (
	"slices"
	"strconv"
)

type call struct {
	id     CallID
	group  *group
	caller *User
	legs   []*leg

	// A call is starting until its invited members have answered or setup has run out.
	starting bool
	invited  int
	setup    timer

	floor
}

type legState uint8

const (
	legInvited legState = iota
	legJoining          // it asked to join a call that is still starting
	legConnected
)

type leg struct {
	name     Leg
	endpoint *endpoint
	call     *call
	state    legState
	queueing bool
	ref      uint64
	accepted Accepted // what a joining leg is to be told
	// emergencySerial is the state of the group's emergency that an invitation told of.
	emergencySerial uint64
	// scolding holds off a Revoke for unpermitted media.
	scolding timer
}

func (e Join) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	if err := c.mayJoin(a, e); err != nil {
		return err
	}
	if e.Emergency {
		c.affiliateImplicitly(a)
	}
	k := a.group.call
	running := k != nil
	if !running {
		k = c.newCall(a)
	}
	l := c.joiningLeg(k, a.endpoint, e.Session)
	l.queueing = e.Queueing
	if e.Emergency {
		c.raiseEmergency(a, e.Alert, running)
	}
	if !running {
		c.publish(CallStarted{Call: c.describe(k)})
		c.bringInMembers(k)
	}
	requested := e.Request != nil && (k.talker == nil || e.Emergency || a.endpoint.trunk())
	l.accepted = Accepted{Leg: l.name, Running: running, Requested: requested}
	if l.state == legJoining && !k.starting {
		c.accept(l)
	}
	if requested {
		c.request(l, a.user, *e.Request)
	} else if !k.starting {
		c.tellFloorState(l)
	}
	c.startIfAnswered(k)
	return nil
}

func (c *Core) mayJoin(a actor, e Join) error {
	switch {
	case c.stopped:
		return ErrShuttingDown
	case a.group.private() && !a.endpoint.trunk():
		return ErrUnknownGroup
	case e.Emergency:
		return a.mayRaiseEmergency()
	case !a.mayTalk():
		return ErrNotMember
	case !a.group.private() && !slices.Contains(a.endpoint.affiliated, a.group):
		return ErrNotAffiliated
	}
	return nil
}

func (c *Core) newCall(a actor) *call {
	c.lastCall++
	k := &call{id: c.lastCall, group: a.group, caller: a.user, starting: true}
	a.group.call = k
	c.start(&k.setup, a.group.SetupWait, func() { c.finishStarting(k) })
	return k
}

// joiningLeg returns the endpoint's leg. A device that already had one has lost it, or crossed our invitation.
func (c *Core) joiningLeg(k *call, e *endpoint, session string) *leg {
	old := e.legs[k.group]
	switch {
	case e.trunk() && old != nil:
		return old
	case e.trunk():
		return c.addLeg(k, e, "", legConnected)
	case old != nil:
		c.tell(e, Released{Leg: old.name, Reason: EndReplaced})
		c.dropLeg(old)
	}
	return c.addLeg(k, e, session, legJoining)
}

func (c *Core) addLeg(k *call, e *endpoint, session string, state legState) *leg {
	l := &leg{name: Leg{Endpoint: e.id, Group: k.group.ID, Session: session}, endpoint: e, call: k, state: state}
	k.legs = append(k.legs, l)
	e.legs[k.group] = l
	return l
}

func (c *Core) bringInMembers(k *call) {
	for _, e := range k.group.affiliated {
		c.bringIn(k, e)
	}
}

func (c *Core) bringIn(k *call, e *endpoint) {
	if e.legs[k.group] != nil {
		return
	}
	if e.trunk() {
		c.connect(c.addLeg(k, e, "", legConnected))
		return
	}
	c.invite(k, e)
}

func (c *Core) invite(k *call, e *endpoint) {
	c.lastInvite++
	l := c.addLeg(k, e, "invite/"+strconv.FormatUint(c.lastInvite, 10), legInvited)
	k.invited++
	l.emergencySerial = k.group.emergency.serial
	c.tell(e, Invite{Leg: l.name, Call: c.describe(k)})
}

func (c *Core) describe(k *call) Call {
	described := Call{ID: k.id, Group: k.group.ID, Caller: c.party(k.caller), Callee: k.group.callee}
	if k.talking() {
		talker := c.party(k.talker.user)
		described.Talker = &talker
	}
	if k.group.emergency.active() {
		by := c.party(k.group.emergency.latest())
		described.EmergencyBy = &by
	}
	return described
}

func (c *Core) accept(l *leg) {
	l.accepted.Call = c.describe(l.call)
	c.tell(l.endpoint, l.accepted)
	c.connect(l)
}

func (c *Core) connect(l *leg) {
	l.state = legConnected
	if l.call.talker != nil {
		c.publishRoute(l.call)
	}
}

func (e Answer) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil || l.state != legInvited {
		return ErrNotInCall
	}
	k := l.call
	k.invited--
	l.queueing = e.Queueing
	c.connect(l)
	if k.group.private() {
		c.answeredElsewhere(k)
	}
	if l.emergencySerial != k.group.emergency.serial {
		c.tell(l.endpoint, c.emergencyNotice(k.group))
	}
	if !k.starting {
		c.tellFloorState(l)
	}
	c.startIfAnswered(k)
	return nil
}

func (c *Core) startIfAnswered(k *call) {
	if k.starting && k.invited == 0 {
		c.finishStarting(k)
	}
}

func (c *Core) finishStarting(k *call) {
	c.stop(&k.setup)
	k.starting = false
	for _, l := range k.legs {
		if l.state == legJoining {
			c.accept(l)
		}
	}
	c.openFloor(k)
}

func (c *Core) leg(name Leg) *leg {
	if e := c.endpoints[name.Endpoint]; e != nil {
		if l := e.legs[c.groups[name.Group]]; l != nil && l.name == name {
			return l
		}
	}
	return nil
}

func (e Leave) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil {
		return ErrNotInCall
	}
	c.tellIfMissed(l)
	c.removeLeg(l)
	return nil
}

// tellIfMissed makes sure that a device which declined, or never saw, an invitation learns of the emergency in it.
func (c *Core) tellIfMissed(l *leg) {
	if g := l.call.group; l.state == legInvited && g.emergency.active() {
		c.tell(l.endpoint, c.emergencyNotice(g))
	}
}

func (c *Core) dropLeg(l *leg) {
	k := l.call
	k.legs = without(k.legs, l)
	delete(l.endpoint.legs, k.group)
	c.stop(&l.scolding)
	if l.state == legInvited {
		k.invited--
	}
	heard := k.talker != nil && k.talker.leg != l && l.state == legConnected
	c.withdraw(l)
	if heard {
		c.publishRoute(k)
	}
}

// removeLeg drops a leg, and then whatever cannot go on without it.
func (c *Core) removeLeg(l *leg) {
	k := l.call
	c.dropLeg(l)
	if k.group.private() {
		c.privateLegLeft(l)
		return
	}
	c.startIfAnswered(k)
	switch {
	case k.talker == nil && !k.starting && !slices.ContainsFunc(k.legs, func(l *leg) bool { return !l.endpoint.trunk() }):
		c.endCall(k, EndDeserted)
	case k.talker != nil && c.talksToNobody(k.talker):
		c.revoke(k, CauseAlone)
	}
}

func (c *Core) endCall(k *call, reason EndReason) {
	c.stop(&k.setup)
	c.closeFloor(k)
	for _, l := range k.legs {
		c.stop(&l.scolding)
		delete(l.endpoint.legs, k.group)
		c.tell(l.endpoint, Released{Leg: l.name, Reason: reason})
		c.tellIfMissed(l)
	}
	if k.group.call = nil; k.group.private() {
		delete(c.groups, k.group.ID)
		c.order = without(c.order, k.group)
	}
	c.publish(CallEnded{Call: k.id, Group: k.group.ID, Reason: reason})
}
