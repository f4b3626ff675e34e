package mcptt

import "slices"

// mostUnverified bounds the alerts that anyone at all can make us keep.
const mostUnverified = 100

func (a actor) mayRaiseAlert() error {
	if !a.endpoint.isTrunk() && !a.user.Rights.EmergencyAlert {
		return ErrNoAlertRight
	}
	return nil
}

func (e RaiseAlert) apply(c *Core) error {
	a, err := c.actor(e.Endpoint, e.Group, e.As)
	if err == nil && a.group != nil && a.group.private() {
		return ErrUnknownGroup
	}
	if err == nil {
		err = a.mayRaiseAlert()
	}
	if err == nil {
		a, err = c.urgentDestination(a, true)
	}
	if err == nil {
		c.raiseAlert(a, false)
		return nil
	}
	// Where anyone may raise an alert, so may a user who is not allowed this one.
	from, g := c.endpoints[e.Endpoint], c.open(c.service.OpenAlertGroup)
	if from == nil || from.isTrunk() || g == nil {
		return err
	}
	receipt := c.raiseOpenAlert(g, &from.user.User, e.Group, false)
	if receipt.Receipt = true; g.Closed {
		receipt.Group = e.Group
	}
	receipt.Style = c.Preferences(from.user.ID).Receipt
	c.tell(from, receipt)
	return nil
}

func (e RaiseOpenAlert) apply(c *Core) error {
	g := c.open(c.service.OpenAlertGroup)
	if g == nil || e.From.ID == "" || c.users[e.From.ID] != nil {
		return ErrNoAlertRight
	}
	standing := 0
	for _, a := range g.alerts {
		standing += count(a.unverified && a.user.ID != e.From.ID)
	}
	if standing >= mostUnverified {
		return ErrTooManyAlerts
	}
	u := &User{ID: e.From.ID, Alias: e.From.Alias}
	if where := e.From.Location; where != nil && where.onEarth() {
		s := c.sightings.of(u)
		s.location, s.unverified = new(*where), true
	}
	c.raiseOpenAlert(g, u, "", true)
	return nil
}

func (e WithdrawOpenAlert) apply(c *Core) error {
	by, err := c.signedIn(e.Endpoint)
	if err != nil {
		return err
	}
	if g := c.open(c.service.OpenAlertGroup); g != nil {
		if a := signalOf(g.alerts, e.From); a != nil && a.unverified {
			c.cancelAlert(g, a, c.party(&by.user.User, g), nil)
		}
	}
	return nil
}

func (c *Core) raiseOpenAlert(g *group, u *User, asked string, unverified bool) Alert {
	a := signalOf(g.alerts, u.ID)
	if a == nil {
		a = &signal{user: u, since: c.now, asked: asked, open: true, unverified: unverified}
		g.alerts = append(g.alerts, a)
	}
	c.announceAlert(g, a, nil)
	c.signalChanged(g, a)
	return c.alertNotice(g, a)
}

// raiseAlert tells everyone again when the alert already stands: its user has pressed the button again.
func (c *Core) raiseAlert(from actor, withCall bool) {
	g := from.group.partFor(from.endpoint, from.user)
	c.tie(from, g)
	c.setDeviceEmergency(from.endpoint, from.user.ID, true)
	a := signalOf(g.alerts, from.user.ID)
	if a == nil {
		a = c.newSignal(from)
		g.alerts = append(g.alerts, a)
	}
	a.withCall, a.open, a.shown = withCall, false, shownPosition{}
	c.announceAlert(g, a, from.endpoint)
	receipt := c.alertNotice(g, a)
	receipt.Receipt = true
	c.tellAlert(from.endpoint, g, receipt)
	c.signalChanged(g, a)
}

func (c *Core) announceAlert(g *group, a *signal, sender *endpoint) {
	notice := c.alertNotice(g, a)
	a.shown.at = notice.From.Location
	c.spreadAlert(g, a, notice, sender)
}

func (c *Core) spreadAlert(g *group, a *signal, notice Alert, sender *endpoint) {
	scope, audience := g.calling().scope(), g.calling().affiliated
	if a.zone != nil {
		scope, audience = a.zoneScope(g), c.zoneAudience(a)
	}
	c.publish(notice, scope)
	for _, e := range audience {
		if e != sender {
			c.tellAlert(e, g, notice)
		}
	}
}

