package mcptt

import "slices"

// alert is one user's emergency alert on one group. It stands apart from the group's emergency.
type alert struct {
	user     *User
	withCall bool // see [Alert.WithCall]
	located  bool // members have been told where its user is
}

func (g *group) alertOf(id string) *alert {
	if i := slices.IndexFunc(g.alerts, func(a *alert) bool { return a.user.ID == id }); i >= 0 {
		return g.alerts[i]
	}
	return nil
}

func (a actor) mayRaiseAlert() error {
	switch {
	case a.group.private():
		return ErrUnknownGroup
	case a.endpoint.trunk():
		return nil
	case !a.member():
		return ErrNotMember
	case !a.user.Rights.EmergencyAlert:
		return ErrNoAlertRight
	}
	return nil
}

func (e RaiseAlert) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	if err := a.mayRaiseAlert(); err != nil {
		return err
	}
	if !slices.Contains(a.endpoint.affiliated, a.group) {
		c.setAffiliations(a.endpoint, append(slices.Clone(a.endpoint.affiliated), a.group))
	}
	c.raiseAlert(a, false)
	return nil
}

// raiseAlert tells everyone again when the alert already stands: its user has pressed the button again.
func (c *Core) raiseAlert(from actor, withCall bool) {
	g := from.group
	a := g.alertOf(from.user.ID)
	if a == nil {
		a = &alert{user: from.user}
		g.alerts = append(g.alerts, a)
	}
	a.withCall = withCall
	c.announceAlert(g, a, from.endpoint)
	receipt := c.alertNotice(g, a)
	receipt.Receipt = true
	c.tell(from.endpoint, receipt)
}

func (c *Core) announceAlert(g *group, a *alert, sender *endpoint) {
	notice := c.alertNotice(g, a)
	a.located = notice.From.Location != nil
	c.spreadAlert(g, notice, sender)
}

func (c *Core) spreadAlert(g *group, notice Alert, sender *endpoint) {
	c.publish(notice)
	for _, e := range g.affiliated {
		if e != sender {
			c.tell(e, notice)
		}
	}
}

func (c *Core) alertNotice(g *group, a *alert) Alert {
	return Alert{Group: g.ID, Active: true, From: c.party(a.user), WithCall: a.withCall}
}

func (e CancelAlert) apply(c *Core) error {
	by, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	of := e.Of
	if of == "" {
		of = by.user.ID
	}
	if of != by.user.ID && (!by.member() || !by.user.Rights.CancelOthers) {
		return ErrNoAlertCancelRight
	}
	if a := by.group.alertOf(of); a != nil {
		c.cancelAlert(by.group, a, c.party(by.user), by.endpoint)
	}
	return nil
}

func (c *Core) cancelAlert(g *group, a *alert, by Party, sender *endpoint) {
	g.alerts = without(g.alerts, a)
	notice := c.alertNotice(g, a)
	notice.Active, notice.CancelledBy = false, by
	c.spreadAlert(g, notice, sender)
	if sender != nil {
		notice.Receipt = true
		c.tell(sender, notice)
	}
}
