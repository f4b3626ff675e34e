package mcptt

import (
	"cmp"
	"slices"
)

// level is that of the emergency or the peril that the claim's own user has standing on the group.
func (cl *claim) level() Class { return cl.leg.call.group.levelOf(cl.user.ID) }

func (cl *claim) routine() bool { return cl.level() == ClassRoutine }

// compareClaims is above zero if a goes before b.
func compareClaims(a, b *claim) int {
	return cmp.Or(
		cmp.Compare(a.level(), b.level()), cmp.Compare(a.groupPriority, b.groupPriority),
		cmp.Compare(a.priority, b.priority), cmp.Compare(a.standing, b.standing),
	)
}

// compareQueued puts the caller of a broadcast before all other routine requests.
func compareQueued(a, b *claim) int {
	return cmp.Or(cmp.Compare(a.level(), b.level()), cmp.Compare(count(a.leads()), count(b.leads())), compareClaims(a, b))
}

// preempts is whether the claim takes the floor from a talker. One emergency never cuts off another.
func (cl *claim) preempts(talker *claim) bool {
	if !cl.routine() || !talker.routine() {
		return cl.level() > talker.level()
	}
	return !cl.patient && cl.priority > talker.priority && cl.groupPriority >= talker.groupPriority && cl.priority >= cl.leg.call.group.OverridePriority
}

// takesRoom is whether the claim counts against the queue's depth.
func (cl *claim) takesRoom() bool {
	return cl.routine() && !cl.leg.endpoint.isTrunk() && !cl.leads() && !cl.preempts(cl.leg.call.weakest())
}

func (k *call) place(l *leg) int {
	return slices.IndexFunc(k.queue, func(cl *claim) bool { return cl.leg == l })
}

func (k *call) position(l *leg) Floor {
	message := Floor{Kind: FloorQueued}
	if place := k.place(l); place >= 0 {
		message.Position, message.Priority = place+1, k.queue[place].priority
	}
	return message
}

// insert puts a claim behind all of its rank, and returns its place.
func (k *call) insert(cl *claim) int {
	place := len(k.queue)
	for place > 0 && compareQueued(k.queue[place-1], cl) < 0 {
		place--
	}
	k.queue = slices.Insert(k.queue, place, cl)
	return place
}

func (c *Core) enqueue(cl *claim) {
	k := cl.leg.call
	c.tellPositions(k, k.insert(cl))
	c.startQueueTimer(cl)
	c.change(k.group)
}

func (c *Core) startQueueTimer(cl *claim) {
	c.start(&cl.expiry, cl.leg.call.group.QueueTimeout, func() {
		if cl.routine() {
			c.refuseQueued(cl, CauseQueueTimeout)
		} else {
			c.startQueueTimer(cl)
		}
	})
}

// enqueueIfRoom lets a claim displace the lowest one in a full queue, if it ranks higher.
func (c *Core) enqueueIfRoom(cl *claim) {
	k := cl.leg.call
	var lowest *claim
	waiting := 0
	for _, other := range k.queue {
		if other.takesRoom() {
			lowest = other
			waiting++
		}
	}
	if cl.takesRoom() && waiting >= k.group.QueueDepth {
		if compareClaims(lowest, cl) >= 0 {
			c.deny(cl, CauseQueueFull)
			return
		}
		c.refuseQueued(lowest, CauseQueueFull)
	}
	c.enqueue(cl)
}

func (c *Core) refuseQueued(cl *claim, cause FloorCause) {
	c.deny(cl, cause)
	c.dequeue(cl)
}

func (c *Core) dequeue(cl *claim) {
	k := cl.leg.call
	place := k.place(cl.leg)
	c.stop(&cl.expiry)
	k.queue = slices.Delete(k.queue, place, place+1)
	c.tellPositions(k, place)
	c.change(k.group)
	if k.takeover != nil {
		c.touch(k)
	}
}

// reorder follows a change of rank, and reports whether anyone moved.
func (c *Core) reorder(k *call) bool {
	before := slices.Clone(k.queue)
	slices.SortStableFunc(k.queue, func(a, b *claim) int { return compareQueued(b, a) })
	if !slices.Equal(before, k.queue) {
		c.tellPositions(k, 0)
		c.change(k.group)
	}
	if t := k.talker; t != nil && t.asking && !t.routine() {
		c.beginTalking(t)
	}
	if k.orderTalkers() {
		c.publishRoute(k)
		c.announceTalker(k)
	}
	c.serveQueue(k)
	return !slices.Equal(before, k.queue)
}

// serveQueue makes way for a request in the queue that has come to pre-empt a talker.
// One that cannot queue was there only to pre-empt, and is denied if it no longer does.
func (c *Core) serveQueue(k *call) {
	for _, cl := range slices.Clone(k.queue) {
		if l := cl.leg; k.talker != nil && !l.queueing && !l.endpoint.isTrunk() && !cl.leads() && !cl.overtaken && !cl.preempts(k.weakest()) {
			c.refuseQueued(cl, CauseBusy)
		}
	}
	for k.talker != nil {
		cl := find(k.queue, func(cl *claim) bool { return cl.preempts(k.weakest()) })
		switch {
		case cl == nil:
			return
		case !k.sharesFloor():
			c.revoke(k.talker, CausePreempted)
			return
		}
		c.dequeue(cl)
		c.override(cl)
	}
}

func (c *Core) tellPositions(k *call, from int) {
	for _, cl := range k.queue[from:] {
		c.tellPosition(cl.leg)
	}
}

func (c *Core) tellPosition(l *leg) {
	if l.queueing && !l.call.starting {
		c.tellFloor(l, l.call.position(l))
	}
}
