package mcptt

import "slices"

// maxSightings bounds the memory that radios of any ID can make us spend.
const maxSightings = 100_000

// sighting is what was last known of where a user is.
type sighting struct {
	user     *User
	location *Location
	channel  channelName // where their radio was heard
	// unverified is set for the sender of an open alert, whom no rule may take for a user.
	unverified bool
}

// sightings forgets the longest-known user when full.
type sightings struct {
	byUser map[string]*sighting
	order  []*sighting
}

func (all *sightings) of(u *User) *sighting {
	if all.byUser == nil {
		all.byUser = map[string]*sighting{}
	}
	s := all.byUser[u.ID]
	if s == nil {
		if len(all.order) == maxSightings {
			delete(all.byUser, all.order[0].user.ID)
			all.order = all.order[1:]
		}
		s = &sighting{}
		all.byUser[u.ID], all.order = s, append(all.order, s)
	}
	s.user = u
	return s
}

func (all *sightings) location(userID string) *Location {
	if s := all.byUser[userID]; s != nil {
		return s.location
	}
	return nil
}

func (all *sightings) channel(userID string) channelName {
	if s := all.byUser[userID]; s != nil {
		return s.channel
	}
	return channelName{}
}

func (all *sightings) unverified(userID string) bool {
	s := all.byUser[userID]
	return s != nil && s.unverified
}

func (c *Core) radiosOn(channel *endpoint) (radios []*sighting) {
	for _, s := range c.sightings.order {
		if s.channel == channel.channelName() {
			radios = append(radios, s)
		}
	}
	return radios
}

// anyone is the best that is known of a user: their profile, how their radio last came, or just the ID.
func (c *Core) anyone(id string) *User {
	if u := c.users[id]; u != nil {
		return &u.User
	}
	if s := c.sightings.byUser[id]; s != nil {
		return s.user
	}
	return &User{ID: id, Alias: id}
}

func (c *Core) hasRadio(userID string) bool {
	return c.sightings.channel(userID).trunk != "" || slices.ContainsFunc(c.trunks, func(t *trunk) bool { return t.reaches(userID) })
}

// party shows a user as they are on a group, or in general if that is nil.
func (c *Core) party(u *User, g *group) Party {
	party := Party{ID: u.ID, Alias: u.Alias, Agency: u.Agency, Type: u.typeOn(""), Location: c.sightings.location(u.ID)}
	if g != nil {
		party.Type = u.typeOn(g.ID)
	}
	return party
}

// sight notes which channel a radio is on.
func (c *Core) sight(u *User, channel channelName) {
	s := c.sightings.of(u)
	for _, name := range []channelName{s.channel, channel} {
		if g := c.groups[name.group]; g != nil && s.channel != channel {
			c.change(g)
		}
	}
	s.channel = channel
	for _, g := range c.regroups {
		c.enrol(g, u)
	}
}

// likelyChannel is where a radio that has not been heard on the trunk is taken to be: on the first of its groups.
func (t *trunk) likelyChannel(u *User) channelName {
	channel := find(t.channels, func(e *endpoint) bool { return e.home.lists(u) })
	if channel == nil && len(u.Groups) == 0 && len(t.channels) > 0 {
		channel = t.channels[0]
	}
	if channel == nil {
		return channelName{}
	}
	return channel.channelName()
}

func (e Locate) apply(c *Core) error {
	from, u, err := c.identify(e.Endpoint, e.As)
	if err != nil {
		return err
	}
	if !e.Location.onEarth() {
		return ErrBadArea
	}
	s := c.sightings.of(u)
	s.location = &e.Location
	c.publish(Located{User: c.party(u, nil)}, userScope(u))
	channel := s.channel
	if from.isTrunk() && channel.trunk != from.id {
		channel = from.trunk.likelyChannel(u)
	}
	for _, g := range c.regroups {
		c.centreIfWaiting(g, u)
		c.widenRound(g, u)
	}
	c.sight(u, channel)
	c.refreshUser(u.ID)
	for _, z := range c.zones {
		c.checkZone(z, s)
	}
	c.passOnPosition(from, s)
	return nil
}

// samePlace is how far, in metres, a position may be from the one shown without everyone being told again.
const samePlace = 100

// shownPosition is where others have been told that a talker, or the sender of an alert, is.
type shownPosition struct {
	at      *Location
	checked bool
}

// correctedBy holds for a first position, and for a radio's first report if that is from elsewhere: what was shown is
// where it last talked, perhaps hours ago. Later reports do not count, or a moving radio would keep sounding its alert.
func (p *shownPosition) correctedBy(from *endpoint, where *Location) bool {
	first, place := !p.checked, Shape{Centre: p.at, Radius: samePlace}
	p.checked = true
	return p.at == nil || (first && from.isTrunk() && !place.contains(where))
}

// passOnPosition tells at once those who were told of this talker or alert without one, or with an old one: a radio's
// GPS word comes after its speech has begun.
func (c *Core) passOnPosition(from *endpoint, s *sighting) {
	id := s.user.ID
	for _, g := range c.signalled {
		if a := signalOf(g.alerts, id); a != nil && a.shown.correctedBy(from, s.location) {
			sender := from
			if from.isTrunk() {
				sender = c.channel(a.via)
			}
			c.announceAlert(g, a, sender)
			c.unsaved = true
		}
	}
	for _, k := range c.calls {
		if k.talking() && k.talker.user.ID == id && k.talker.shown.correctedBy(from, s.location) {
			c.publishRoute(k)
			c.announceTalker(k)
		}
		if k.area != nil && k.area.contains(s.location) {
			c.bringInNewcomer(k, s)
		}
		if k.starting {
			c.touch(k) // it may be waiting for those in an area
		}
	}
}

func (c *Core) bringInNewcomer(k *call, s *sighting) {
	for _, e := range k.group.affiliated {
		if (e.user != nil && e.user.ID == s.user.ID) || (e.isTrunk() && e.channelName() == s.channel) {
			c.bringIn(k, e)
		}
	}
}
