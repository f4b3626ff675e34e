package mcptt

import "slices"

// This file raises and cancels emergencies and imminent perils, which differ only in level.

func levelFor(peril bool) Class {
	if peril {
		return ClassPeril
	}
	return ClassEmergency
}

// mayRaise asks nothing of a radio: it could not be told of a refusal, and its user would think help is coming.
func (a actor) mayRaise(level Class) error {
	switch rights := a.user.Rights; {
	case a.endpoint.isTrunk():
		return nil
	case level == ClassEmergency && !rights.EmergencyCall:
		return ErrNoEmergencyRight
	case level == ClassPeril && !rights.ImminentPeril:
		return ErrNoPerilRight
	}
	return nil
}

func (e RaiseEmergency) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	level := levelFor(e.Peril)
	if err := a.mayRaise(level); err != nil {
		return err
	}
	upgrade := false
	if a.group != nil && a.group.call != nil && !a.endpoint.isTrunk() {
		l := a.endpoint.legIn(a.group.call)
		upgrade = l != nil && l.present() && !l.hidden
	}
	if a, err = c.urgentDestination(a, !upgrade && !e.Peril); err != nil {
		return err
	}
	c.raise(a, level, e.Alert, true)
	return nil
}

// raise tells devices by a notice of their own when announce is set. Otherwise a call is starting, and its invitations
// tell them.
func (c *Core) raise(a actor, level Class, withAlert, announce bool) {
	g := a.group.partFor(a.endpoint, a.user)
	state := g.urgency(level)
	c.tie(a, g)
	if level == ClassEmergency {
		c.setDeviceEmergency(a.endpoint, a.user.ID, true)
	}
	if state.renewed = c.now; signalOf(state.initiators, a.user.ID) == nil {
		s := c.newSignal(a)
		state.initiators = append(state.initiators, s)
		c.urgencyChanged(g, level, nil, func(e *endpoint, on *group) bool { return e != a.endpoint && (announce || on != a.group) })
		c.signalChanged(g, s)
		if k := a.group.call; k != nil && announce {
			k.toldNoResources = false
			c.bringInMembers(k)
		}
	}
	if c.armTimeout(g, level); !g.private() {
		c.unsaved = true // or a restart would count the timeout from the first request
	}
	if peril := signalOf(g.peril.initiators, a.user.ID); peril != nil && level == ClassEmergency {
		c.withdrawSignals(g, ClassPeril, a.user, peril)
	}
	if withAlert && !g.private() && a.mayRaiseAlert() == nil && signalOf(g.alerts, a.user.ID) == nil {
		c.raiseAlert(a, a.endpoint.isTrunk())
	}
}

func (c *Core) armTimeout(g *group, level Class) {
	state, timeout := g.urgency(level), g.EmergencyTimeout
	if level == ClassPeril {
		timeout = g.PerilTimeout
	}
	if c.stop(&state.timeout); timeout > 0 && len(state.initiators) > 0 {
		c.start(&state.timeout, max(0, state.renewed.Add(timeout).Sub(c.now)), func() { c.withdrawSignals(g, level, nil, nil) })
	}
}

func (e CancelEmergency) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	level, named := levelFor(e.Peril), a.group
	own := c.ownSignals(a, func(g *group) []*signal { return g.urgency(level).initiators })
	overrules := named != nil && a.user.Rights.CancelOthers && !e.OwnOnly && c.answersTo(named, a.user) && !c.meansOwn(a, level, own)
	inEmergency := !e.Peril && !overrules && c.setDeviceEmergency(a.endpoint, a.user.ID, false)
	switch {
	case len(own) > 0 || overrules || e.Group == "":
	case inEmergency:
		if named != nil && named.stands(level) && slices.Contains(a.endpoint.affiliated, named) {
			c.tell(a.endpoint, c.urgencyNotice(named, level)) // or it would take the group's for cancelled
		}
	case named == nil:
		return ErrUnknownGroup
	case !a.mayTalk() || (named.private() && a.endpoint.operator()):
		return named.refusalFor(a.user)
	case named.stands(level) && e.Peril:
		return ErrNoPerilCancelRight
	case named.stands(level):
		return ErrNoCancelRight
	}
	if a.endpoint.operator() && len(own) == 0 && (named == nil || !named.stands(level)) {
		return ErrNothingStands // a device repeats itself, but a person has named the wrong thing
	}
	if overrules {
		for _, part := range slices.Clone(named.parts) {
			c.withdrawSignals(part, level, a.user, nil)
		}
	}
	for _, o := range own {
		c.withdrawSignals(o.group, level, a.user, o.signal)
	}
	return nil
}

