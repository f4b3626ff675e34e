package mcptt

import (
	"slices"
	"time"
)

type call struct {
	id        CallID
	group     *group
	caller    *User
	initiator *endpoint
	started   time.Time
	legs      []*leg
	guests    []*user
	rank      rank

	broadcast bool
	area      *Shape // a broadcast's
	// takeover is set from when a running call is made a broadcast until its caller has the floor.
	takeover *takeover
	ambient  Ambient
	// tapped is set once it has had a discreet listener, and untapped are those who hung up.
	tapped   bool
	untapped []*endpoint

	// A call is launched once its caller has capacity. It is starting until then, and until its members have answered.
	launched, starting bool
	invited            int
	waited             bool // its group's SetupWait is over
	incomplete         bool // it has given up waiting for required members
	setup, tng1, tng3  timer

	// These are for review.
	touched, shrunk, ended bool
	closing                bool // its group has been patched: it ends when its talker stops
	toldUnreached          bool
	toldNoResources        bool

	floor
}

func (c *Core) newCall(a actor) *call {
	c.lastCall++
	k := c.prospect(a)
	k.id, a.group.call, c.calls = c.lastCall, k, append(c.calls, k)
	c.touch(k)
	return k
}

// prospect is the call that an actor would start.
func (c *Core) prospect(a actor) *call {
	k := &call{group: a.group, caller: a.user, initiator: a.endpoint, started: c.now, starting: true}
	k.rank = c.rankOf(k)
	return k
}

func (c *Core) describe(k *call) Call {
	g := k.group
	described := Call{
		ID: k.id, Group: g.ID, Alias: g.Alias, Agency: g.Agency, Kind: g.Kind, Temporary: g.regroup != nil, Encrypted: g.encrypted(),
		Caller: c.party(k.caller, g), Callee: g.callee, Broadcast: k.broadcast, Ambient: k.ambient,
		Class: k.rank.class, Priority: g.Priority, Bearer: c.bearer(k),
	}
	if k.talking() {
		described.Talker = new(c.party(k.talker.user, g))
	}
	switch g.level() {
	case ClassEmergency:
		described.EmergencyBy = new(c.urgencyNotice(g, ClassEmergency).By)
	case ClassPeril:
		described.PerilBy = new(c.urgencyNotice(g, ClassPeril).By)
	}
	return described
}

// review takes a call's next step, now that the event that touched it is done.
func (c *Core) review(k *call) {
	c.reviewTakeover(k)
	if reason := c.endingOf(k); reason != "" {
		c.endCall(k, reason)
		return
	}
	if k.shrunk && !k.starting {
		k.shrunk = false
		if t := k.talker; t != nil && t.talksToNobody() {
			c.revoke(t, CauseAlone)
		}
	}
	c.startIfReady(k)
	c.tapCall(k)
	c.tellOfShortage(k)
}

func (c *Core) bringInMembers(k *call) {
	for _, e := range k.group.affiliated {
		c.bringIn(k, e)
	}
}

// bringIn reports whether it gave the endpoint a leg.
func (c *Core) bringIn(k *call, e *endpoint) bool {
	l := e.legIn(k)
	if !k.launched || k.closing || (l != nil && !l.hidden) || !k.takesIn(c, e) {
		return false
	}
	if l != nil {
		c.release(l, EndReplaced)
	}
	c.addLeg(k, e)
	return true
}

// takesIn is whether an affiliated endpoint is to be in the call without asking.
func (k *call) takesIn(c *Core, e *endpoint) bool {
	switch {
	case k.group.level() > ClassRoutine:
		return true
	case k.area != nil && e.isTrunk():
		return slices.ContainsFunc(c.radiosOn(e), func(s *sighting) bool { return k.area.contains(s.location) })
	case k.area != nil:
		return e == k.initiator || k.area.contains(c.sightings.location(e.user.ID))
	}
	return k.group.Kind != Chat || k.broadcast || e.isTrunk()
}

// list names the users, each once, and the trunks of the legs that are picked. Discreet listeners never are.
func (c *Core) list(k *call, picked func(*leg) bool) (users []Party, trunks []EndpointID) {
	seen := map[*user]bool{}
	for _, l := range k.legs {
		switch e := l.endpoint; {
		case l.hidden || !picked(l):
		case e.isTrunk():
			trunks = with(trunks, e.id)
		case !seen[e.user]:
			seen[e.user], users = true, append(users, c.party(&e.user.User, k.group))
		}
	}
	return users, trunks
}

// advise tells the device that started the call, if it is still there.
func (c *Core) advise(k *call, advice Advice) {
	l := k.initiator.legIn(k)
	if l == nil || k.initiator.isTrunk() {
		return
	}
	if advice.Group = k.group.ID; l.joined && l.state != legConnected {
		advice.Leg = l.name
	}
	c.tell(k.initiator, advice)
}
