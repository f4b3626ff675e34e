package mcptt

import "slices"

// This file tells of who is on a group, once for all that one event has changed.

func (c *Core) change(g *group) {
	if !g.changed {
		g.changed, c.changed = true, append(c.changed, g)
	}
}

func (c *Core) reportChanges() {
	for _, g := range c.changed {
		if g.changed = false; c.groups[g.ID] == g {
			c.publish(Changed{Group: g.ID}, g.scope())
			c.tellIfAlone(g)
		}
		c.tellRoster(g)
	}
	c.changed = nil
}

// alone is whether at most one user is affiliated, and no radios could be.
func (g *group) alone() bool {
	return g.patch == nil && !slices.ContainsFunc(g.affiliated, func(e *endpoint) bool { return e.isTrunk() || e.user != g.affiliated[0].user })
}

func (c *Core) tellIfAlone(g *group) {
	if !g.alone() {
		for _, e := range g.lonely {
			c.tell(e, Advice{Kind: AdviceCompany, Group: g.ID})
		}
		g.lonely = nil
		return
	}
	for _, e := range g.affiliated {
		if slices.Contains(e.wanted, g) && !slices.Contains(g.lonely, e) {
			g.lonely = append(g.lonely, e)
			c.tell(e, Advice{Kind: AdviceAlone, Group: g.ID})
		}
	}
}

func (e Watch) apply(c *Core) error {
	device, err := c.signedIn(e.Endpoint)
	g := c.open(e.Group)
	switch {
	case device != nil && e.Stop:
		if g != nil {
			g.watchers, device.watched = without(g.watchers, device), without(device.watched, g)
		}
		return nil
	case err != nil:
		return err
	case g == nil:
		return ErrUnknownGroup
	}
	if err := c.mayWatch(device, g); err != nil {
		return err
	}
	g.watchers, device.watched, g.roster = with(g.watchers, device), with(device.watched, g), c.roster(g)
	c.tell(device, g.roster)
	return nil
}

func (c *Core) mayWatch(e *endpoint, g *group) error {
	u := &e.user.User
	switch k := g.call; {
	case e.device.refusal() != nil:
		return e.device.refusal()
	case Viewer{*u, c.agencies}.oversees(g.scope()):
		return nil
	case g.Closed && !g.has(u):
		return ErrUnknownGroup
	case !slices.Contains(e.affiliated, g):
		return ErrNoWatchRight
	case k != nil && k.broadcast && k.caller.ID != u.ID:
		return ErrWatchingBroadcast
	}
	return nil
}

func (c *Core) roster(g *group) Roster {
	if g.call == nil {
		return Roster{Group: g.ID}
	}
	roster := Roster{Group: g.ID, Call: g.call.id}
	roster.Participants, _ = c.list(g.call, (*leg).present)
	return roster
}

func (c *Core) tellRoster(g *group) {
	if len(g.watchers) == 0 {
		return
	}
	before := g.roster
	g.roster = c.roster(g)
	if before.Call == g.roster.Call && slices.EqualFunc(before.Participants, g.roster.Participants, func(a, b Party) bool { return a.ID == b.ID }) {
		return
	}
	for _, e := range g.watchers {
		if c.mayWatch(e, g) == nil {
			c.tell(e, g.roster)
		}
	}
}
