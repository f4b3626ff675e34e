package mcptt

import "slices"

func (e Affiliate) apply(c *Core) error {
	device, _, err := c.sender(e.Endpoint, nil)
	if err != nil {
		return err
	}
	groups := c.permittedGroups(device.user, e.Groups)
	if len(groups) == 0 && len(e.Groups) > 0 {
		if c.groups[e.Groups[0]] == nil {
			return ErrUnknownGroup
		}
		return ErrNotMember
	}
	if exceedsLimit(device, groups) {
		return ErrTooManyAffiliations
	}
	c.setAffiliations(device, groups)
	return nil
}

func (c *Core) permittedGroups(u *user, ids []string) []*group {
	var groups []*group
	for _, id := range ids {
		if g := c.groups[id]; g != nil && slices.Contains(u.Groups, id) && !slices.Contains(groups, g) {
			groups = append(groups, g)
		}
	}
	return groups
}

func exceedsLimit(device *endpoint, wanted []*group) bool {
	if device.user.MaxAffiliations == 0 || len(wanted) == 0 {
		return false
	}
	all := map[*group]bool{}
	for _, d := range device.user.devices {
		groups := d.affiliated
		if d == device {
			groups = wanted
		}
		for _, g := range groups {
			all[g] = true
		}
	}
	return len(all) > device.user.MaxAffiliations
}

func (c *Core) setAffiliations(e *endpoint, groups []*group) {
	before := e.affiliated
	e.affiliated = groups
	for _, g := range before {
		if slices.Contains(groups, g) {
			continue
		}
		g.affiliated = without(g.affiliated, e)
		if l := e.legs[g]; l != nil {
			c.tell(e, Released{Leg: l.name, Reason: EndDeaffiliated})
			c.removeLeg(l)
		}
	}
	c.tellAffiliations(e)
	for _, g := range groups {
		if !slices.Contains(before, g) {
			g.affiliated = append(g.affiliated, e)
			c.catchUp(e, g)
		}
	}
}

// affiliateImplicitly serves an emergency, which no limit holds up (TS 24.379 clause 9.2.2.2.12).
func (c *Core) affiliateImplicitly(a actor) {
	if a.group.private() || slices.Contains(a.endpoint.affiliated, a.group) {
		return
	}
	a.endpoint.affiliated = append(a.endpoint.affiliated, a.group)
	a.group.affiliated = append(a.group.affiliated, a.endpoint)
	c.tellAffiliations(a.endpoint)
}

func (c *Core) tellAffiliations(e *endpoint) {
	ids := make([]string, len(e.affiliated))
	for i, g := range e.affiliated {
		ids[i] = g.ID
	}
	c.tell(e, Affiliated{Groups: ids})
}

func (e CatchUp) apply(c *Core) error {
	device := c.endpoints[e.Endpoint]
	if device == nil {
		return ErrNotSignedIn
	}
	for _, g := range device.affiliated {
		c.catchUp(device, g)
	}
	return nil
}

// catchUp brings an endpoint into whatever is going on in the group.
func (c *Core) catchUp(e *endpoint, g *group) {
	for _, a := range g.alerts {
		c.tell(e, c.alertNotice(g, a))
	}
	if g.emergency.active() {
		c.tellStandingEmergencies(e, g)
	}
	if g.call != nil {
		c.bringIn(g.call, e)
	}
}

// tellStandingEmergencies gives a device a notice for each initiator, as a request to it can name only one.
func (c *Core) tellStandingEmergencies(e *endpoint, g *group) {
	notice := c.emergencyNotice(g)
	if e.trunk() {
		c.tell(e, notice)
		return
	}
	untold := notice.Initiators
	if g.call != nil && e.legs[g] == nil {
		untold = untold[:len(untold)-1] // the invitation names the latest
	}
	for _, initiator := range untold {
		notice.By = initiator
		c.tell(e, notice)
	}
}
