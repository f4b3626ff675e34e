package mcptt

import (
	"net/netip"
	"slices"
	"strings"
)

// endpoint is one user on one device, an operator, a trunk, or a channel: a trunk's part in one of its groups.
type endpoint struct {
	id         EndpointID
	affiliated []*group
	legs       []*leg

	// These are a device's. An operator has only the user.
	user    *user
	device  *device
	address netip.Addr
	wanted  []*group
	gained  []string // while a new directory takes effect
	outside []*group // those that it has been told it is outside the area of
	watched []*group
	profile Profile // as last told

	// These are a trunk's and its channels'.
	trunk *trunk
	home  *group // nil for the trunk itself, which has the private calls
	// bidding is the leg of the channel's latest floor request.
	bidding *leg
	// told is whose emergency and whose peril the channel knows of.
	told map[Class][]*signal
}

func (e *endpoint) isTrunk() bool { return e.trunk != nil }

func (e *endpoint) operator() bool { return e.user != nil && e.device == nil }

func (e *endpoint) legIn(k *call) *leg {
	return find(e.legs, func(l *leg) bool { return l.call == k })
}

// calls is the name by which the endpoint knows a group.
func (e *endpoint) calls(g *group) string {
	if e.home != nil {
		return e.home.ID
	}
	return g.ID
}

// identify says whom an event comes from, whatever state their device is in.
func (c *Core) identify(id EndpointID, as *User) (*endpoint, *User, error) {
	if userID, isOperator := strings.CutPrefix(string(id), operatorPrefix); isOperator {
		if u := c.users[userID]; u != nil {
			return &endpoint{id: id, user: u}, &u.User, nil
		}
		return nil, nil, ErrUnknownUser
	}
	switch e := c.endpoints[id]; {
	case e == nil:
		return nil, nil, ErrNotSignedIn
	case !e.isTrunk():
		return e, &e.user.User, nil
	case as == nil:
		return nil, nil, ErrUnknownUser
	default:
		return e, as, nil
	}
}

func (c *Core) sender(id EndpointID, as *User) (*endpoint, *User, error) {
	e, u, err := c.identify(id, as)
	if err == nil && e.device != nil {
		err = e.device.refusal()
	}
	return e, u, err
}

// signedIn is for the events that only a device can send.
func (c *Core) signedIn(id EndpointID) (*endpoint, error) {
	if e := c.endpoints[id]; e != nil && e.device != nil {
		return e, e.device.refusal()
	}
	return nil, ErrNotSignedIn
}

func (e SignIn) apply(c *Core) error {
	u, id := c.users[e.User], e.Device
	if id == "" {
		id = string(e.Endpoint)
	}
	switch d := c.devices[id]; {
	case u == nil:
		return ErrUnknownUser
	case strings.HasPrefix(id, radioPrefix):
		return ErrUnknownDevice
	case d != nil && d.state == Killed:
		return ErrKilled
	}
	if old := c.endpoints[e.Endpoint]; old != nil {
		c.detach(old, EndDeaffiliated)
	}
	d := c.device(id)
	signedIn := &endpoint{id: e.Endpoint, user: u, device: d, address: e.Address, wanted: c.affiliable(u, u.AutoAffiliate)}
	c.endpoints[e.Endpoint], u.endpoints, d.endpoints = signedIn, append(u.endpoints, signedIn), append(d.endpoints, signedIn)
	c.deviceChanged(d, &u.User, Party{})
	c.affiliateAndAnswer(signedIn)
	c.tellZoneAlerts(signedIn)
	if len(d.endpoints) > 1 {
		c.reseat() // this user's limits may be lower
	}
	c.followTaps(u)
	return nil
}

func (e SignOut) apply(c *Core) error {
	gone := c.endpoints[e.Endpoint]
	if gone == nil {
		return ErrNotSignedIn
	}
	c.detach(gone, EndDeaffiliated)
	return nil
}

func (c *Core) detach(e *endpoint, reason EndReason) {
	c.releaseAll(e, reason)
	delete(c.endpoints, e.id)
	if t := e.trunk; t != nil {
		for _, channel := range slices.Clone(t.channels) {
			c.dropChannel(channel)
		}
		c.trunks = without(c.trunks, t)
		return
	}
	c.leaveGroups(e, nil)
	c.tell(e, Affiliated{Groups: []string{}})
	for _, g := range e.watched {
		g.watchers = without(g.watchers, e)
	}
	u, d := e.user, e.device
	u.endpoints, d.endpoints = without(u.endpoints, e), without(d.endpoints, e)
	if len(d.endpoints) > 0 {
		c.reseat()
	}
	if len(u.endpoints) == 0 {
		c.taps = slices.DeleteFunc(c.taps, func(t tap) bool { return t.listener == u })
	}
	c.deviceChanged(d, &u.User, Party{})
}

func (c *Core) releaseAll(e *endpoint, reason EndReason) {
	for len(e.legs) > 0 {
		c.release(e.legs[0], reason)
	}
}
