package mcptt

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// PrivatePrefix begins the Group of a private call's legs. The caller's side picks the rest, and never the same twice.
const PrivatePrefix = "private/"

// IsPrivate reports whether the Group of a leg or a notice is a private call.
func IsPrivate(group string) bool { return strings.HasPrefix(group, PrivatePrefix) }

// ringTime is how long a private call waits to be answered.
const ringTime = 30 * time.Second

// maxPrivateCalls is how many private calls a device may have placed at once, so that it cannot take every media port.
const maxPrivateCalls = 4

// Dial starts a private call, with floor control. Wherever the callee may be is sent an [Invite], and the first to
// answer has the call. The caller is sent [Accepted] then, or else [Released].
type Dial struct {
	Join
	// Callee is the ID of a user, or [Service.LocalDispatcher].
	Callee  string
	Ambient Ambient
	// Unnoticed shows nothing to the one whom an [AmbientRemote] call listens to.
	Unnoticed bool
}

// Ambient makes a private call one of ambient listening: one side is heard throughout, and the other only listens.
type Ambient string

// The kinds of ambient listening, by their names in TS 24.379. Only devices take part in it; a radio has [OrderMonitor].
const (
	AmbientRemote Ambient = "remote-init" // the caller listens
	AmbientLocal  Ambient = "local-init"  // the caller is heard
)

// apply makes the call a group of its own, which lasts as long as the call and has nobody affiliated.
func (e Dial) apply(c *Core) error {
	from, u, err := c.sender(e.Endpoint, e.As)
	if err != nil {
		return err
	}
	e.Emergency = e.Ambient == "" && (e.Emergency || from.inEmergency())
	if e.Callee, err = c.addressee(u, e.Callee); err != nil {
		return err
	}
	if err := c.mayDial(from, u, e); err != nil {
		return err
	}
	a := actor{endpoint: from, user: u, group: c.privateGroup(u, e), asked: e.Group}
	callees, err := c.callees(a, e)
	if err != nil {
		return err
	}
	c.groups[e.Group] = a.group
	k := c.newCall(a)
	k.launched, k.ambient = true, e.Ambient
	c.start(&k.setup, ringTime, func() { c.endCall(k, EndNoAnswer) })
	l := c.addLeg(k, from)
	l.name, l.joined, l.queueing = e.Leg, true, e.Queueing
	l.accepted = Accepted{Leg: l.name, Requested: e.Request != nil && e.Ambient == ""}
	if e.Emergency {
		c.raise(a, ClassEmergency, false, false)
	}
	c.publish(CallStarted{Call: c.describe(k)}, a.group.scope())
	if l.accepted.Requested {
		c.request(l, u, *e.Request)
	}
	c.enterNow(l)
	for _, callee := range callees {
		c.enterNow(c.addLeg(k, callee))
	}
	if k.invited == 0 {
		c.endCall(k, EndNoCapacity)
	}
	return nil
}

// enterNow is for the legs of a private call, which do not wait for room.
func (c *Core) enterNow(l *leg) {
	if c.seat(l, c.poolsOf(l)) == nil {
		c.enter(l)
	} else {
		c.dropLeg(l)
	}
}

func (c *Core) mayDial(from *endpoint, u *User, e Dial) error {
	switch {
	case from.operator():
		return ErrNotSignedIn
	case c.stopped:
		return ErrShuttingDown
	case !IsPrivate(e.Group) || c.groups[e.Group] != nil:
		return ErrUnknownGroup
	case from.isTrunk() && e.Ambient != "":
		return ErrNoAmbientRight
	case from.isTrunk() && e.Emergency:
		return nil
	case from.isTrunk():
		return c.radioRefusal(u)
	case e.Ambient != "" && e.Ambient != AmbientLocal:
		if e.Ambient != AmbientRemote || !u.Rights.AmbientListening || !c.commands(u, c.anyone(e.Callee)) {
			return ErrNoAmbientRight
		}
	case !u.Rights.PrivateCall:
		return ErrNoPrivateRight
	case e.Emergency && !u.Rights.EmergencyCall:
		return ErrNoEmergencyRight
	}
	if !from.mayPlaceAnother(e.Emergency) {
		return ErrTooManyPrivateCalls
	}
	return nil
}

// privateGroup is closed when it must go unnoticed, and is then known to the caller alone.
func (c *Core) privateGroup(caller *User, e Dial) *group {
	g := &group{Group: NewGroup(e.Group), callee: e.Callee}
	g.parts, g.Agency, g.Closed = []*group{g}, caller.Agency, e.Unnoticed && e.Ambient == AmbientRemote
	if callee := c.users[e.Callee]; callee != nil {
		g.Priority = callee.Priority
	}
	g.Timers.Inactivity = cmp.Or(c.service.PrivateHangTime, g.Timers.Inactivity)
	g.Ending.MaxDuration = c.service.PrivateMaxDuration
	g.cachedScope = &Scope{Users: []string{caller.ID}, Agency: g.Agency, Closed: g.Closed}
	if !g.Closed {
		g.cachedScope.Users = append(g.cachedScope.Users, e.Callee)
	}
	return g
}

// callees are the places where the callee may be and which have room for the call, if the caller has too.
func (c *Core) callees(a actor, e Dial) ([]*endpoint, error) {
	callees, err := c.reach(a.endpoint, a.user, e.Callee)
	if err != nil {
		return nil, err
	}
	disabled := c.radioRefusal(c.anyone(e.Callee)) != nil
	if callees = slices.DeleteFunc(callees, func(to *endpoint) bool { return to.isTrunk() && (e.Ambient != "" || disabled) }); len(callees) == 0 {
		return nil, ErrUnreachable
	}
	k := c.prospect(a)
	if k.ambient = e.Ambient; e.Emergency {
		k.rank.class = ClassEmergency
	}
	lacksRoom := func(at *endpoint) bool {
		l := &leg{endpoint: at, call: k}
		_, full := c.makeRoom(l, c.poolsOf(l))
		if full != nil && full.kind == poolOwn {
			err = ErrTooManyPrivateCalls
		} else if full != nil {
			err = ErrNoCapacity
		}
		return full != nil
	}
	if lacksRoom(a.endpoint) {
		return nil, err
	}
	if callees = slices.DeleteFunc(callees, lacksRoom); len(callees) == 0 {
		return nil, err
	}
	return callees, nil
}

// mayPlaceAnother keeps one call over the limit for an emergency. Calls received do not count, or others could use
// the limit up.
func (e *endpoint) mayPlaceAnother(emergency bool) bool {
	placed := 0
	for _, l := range e.legs {
		placed += count(l.call.group.private() && l.joined)
	}
	return placed < maxPrivateCalls || (emergency && placed == maxPrivateCalls)
}

// heardLeg is the side that transmits in ambient listening.
func (k *call) heardLeg() *leg {
	return find(k.legs, func(l *leg) bool { return !l.hidden && l.joined == (k.ambient == AmbientLocal) })
}

// answeredElsewhere stops a private call ringing anywhere else.
func (c *Core) answeredElsewhere(k *call) {
	for _, l := range slices.Clone(k.legs) {
		if l.state == legInvited && !l.hidden {
			c.tellReleased(l, EndAnsweredElsewhere)
			c.dropLeg(l)
		}
	}
}
