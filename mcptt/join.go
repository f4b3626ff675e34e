package mcptt

import "slices"

func (e Join) apply(c *Core) error {
	a, level, err := c.joiner(e)
	if err != nil {
		return err
	}
	if a.group.exposedBy(a.endpoint, e.Encrypted) {
		return ErrUnencrypted
	}
	k := a.group.call
	running := k != nil
	if !running {
		k = c.newCall(a)
	}
	// The leg comes before the affiliation, or the joiner would be invited to the call as well.
	l := c.joiningLeg(k, a.endpoint, e.Leg)
	l.queueing, l.encrypted = e.Queueing, e.Encrypted
	if a.group.Kind == Chat {
		c.want(a.endpoint, a.group)
		c.refresh(a.endpoint)
	}
	if level > ClassRoutine {
		// The invitations of a call that is starting tell of it, but they name only the more urgent of the two.
		c.raise(a, level, e.Alert, running || a.group.level() > level)
	} else if a.guest {
		c.addGuest(k, a.endpoint.user)
	}
	broadcast := e.Broadcast || (a.group.broadcasts() && (!running || e.Request != nil) && a.group.mayStart(a.endpoint, a.user) == nil)
	if broadcast && !k.broadcast {
		if running {
			k.takeover = &takeover{caller: k.caller, initiator: k.initiator}
		}
		c.makeBroadcast(k, a, e.Area)
	}
	if !running {
		c.publish(CallStarted{Call: c.describe(k)}, k.group.scope())
	}
	requested := e.Request != nil && (k.talker == nil || level > ClassRoutine || broadcast || a.endpoint.isTrunk())
	l.accepted = Accepted{Leg: l.name, Running: running, Requested: requested}
	if requested {
		c.request(l, a.user, *e.Request)
	}
	return nil
}

// joiner works out where a Join goes and how urgent it is, or why it is refused.
func (c *Core) joiner(e Join) (a actor, level Class, err error) {
	if a, err = c.actor(e.Endpoint, e.Group, e.As); err != nil {
		return a, level, err
	}
	switch {
	case a.endpoint.operator():
		return a, level, ErrNotSignedIn
	case c.stopped:
		return a, level, ErrShuttingDown
	case a.group != nil && a.group.private() && !a.endpoint.isTrunk():
		return a, level, ErrUnknownGroup
	case e.Broadcast && !a.endpoint.isTrunk() && !a.user.Rights.Broadcast:
		return a, level, ErrNoBroadcastRight
	case e.Area != nil && e.Area.Validate() != nil:
		return a, level, ErrBadArea
	case e.Emergency:
		level = ClassEmergency
	case a.endpoint.inEmergency() && (e.Request != nil || a.group == nil || a.group.call == nil):
		level = ClassEmergency
	case e.Peril:
		level = ClassPeril
	default:
		if a, err = c.routineDestination(a); err == nil {
			err = c.mayJoin(a, e)
		}
		return a, level, err
	}
	if err = a.mayRaise(level); err == nil {
		a, err = c.urgentDestination(a, e.Emergency)
	}
	return a, level, err
}

// mayJoin is for routine calls. Nothing here holds up an emergency or a peril.
func (c *Core) mayJoin(a actor, e Join) error {
	g, from := a.group, a.endpoint
	if from.isTrunk() {
		return c.mayJoinByRadio(a)
	}
	exempt := a.guest || g.levelOf(a.user.ID) > ClassRoutine
	affiliated := slices.Contains(from.affiliated, g)
	switch {
	case !a.mayTalk():
		return g.refusalFor(a.user)
	case g.patch != nil:
		return ErrRegrouped
	case !a.guest && e.Kind == Chat && g.Kind != Chat:
		return ErrPrearranged
	case !a.guest && e.Kind == Prearranged && g.Kind == Chat:
		return ErrChat
	case !affiliated && !exempt && c.confines(g, a.user.ID):
		return ErrOutsideArea
	case !affiliated && !exempt && (g.Kind != Chat || !g.lists(a.user)):
		return ErrNotAffiliated
	case !affiliated && !exempt && exceedsLimit(from, append(slices.Clone(from.wanted), g)):
		return ErrTooManyAffiliations
	case g.call != nil && !g.call.takesIn(c, from) && g.Kind != Chat:
		return ErrOutsideArea
	}
	// Joining a chat group only opens the way to listen.
	if starts := g.call == nil && g.Kind != Chat; (starts || e.Broadcast) && !exempt {
		if err := g.mayStart(from, a.user); err != nil {
			return err
		}
	}
	if c.lacksOwnRoom(a) {
		return ErrTooManyCalls
	}
	return nil
}

func (c *Core) mayJoinByRadio(a actor) error {
	g := a.group
	switch {
	case g.levelOf(a.user.ID) > ClassRoutine:
		return nil
	case c.radioRefusal(a.user) != nil:
		c.repeatInhibit(a.user)
		return c.radioRefusal(a.user)
	case g.private():
		return nil
	case !a.mayTalk():
		return ErrNotMember
	case c.confines(g, a.user.ID) || c.confines(a.endpoint.home, a.user.ID):
		return ErrOutsideArea
	case !g.speaks(a.endpoint, a.user):
		return ErrListenOnly
	case g.call == nil && g.has(a.user):
		return g.mayStart(a.endpoint, a.user)
	}
	return nil
}

// joiningLeg returns the endpoint's leg. A device that already had one has lost it, or crossed our invitation.
func (c *Core) joiningLeg(k *call, e *endpoint, name Leg) *leg {
	l := e.legIn(k)
	switch {
	case l != nil && e.isTrunk():
		return l
	case l != nil:
		c.tellReleased(l, EndReplaced)
		c.dropLeg(l)
	}
	if l = c.addLeg(k, e); !e.isTrunk() {
		l.name, l.joined = name, true
	}
	return l
}

func (c *Core) addGuest(k *call, u *user) {
	if u != nil && !slices.Contains(k.guests, u) {
		k.guests, u.guestOf = append(k.guests, u), append(u.guestOf, k.group)
		c.refreshUser(u.ID)
	}
}
