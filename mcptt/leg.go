package mcptt

import "strconv"

type legState uint8

const (
	legWaiting legState = iota // for capacity; every leg begins so
	legInvited
	legJoining // it asked to join a call that is still starting
	legConnected
	legGone
)

type leg struct {
	name      Leg
	serial    uint64
	endpoint  *endpoint
	call      *call
	state     legState
	joined    bool // a device asked for it
	hidden    bool // it is a discreet listener's
	queueing  bool
	encrypted bool
	ref       uint64
	accepted  Accepted // what a joining leg is to be told

	pools []*pool
	// While it waits, held is its floor request, short is whether it has been found to lack room, and crowded whether
	// that is room which it shares with others.
	held           *claim
	short, crowded bool
	// evicted keeps it from taking room back from its own class, or a user's order of groups and the service's could
	// chase each other for ever.
	evicted bool
	expiry  timer

	// told is the state of the call that the leg knows of.
	told       callState
	toldSerial map[Class]uint64
	toldToWait bool // for members
	queued     bool // it has been told that it waits for room
	muted      bool // it was left off the last route
	// scolding holds off a Revoke for unpermitted media.
	scolding timer
}

// callState is what an [Updated] notice is about.
type callState struct {
	class     Class
	priority  uint8
	bearer    Bearer
	broadcast bool
}

func (c *Core) stateOf(k *call) callState {
	return callState{k.rank.class, k.group.Priority, c.bearer(k), k.broadcast}
}

func (l *leg) present() bool { return l.state == legJoining || l.state == legConnected }

// asked is whether someone is waiting for the leg to be let in.
func (l *leg) asked() bool { return l.joined || l.held != nil }

func (c *Core) addLeg(k *call, e *endpoint) *leg {
	c.lastLeg++
	l := &leg{name: Leg{Endpoint: e.id, Group: e.calls(k.group)}, serial: c.lastLeg, endpoint: e, call: k}
	if e.home == nil {
		l.name.Session = "invite/" + strconv.FormatUint(l.serial, 10)
	}
	k.legs, e.legs, c.waiting = append(k.legs, l), append(e.legs, l), append(c.waiting, l)
	c.touch(k)
	return l
}

// enter takes a leg into its call, now that it has room.
func (c *Core) enter(l *leg) {
	k := l.call
	c.stop(&l.expiry)
	c.touch(k)
	l.short, l.crowded = false, false
	switch {
	case l.joined && k.starting:
		l.state = legJoining
	case l.joined:
		c.accept(l)
	case l.endpoint.home != nil:
		c.connect(l)
	default:
		c.invite(l)
	}
	if !k.launched {
		c.launch(k, l)
	}
	if cl := l.held; cl != nil {
		l.held = nil
		c.submit(cl)
	} else if l.joined && !k.starting {
		c.tellFloorState(l)
	}
}

func (c *Core) invite(l *leg) {
	k, g := l.call, l.call.group
	l.state, l.told = legInvited, c.stateOf(k)
	l.toldSerial = map[Class]uint64{ClassEmergency: g.emergency.serial, ClassPeril: g.peril.serial}
	invite := Invite{Leg: l.name, Call: c.describe(k), Discreet: l.hidden}
	if !l.hidden {
		k.invited++
	}
	switch u := l.endpoint.user; {
	case u == nil || l.hidden:
	case k.ambient != "":
		invite.Unnoticed = g.Closed
		invite.Tone = !invite.Unnoticed
	case k.rank.class > ClassRoutine:
		invite.Tone = true
	default:
		invite.Tone = !g.NoSetupTone && !c.Preferences(u.ID).NoSetupTone
		invite.Manual = !g.private() && !k.broadcast && (g.ManualAnswer || u.ManualAnswer)
	}
	c.tell(l.endpoint, invite)
}

func (c *Core) accept(l *leg) {
	if c.stop(&l.expiry); l.queued {
		c.tell(l.endpoint, Advice{Kind: AdvicePermitted, Group: l.call.group.ID, Leg: l.name})
	}
	l.accepted.Call, l.told = c.describe(l.call), c.stateOf(l.call)
	c.tell(l.endpoint, l.accepted)
	c.connect(l)
}

