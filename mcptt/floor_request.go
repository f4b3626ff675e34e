package mcptt

import "slices"

// This file is the floor control server's side of each participant (TS 24.380 clause 6.3.5).

func (e RequestFloor) apply(c *Core) error {
	_, u, err := c.sender(e.Endpoint, e.As)
	if err != nil {
		return err
	}
	l := c.leg(e.Leg)
	if l == nil || l.state == legInvited || (l.state == legWaiting && !l.joined && !l.endpoint.isTrunk()) {
		return ErrNotInCall
	}
	a := actor{endpoint: l.endpoint, user: u, group: l.call.group, asked: l.call.group.ID}
	if l.endpoint.isTrunk() {
		if err := c.mayJoinByRadio(a); err != nil {
			return err
		}
	}
	if l.endpoint.inEmergency() && l.claim() == nil && !l.hidden && l.call.ambient == "" {
		a.group = a.group.calling()
		c.raise(a, ClassEmergency, false, true)
	}
	c.request(l, u, e.Bid)
	return nil
}

func (c *Core) newClaim(l *leg, u *User, bid Bid) *claim {
	cl := &claim{leg: l, user: u, priority: u.Priority, standing: c.standing(u), patient: bid.Patient}
	if bid.Priority != nil {
		cl.priority = min(*bid.Priority, max(u.MaxPriority, u.Priority))
	}
	if g := l.call.group; g.twoWayPatch() {
		cl.groupPriority = g.partFor(l.endpoint, u).Priority
		if g.regroup.creator.ID == u.ID {
			cl.groupPriority = 255
		}
	}
	return cl
}

func (c *Core) request(l *leg, u *User, bid Bid) {
	l.ref = bid.Ref
	if l.endpoint.home != nil {
		c.moveBid(l)
	}
	cl := c.newClaim(l, u, bid)
	if k := l.call; k.takeover != nil && cl.leads() {
		k.takeover.asked = true
		c.touch(k)
	}
	if l.state != legWaiting {
		c.submit(cl)
		return
	}
	l.held = cl
	c.touch(l.call)
}

// moveBid takes back what a channel had asked for in another call, since its radios have one voice between them.
func (c *Core) moveBid(to *leg) {
	from := to.endpoint.bidding
	to.endpoint.bidding = to
	if from == nil || from == to {
		return
	}
	if from.call.talkerOn(from) != nil && from.ref == to.ref {
		c.tellFloor(from, Floor{Kind: FloorQueued})
	}
	from.ref = 0
	c.withdraw(from)
}

func (c *Core) submit(cl *claim) {
	k := cl.leg.call
	switch old := cl.leg.claim(); {
	case old != nil && k.talkerOn(cl.leg) == old:
		c.restateTalker(old, cl)
	case old != nil:
		old.restate(cl)
		if !c.reorder(k) {
			c.tellPosition(old.leg)
		}
	case k.starting:
		k.insert(cl)
		c.touch(k)
	default:
		c.arbitrate(cl)
	}
}

func (cl *claim) restate(as *claim) {
	cl.user, cl.groupPriority, cl.priority, cl.standing, cl.patient = as.user, as.groupPriority, as.priority, as.standing, as.patient
}

func (c *Core) restateTalker(t, cl *claim) {
	if t.t3.running() {
		c.repeatRevoked(t)
	}
	if t.asking && t.leg.endpoint.isTrunk() {
		t.restate(cl) // a radio's ID comes after its first words
	}
	if t.t3.running() || t.asking {
		return
	}
	c.tellGranted(t)
	if k := t.leg.call; t.user.ID != cl.user.ID {
		t.restate(cl)
		c.publishRoute(k)
		c.announceTalker(k)
		c.reorder(k)
	}
}

func (c *Core) arbitrate(cl *claim) {
	l, k := cl.leg, cl.leg.call
	switch cause := c.objection(cl); {
	case cause != "":
		c.deny(cl, cause)
	case k.talker == nil && cl.talksToNobody():
		c.deny(cl, CauseAlone)
	case k.talker == nil:
		c.grant(cl)
	case cl.preempts(k.weakest()) && k.sharesFloor():
		c.override(cl)
	case cl.preempts(k.weakest()):
		c.enqueue(cl)
		c.revoke(k.talker, CausePreempted)
	case cl.leads() || !cl.routine() && l.endpoint.isTrunk() || l.queueing && l.endpoint.isTrunk():
		c.enqueue(cl)
	case !l.queueing || (k.group.QueueDepth == 0 && cl.routine()):
		c.deny(cl, CauseBusy)
	default:
		c.enqueueIfRoom(cl)
	}
}

