package mcptt

import (
	"maps"
	"slices"
)

// This file keeps track of who is in a group of users.

type recruit struct {
	user    *User
	channel channelName // where their radio is, if they have one
}

func (r *regroup) names(userID string) bool {
	return r.creator.ID == userID || slices.Contains(r.Users, userID)
}

func (r *regroup) has(userID string) bool { return r.names(userID) || r.byID[userID] != nil }

func (r *regroup) userIDs() []string {
	ids := with(slices.Clone(r.Users), r.creator.ID)
	for _, member := range r.joined {
		if !r.names(member.user.ID) {
			ids = append(ids, member.user.ID)
		}
	}
	return ids
}

// takesIn holds for the whole of a channel that has one of its radios: no link can move a radio to another talkgroup.
func (r *regroup) takesIn(e *endpoint) bool {
	if e.isTrunk() {
		return slices.ContainsFunc(r.joined, func(member *recruit) bool { return member.channel == e.channelName() })
	}
	return r.has(e.user.ID)
}

// qualifies is whether the regroup's area and types take a user in. One who is in stays while their position is not
// known, as after a restart, and for as long as the group has an emergency or an alert.
func (c *Core) qualifies(g *group, u *User) bool {
	r, where := g.regroup, c.sightings.location(u.ID)
	stays := r.byID[u.ID] != nil
	typed := slices.Contains(r.Types, u.typeOn("")) || slices.ContainsFunc(slices.Collect(maps.Values(u.Types)), func(t string) bool { return slices.Contains(r.Types, t) })
	switch {
	case stays && (g.signalled() || (where == nil && c.users[u.ID] == nil)):
		return true
	case !c.agencies.covers(r.agency, u.Agency) || (len(r.Types) > 0 && !typed) || c.sightings.unverified(u.ID):
		return false
	case c.nearSignal(g, where):
		return true
	case r.Area == nil:
		return len(r.Types) > 0 && r.radius == 0
	}
	return r.Area.contains(where) || (stays && where == nil)
}

// place decides on one user, and reports any change.
func (c *Core) place(g *group, u *User) (changed bool, left channelName) {
	r := g.regroup
	if len(r.Groups) > 0 {
		return false, left
	}
	old, channel := r.byID[u.ID], c.sightings.channel(u.ID)
	if old != nil {
		left = old.channel
	}
	named := r.names(u.ID)
	if channel.trunk == "" {
		channel = left
	}
	if t := find(c.trunks, func(t *trunk) bool { return named && channel.trunk == "" && u != r.creator && t.reaches(u.ID) }); t != nil {
		channel = t.likelyChannel(u)
	}
	switch in := (named && channel.trunk != "") || (!named && c.qualifies(g, u)); {
	case in && old != nil:
		old.user, old.channel, changed = u, channel, left != channel
	case in:
		r.enlist(&recruit{u, channel})
		changed = true
	case old != nil:
		delete(r.byID, u.ID)
		r.joined, changed = without(r.joined, old), true
	}
	if changed {
		c.unsaved = true
		c.change(g)
		for _, reached := range append([]*group{g}, g.above...) {
			reached.cachedScope = nil
		}
	}
	return changed, left
}

func (r *regroup) enlist(member *recruit) {
	if r.byID == nil {
		r.byID = map[string]*recruit{}
	}
	r.byID[member.user.ID], r.joined = member, append(r.joined, member)
}

// enrol follows one user's move, or their radio's.
func (c *Core) enrol(g *group, u *User) {
	changed, left := c.place(g, u)
	if !changed {
		return
	}
	c.refreshUser(u.ID)
	for _, name := range []channelName{left, c.sightings.channel(u.ID)} {
		if channel := c.channel(name); channel != nil {
			c.refresh(channel)
		}
	}
}

// enrolQuietly decides on everyone who is known, and leaves their affiliations to the caller.
func (c *Core) enrolQuietly(g *group) {
	r := g.regroup
	for _, id := range r.userIDs() {
		if member := r.byID[id]; member != nil && c.users[id] == nil && c.sightings.byUser[id] == nil {
			continue // all that is known of them is what was stored
		}
		c.place(g, c.anyone(id))
	}
	if r.Area == nil && len(r.Types) == 0 {
		return
	}
	for _, u := range c.roll {
		c.place(g, &u.User)
	}
	for _, s := range c.sightings.order {
		c.place(g, c.anyone(s.user.ID))
	}
}

func (c *Core) refreshRegroup(g *group) {
	for _, id := range g.regroup.userIDs() {
		c.refreshUser(id)
	}
	for _, t := range c.trunks {
		for _, channel := range t.channels {
			c.refresh(channel)
		}
	}
}
