package mcptt

// This file is the floor control server's side of each participant (TS 24.380 clause 6.3.5).

func (e RequestFloor) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	l := c.leg(e.Leg)
	if l == nil || l.state == legInvited {
		return ErrNotInCall
	}
	if !a.mayTalk() {
		return ErrNotMember
	}
	c.request(l, a.user, e.Bid)
	return nil
}

func (c *Core) request(l *leg, u *User, bid Bid) {
	k := l.call
	l.ref = bid.Ref
	priority := u.Priority
	if bid.Priority != nil {
		priority = min(*bid.Priority, max(u.MaxPriority, u.Priority))
	}
	cl := &claim{leg: l, user: u, priority: priority, patient: bid.Patient}
	switch place := k.place(l); {
	case k.talker != nil && k.talker.leg == l:
		c.restateTalker(k, cl)
	case place >= 0:
		c.restateQueued(k, k.queue[place], cl)
	case k.starting:
		k.insert(cl)
	default:
		c.arbitrate(cl)
	}
}

func (c *Core) restateTalker(k *call, cl *claim) {
	if k.t3.running() || k.asking {
		return // T8 is repeating the answer, or it is still to come
	}
	c.tellGranted(k)
	if k.talker.user.ID != cl.user.ID {
		k.talker = cl
		c.publishRoute(k)
		c.announceTalker(k)
		c.reorder(k)
	}
}

func (c *Core) restateQueued(k *call, queued, cl *claim) {
	queued.user, queued.priority, queued.patient = cl.user, cl.priority, cl.patient
	if !c.reorder(k) {
		c.tellPosition(queued.leg)
	}
}

func (c *Core) arbitrate(cl *claim) {
	k := cl.leg.call
	switch {
	case k.talker == nil && c.talksToNobody(cl):
		c.deny(cl, CauseAlone)
	case k.talker == nil:
		c.grant(cl)
	case cl.preempts(k.talker):
		c.enqueue(cl)
		c.revoke(k, CausePreempted)
	case cl.leg.endpoint.trunk() && (cl.urgent() || cl.leg.queueing):
		c.enqueue(cl)
	case !cl.leg.queueing || (k.group.QueueDepth == 0 && !cl.urgent()):
		c.deny(cl, CauseBusy)
	default:
		c.enqueueIfRoom(cl)
	}
}

// talksToNobody spares emergencies and radios: someone may yet join, and a radio cannot be told.
func (c *Core) talksToNobody(cl *claim) bool {
	return len(cl.leg.call.legs) == 1 && !cl.urgent() && !cl.leg.endpoint.trunk()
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
	wasTalking := k.talker != nil && k.talker.leg == l
	c.withdraw(l)
	if !wasTalking && !k.starting {
		c.tellFloorState(l)
	}
	return nil
}

// withdraw takes away whatever claim a leg has.
func (c *Core) withdraw(l *leg) {
	k := l.call
	if k.talker != nil && k.talker.leg == l {
		c.free(k)
	} else if place := k.place(l); place >= 0 {
		c.dequeue(k.queue[place])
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
	switch k := l.call; {
	case k.talking() && k.talker.leg == l:
		c.talkerHeard(k)
	case !l.scolding.running() && !l.endpoint.trunk():
		// "U: not permitted but sends media": Revoke repeats at T8 for as long as the media does.
		c.tellFloor(l, Floor{Kind: FloorRevoked, Cause: CauseNoPermission})
		c.start(&l.scolding, k.group.Timers.Revoke, func() {})
	}
	return nil
}
