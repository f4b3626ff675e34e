package mcptt

import "slices"

// emergency is a group's in-progress emergency. It belongs to the group, and outlasts calls.
type emergency struct {
	initiators []*User
	serial     uint64    // counts changes
	ended      Emergency // the last cancellation
	timeout    timer     // TNG2
}

func (e *emergency) active() bool { return len(e.initiators) > 0 }

func (e *emergency) latest() *User { return e.initiators[len(e.initiators)-1] }

func (e *emergency) raisedBy(id string) bool {
	return slices.ContainsFunc(e.initiators, func(u *User) bool { return u.ID == id })
}

// mayRaiseEmergency asks nothing of a radio: it could not be told of a refusal, and its user would think help is coming.
func (a actor) mayRaiseEmergency() error {
	switch {
	case a.endpoint.trunk():
		return nil
	case !a.member():
		return ErrNotMember
	case !a.user.Rights.EmergencyCall:
		return ErrNoEmergencyRight
	}
	return nil
}

func (e RaiseEmergency) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	if err := a.mayRaiseEmergency(); err != nil {
		return err
	}
	c.affiliateImplicitly(a)
	c.raiseEmergency(a, e.Alert, true)
	return nil
}

// raiseEmergency tells devices by a notice of their own when announce is set. Otherwise a call is starting, and its
// invitations tell them.
func (c *Core) raiseEmergency(a actor, withAlert, announce bool) {
	g := a.group
	if g.EmergencyTimeout > 0 {
		c.start(&g.emergency.timeout, g.EmergencyTimeout, func() { c.withdrawEmergencies(g, nil, nil) })
	}
	if !g.emergency.raisedBy(a.user.ID) {
		g.emergency.initiators = append(g.emergency.initiators, a.user)
		c.emergencyChanged(g, func(e *endpoint) bool { return e.trunk() || (announce && e != a.endpoint) })
		if announce && g.call != nil {
			c.bringInMembers(g.call)
		}
	}
	if withAlert && a.mayRaiseAlert() == nil && g.alertOf(a.user.ID) == nil {
		c.raiseAlert(a, a.endpoint.trunk())
	}
}

func (e CancelEmergency) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	switch g := a.group; {
	case !a.mayTalk():
		return ErrNotMember
	case !g.emergency.active():
	case a.user.Rights.CancelOthers && !e.OwnOnly:
		c.withdrawEmergencies(g, a.user, nil)
	case g.emergency.raisedBy(a.user.ID):
		c.withdrawEmergencies(g, a.user, a.user)
	default:
		return ErrNoCancelRight
	}
	return nil
}

// withdrawEmergencies ends one user's emergency or, when only is nil, everyone's. by is nil for a timeout.
func (c *Core) withdrawEmergencies(g *group, by, only *User) {
	ended := Emergency{Group: g.ID}
	if by != nil {
		ended.By = c.party(by)
	}
	g.emergency.initiators = slices.DeleteFunc(g.emergency.initiators, func(u *User) bool {
		if only != nil && u.ID != only.ID {
			return false
		}
		ended.Initiators = append(ended.Initiators, c.party(u))
		return true
	})
	if !g.emergency.active() {
		g.emergency.ended = ended
		c.stop(&g.emergency.timeout)
	}
	c.emergencyChanged(g, func(*endpoint) bool { return true })
	for _, gone := range ended.Initiators {
		if a := g.alertOf(gone.ID); a != nil && a.withCall {
			c.cancelAlert(g, a, ended.By, nil)
		}
	}
}

func (c *Core) emergencyChanged(g *group, tells func(*endpoint) bool) {
	g.emergency.serial++
	notice := c.emergencyNotice(g)
	c.publish(notice)
	for _, e := range g.audience() {
		if tells(e) {
			c.tell(e, notice)
		}
	}
	if k := g.call; k != nil {
		if k.talker != nil {
			c.publishRoute(k)
		}
		c.reorder(k)
	}
}

func (c *Core) emergencyNotice(g *group) Emergency {
	if !g.emergency.active() {
		return g.emergency.ended
	}
	notice := Emergency{Group: g.ID, Active: true, By: c.party(g.emergency.latest())}
	for _, u := range g.emergency.initiators {
		notice.Initiators = append(notice.Initiators, c.party(u))
	}
	return notice
}
