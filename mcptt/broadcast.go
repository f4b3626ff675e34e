package mcptt

import "slices"

// takeover is what a running call goes back to if its broadcast comes to nothing.
type takeover struct {
	caller    *User
	initiator *endpoint
	asked     bool // the broadcast's caller has asked for the floor
}

// reviewTakeover opens a call to all again if its broadcast's caller has given up, or been refused, before the grant.
func (c *Core) reviewTakeover(k *call) {
	before := k.takeover
	if before == nil {
		return
	}
	l := k.initiator.legIn(k)
	if k.spoken {
		k.takeover = nil
	}
	if k.spoken || (l != nil && (l.claim() != nil || !before.asked)) {
		return
	}
	k.takeover, k.broadcast, k.area, k.caller, k.initiator = nil, false, nil, before.caller, before.initiator
	c.rerank(k)
	c.bringInMembers(k)
	if k.talker != nil {
		c.publishRoute(k)
	}
	if k.talking() {
		c.announceTalker(k) // the last Taken told its listeners that they may not ask
	}
}

// makeBroadcast gives a call over to one talker. In a call that was running, routine talkers make way.
func (c *Core) makeBroadcast(k *call, by actor, area *Shape) {
	k.broadcast, k.spoken, k.caller, k.initiator, k.area = true, false, by.user, by.endpoint, area
	c.rerank(k)
	if !k.launched {
		return
	}
	for _, l := range slices.Clone(k.legs) {
		if l.endpoint != k.initiator && !l.hidden && !k.takesIn(c, l.endpoint) {
			c.release(l, EndOutranked)
		}
	}
	for _, cl := range slices.Clone(k.queue) {
		if cl.routine() && !cl.leg.endpoint.isTrunk() {
			c.refuseQueued(cl, CauseListenOnly)
		}
	}
	for _, t := range k.talkers() {
		if t.routine() && !t.leads() {
			c.revoke(t, CausePreempted)
		}
	}
	c.endOutranked(k)
	c.bringInMembers(k)
}

// oneWay is whether only the caller may talk. An emergency or a peril on the group opens a broadcast to all.
func (k *call) oneWay() bool { return k.broadcast && k.group.level() == ClassRoutine }

// leads is whether the claim is that of a broadcast's caller.
func (cl *claim) leads() bool { k := cl.leg.call; return k.broadcast && k.caller.ID == cl.user.ID }

// overridesBroadcast is whether a priority is enough to talk in someone else's broadcast.
func (k *call) overridesBroadcast(priority uint8) bool {
	return priority > max(k.caller.Priority, k.callersPriority) && priority >= k.group.OverridePriority
}

// over is whether a broadcast outranks another group's call: a system call any but an emergency, and an announcement the
// routine ones on its subgroups.
func (k *call) over(other *call) bool {
	switch {
	case !k.broadcast || k == other || other.group.private() || other.rank.class >= ClassEmergency || other.group.stands(ClassEmergency):
		return false
	case k.rank.class == ClassSystem:
		return true
	}
	return other.rank.class == ClassRoutine && slices.ContainsFunc(other.group.parts, func(g *group) bool { return slices.Contains(g.above, k.group) })
}

// endOutranked ends the routine calls that a broadcast's listeners are in.
func (c *Core) endOutranked(k *call) {
	if !k.group.EndsCalls {
		return
	}
	for _, other := range slices.Clone(c.calls) {
		reached := func(l *leg) bool { return slices.Contains(l.endpoint.affiliated, k.group) && k.takesIn(c, l.endpoint) }
		if k.over(other) && other.rank.class == ClassRoutine && !slices.Contains(k.group.Spares, other.group.ID) && slices.ContainsFunc(other.legs, reached) {
			c.endCall(other, EndOutranked)
		}
	}
}