func (c *Core) tellAlert(e *endpoint, g *group, notice Alert) {
	if notice.Zone == "" || e.isTrunk() {
		notice.Group = e.knows(g)
	}
	if a := signalOf(g.alerts, notice.From.ID); a != nil && notice.Zone == "" && e.isTrunk() {
		notice.Own = e.raised(a)
	}
	if u := e.user; u != nil && notice.Receipt {
		notice.Style = c.Preferences(u.ID).Receipt
	} else if u != nil {
		notice.Style = c.Preferences(u.ID).Incoming
	}
	c.tell(e, notice)
}

func (c *Core) alertNotice(g *group, a *signal) Alert {
	return Alert{Group: g.ID, Active: true, From: c.party(a.user, g), WithCall: a.withCall, Zone: a.zoneName(), Unverified: a.unverified}
}

// detachAlerts lets a channel forget the alerts of a group that no longer reaches it.
func (c *Core) detachAlerts(channel *endpoint, g *group) {
	for _, id := range append([]string{g.ID}, g.Subgroups...) {
		part := c.groups[id]
		if part == nil || slices.Contains(channel.affiliated, part) {
			continue
		}
		for _, a := range part.alerts {
			if notice := c.alertNotice(part, a); a.zone == nil {
				notice.Active, notice.Detached = false, true
				c.tellAlert(channel, part, notice)
			}
		}
	}
}

func (e CancelAlert) apply(c *Core) error {
	by, err := c.actor(e.Endpoint, e.Group, e.As)
	if err != nil {
		return err
	}
	own := e.Of == "" || e.Of == by.user.ID
	if own {
		e.Of = by.user.ID
	}
	var meant []groupSignal
	if own && e.Zone == "" {
		meant = c.ownSignals(by, func(g *group) []*signal { return g.alerts })
	}
	if len(meant) == 0 && by.group != nil {
		meant = by.group.alertsOf(e.Of, e.Zone)
	}
	if err := c.mayCancelAlerts(by, own, meant); err != nil {
		return err
	}
	if by.endpoint.operator() && len(meant) == 0 {
		return ErrNothingStands
	}
	// Only on the device itself can its state be ended: by its user, or by a fellow user who may cancel others'.
	if e.Zone == "" && (own || by.user.Rights.CancelOthers) {
		c.setDeviceEmergency(by.endpoint, e.Of, false)
	}
	for _, m := range meant {
		c.cancelAlert(m.group, m.signal, c.party(by.user, m.group), by.endpoint)
	}
	return nil
}

// alertsOf is a user's alert for one zone or, with no zone, their emergency alert or else those of all zones.
func (g *group) alertsOf(userID, zone string) (found []groupSignal) {
	for _, part := range g.parts {
		for _, a := range part.alerts {
			if a.user.ID == userID && (zone == "" || zone == a.zoneName()) {
				found = append(found, groupSignal{part, a})
			}
		}
	}
	ofZone := func(m groupSignal) bool { return m.signal.zone != nil }
	if plain := slices.DeleteFunc(slices.Clone(found), ofZone); len(plain) > 0 {
		return plain
	}
	return found
}

func (c *Core) mayCancelAlerts(by actor, own bool, meant []groupSignal) error {
	g, u := by.group, by.user
	told := len(meant) > 0 && !slices.ContainsFunc(meant, func(m groupSignal) bool {
		return m.signal.zone == nil || !slices.Contains(m.signal.zone.Dispatchers, u.ID)
	})
	switch {
	case told || (own && (len(meant) > 0 || by.asked == "" || by.endpoint.inEmergency())):
		return nil
	case g == nil || (g.Closed && !g.has(u)):
		return ErrUnknownGroup
	case own || (u.Rights.CancelOthers && c.answersTo(g, u)):
		return nil
	}
	return ErrNoAlertCancelRight
}

func (c *Core) cancelAlert(g *group, a *signal, by Party, sender *endpoint) {
	g.alerts = without(g.alerts, a)
	notice := c.alertNotice(g, a)
	notice.Active, notice.CancelledBy = false, by
	c.spreadAlert(g, a, notice, sender)
	if notice.Receipt = true; sender != nil {
		c.tellAlert(sender, g, notice)
	}
	c.signalChanged(g, a)
}
