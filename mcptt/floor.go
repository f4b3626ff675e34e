package mcptt

import "time"

// floor is the general floor control machine of TS 24.380 clause 6.3.4. Its states are "G: Floor Idle" (no talker),
// "G: Floor Taken" (a talker) and "G: pending Floor Revoke" (a talker, whose T3 is running).
type floor struct {
	talker *claim
	// overridden goes on talking under the talker (clause 6.3.6).
	overridden *claim
	queue      []*claim // best first
	sequence   uint16
	// spoken is set once the caller of a broadcast, or the one who is listened to, has had the floor.
	spoken          bool
	callersPriority uint8

	t4, t7 timer
}

// claim is a floor request, from its arrival until its talker stops.
type claim struct {
	leg  *leg
	user *User
	// groupPriority is that of the group through which the user is in a patch.
	groupPriority, priority uint8
	standing                int
	patient                 bool
	expiry                  timer

	spurt   uint64
	revoked FloorCause
	shown   shownPosition
	// While asking, the talker has not been granted yet: decider, a trunk, has still to consent.
	asking  bool
	decider *leg
	// overtaken keeps it in the queue while the system that controls the floor pre-empts for it.
	overtaken bool

	t1, t2, t3, t8, t20 timer
}

func (f *floor) talking() bool { return f.talker != nil && !f.talker.asking }

func (f *floor) talkers() []*claim { return without([]*claim{f.overridden, f.talker}, nil) }

func (f *floor) talkerOn(l *leg) *claim {
	if f.overridden != nil && f.overridden.leg == l {
		return f.overridden
	}
	if f.talker != nil && f.talker.leg == l {
		return f.talker
	}
	return nil
}

// claim is the leg's request, wherever it has got to, or nil.
func (l *leg) claim() *claim {
	if t := l.call.talkerOn(l); t != nil {
		return t
	}
	if place := l.call.place(l); place >= 0 {
		return l.call.queue[place]
	}
	return l.held
}

// openFloor settles the requests that came while the call was starting.
func (c *Core) openFloor(k *call) {
	waiting := k.queue
	k.queue = nil
	if k.ambient != "" {
		heard := k.heardLeg()
		waiting = []*claim{c.newClaim(heard, heard.user(), Bid{})}
	}
	for _, cl := range waiting {
		c.arbitrate(cl)
	}
	if k.talker == nil {
		c.becomeIdle(k)
	}
}

// closeFloor has only radios to tell, since a device's request ends with its leg.
func (c *Core) closeFloor(k *call, stopRadios bool) {
	c.stop(&k.t4, &k.t7)
	for _, l := range k.legs {
		cl := l.claim()
		if cl == nil {
			continue
		}
		c.silence(cl)
		if stop := stopRadios && l.endpoint.isTrunk() && cl.routine(); stop && k.talkerOn(l) != nil {
			c.tellFloor(l, Floor{Kind: FloorRevoked, Cause: CauseCallEnded})
		} else if stop {
			c.deny(cl, CauseCallEnded)
		}
	}
	spoke := k.talker != nil
	if k.talker, k.overridden, k.queue = nil, nil, nil; spoke {
		c.publishRoute(k)
	}
}

func (c *Core) grant(cl *claim) {
	k := cl.leg.call
	k.talker = cl
	c.beginSpurt(cl)
	if c.askFirst(cl) {
		c.publishRoute(k)
	} else {
		c.beginTalking(cl)
	}
}

func (c *Core) beginSpurt(cl *claim) {
	k := cl.leg.call
	c.stop(&k.t4, &k.t7, &cl.expiry)
	c.lastSpurt++
	cl.spurt, k.toldUnreached = c.lastSpurt, false
	if cl.leads() || k.ambient != "" {
		k.spoken, k.callersPriority = true, cl.priority
	}
	c.touch(k)
}

func (c *Core) beginTalking(t *claim) {
	k := t.leg.call
	t.asking = false
	c.start(&t.t1, k.group.Timers.EndOfMedia, func() { c.free(t) })
	// The route goes first, or the talker's first packet could find none.
	c.publishRoute(k)
	c.repeatGranted(t, k.group.Timers.GrantedMax)
	c.announceTalker(k)
	c.touch(k)
}

// repeatGranted runs T20 after every grant, not only one from the queue: some clients miss a very prompt answer.
func (c *Core) repeatGranted(t *claim, repeats int) {
	c.tellGranted(t)
	if repeats > 0 && !t.leg.endpoint.isTrunk() {
		c.start(&t.t20, t.leg.call.group.Timers.Granted, func() { c.repeatGranted(t, repeats-1) })
	}
}

