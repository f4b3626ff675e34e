package mcptt

import "slices"

func (e Affiliate) apply(c *Core) error {
	device, err := c.signedIn(e.Endpoint)
	if err != nil {
		return err
	}
	u := &device.user.User
	if len(e.Groups) > 0 && !slices.ContainsFunc(e.Groups, func(id string) bool { return c.open(id) != nil && c.groups[id].has(u) }) {
		if g := c.open(e.Groups[0]); g != nil {
			return g.refusalFor(u)
		}
		return ErrUnknownGroup
	}
	wanted := c.affiliable(device.user, e.Groups)
	if exceedsLimit(device, wanted) {
		return ErrTooManyAffiliations
	}
	device.wanted = wanted
	c.affiliateAndAnswer(device)
	return nil
}

// open is the group with this ID, unless it is a private call.
func (c *Core) open(id string) *group {
	if g := c.groups[id]; g != nil && !g.private() {
		return g
	}
	return nil
}

// affiliable leaves out the groups that a user may not have, and those that the service affiliates them to anyway.
func (c *Core) affiliable(u *user, ids []string) []*group {
	var groups []*group
	for _, id := range ids {
		if g := c.groups[id]; g != nil && !g.broadcasts() && slices.Contains(u.Groups, id) {
			groups = with(groups, g)
		}
	}
	return groups
}

func exceedsLimit(device *endpoint, wanted []*group) bool {
	if device.user.MaxAffiliations == 0 || len(wanted) == 0 {
		return false
	}
	all := slices.Clone(wanted)
	for _, other := range device.user.endpoints {
		for _, g := range other.wanted {
			if other != device {
				all = with(all, g)
			}
		}
	}
	return len(all) > device.user.MaxAffiliations
}

// want affiliates a member implicitly (TS 24.379 clause 9.2.2.2.12). The caller has seen to any limit.
func (c *Core) want(e *endpoint, g *group) {
	if e.device != nil {
		for _, own := range c.affiliable(e.user, []string{g.ID}) {
			e.wanted = with(e.wanted, own)
		}
	}
}

// confines is whether the group's area keeps the user out.
func (c *Core) confines(g *group, userID string) bool {
	return g.Area != "" && !c.within(userID, g.Area)
}

// entitlements are all the groups that an endpoint is to be affiliated to: those that it asked for, and those that the
// service adds.
func (c *Core) entitlements(e *endpoint) (groups []*group) {
	if e.device.refusal() != nil {
		return nil
	}
	add := func(g *group) {
		if c.groups[g.ID] == g && (e.isTrunk() || !c.confines(g, e.user.ID)) {
			groups = with(groups, g)
		}
	}
	for _, g := range c.ownGroups(e) {
		add(g)
	}
	for _, g := range c.regroups {
		if g.regroup.takesIn(e) {
			add(g)
		}
	}
	for _, g := range c.signalled {
		if !g.private() && g.holds(e.raised) {
			groups = with(groups, g)
		}
	}
	for _, g := range slices.Clip(groups) {
		for _, parent := range g.above {
			add(parent)
		}
	}
	if e.user != nil {
		for _, g := range e.user.guestOf {
			groups = with(groups, g)
		}
	}
	return groups
}

func (c *Core) ownGroups(e *endpoint) []*group {
	if e.isTrunk() {
		return []*group{e.home}
	}
	e.wanted = slices.DeleteFunc(e.wanted, func(g *group) bool { return c.groups[g.ID] != g || !g.lists(&e.user.User) })
	own := slices.Clip(e.wanted)
	for _, id := range e.user.Groups {
		if g := c.groups[id]; g != nil && g.broadcasts() {
			own = append(own, g)
		}
	}
	return own
}

// refresh brings an endpoint's affiliations in line with its entitlements.
func (c *Core) refresh(e *endpoint) { c.setAffiliations(e, c.entitlements(e), false) }

// affiliateAndAnswer tells a device its affiliations even if they are as they were.
func (c *Core) affiliateAndAnswer(e *endpoint) { c.setAffiliations(e, c.entitlements(e), true) }

