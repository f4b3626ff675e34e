package mcptt

import (
	"cmp"
	"slices"
)

// urgent holds while the claim's user has an emergency standing on the group.
func (cl *claim) urgent() bool { return cl.leg.call.group.emergency.raisedBy(cl.user.ID) }

// rank orders claims: emergencies, then priority.
func (cl *claim) rank() int {
	if cl.urgent() {
		return 256 + int(cl.priority)
	}
	return int(cl.priority)
}

// preempts is whether the claim takes the floor from a talker. One emergency never cuts off another.
func (cl *claim) preempts(talker *claim) bool {
	if cl.urgent() || talker.urgent() {
		return !talker.urgent()
	}
	return !cl.patient && cl.priority > talker.priority && cl.priority >= cl.leg.call.group.OverridePriority
}

// takesRoom is whether the claim counts against the queue's depth.
func (cl *claim) takesRoom() bool {
	return !cl.urgent() && !cl.leg.endpoint.trunk() && !cl.preempts(cl.leg.call.talker)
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
	for place > 0 && k.queue[place-1].rank() < cl.rank() {
		place--
	}
	k.queue = slices.Insert(k.queue, place, cl)
	return place
}

func (c *Core) enqueue(cl *claim) {
	k := cl.leg.call
	c.tellPositions(k, k.insert(cl))
	c.startQueueTimer(cl)
}

func (c *Core) startQueueTimer(cl *claim) {
	c.start(&cl.expiry, cl.leg.call.group.QueueTimeout, func() {
		if cl.urgent() {
			c.startQueueTimer(cl)
			return
		}
		c.deny(cl, CauseQueueTimeout)
		c.dequeue(cl)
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
		if lowest.rank() >= cl.rank() {
			c.deny(cl, CauseQueueFull)
			return
		}
		c.deny(lowest, CauseQueueFull)
		c.dequeue(lowest)
	}
	c.enqueue(cl)
}

func (c *Core) dequeue(cl *claim) {
	k := cl.leg.call
	place := k.place(cl.leg)
	c.stop(&cl.expiry)
	k.queue = slices.Delete(k.queue, place, place+1)
	c.tellPositions(k, place)
}

// reorder follows a change of rank, and reports whether anyone moved.
func (c *Core) reorder(k *call) bool {
	before := slices.Clone(k.queue)
	slices.SortStableFunc(k.queue, func(a, b *claim) int { return cmp.Compare(b.rank(), a.rank()) })
	moved := !slices.Equal(before, k.queue)
	if moved {
		c.tellPositions(k, 0)
	}
	if k.asking && k.talker.urgent() {
		c.beginTalking(k)
	}
	if k.talker != nil && slices.ContainsFunc(k.queue, func(cl *claim) bool { return cl.preempts(k.talker) }) {
		moved = moved || k.asking
		c.revoke(k, CausePreempted)
	}
	return moved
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
