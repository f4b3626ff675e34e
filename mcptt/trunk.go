package mcptt

import "slices"

type trunk struct {
	AttachTrunk
	self     *endpoint
	channels []*endpoint
	pool     pool
}

// channelName outlasts the channel, and a restart. It is zero for a device.
type channelName struct {
	trunk EndpointID
	group string
}

func (e *endpoint) channelName() channelName {
	if e.home == nil {
		return channelName{}
	}
	return channelName{e.id, e.home.ID}
}

func (t *trunk) channel(group string) *endpoint {
	return find(t.channels, func(e *endpoint) bool { return e.home.ID == group })
}

func (c *Core) channel(name channelName) *endpoint {
	if e := c.endpoints[name.trunk]; e != nil && e.isTrunk() {
		return e.trunk.channel(name.group)
	}
	return nil
}

func (t *trunk) reaches(userID string) bool { return t.Reaches != nil && t.Reaches(userID) }

// carriesGroupOf is whether the user is a member of one of the trunk's groups.
func (t *trunk) carriesGroupOf(u *User) bool {
	return slices.ContainsFunc(t.channels, func(e *endpoint) bool { return e.home.lists(u) })
}

func (e AttachTrunk) apply(c *Core) error {
	if slices.ContainsFunc(e.Groups, func(id string) bool { return c.groups[id] == nil || c.groups[id].private() }) {
		return ErrUnknownGroup
	}
	if old := c.endpoints[e.Endpoint]; old != nil && !old.isTrunk() {
		c.detach(old, EndDeaffiliated)
	}
	if c.endpoints[e.Endpoint] == nil {
		t := &trunk{}
		t.self = &endpoint{id: e.Endpoint, trunk: t}
		c.endpoints[e.Endpoint], c.trunks = t.self, append(c.trunks, t)
	}
	t := c.endpoints[e.Endpoint].trunk
	t.AttachTrunk = e
	for _, channel := range slices.Clone(t.channels) {
		if !slices.Contains(e.Groups, channel.home.ID) {
			c.dropChannel(channel)
		}
	}
	c.reseat()
	for _, id := range e.Groups {
		if t.channel(id) == nil {
			channel := &endpoint{id: e.Endpoint, trunk: t, home: c.groups[id], told: map[Class][]*signal{}}
			t.channels = append(t.channels, channel)
			c.refresh(channel)
		}
	}
	return nil
}

func (c *Core) dropChannel(e *endpoint) {
	c.releaseAll(e, EndDeaffiliated)
	c.leaveGroups(e, nil)
	e.trunk.channels = without(e.trunk.channels, e)
}

func (e Tune) apply(c *Core) error {
	from, u, err := c.sender(e.Endpoint, e.As)
	if err != nil {
		return err
	}
	switch channel := c.channel(channelName{from.id, e.Group}); {
	case channel == nil:
		return ErrNotAffiliated
	case !e.Left:
		c.sight(u, channel.channelName())
		c.repeatInhibit(u)
	case c.sightings.channel(u.ID) == channel.channelName():
		c.sight(u, channelName{})
	}
	return nil
}

// speechGroup is where a radio's routine speech goes from the channel that it is on. What is said on a closed group's
// talkgroup stays there, since the radio cannot show that it would go elsewhere.
func (c *Core) speechGroup(channel *endpoint, u *User) *group {
	if g := c.signalledFrom(channel, u); g != nil {
		return g.calling()
	}
	home := channel.home
	if home.Closed {
		return home
	}
	for _, g := range slices.Backward(c.regroups) {
		if len(g.regroup.Groups) == 0 && g.lists(u) && slices.Contains(channel.affiliated, g) {
			return g.calling()
		}
	}
	if home.patch == nil && home.call == nil {
		answered := find(channel.legs, func(l *leg) bool { return !l.call.broadcast && slices.Contains(home.above, l.call.group) })
		if answered != nil {
			return answered.call.group.calling()
		}
	}
	return home.calling()
}

// signalledFrom is the group on which a radio has an emergency, a peril or an alert that it raised from the channel.
func (c *Core) signalledFrom(channel *endpoint, u *User) *group {
	return find(c.signalled, func(g *group) bool {
		return g.holds(func(s *signal) bool { return s.user.ID == u.ID && s.via == channel.channelName() })
	})
}

// tellChannel gives a channel the emergencies, or the perils, of all the groups that reach it, if they have changed.
// ended is the cancellation that brought this about, or nil if a group has come or gone.
func (c *Core) tellChannel(e *endpoint, level Class, ended *Emergency) {
	var standing []*signal
	for _, g := range e.affiliated {
		for _, s := range g.initiators(level) {
			standing = with(standing, s)
		}
	}
	before := e.told[level]
	if slices.Equal(before, standing) {
		return
	}
	e.told[level] = standing
	notice := Emergency{Group: e.home.ID, Active: len(standing) > 0}
	named := standing
	switch {
	case notice.Active:
		fresh := find(standing, func(s *signal) bool { return !slices.Contains(before, s) })
		if fresh == nil {
			fresh = standing[len(standing)-1]
		}
		notice.By = c.party(fresh.user, e.home)
	case ended != nil:
		notice.By, named = ended.By, before
	default:
		notice.Detached, named = true, before
	}
	notice.Initiators = c.parties(named, e.home)
	for _, s := range standing {
		if e.raised(s) {
			notice.Own = with(notice.Own, s.user.ID)
		}
	}
	c.tell(e, asNotice(notice, level))
}
