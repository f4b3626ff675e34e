package mcptt

import "slices"

type endpoint struct {
	id         EndpointID
	user       *user // nil for a trunk
	affiliated []*group
	legs       map[*group]*leg

	// These are a trunk's.
	decides bool
	reaches func(userID string) bool
}

func (e *endpoint) trunk() bool { return e.user == nil }

// actor is who an event comes from, and the group that it is about.
type actor struct {
	endpoint *endpoint
	user     *User
	group    *group
}

func (c *Core) actor(id EndpointID, groupID string, as *User) (actor, error) {
	e, u, err := c.sender(id, as)
	if err != nil {
		return actor{}, err
	}
	g := c.groups[groupID]
	if g == nil {
		return actor{}, ErrUnknownGroup
	}
	if g.private() && (e.legs[g] == nil || e.legs[g].state == legInvited) {
		return actor{}, ErrUnknownGroup
	}
	if e.trunk() && !g.private() && !slices.Contains(e.affiliated, g) {
		return actor{}, ErrNotAffiliated
	}
	return actor{e, u, g}, nil
}

func (c *Core) sender(id EndpointID, as *User) (*endpoint, *User, error) {
	switch e := c.endpoints[id]; {
	case e == nil:
		return nil, nil, ErrNotSignedIn
	case !e.trunk():
		return e, &e.user.User, nil
	case as == nil:
		return nil, nil, ErrUnknownUser
	default:
		return e, as, nil
	}
}

func (a actor) member() bool { return a.group.private() || slices.Contains(a.user.Groups, a.group.ID) }

// mayTalk holds for members, and for a radio in emergency: that one is heard whoever it is.
func (a actor) mayTalk() bool { return a.member() || a.group.emergency.raisedBy(a.user.ID) }

func (e SignIn) apply(c *Core) error {
	u := c.users[e.User]
	if u == nil {
		return ErrUnknownUser
	}
	device := c.attach(e.Endpoint, u)
	u.devices = append(u.devices, device)
	c.setAffiliations(device, c.permittedGroups(u, u.AutoAffiliate))
	return nil
}

func (e AttachTrunk) apply(c *Core) error {
	groups := make([]*group, 0, len(e.Groups))
	for _, id := range e.Groups {
		if c.groups[id] == nil {
			return ErrUnknownGroup
		}
		groups = append(groups, c.groups[id])
	}
	trunk := c.attach(e.Endpoint, nil)
	trunk.decides, trunk.reaches, c.trunks = e.Decides, e.Reaches, append(c.trunks, trunk)
	c.setAffiliations(trunk, groups)
	return nil
}

func (c *Core) attach(id EndpointID, u *user) *endpoint {
	if old := c.endpoints[id]; old != nil {
		c.detach(old)
	}
	c.endpoints[id] = &endpoint{id: id, user: u, legs: map[*group]*leg{}}
	return c.endpoints[id]
}

func (e SignOut) apply(c *Core) error {
	gone := c.endpoints[e.Endpoint]
	if gone == nil {
		return ErrNotSignedIn
	}
	c.detach(gone)
	return nil
}

func (c *Core) detach(e *endpoint) {
	c.setAffiliations(e, nil)
	for _, g := range slices.Clone(c.order) {
		if len(e.legs) == 0 {
			break
		}
		if l := e.legs[g]; l != nil {
			c.tell(e, Released{Leg: l.name, Reason: EndDeaffiliated})
			c.removeLeg(l)
		}
	}
	if c.trunks = without(c.trunks, e); !e.trunk() {
		e.user.devices = without(e.user.devices, e)
	}
	delete(c.endpoints, e.id)
}

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}