// objection is why a claim may not have the floor even when it is free, or empty.
func (c *Core) objection(cl *claim) FloorCause {
	l, k := cl.leg, cl.leg.call
	switch radio := l.endpoint.isTrunk(); {
	case l.hidden || (k.ambient != "" && l != k.heardLeg()):
		return CauseListenOnly
	case !cl.routine() || k.ambient != "":
		return ""
	case radio && c.radioRefusal(cl.user) != nil, !k.group.speaks(l.endpoint, cl.user):
		return CauseListenOnly
	case k.oneWay() && !radio && !cl.leads() && !k.overridesBroadcast(cl.priority): // a radio's speech waits for the end
		return CauseListenOnly
	case k.closing && k.talkerOn(l) == nil:
		return CauseCallEnded
	}
	return ""
}

// listensOnly is whether a device's routine request would be refused whatever its priority.
func (l *leg) listensOnly() bool {
	k, u := l.call, l.endpoint.user
	switch {
	case l.hidden || k.ambient != "":
		return true
	case u == nil || k.group.levelOf(u.ID) > ClassRoutine:
		return false
	}
	return !k.group.speaks(l.endpoint, &u.User) || (k.oneWay() && k.caller.ID != u.ID && !k.overridesBroadcast(max(u.Priority, u.MaxPriority)))
}

// reconsiderClaims stops those who have lost the right to talk since they asked.
func (c *Core) reconsiderClaims(k *call) {
	forbidden := func(cl *claim) bool {
		e := cl.leg.endpoint
		return cl.routine() && k.ambient == "" && (!k.group.speaks(e, cl.user) || (e.isTrunk() && c.radioRefusal(cl.user) != nil))
	}
	for _, cl := range slices.Clone(k.queue) {
		if forbidden(cl) && !k.starting {
			c.refuseQueued(cl, CauseListenOnly)
		}
	}
	if o := k.overridden; o != nil && !k.group.DualTalker {
		c.tellFloor(o.leg, Floor{Kind: FloorRevoked, Cause: CausePreempted})
		c.free(o)
	}
	for _, t := range k.talkers() {
		if forbidden(t) {
			c.revoke(t, CauseNoPermission)
		}
	}
	if k.talker != nil {
		c.publishRoute(k)
	}
	c.reorder(k)
}

// talksToNobody spares emergencies and radios: someone may yet join, and a radio cannot be told.
func (cl *claim) talksToNobody() bool {
	another := func(l *leg) bool { return l != cl.leg && !l.hidden && (l.state != legWaiting || l.endpoint.isTrunk()) }
	return cl.routine() && !cl.leg.endpoint.isTrunk() && !slices.ContainsFunc(cl.leg.call.legs, another)
}

func (c *Core) deny(cl *claim, cause FloorCause) {
	c.tellFloor(cl.leg, Floor{Kind: FloorDenied, Cause: cause})
}

func (e ReleaseFloor) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil {
		return ErrNotInCall
	}
	k := l.call
	wasTalking := k.talkerOn(l) != nil
	c.withdraw(l)
	if !wasTalking && !k.starting {
		c.tellFloorState(l)
	}
	return nil
}

// withdraw takes away whatever claim a leg has.
func (c *Core) withdraw(l *leg) {
	k := l.call
	switch cl := l.claim(); {
	case cl == nil:
	case cl == l.held:
		if l.held = nil; !l.joined {
			c.stop(&l.expiry)
		}
		c.touch(k)
	case cl == k.talkerOn(l):
		c.free(cl)
	default:
		c.dequeue(cl)
	}
}

func (e AskPosition) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil {
		return ErrNotInCall
	}
	c.tellFloor(l, l.call.position(l))
	return nil
}

func (e MediaSeen) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil {
		return ErrNotInCall
	}
	switch t := l.call.talkerOn(l); {
	case t != nil && !t.asking:
		c.talkerHeard(t)
	case !l.scolding.running() && !l.endpoint.isTrunk():
		// "U: not permitted but sends media": Revoke repeats at T8 for as long as the media does.
		c.tellFloor(l, Floor{Kind: FloorRevoked, Cause: CauseNoPermission})
		c.start(&l.scolding, l.call.group.Timers.Revoke, func() {})
	}
	return nil
}
