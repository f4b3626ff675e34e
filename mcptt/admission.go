package mcptt

import "slices"

// This file lets waiting legs into their calls, best first, and tells of those that it cannot.

func (c *Core) admitWaiting() {
	c.contended = false
	waiting := slices.DeleteFunc(c.waiting, func(l *leg) bool { return l.state != legWaiting })
	slices.SortFunc(waiting, func(a, b *leg) int { return compareLegs(b, a) })
	waiting = slices.Compact(waiting)
	c.waiting = nil
	var left []*leg
	// Where one of a call's listeners finds no room, nor will the next.
	type shortage struct {
		call *call
		pool *pool
	}
	known := map[shortage]bool{}
	for _, l := range waiting {
		if l.state != legWaiting {
			continue
		}
		if !l.call.launched && !l.asked() {
			left = append(left, l)
			continue
		}
		pools := c.poolsOf(l)
		full := find(pools, func(p *pool) bool { return known[shortage{l.call, p}] && !p.hasRoom(l) })
		if full == nil {
			full = c.seat(l, pools)
		}
		if full == nil {
			c.enter(l)
			continue
		}
		known[shortage{l.call, full}] = full.kind == poolShared
		left = append(left, l)
		c.keepWaiting(l, full)
	}
	c.waiting = append(c.waiting, left...)
}

// seat returns the pool that has no room for the leg, or else takes the room.
func (c *Core) seat(l *leg, pools []*pool) (full *pool) {
	evictions, full := c.makeRoom(l, pools)
	if full != nil {
		return full
	}
	for _, e := range evictions {
		c.evict(e, e.leg.call != l.call)
	}
	l.takePools(pools)
	return nil
}

// lacksOwnRoom is whether a device is already in as many calls as it may be, none of which would make way.
func (c *Core) lacksOwnRoom(a actor) bool {
	k := a.group.call
	if k == nil {
		k = c.prospect(a)
	}
	l := &leg{endpoint: a.endpoint, call: k, joined: true}
	_, full := c.makeRoom(l, c.poolsOf(l))
	return full != nil && full.kind == poolOwn
}

// evict puts a leg back among those that wait, so that it returns when there is room again.
func (c *Core) evict(e eviction, byAnotherCall bool) {
	l, k := e.leg, e.leg.call
	hurts := e.pool.kind == poolShared || (e.pool.kind == poolRadio && k.busy())
	switch {
	case l.state == legGone || l.state == legWaiting:
		return
	case l.hidden:
		c.release(l, EndPreempted)
		return
	case k.group.private(), hurts && byAnotherCall && k.group.EndsWhenPreempted && k.rank.class == ClassRoutine:
		c.endCall(k, EndPreempted)
		return
	case l.endpoint.isTrunk():
		cl := l.claim()
		if k.talkerOn(l) != nil {
			c.tellFloor(l, Floor{Kind: FloorRevoked, Cause: CauseNoCapacity})
			cl = nil
		}
		c.unseat(l, legWaiting)
		l.held, c.waiting = cl, append(c.waiting, l)
	default:
		c.tellIfMissed(l)
		c.release(l, EndPreempted)
		again := c.addLeg(k, l.endpoint)
		again.short, again.evicted, again.crowded = true, true, e.pool.kind != poolOwn
	}
	k.toldUnreached, c.contended = false, true
}

// keepWaiting tells whoever needs to know that a leg has found no room, the first time that it does.
func (c *Core) keepWaiting(l *leg, full *pool) {
	k, e := l.call, l.endpoint
	if crowded := full.kind != poolOwn; crowded != l.crowded {
		l.crowded = crowded
		k.touched, c.touched = true, with(c.touched, k)
	}
	if l.asked() && !l.expiry.running() {
		c.queueForRoom(l)
	}
	if l.short || l.hidden {
		return
	}
	c.change(k.group)
	if !l.joined && !e.isTrunk() {
		c.tell(e, Advice{Kind: AdviceLeftOut, Group: k.group.ID})
		c.tellIfMissed(l)
	}
	l.short = true
}