func (c *Core) refreshUser(id string) {
	if u := c.users[id]; u != nil {
		for _, e := range u.endpoints {
			c.refresh(e)
		}
	}
}

func (c *Core) setAffiliations(e *endpoint, groups []*group, answer bool) {
	before := e.affiliated
	c.leaveGroups(e, groups)
	gained := slices.DeleteFunc(slices.Clone(groups), func(g *group) bool { return slices.Contains(before, g) })
	for _, g := range gained {
		g.affiliated = append(g.affiliated, e)
		c.change(g)
		if g.regroup != nil {
			c.tell(e, c.regrouped(g, e, true))
		}
	}
	if !e.isTrunk() {
		c.tellProfile(e)
		if answer || !slices.Equal(before, groups) {
			c.tellAffiliations(e)
		}
		c.tellIfOutside(e)
	}
	for _, g := range gained {
		c.catchUp(e, g)
	}
	if e.isTrunk() {
		c.tellChannel(e, ClassEmergency, nil)
		c.tellChannel(e, ClassPeril, nil)
	}
}

// leaveGroups takes an endpoint out of all groups but those to keep, which become its list.
func (c *Core) leaveGroups(e *endpoint, keep []*group) {
	before := e.affiliated
	e.affiliated = keep
	for _, g := range before {
		if slices.Contains(keep, g) {
			continue
		}
		g.affiliated, g.lonely = without(g.affiliated, e), without(g.lonely, e)
		c.change(g)
		if k := g.call; k != nil {
			if l := e.legIn(k); l != nil && !l.hidden {
				c.release(l, EndDeaffiliated)
			}
			k.shrunk = true
			c.touch(k)
		}
		if g.regroup != nil && c.endpoints[e.id] != nil {
			c.tell(e, c.regrouped(g, e, false))
		}
		if e.isTrunk() && keep != nil {
			c.detachAlerts(e, g)
		}
	}
}

func (c *Core) tellAffiliations(e *endpoint) {
	ids := make([]string, len(e.affiliated))
	for i, g := range e.affiliated {
		ids[i] = g.ID
	}
	c.tell(e, Affiliated{Groups: ids})
}

func (c *Core) tellIfOutside(e *endpoint) {
	told := e.outside
	e.outside = nil
	for _, g := range e.wanted {
		if slices.Contains(e.affiliated, g) || !c.confines(g, e.user.ID) {
			continue
		}
		if e.outside = append(e.outside, g); !slices.Contains(told, g) {
			c.tell(e, Advice{Kind: AdviceOutsideArea, Group: g.ID})
		}
	}
}

func (e CatchUp) apply(c *Core) error {
	device, err := c.signedIn(e.Endpoint)
	if device == nil {
		return err
	}
	device.profile = Profile{}
	c.tellProfile(device)
	for _, g := range device.affiliated {
		c.catchUp(device, g)
	}
	c.tellZoneAlerts(device)
	return nil
}

// catchUp brings an endpoint into whatever is going on in the group.
func (c *Core) catchUp(e *endpoint, g *group) {
	for _, part := range g.parts {
		for _, a := range part.alerts {
			// Whoever is affiliated to a patched group itself learns of its alerts under its own name.
			if a.zone == nil && (part == g || !slices.Contains(e.affiliated, part)) {
				c.tellAlert(e, part, c.alertNotice(part, a))
			}
		}
	}
	invited := g.call != nil && c.bringIn(g.call, e)
	if e.isTrunk() {
		return
	}
	for _, level := range []Class{ClassPeril, ClassEmergency} {
		if !g.stands(level) {
			continue
		}
		// A request to a device can name only one initiator, and an invitation names the latest.
		notice := c.urgencyNotice(g, level)
		untold := notice.Initiators
		if invited && level == g.level() {
			untold = untold[:len(untold)-1]
		}
		for _, notice.By = range untold {
			c.tell(e, asNotice(notice, level))
		}
	}
}
