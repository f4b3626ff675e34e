package mcptt

import "slices"

// relate works out which groups reach which, through subgroups and patches.
func (c *Core) relate() {
	for _, g := range c.order {
		g.above, g.below, g.patch, g.cachedScope = nil, nil, nil, nil
		g.parts = append(g.parts[:0], g)
	}
	for _, g := range c.order {
		c.descend(g, g)
		if g.twoWayPatch() {
			g.parts = nil
			for _, id := range g.Subgroups {
				part := c.groups[id]
				g.parts, part.patch = append(g.parts, part), g
			}
		}
	}
}

func (c *Core) descend(top, from *group) {
	for _, id := range from.Subgroups {
		if sub := c.groups[id]; sub != nil && sub != top && !slices.Contains(sub.above, top) {
			sub.above, top.below = append(sub.above, top), append(top.below, sub)
			c.descend(top, sub)
		}
	}
}

func (g *group) private() bool { return g.callee != "" }

func (g *group) twoWayPatch() bool {
	return g.regroup != nil && len(g.regroup.Groups) > 0 && !g.regroup.OneWay
}

func (g *group) broadcasts() bool { return g.Kind == Announcement || g.Kind == System }

// calling is the group on which this one's calls are made.
func (g *group) calling() *group {
	if g.patch != nil {
		return g.patch
	}
	return g
}

// lists is whether the user is one of the group's own members.
func (g *group) lists(u *User) bool {
	if g.regroup != nil {
		return g.regroup.has(u.ID)
	}
	return g.private() || slices.Contains(u.Groups, g.ID)
}

// has counts the members of its subgroups too.
func (g *group) has(u *User) bool {
	return g.lists(u) || slices.ContainsFunc(g.below, func(sub *group) bool { return sub.lists(u) })
}

// refusalFor is what one who is not a member is told.
func (g *group) refusalFor(u *User) Refusal {
	if g.Closed && !g.has(u) {
		return ErrUnknownGroup
	}
	return ErrNotMember
}

// partFor is the group through which someone is in a patch.
func (g *group) partFor(e *endpoint, u *User) *group {
	for _, suits := range []func(*group) bool{
		func(part *group) bool { return part == e.home },
		func(part *group) bool { return slices.Contains(e.affiliated, part) },
		func(part *group) bool { return part.has(u) },
	} {
		if part := find(g.parts, suits); part != nil {
			return part
		}
	}
	return g.parts[0]
}

// speaks is whether a member may make routine transmissions in the group's call.
func (g *group) speaks(e *endpoint, u *User) bool {
	switch {
	case g.regroup != nil && g.regroup.creator.ID == u.ID:
		return true
	case g.twoWayPatch():
		return slices.ContainsFunc(g.parts, func(part *group) bool {
			return part.has(u) && part.speaks(e, u) && (!part.broadcasts() || part.mayStart(e, u) == nil)
		})
	case slices.Contains(u.ListenOnly, g.ID) || (g.regroup != nil && g.regroup.OneWay):
		return false
	case g.lists(u) || !g.has(u): // a guest is no member, and speaks
		return true
	}
	return slices.ContainsFunc(g.below, func(sub *group) bool { return sub.lists(u) && !slices.Contains(u.ListenOnly, sub.ID) })
}

// mayStart is whether a member may start a routine call. A radio has no rights: the mapping of its talkgroup is its leave.
func (g *group) mayStart(e *endpoint, u *User) error {
	switch {
	case g.regroup != nil && g.regroup.creator.ID == u.ID:
		return nil
	case !g.speaks(e, u):
		return ErrListenOnly
	case g.twoWayPatch() && slices.ContainsFunc(g.parts, func(part *group) bool { return part.mayStart(e, u) == nil }):
		return nil
	case !g.lists(u) || (len(g.Callers) > 0 && !slices.Contains(g.Callers, u.ID)):
		return ErrMayNotStart
	case g.broadcasts() && !e.isTrunk() && !u.Rights.Broadcast:
		return ErrNoBroadcastRight
	}
	return nil
}

// answersTo is whether a user's rights over others hold on the group.
func (c *Core) answersTo(g *group, u *User) bool {
	if g.private() {
		return g.call != nil && (slices.Contains(g.scope().Users, u.ID) || (!g.Closed && c.agencies.covers(u.Agency, g.Agency)))
	}
	return g.has(u) || (!g.Closed && c.agencies.covers(u.Agency, g.Agency))
}

func (g *group) scope() *Scope {
	if g.cachedScope != nil {
		return g.cachedScope
	}
	s := &Scope{Agency: g.Agency, Closed: g.Closed}
	for _, reached := range append([]*group{g}, g.below...) {
		if reached.regroup == nil {
			s.Groups = append(s.Groups, reached.ID)
		} else {
			s.Users = append(s.Users, reached.regroup.userIDs()...)
		}
	}
	g.cachedScope = s
	return s
}

func userScope(u *User) *Scope { return &Scope{Users: []string{u.ID}, Agency: u.Agency} }
