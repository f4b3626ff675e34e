package mcptt

import (
	"cmp"
	"slices"

	"crosspatch/internal/subnet"
)

// pool is a limit on legs, and the legs that count against it. Where there is no limit, no leg is in the pool.
type pool struct {
	kind  poolKind
	limit int
	legs  []*leg
}

type poolKind uint8

const (
	poolShared poolKind = iota // the gateway's, or a site's
	poolRadio                  // a trunk's channels
	poolOwn                    // a user's or a device's, which counts calls, not legs
)

type site struct {
	Site
	pool pool
}

func (c *Core) siteOf(e *endpoint) *site {
	return find(c.sites, func(s *site) bool {
		return subnet.Contains(s.Networks, e.address)
	})
}

// poolsOf lists a leg's own pools before those that it shares.
func (c *Core) poolsOf(l *leg) (pools []*pool) {
	add := func(p *pool, kind poolKind, limit int) {
		if p.kind, p.limit = kind, limit; limit > 0 {
			pools = append(pools, p)
		}
	}
	e := l.endpoint
	switch {
	case e.isTrunk():
		add(&e.trunk.pool, poolRadio, e.trunk.Channels)
		return pools
	case l.call.ambient != "": // being listened to must not show in what else the device can do
	case l.call.group.private():
		add(&e.device.privateCalls, poolOwn, e.device.limit(func(l Limits) int { return l.PrivateCallsPerDevice }))
	default:
		add(&e.device.groupCalls, poolOwn, e.device.limit(func(l Limits) int { return l.CallsPerDevice }))
		add(&e.user.calls, poolOwn, e.user.Limits.Calls)
	}
	if s := c.siteOf(e); s != nil {
		add(&s.pool, poolShared, s.MaxLegs)
	}
	add(&c.gateway, poolShared, c.service.MaxLegs)
	if l.underCeiling() {
		add(&c.ceiling, poolShared, c.ceiling.limit)
	}
	return pools
}

// limit is the lowest that one of the device's users has.
func (d *device) limit(of func(Limits) int) (lowest int) {
	for _, e := range d.endpoints {
		if limit := of(e.user.Limits); limit > 0 && (lowest == 0 || limit < lowest) {
			lowest = limit
		}
	}
	return lowest
}

func (p *pool) hasRoom(l *leg) bool {
	if p.kind != poolOwn {
		return len(p.legs) < p.limit
	}
	calls := []*call{l.call}
	for _, other := range p.legs {
		calls = with(calls, other.call)
	}
	return len(calls) <= p.limit
}

func (l *leg) takePools(pools []*pool) {
	l.pools = pools
	for _, p := range pools {
		p.legs = append(p.legs, l)
	}
}

func (l *leg) leavePools() {
	for _, p := range l.pools {
		p.legs = without(p.legs, l)
	}
	l.pools = nil
}

// user is who the leg is for at present: its device's user, or the radio that wants to talk. It is nil for an idle trunk.
func (l *leg) user() *User {
	if u := l.endpoint.user; u != nil {
		return &u.User
	}
	if cl := l.claim(); cl != nil {
		return cl.user
	}
	return nil
}

// urgent is whether the leg's own user is in emergency or peril on its group.
func (l *leg) urgent() bool {
	if l.call.rank.class == ClassRoutine {
		return false
	}
	u := l.user()
	return u != nil && l.call.group.levelOf(u.ID) > ClassRoutine
}

// compareLegs is above zero if a has the better claim to room.
func compareLegs(a, b *leg) int {
	if order := cmp.Or(cmp.Compare(count(!a.hidden), count(!b.hidden)), a.call.rank.compare(b.call.rank)); order != 0 {
		return order
	}
	traits := func(l *leg) [4]int {
		priority := 256 // a channel stands for many
		if u := l.endpoint.user; u != nil {
			priority = int(u.Priority)
		}
		return [4]int{count(l.urgent()), count(l.claim() != nil), count(l.joined), priority}
	}
	ofA, ofB := traits(a), traits(b)
	return cmp.Or(slices.Compare(ofA[:], ofB[:]), cmp.Compare(b.serial, a.serial))
}

// busy is whether a call needs its radio channels now. One that is only hanging on gives them up to any that talks.
func (k *call) busy() bool {
	return k.starting || k.talker != nil || k.group.private() || slices.ContainsFunc(k.legs, func(l *leg) bool { return l.held != nil })
}

// displaces is whether a leg may take another's room in a pool.
func (c *Core) displaces(l, other *leg, p *pool) bool {
	k, o := l.call, other.call
	switch {
	case l.hidden || other.hidden:
		return !l.hidden
	case k == o:
		return l.urgent() && !other.urgent()
	case p.kind == poolOwn && l.joined && l.urgent():
		return true
	case p.kind == poolOwn && other.joined && other.urgent():
		return false
	case k.rank.class != o.rank.class:
		return k.rank.class > o.rank.class
	case p.kind == poolRadio && k.busy() != o.busy():
		return k.busy()
	case k.rank.class != ClassRoutine || l.evicted:
		return false
	case k.over(o) || o.over(k):
		return k.over(o)
	case p.kind == poolOwn:
		return !k.group.private() && other.claim() == nil && c.preference(l.endpoint.user, k, o) > 0
	}
	return (k.group.Preempts || p == &c.ceiling) && k.rank.preempts(o.rank)
}

// eviction is a leg that has to make way, and the pool in which it does.
type eviction struct {
	leg  *leg
	pool *pool
}

// makeRoom says who would have to go for a leg to fit its pools, or else in which of them it cannot.
func (c *Core) makeRoom(l *leg, pools []*pool) (evictions []eviction, full *pool) {
	for _, p := range pools {
		if p.hasRoom(l) {
			continue
		}
		victim := c.victim(l, p, evictions)
		if victim == nil {
			return nil, p
		}
		for _, other := range p.legs {
			if other == victim || (p.kind == poolOwn && other.call == victim.call) {
				evictions = append(evictions, eviction{other, p})
			}
		}
	}
	return evictions, nil
}

// victim is the leg with the least claim among those that l may displace, or one that is going already.
func (c *Core) victim(l *leg, p *pool, going []eviction) (victim *leg) {
	for _, other := range p.legs {
		switch {
		case !c.displaces(l, other, p):
		case slices.ContainsFunc(going, func(e eviction) bool { return e.leg == other }):
			return other
		case victim == nil || c.soonerGivenUp(l, p, other, victim):
			victim = other
		}
	}
	return victim
}

func (c *Core) soonerGivenUp(l *leg, p *pool, a, b *leg) bool {
	order := 0
	switch p.kind {
	case poolOwn:
		order = c.preference(l.endpoint.user, a.call, b.call)
	case poolRadio:
		order = cmp.Compare(count(a.call.busy()), count(b.call.busy()))
	}
	return cmp.Or(order, compareLegs(a, b)) < 0
}
