package mcptt

import "slices"

func (e Configure) apply(c *Core) error {
	c.configure(e.Directory)
	return nil
}

func (c *Core) configure(d Directory) {
	c.service, c.areas, c.presets = d.Service, d.Areas, d.Presets
	c.agencies = agencies{}
	for _, a := range d.Agencies {
		c.agencies[a.Name] = a
	}
	c.sites = nil
	for _, s := range d.Sites {
		c.sites = append(c.sites, &site{Site: s})
	}
	c.configureUsers(d.Users)
	c.configureGroups(d.Groups)
	for _, g := range c.regroups {
		c.dropClosed(g.regroup)
		g.Group = c.regroupSettings(g.regroup)
	}
	c.relate()
	for _, g := range c.regroups {
		c.enrolQuietly(g)
	}
	c.refreshEveryone()
	c.configureZones(d.Zones)
	c.dropForbiddenTaps()
	for _, g := range c.signalled {
		c.armTimeout(g, ClassEmergency)
		c.armTimeout(g, ClassPeril)
	}
	for _, k := range c.calls {
		c.releaseExposed(k)
		c.rerank(k)
		c.reconsiderClaims(k)
	}
	c.reseat()
}

// configureUsers changes profiles in place, so that whatever refers to a user follows.
func (c *Core) configureUsers(profiles []User) {
	before, roll := c.users, c.roll
	c.users, c.roll = make(map[string]*user, len(profiles)), make([]*user, len(profiles))
	for i, profile := range profiles {
		u := before[profile.ID]
		if u == nil {
			u = &user{}
		}
		for _, e := range u.endpoints {
			e.gained = slices.DeleteFunc(slices.Clone(profile.AutoAffiliate), func(id string) bool { return slices.Contains(u.AutoAffiliate, id) })
		}
		u.User, c.users[profile.ID], c.roll[i] = profile, u, u
	}
	for _, u := range roll {
		if c.users[u.ID] != nil {
			continue
		}
		for _, e := range slices.Clone(u.endpoints) {
			c.detach(e, EndDeaffiliated)
			c.tell(e, SignedOut{Reason: ErrUnknownUser})
		}
		if _, had := c.preferences[u.ID]; had {
			delete(c.preferences, u.ID)
			c.unsaved = true
		}
	}
}

func (c *Core) configureGroups(settings []Group) {
	for _, g := range c.order {
		g.retired = g.regroup == nil
	}
	for _, s := range settings {
		g := c.groups[s.ID]
		if g == nil {
			g = c.addGroup(s)
		}
		if g.regroup != nil { // the administrator has made it permanent
			g.regroup, c.regroups, c.unsaved = nil, without(c.regroups, g), true
		}
		g.Group, g.retired = s, false
	}
	c.sweepRetired()
}

func (c *Core) addGroup(settings Group) *group {
	g := &group{Group: settings}
	g.parts = []*group{g}
	c.groups[g.ID], c.order = g, append(c.order, g)
	return g
}

// lingering returns a group that the stored state names, whether or not the directory still has it.
func (c *Core) lingering(id, agency string) *group {
	if c.groups[id] == nil {
		g := c.addGroup(NewGroup(id))
		g.Alias, g.Agency, g.retired = id, agency, true
	}
	return c.groups[id]
}

func (c *Core) inUse(g *group) bool {
	return g.signalled() || slices.ContainsFunc(c.regroups, func(p *group) bool { return slices.Contains(p.regroup.Groups, g.ID) })
}

func (c *Core) sweepRetired() {
	for _, g := range slices.Clone(c.order) {
		if g.retired && !c.inUse(g) {
			c.removeGroup(g)
		}
	}
}

func (c *Core) removeGroup(g *group) {
	if g.call != nil {
		c.endCall(g.call, EndGroupRemoved)
	}
	delete(c.groups, g.ID)
	c.order, c.regroups = without(c.order, g), without(c.regroups, g)
	c.relate()
	for _, e := range slices.Clone(g.affiliated) {
		if e.home == g {
			c.dropChannel(e)
		} else {
			c.refresh(e)
		}
	}
}

func (c *Core) refreshEveryone() {
	for _, u := range c.roll {
		for _, e := range u.endpoints {
			// A group that the profile has just been given takes effect without a new sign-in.
			for _, g := range c.affiliable(u, e.gained) {
				if wanted := with(slices.Clone(e.wanted), g); !exceedsLimit(e, wanted) {
					e.wanted = wanted
				}
			}
			e.gained = nil
			c.refresh(e)
		}
	}
	for _, t := range c.trunks {
		for _, channel := range t.channels {
			c.refresh(channel)
		}
	}
}

func (c *Core) area(name string) *Shape {
	if i := slices.IndexFunc(c.areas, func(a Area) bool { return a.Name == name }); i >= 0 {
		return &c.areas[i].Shape
	}
	return nil
}

// within is false when either the area or the user's position is not known.
func (c *Core) within(userID, area string) bool {
	return area != "" && c.area(area).contains(c.sightings.location(userID))
}
