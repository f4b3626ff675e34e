package mcptt

import (
	"cmp"
	"slices"
)

// tellProfile says nothing when nothing has changed.
func (c *Core) tellProfile(e *endpoint) {
	u := e.user
	profile := Profile{State: e.device.state, Emergency: slices.Contains(e.device.inEmergency, u.ID)}
	var groups []*group
	for _, id := range u.Groups {
		if g := c.groups[id]; g != nil && profile.State == Enabled {
			groups = with(groups, g)
		}
	}
	for _, g := range e.affiliated {
		groups = with(groups, g)
	}
	for _, g := range groups {
		profile.Groups = append(profile.Groups, GroupName{
			ID: g.ID, Alias: g.Alias, Kind: g.Kind, Priority: g.Priority, Type: u.typeOn(g.ID), Temporary: g.regroup != nil,
			ListenOnly: !g.speaks(e, &u.User) || (g.broadcasts() && g.mayStart(e, &u.User) != nil),
		})
	}
	if told := e.profile; told.State != profile.State || told.Emergency != profile.Emergency || !slices.Equal(told.Groups, profile.Groups) {
		e.profile = profile
		c.tell(e, profile)
	}
}

func (e Prefer) apply(c *Core) error {
	_, u, err := c.sender(e.Endpoint, nil)
	if err != nil {
		return err
	}
	wanted := e.Preferences
	if allowed := u.allow(wanted); allowed.Receipt != wanted.Receipt || allowed.Incoming != wanted.Incoming || len(allowed.Monitoring) != len(wanted.Monitoring) {
		return ErrNoPreferenceRight
	}
	for _, id := range wanted.Monitoring {
		if g := c.groups[id]; g == nil || g.private() {
			return ErrUnknownGroup
		} else if !g.has(u) {
			return g.refusalFor(u)
		}
	}
	wanted.Monitoring = slices.Clone(wanted.Monitoring)
	c.preferences[u.ID] = wanted
	c.unsaved, c.rerouted, c.contended = true, true, true
	return nil
}

// allow is what the user's profile lets stand of their own preferences.
func (u *User) allow(own Preferences) Preferences {
	if !u.Rights.OrderGroups {
		own.Monitoring = nil
	}
	if !slices.Contains(u.AlertStyles, own.Receipt) {
		own.Receipt = ""
	}
	if !slices.Contains(u.AlertStyles, own.Incoming) {
		own.Incoming = ""
	}
	return own
}

// Preferences are those in force for a user.
func (c *Core) Preferences(userID string) Preferences {
	u := c.users[userID]
	if u == nil {
		return Preferences{}
	}
	p, given := u.allow(c.preferences[userID]), u.Preferences
	if len(p.Monitoring) == 0 {
		p.Monitoring = given.Monitoring
	}
	p.NoSetupTone = p.NoSetupTone || given.NoSetupTone
	p.Receipt, p.Incoming = cmp.Or(p.Receipt, given.Receipt, StyleAudible), cmp.Or(p.Incoming, given.Incoming, StyleAudible)
	return p
}
