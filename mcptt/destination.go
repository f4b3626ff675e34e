package mcptt

import "slices"

// This file finds the group that an event is really about.

// actor is who an event comes from, and the group that it is about.
type actor struct {
	endpoint *endpoint
	user     *User
	group    *group
	// asked is the group that the event named.
	asked string
	// guest is set when the service chose the group, so that the user need not be a member.
	guest bool
}

// actor leaves the group nil if the event names none that exists. For a trunk, it picks the channel.
func (c *Core) actor(id EndpointID, asked string, as *User) (actor, error) {
	e, u, err := c.sender(id, as)
	if err != nil {
		return actor{}, err
	}
	a := actor{endpoint: e, user: u, group: c.groups[asked], asked: asked}
	switch g := a.group; {
	case g != nil && g.private():
		if l := e.legIn(g.call); !e.operator() && (l == nil || l.state == legInvited || l.hidden) {
			return a, ErrUnknownGroup
		}
	case e.isTrunk() && g == nil:
		return a, ErrUnknownGroup
	case e.isTrunk():
		if a.endpoint = e.trunk.channel(asked); a.endpoint == nil {
			return a, ErrNotAffiliated
		}
		if c.sightings.channel(u.ID) != a.endpoint.channelName() {
			c.sight(u, a.endpoint.channelName())
		}
	}
	return a, nil
}

// mayTalk holds for members and guests, and for anyone in emergency: a radio is then heard whoever it is.
func (a actor) mayTalk() bool {
	u := a.endpoint.user
	return a.guest || a.group.has(a.user) || a.group.levelOf(a.user.ID) > ClassRoutine ||
		(u != nil && slices.Contains(u.guestOf, a.group)) || a.group.holds(a.endpoint.raised)
}

// routineDestination sends a call to the local dispatcher on to its group, and a radio's speech to where it belongs.
func (c *Core) routineDestination(a actor) (actor, error) {
	switch {
	case a.endpoint.home != nil:
		a.group = c.speechGroup(a.endpoint, a.user)
	case a.group != nil:
	case !c.isLocalDispatcher(a.asked):
		return a, ErrUnknownGroup
	case c.localGroup(a.user) == nil:
		return a, ErrNoDispatcher
	default:
		a.group, a.guest = c.localGroup(a.user).calling(), true
	}
	return a, nil
}

// urgentDestination finds where an emergency, a peril or an alert goes, which may activate a preset. The caller has
// made sure of the user's right, so that nothing is refused after that.
func (c *Core) urgentDestination(a actor, toEmergencyGroup bool) (actor, error) {
	if a.group != nil && a.group.private() {
		if a.endpoint.operator() {
			return a, ErrUnknownGroup
		}
		return a, nil
	}
	var chosen *group
	if a.endpoint.home != nil {
		chosen = c.signalledFrom(a.endpoint, a.user)
	}
	if chosen == nil && toEmergencyGroup && a.user.EmergencyGroup != "" {
		chosen = c.standIn(a, a.user.EmergencyGroup, true)
	}
	if chosen == nil && a.group == nil {
		chosen = c.standIn(a, a.asked, false)
	}
	switch {
	case chosen != nil:
		a.group, a.guest = chosen, true
	case a.asked == "" && len(a.endpoint.wanted) > 0:
		a.group = a.endpoint.wanted[0]
	case a.asked == "" && len(a.user.Groups) > 0 && c.groups[a.user.Groups[0]] != nil:
		a.group = c.groups[a.user.Groups[0]]
	case c.isLocalDispatcher(a.asked):
		return a, ErrNoDispatcher
	case a.group == nil:
		return a, ErrUnknownGroup
	case !a.endpoint.isTrunk() && !a.mayTalk():
		return a, a.group.refusalFor(a.user)
	}
	a.group = a.group.calling()
	return a, nil
}

// standIn is the group that an ID stands for, or nil. A preset that the user's profile names is theirs to activate.
func (c *Core) standIn(a actor, id string, assigned bool) *group {
	switch preset := c.preset(id); {
	case c.isLocalDispatcher(id):
		return c.localGroup(a.user)
	case preset != nil && (assigned || c.agencies.covers(preset.Agency, a.user.Agency)):
		return c.presetGroup(preset, a.endpoint, a.user)
	}
	return c.open(id)
}

func (c *Core) isLocalDispatcher(id string) bool { return id != "" && id == c.service.LocalDispatcher }

func (c *Core) localGroup(u *User) *group {
	for _, area := range c.areas {
		if g := c.open(area.Group); g != nil && area.Shape.contains(c.sightings.location(u.ID)) {
			return g
		}
	}
	return c.open(c.service.DefaultDispatchGroup)
}

// addressee is the ID of the user whom a private call or a message is for. A local dispatcher who is not signed in is
// passed over for the next.
func (c *Core) addressee(from *User, id string) (string, error) {
	if !c.isLocalDispatcher(id) {
		return id, nil
	}
	var candidates []string
	for _, area := range c.areas {
		if area.Dispatcher != "" && area.Shape.contains(c.sightings.location(from.ID)) {
			candidates = append(candidates, area.Dispatcher)
		}
	}
	if c.service.DefaultDispatcher != "" {
		candidates = append(candidates, c.service.DefaultDispatcher)
	}
	if len(candidates) == 0 {
		return "", ErrNoDispatcher
	}
	if present := find(candidates, func(id string) bool { return c.users[id] != nil && len(c.users[id].endpoints) > 0 }); present != "" {
		return present, nil
	}
	return candidates[0], nil
}
