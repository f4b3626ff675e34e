package mcptt

import (
	"cmp"
	"slices"
	"strings"
)

// Groups lists the groups that a user may see, temporary ones included.
func (c *Core) Groups(viewer string) (views []GroupView) {
	v, known := c.Viewer(viewer)
	for _, g := range c.order {
		if known && v.Sees(g.scope()) {
			views = append(views, c.viewGroup(v, g, false))
		}
	}
	return views
}

// Group is one of them, with its lists. One that the user may not see is [ErrUnknownGroup].
func (c *Core) Group(viewer, id string) (GroupView, error) {
	v, known := c.Viewer(viewer)
	g := c.open(id)
	if !known || g == nil || !v.Sees(g.scope()) {
		return GroupView{}, ErrUnknownGroup
	}
	view := c.viewGroup(v, g, true)
	if !v.oversees(g.scope()) {
		return view, nil
	}
	for _, u := range c.roll {
		if g.has(&u.User) {
			view.Members = append(view.Members, c.party(&u.User, g))
		}
	}
	if r := g.regroup; r != nil {
		for _, id := range r.userIDs() {
			if c.users[id] == nil {
				view.Members = append(view.Members, c.party(c.anyone(id), g))
			}
		}
	}
	view.Affiliated, view.Trunks = c.listAffiliated(g)
	return view, nil
}

func (c *Core) listAffiliated(g *group) (users []Party, trunks []EndpointID) {
	seen := map[string]bool{}
	add := func(u *User) {
		if !seen[u.ID] {
			seen[u.ID], users = true, append(users, c.party(u, g))
		}
	}
	for _, e := range g.affiliated {
		if !e.isTrunk() {
			add(&e.user.User)
			continue
		}
		trunks = with(trunks, e.id)
		for _, radio := range c.radiosOn(e) {
			add(radio.user)
		}
	}
	return users, trunks
}

func (c *Core) viewGroup(v Viewer, g *group, withLists bool) GroupView {
	view := GroupView{
		ID: g.ID, Alias: g.Alias, Agency: g.Agency, Kind: g.Kind, Closed: g.Closed, Priority: g.Priority,
		Member: g.has(&v.User), Receivers: headcount(g.affiliated),
		OthersAffiliated: slices.ContainsFunc(g.affiliated, func(e *endpoint) bool { return e.isTrunk() || e.user.ID != v.User.ID }),
		Emergencies:      c.viewSignals(g, g.initiators(ClassEmergency)), Perils: c.viewSignals(g, g.initiators(ClassPeril)),
	}
	for _, part := range g.parts {
		unseen := func(a *signal) bool { return a.zone != nil && !v.Sees(a.zoneScope(part)) }
		view.Alerts = append(view.Alerts, c.viewSignals(part, slices.DeleteFunc(slices.Clone(part.alerts), unseen))...)
	}
	if g.regroup != nil {
		made := c.regrouped(g, nil, true)
		view.Regroup, view.Creator, view.Circles = &made.Regroup, made.By, c.circles(g)
	}
	if g.patch != nil {
		view.Patch = g.patch.ID
	}
	if k := g.call; k != nil {
		view.Call = new(c.viewCall(k, withLists && v.oversees(g.scope())))
		users, trunks := c.list(k, (*leg).present)
		view.Receivers = len(users) + len(trunks)
	}
	view.Quorate = view.Receivers >= max(g.Quorum, 1)
	return view
}

func (c *Core) viewSignals(g *group, signals []*signal) (views []Standing) {
	for _, s := range signals {
		views = append(views, Standing{User: c.party(s.user, g), Since: s.since, Zone: s.zoneName(), Unverified: s.unverified})
	}
	return views
}

// Calls lists the calls that a user may see, private ones included.
func (c *Core) Calls(viewer string) (views []CallView) {
	v, known := c.Viewer(viewer)
	for _, k := range c.calls {
		if scope := k.group.scope(); known && v.Sees(scope) {
			views = append(views, c.viewCall(k, v.oversees(scope)))
		}
	}
	return views
}

func (c *Core) viewCall(k *call, withLists bool) CallView {
	view := CallView{Call: c.describe(k), Started: k.started, Waiting: k.starting}
	if k.overridden != nil {
		view.Overridden = new(c.party(k.overridden.user, k.group))
	}
	for _, cl := range k.queue {
		view.Queue = append(view.Queue, c.party(cl.user, k.group))
	}
	if withLists {
		view.Participants, view.Trunks = c.list(k, (*leg).present)
		view.LeftOut, _ = c.list(k, func(l *leg) bool { return l.state == legWaiting })
	}
	return view
}

// Devices lists a user's own devices and, for an observer, those within their authority.
func (c *Core) Devices(viewer string) (views []DeviceView) {
	v, known := c.Viewer(viewer)
	sees := func(u *User) bool {
		return known && (v.Sees(userScope(u)) || (v.User.Rights.ControlRadios && c.commands(&v.User, u)))
	}
	for _, d := range c.devices {
		if slices.ContainsFunc(c.owners(d), sees) {
			views = append(views, c.viewDevice(d))
		}
	}
	for _, s := range c.sightings.order {
		if id := RadioDevice(s.user.ID); s.channel.trunk != "" && c.devices[id] == nil && sees(s.user) {
			views = append(views, c.viewDevice(&device{id: id, state: Enabled, users: []*User{s.user}}))
		}
	}
	slices.SortFunc(views, func(a, b DeviceView) int { return cmp.Compare(a.ID, b.ID) })
	return views
}

func (c *Core) viewDevice(d *device) DeviceView {
	view := DeviceView{ID: d.id, State: d.state, Online: len(d.endpoints) > 0, Emergency: len(d.inEmergency) > 0}
	for _, u := range c.owners(d) {
		view.Users = append(view.Users, c.party(u, nil))
	}
	if userID, isRadio := strings.CutPrefix(d.id, radioPrefix); isRadio {
		view.Trunk = c.sightings.channel(userID).trunk
	}
	if view.Online && c.siteOf(d.endpoints[0]) != nil {
		view.Site = c.siteOf(d.endpoints[0]).Name
	}
	return view
}

// InUse lists the groups that have an emergency, an imminent peril or an alert standing, or are part of a patch.
func (c *Core) InUse() (ids []string) {
	for _, g := range c.order {
		if c.inUse(g) {
			ids = append(ids, g.ID)
		}
	}
	return ids
}

// UserAt is who is signed in at a device's endpoint, or the zero Party.
func (c *Core) UserAt(id EndpointID) Party {
	if e := c.endpoints[id]; e != nil && e.user != nil {
		return c.party(&e.user.User, nil)
	}
	return Party{}
}

// Temporary lists the IDs of the temporary groups.
func (c *Core) Temporary() (ids []string) {
	for _, g := range c.regroups {
		ids = append(ids, g.ID)
	}
	return ids
}