func (c *Core) queueForRoom(l *leg) {
	k := l.call
	switch {
	case l.joined:
		l.queued = true
		c.tell(l.endpoint, Advice{Kind: AdviceQueued, Group: k.group.ID, Leg: l.name})
	case !l.queueing && !l.urgent():
		c.giveUpOnRoom(l)
		return
	default:
		c.tellFloor(l, Floor{Kind: FloorQueued, Position: 1, Priority: l.held.priority})
	}
	c.armRoomTimeout(l)
}

// awaitsRoom keeps a routine call queued while there is room for its caller, but for none of those who would hear it.
func (c *Core) awaitsRoom(k *call) bool {
	caller := k.initiator.legIn(k)
	others := func(matches func(*leg) bool) bool {
		return slices.ContainsFunc(k.legs, func(l *leg) bool { return l != caller && !l.hidden && matches(l) })
	}
	if caller == nil || caller.state != legJoining || k.group.private() {
		return false
	}
	waits := k.group.level() == ClassRoutine && others(func(l *leg) bool { return l.crowded }) && !others(func(l *leg) bool { return l.state != legWaiting })
	if !waits {
		c.stop(&caller.expiry)
	} else if !caller.expiry.running() {
		c.queueForRoom(caller)
	}
	return waits
}

// armRoomTimeout lets an emergency wait for as long as it takes.
func (c *Core) armRoomTimeout(l *leg) {
	timeout := c.service.CallQueueTimeout
	if timeout == 0 {
		timeout = NewService().CallQueueTimeout
	}
	c.start(&l.expiry, timeout, func() {
		if l.urgent() {
			c.armRoomTimeout(l)
		} else {
			c.giveUpOnRoom(l)
		}
	})
}

func (c *Core) giveUpOnRoom(l *leg) {
	if l.joined {
		c.release(l, EndNoCapacity)
		return
	}
	c.deny(l.held, CauseNoCapacity)
	l.held = nil
	c.touch(l.call)
}

// tellOfShortage tells a talker who cannot hear them, and a group that its emergency has no room.
func (c *Core) tellOfShortage(k *call) {
	g := k.group
	urgent := g.level() > ClassRoutine && !k.toldNoResources
	talker := k.talking() && !k.toldUnreached
	if len(c.waiting) == 0 || (!urgent && !talker) {
		return
	}
	users, trunks := c.list(k, func(l *leg) bool { return l.state == legWaiting && l.crowded })
	if len(users) == 0 && len(trunks) == 0 {
		return
	}
	if talker {
		k.toldUnreached = true
		e := k.talker.leg.endpoint
		c.tell(e, Advice{Kind: AdviceUnreached, Group: e.calls(g), Users: users, Trunks: trunks})
	}
	if !urgent {
		return
	}
	k.toldNoResources = true
	advice := Advice{Kind: AdviceNoResources, Group: g.ID, Users: users, Trunks: trunks}
	c.publish(advice, g.scope())
	for _, e := range g.affiliated {
		if !k.launched && !e.isTrunk() && e != k.initiator { // no invitation has told them
			c.tell(e, asNotice(c.urgencyNotice(g, g.level()), g.level()))
		}
		advice.Group = e.calls(g)
		c.tell(e, advice)
	}
}

// reseat follows a change of limits. Where legs no longer fit, those with the least claim go.
func (c *Core) reseat() {
	var seated []*leg
	for _, k := range c.calls {
		for _, l := range k.legs {
			if l.state != legWaiting {
				l.leavePools()
				seated = append(seated, l)
			}
		}
	}
	slices.SortFunc(seated, func(a, b *leg) int { return compareLegs(b, a) })
	for _, l := range seated {
		if l.state == legGone {
			continue
		}
		pools := c.poolsOf(l)
		if full := find(pools, func(p *pool) bool { return !p.hasRoom(l) }); full != nil {
			c.evict(eviction{l, full}, false)
		} else {
			l.takePools(pools)
		}
	}
	c.contended, c.rerouted = true, true
}
