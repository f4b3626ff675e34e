package mcptt

import "time"

// floor is the general floor control machine of TS 24.380 clause 6.3.4. Its states are "G: Floor Idle" (no talker),
// "G: Floor Taken" (a talker) and "G: pending Floor Revoke" (a talker, and T3 running).
type floor struct {
	talker   *claim
	queue    []*claim // best first
	spurt    uint64
	sequence uint16
	// While asking, the talker has not been granted yet: decider, a trunk, has still to consent.
	asking  bool
	decider *leg

	t1, t2, t3, t4, t7, t8, t20 timer
}

// claim is a floor request, from its arrival until its talker stops.
type claim struct {
	leg      *leg
	user     *User
	priority uint8
	patient  bool
	located  bool // listeners have been told where the talker is
	expiry   timer
}

func (f *floor) talking() bool { return f.talker != nil && !f.asking }

// openFloor settles the requests that came while the call was starting.
func (c *Core) openFloor(k *call) {
	waiting := k.queue
	k.queue = nil
	for _, cl := range waiting {
		c.arbitrate(cl)
	}
	if k.talker == nil {
		c.becomeIdle(k)
	}
}

func (c *Core) closeFloor(k *call) {
	c.stop(&k.t4, &k.t7)
	for _, cl := range k.queue {
		c.stop(&cl.expiry)
	}
	k.queue = nil
	if k.talker != nil {
		c.silenceTalker(k)
		c.publishRoute(k)
	}
}

func (c *Core) grant(cl *claim) {
	k := cl.leg.call
	c.stop(&k.t4, &k.t7, &cl.expiry)
	c.lastSpurt++
	k.talker, k.spurt = cl, c.lastSpurt
	if c.askFirst(cl) {
		c.publishRoute(k)
	} else {
		c.beginTalking(k)
	}
}

func (c *Core) beginTalking(k *call) {
	timers := k.group.Timers
	k.asking = false
	c.start(&k.t1, timers.EndOfMedia, func() { c.free(k) })
	// The route goes first, or the talker's first packet could find none.
	c.publishRoute(k)
	c.repeatGranted(k, timers.GrantedMax)
	c.announceTalker(k)
}

// repeatGranted runs T20 after every grant, not only one from the queue: some clients miss a very prompt answer.
func (c *Core) repeatGranted(k *call, repeats int) {
	c.tellGranted(k)
	if repeats > 0 && !k.talker.leg.endpoint.trunk() {
		c.start(&k.t20, k.group.Timers.Granted, func() { c.repeatGranted(k, repeats-1) })
	}
}

func (c *Core) tellGranted(k *call) {
	left := k.group.Timers.StopTalking
	if k.t2.running() {
		left = k.t2.at.Sub(c.now)
	}
	c.tellFloor(k.talker.leg, Floor{Kind: FloorGranted, Priority: k.talker.priority, Duration: left})
}

func (c *Core) announceTalker(k *call) {
	k.sequence++
	k.talker.located = c.party(k.talker.user).Location != nil
	for _, l := range k.legs {
		if l != k.talker.leg {
			c.tellFloorState(l)
		}
	}
}

func (c *Core) talkerHeard(k *call) {
	c.stop(&k.t20)
	c.start(&k.t1, k.group.Timers.EndOfMedia, func() { c.free(k) })
	if !k.t2.running() && !k.t3.running() && !k.talker.leg.endpoint.trunk() {
		c.start(&k.t2, k.group.Timers.StopTalking, func() { c.revoke(k, CauseTooLong) })
	}
}

func (c *Core) revoke(k *call, cause FloorCause) {
	if k.t3.running() {
		return
	}
	if k.asking {
		c.deny(k.talker, cause)
		c.free(k)
		return
	}
	c.stop(&k.t2, &k.t20)
	c.start(&k.t3, k.group.Timers.Grace, func() { c.free(k) })
	c.repeatRevoked(k, cause)
}

func (c *Core) repeatRevoked(k *call, cause FloorCause) {
	c.tellFloor(k.talker.leg, Floor{Kind: FloorRevoked, Cause: cause})
	c.start(&k.t8, k.group.Timers.Revoke, func() { c.repeatRevoked(k, cause) })
}

// stragglerTime is how long packets that were already under way are not held against their sender.
const stragglerTime = 500 * time.Millisecond

func (c *Core) free(k *call) {
	if l := k.talker.leg; l.endpoint.legs[k.group] == l {
		c.start(&l.scolding, stragglerTime, func() {})
	}
	c.silenceTalker(k)
	if len(k.queue) == 0 {
		c.publishRoute(k)
		c.becomeIdle(k)
		return
	}
	next := k.queue[0]
	k.queue = k.queue[1:]
	c.grant(next)
	c.tellPositions(k, 0)
}

func (c *Core) silenceTalker(k *call) {
	c.stop(&k.t1, &k.t2, &k.t3, &k.t8, &k.t20)
	c.stopAsking(k)
	k.talker = nil
}

func (c *Core) becomeIdle(k *call) {
	c.start(&k.t4, k.group.Timers.Inactivity, func() { c.endCall(k, EndHangTime) })
	c.repeatIdle(k, k.group.Timers.IdleRepeats)
}

func (c *Core) repeatIdle(k *call, repeats int) {
	k.sequence++
	for _, l := range k.legs {
		c.tellFloorState(l)
	}
	if repeats > 1 {
		c.start(&k.t7, k.group.Timers.Idle, func() { c.repeatIdle(k, repeats-1) })
	}
}

func (c *Core) tellFloorState(l *leg) {
	switch k := l.call; {
	case !k.talking():
		c.tellFloor(l, Floor{Kind: FloorIdle, Sequence: k.sequence})
	case k.talker.leg != l:
		c.tellFloor(l, Floor{Kind: FloorTaken, Sequence: k.sequence, Talker: c.party(k.talker.user)})
	}
}

func (c *Core) tellFloor(l *leg, message Floor) {
	if l.state != legConnected {
		return
	}
	message.Leg, message.Ref, message.Emergency = l.name, l.ref, l.call.group.emergency.active()
	c.tell(l.endpoint, message)
}

func (c *Core) publishRoute(k *call) {
	route := Route{Call: k.id, Group: k.group.ID}
	if t := k.talker; k.talking() {
		route.Spurt, route.Source = k.spurt, t.leg.name
		route.Talker, route.Priority = c.party(t.user), t.priority
		route.Emergency, route.Urgent = k.group.emergency.active(), t.urgent()
		for _, l := range k.legs {
			if l != t.leg && l.state == legConnected {
				route.Listeners = append(route.Listeners, l.name)
			}
		}
	}
	c.publish(route)
}