// meansOwn is whether a device's cancellation is about its own user. A device has one button for both, and a supervisor
// who clears their own false alarm must not clear a colleague's emergency with it.
func (c *Core) meansOwn(a actor, level Class, own []groupSignal) bool {
	if a.endpoint.device == nil {
		return false
	}
	elsewhere := slices.ContainsFunc(c.signalled, func(g *group) bool { return signalOf(g.emergency.initiators, a.user.ID) != nil })
	return len(own) > 0 || (level == ClassEmergency && a.endpoint.inEmergency() && !elsewhere)
}

type groupSignal struct {
	group  *group
	signal *signal
}

// ownSignals are those that an actor means by the group they name, which need not be where they went.
func (c *Core) ownSignals(a actor, of func(*group) []*signal) (own []groupSignal) {
	for _, g := range c.signalled {
		s := signalOf(of(g), a.user.ID)
		if s != nil && (a.asked == "" || a.asked == s.asked || a.group == g || a.group == g.calling()) {
			own = append(own, groupSignal{g, s})
		}
	}
	return own
}

// withdrawSignals ends one user's emergency or peril or, when only is nil, everyone's. by is nil for a timeout.
func (c *Core) withdrawSignals(g *group, level Class, by *User, only *signal) {
	state := g.urgency(level)
	gone := slices.DeleteFunc(slices.Clone(state.initiators), func(s *signal) bool { return only != nil && s != only })
	if len(gone) == 0 {
		return
	}
	state.initiators = slices.DeleteFunc(state.initiators, func(s *signal) bool { return slices.Contains(gone, s) })
	ended := Emergency{Initiators: c.parties(gone, g)}
	if by != nil {
		ended.By = c.party(by, g)
	}
	c.armTimeout(g, level)
	c.urgencyChanged(g, level, &ended, func(*endpoint, *group) bool { return true })
	for _, s := range gone {
		if a := signalOf(g.alerts, s.user.ID); a != nil && a.withCall && level == ClassEmergency {
			c.cancelAlert(g, a, ended.By, nil)
		}
		c.signalChanged(g, s)
	}
}

// urgencyChanged tells of it on the group, and on its patch. tells picks the devices; every trunk is told.
func (c *Core) urgencyChanged(g *group, level Class, ended *Emergency, tells func(e *endpoint, on *group) bool) {
	for _, on := range with([]*group{g}, g.calling()) {
		state := on.urgency(level)
		if state.serial++; ended != nil {
			state.ended = *ended
		}
		k := on.call
		if k != nil {
			c.rerank(k)
		}
		notice := asNotice(c.urgencyNotice(on, level), level)
		c.publish(notice, on.scope())
		for _, e := range on.audience() {
			if e.home != nil {
				c.tellChannel(e, level, ended)
			} else if e.isTrunk() || tells(e, on) {
				c.tell(e, notice)
			}
		}
		if k != nil {
			if k.talker != nil {
				c.publishRoute(k)
			}
			c.reorder(k)
		}
	}
}

// audience is who is told of the group's emergency.
func (g *group) audience() []*endpoint {
	if g.private() && g.call != nil {
		return g.call.endpoints()
	}
	return g.affiliated
}

func (c *Core) urgencyNotice(g *group, level Class) Emergency {
	if !g.stands(level) {
		ended := g.urgency(level).ended
		ended.Group = g.ID
		return ended
	}
	initiators := c.parties(g.initiators(level), g)
	return Emergency{Group: g.ID, Active: true, By: initiators[len(initiators)-1], Initiators: initiators}
}
