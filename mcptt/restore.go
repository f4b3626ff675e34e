package mcptt

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// This file turns what must outlast a restart into a [State], and back.

func savedUser(u *User, channel channelName) SavedUser {
	return SavedUser{ID: u.ID, Alias: u.Alias, Agency: u.Agency, Trunk: channel.trunk, Group: channel.group}
}

func (c *Core) restoredUser(saved SavedUser) *User {
	if u := c.users[saved.ID]; u != nil {
		return &u.User
	}
	return &User{ID: saved.ID, Alias: saved.Alias, Agency: saved.Agency}
}

// leastAfterRestart is how long a restored emergency stands even if its time seems to be up. The wall clock may be wrong,
// and clients need a while to sign in again and be told.
const leastAfterRestart = time.Minute

// restoredRenewal moves a stored time onto the core's own clock, which a step of the wall clock leaves alone.
func (c *Core) restoredRenewal(stored time.Time, timeout time.Duration) time.Time {
	age := c.now.Sub(stored)
	if timeout > 0 {
		age = min(age, timeout-leastAfterRestart)
	}
	return c.now.Add(-max(age, 0))
}

func (s SavedUser) channel() channelName { return channelName{s.Trunk, s.Group} }

// The kinds of a [SavedSignal].
const (
	kindEmergency = "emergency"
	kindPeril     = "peril"
	kindAlert     = "alert"
)

func (g *group) signals(kind string) *[]*signal {
	switch kind {
	case kindEmergency:
		return &g.emergency.initiators
	case kindPeril:
		return &g.peril.initiators
	}
	return &g.alerts
}

func (c *Core) state() (state State) {
	for _, g := range c.signalled {
		renewed := map[string]time.Time{kindEmergency: g.emergency.renewed, kindPeril: g.peril.renewed}
		for _, kind := range []string{kindEmergency, kindPeril, kindAlert} {
			for _, s := range *g.signals(kind) {
				if !g.private() {
					state.Signals = append(state.Signals, SavedSignal{
						Kind: kind, Group: g.ID, User: savedUser(s.user, s.via), Zone: s.zoneName(), Since: s.since, Location: c.sightings.location(s.user.ID),
						Asked: s.asked, WithCall: s.withCall, Open: s.open, Unverified: s.unverified, Renewed: renewed[kind],
					})
				}
			}
		}
	}
	for _, g := range c.regroups {
		r := g.regroup
		saved := SavedRegroup{Regroup: r.Regroup, Creator: savedUser(r.creator, channelName{}), Since: r.since, Agency: r.agency, Preset: r.preset, Radius: r.radius}
		for _, member := range r.joined {
			saved.Joined = append(saved.Joined, savedUser(member.user, member.channel))
		}
		state.Regroups = append(state.Regroups, saved)
	}
	state.Devices = c.savedDevices()
	for _, id := range slices.Sorted(maps.Keys(c.preferences)) {
		state.Preferences = append(state.Preferences, SavedPreferences{User: id, Preferences: c.preferences[id]})
	}
	return state
}

func (c *Core) savedDevices() (devices []SavedDevice) {
	for _, d := range c.devices {
		if !d.stored() {
			continue
		}
		saved := SavedDevice{ID: d.id, State: d.state, InEmergency: slices.Clone(d.inEmergency)}
		for _, u := range d.users {
			saved.Users = append(saved.Users, savedUser(u, channelName{}))
		}
		devices = append(devices, saved)
	}
	slices.SortFunc(devices, func(a, b SavedDevice) int { return cmp.Compare(a.ID, b.ID) })
	return devices
}

func (e Restore) apply(c *Core) error {
	for _, saved := range e.State.Preferences {
		c.preferences[saved.User] = saved.Preferences
	}
	for _, saved := range e.State.Devices {
		d := c.device(saved.ID)
		d.state, d.inEmergency = saved.State, slices.Clone(saved.InEmergency)
		for _, u := range saved.Users {
			d.users = append(d.users, c.restoredUser(u))
		}
	}
	// A patch may hold a group of users, so those come first.
	regroups := slices.Clone(e.State.Regroups)
	slices.SortStableFunc(regroups, func(a, b SavedRegroup) int {
		return cmp.Or(cmp.Compare(min(len(a.Regroup.Groups), 1), min(len(b.Regroup.Groups), 1)), a.Since.Compare(b.Since))
	})
	for _, saved := range regroups {
		c.restoreRegroup(saved)
	}
	for _, saved := range slices.SortedStableFunc(slices.Values(e.State.Signals), func(a, b SavedSignal) int { return a.Since.Compare(b.Since) }) {
		c.restoreSignal(saved)
	}
	for _, g := range c.signalled {
		for _, level := range []Class{ClassEmergency, ClassPeril} {
			if c.armTimeout(g, level); len(g.urgency(level).initiators) > 0 {
				c.publish(asNotice(c.urgencyNotice(g, level), level), g.scope())
			}
		}
	}
	return nil
}

func (c *Core) restoreRegroup(saved SavedRegroup) {
	if c.groups[saved.Regroup.ID] != nil {
		c.unsaved = true // the administrator has made it permanent
		return
	}
	r := &regroup{Regroup: saved.Regroup, creator: c.restoredUser(saved.Creator), since: saved.Since, agency: saved.Agency, preset: saved.Preset, radius: saved.Radius}
	for _, member := range saved.Joined {
		r.enlist(&recruit{c.restoredUser(member), member.channel()})
	}
	c.dropClosed(r)
	for _, id := range r.Groups {
		c.lingering(id, r.agency)
	}
	c.addRegroup(r)
}

func (c *Core) restoreSignal(saved SavedSignal) {
	g := c.lingering(saved.Group, saved.User.Agency)
	s := &signal{
		user: c.restoredUser(saved.User), since: saved.Since, asked: saved.Asked, via: saved.User.channel(),
		withCall: saved.WithCall, open: saved.Open, unverified: saved.Unverified,
	}
	if saved.Location != nil {
		sighted := c.sightings.of(s.user)
		sighted.location, sighted.channel, sighted.unverified = saved.Location, s.via, s.unverified
	}
	if saved.Zone != "" {
		s.zone = &Zone{Name: saved.Zone, Group: g.ID, TellMember: true}
		if z := find(c.zones, func(z *zone) bool { return z.Name == saved.Zone }); z != nil {
			s.zone, z.inside[s.user.ID] = &z.Zone, true
		}
	}
	signals := g.signals(saved.Kind)
	*signals, c.signalled = append(*signals, s), with(c.signalled, g)
	switch saved.Kind {
	case kindEmergency:
		g.emergency.renewed = c.restoredRenewal(cmp.Or(saved.Renewed, s.since), g.EmergencyTimeout)
	case kindPeril:
		g.peril.renewed = c.restoredRenewal(cmp.Or(saved.Renewed, s.since), g.PerilTimeout)
	default:
		c.announceAlert(g, s, nil)
	}
}