func (c *Core) tellGranted(t *claim) {
	left := t.leg.call.group.Timers.StopTalking
	if t.t2.running() {
		left = t.t2.at.Sub(c.now)
	}
	c.tellFloor(t.leg, Floor{Kind: FloorGranted, Priority: t.priority, Duration: left})
}

func (c *Core) announceTalker(k *call) {
	k.sequence++
	k.talker.shown.at = c.sightings.location(k.talker.user.ID)
	for _, l := range k.legs {
		c.tellFloorState(l)
	}
}

func (c *Core) talkerHeard(t *claim) {
	k := t.leg.call
	c.stop(&t.t20)
	c.start(&t.t1, k.group.Timers.EndOfMedia, func() { c.free(t) })
	if !t.t2.running() && !t.t3.running() && !t.leg.endpoint.isTrunk() && k.ambient == "" {
		c.start(&t.t2, k.group.Timers.StopTalking, func() { c.revoke(t, CauseTooLong) })
	}
}

func (c *Core) revoke(t *claim, cause FloorCause) {
	if t.t3.running() {
		return
	}
	if t.asking {
		c.deny(t, cause)
		c.free(t)
		return
	}
	c.stop(&t.t2, &t.t20)
	c.start(&t.t3, t.leg.call.group.Timers.Grace, func() { c.free(t) })
	t.revoked = cause
	c.repeatRevoked(t)
}

func (c *Core) repeatRevoked(t *claim) {
	c.tellFloor(t.leg, Floor{Kind: FloorRevoked, Cause: t.revoked})
	c.start(&t.t8, t.leg.call.group.Timers.Revoke, func() { c.repeatRevoked(t) })
}

// stragglerTime is how long packets that were already under way are not held against their sender.
const stragglerTime = 500 * time.Millisecond

// free ends a talker's turn.
func (c *Core) free(t *claim) {
	k := t.leg.call
	c.dismiss(t)
	switch {
	case k.talker != nil:
		c.publishRoute(k)
		c.announceTalker(k)
		c.serveQueue(k)
	case len(k.queue) > 0:
		next := k.queue[0]
		k.queue = k.queue[1:]
		c.change(k.group)
		c.grant(next)
		c.tellPositions(k, 0)
		c.serveQueue(k)
	default:
		c.publishRoute(k)
		c.becomeIdle(k)
	}
}

// dismiss takes a talker off the floor, which passes to the one they were overriding, if any.
func (c *Core) dismiss(t *claim) {
	l, k := t.leg, t.leg.call
	if l.state == legConnected {
		c.start(&l.scolding, stragglerTime, func() {})
	}
	c.silence(t)
	if k.talker == t {
		k.talker = k.overridden
	}
	k.overridden = nil
	c.touch(k)
}

func (c *Core) silence(cl *claim) {
	c.stop(&cl.expiry, &cl.t1, &cl.t2, &cl.t3, &cl.t8, &cl.t20)
	c.stopAsking(cl)
}

func (c *Core) becomeIdle(k *call) {
	c.start(&k.t4, k.group.Timers.Inactivity, func() { c.hang(k) })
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
	k := l.call
	switch {
	case l.state != legConnected:
	case !k.talking():
		c.tellFloor(l, Floor{Kind: FloorIdle, Sequence: k.sequence})
	case k.talker.leg != l && (k.talkerOn(l) == nil || !l.endpoint.isTrunk()):
		taken := Floor{Kind: FloorTaken, Sequence: k.sequence, Talker: c.party(k.talker.user, k.group), ListenOnly: l.listensOnly()}
		if o := k.overridden; o != nil && o.leg != l && l.hearsOverridden() {
			taken.Overridden = new(c.party(o.user, k.group))
		}
		c.tellFloor(l, taken)
	}
}

func (c *Core) tellFloor(l *leg, message Floor) {
	if l.state != legConnected && (l.state != legWaiting || l.endpoint.home == nil) {
		return
	}
	k := l.call
	level := k.group.level()
	message.Leg, message.Ref = l.name, l.ref
	message.Emergency, message.Peril, message.System = level == ClassEmergency, level == ClassPeril, k.rank.class == ClassSystem
	message.Broadcast, message.Temporary, message.Dual = k.broadcast, k.group.regroup != nil, k.overridden != nil
	c.tell(l.endpoint, message)
}