func (c *Core) connect(l *leg) {
	l.state = legConnected
	if !l.hidden {
		c.change(l.call.group)
	}
	if l.call.talker != nil {
		c.publishRoute(l.call)
	}
}

func (e Answer) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil || l.state != legInvited {
		return ErrNotInCall
	}
	k, g := l.call, l.call.group
	if l.queueing, l.encrypted = e.Queueing, e.Encrypted; g.exposedBy(l.endpoint, e.Encrypted) {
		c.tellReleased(l, EndUnencrypted)
		return Leave{Leg: e.Leg}.apply(c)
	}
	c.connect(l)
	if !l.hidden {
		if k.invited--; g.private() {
			c.answeredElsewhere(k)
		}
	}
	c.update(l)
	for _, level := range []Class{ClassPeril, ClassEmergency} {
		if l.toldSerial[level] != g.urgency(level).serial {
			c.tell(l.endpoint, asNotice(c.urgencyNotice(g, level), level))
		}
	}
	if !k.starting {
		c.tellFloorState(l)
	}
	c.touch(k)
	return nil
}

// update tells a device in a call of any change in how the call ranks.
func (c *Core) update(l *leg) {
	if state := c.stateOf(l.call); l.state == legConnected && !l.endpoint.isTrunk() && l.told != state {
		l.told = state
		c.tell(l.endpoint, Updated{Leg: l.name, Call: c.describe(l.call)})
	}
}

// leg finds a leg by name. A channel's legs share one, and the one that asked for the floor last answers to it.
func (c *Core) leg(name Leg) *leg {
	e := c.endpoints[name.Endpoint]
	if e == nil {
		return nil
	}
	if e.isTrunk() && !IsPrivate(name.Group) {
		if e = e.trunk.channel(name.Group); e == nil {
			return nil
		}
		if e.bidding != nil {
			return e.bidding
		}
	}
	return find(e.legs, func(l *leg) bool { return l.name == name })
}

func (e Leave) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil {
		return ErrNotInCall
	}
	if l.hidden {
		l.call.untapped = append(l.call.untapped, l.endpoint)
	}
	c.tellIfMissed(l)
	c.removeLeg(l)
	return nil
}

// tellIfMissed makes sure that a device which declined, or never saw, an invitation learns of the emergency in it.
func (c *Core) tellIfMissed(l *leg) {
	g := l.call.group
	unseen := l.state == legInvited || (l.state == legWaiting && !l.short && !l.joined)
	if level := g.level(); unseen && level > ClassRoutine && !l.hidden && l.endpoint.home == nil {
		c.tell(l.endpoint, asNotice(c.urgencyNotice(g, level), level))
	}
}

// tellReleased says nothing of a leg that its endpoint has not heard of.
func (c *Core) tellReleased(l *leg, reason EndReason) {
	if l.state != legWaiting || l.asked() {
		c.tell(l.endpoint, Released{Leg: l.name, Reason: reason})
	}
}

func (c *Core) release(l *leg, reason EndReason) {
	c.tellReleased(l, reason)
	c.removeLeg(l)
}

// removeLeg drops a leg, and has its call reviewed for whether it can go on.
func (c *Core) removeLeg(l *leg) {
	k, was := l.call, l.state
	c.dropLeg(l)
	switch {
	case l.hidden:
	case !k.group.private():
		k.shrunk = true
	case was != legInvited:
		c.endCall(k, EndHungUp)
	case k.invited == 0:
		c.endCall(k, EndDeclined)
	}
}

func (c *Core) dropLeg(l *leg) {
	k, e := l.call, l.endpoint
	k.legs = without(k.legs, l)
	c.unseat(l, legGone)
	if e.legs = without(e.legs, l); e.bidding == l {
		e.bidding = nil
	}
}

// unseat takes a leg off the floor and the route, and frees its room.
func (c *Core) unseat(l *leg, state legState) {
	k := l.call
	heard := l.state == legConnected && k.talker != nil && k.talker.leg != l
	if l.state == legInvited && !l.hidden {
		k.invited--
	}
	l.state, l.held = state, nil
	c.stop(&l.scolding, &l.expiry)
	l.leavePools()
	c.withdraw(l)
	if heard {
		c.publishRoute(k)
	}
	if !l.hidden {
		c.change(k.group)
	}
	c.touch(k)
}
