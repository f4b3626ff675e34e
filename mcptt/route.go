package mcptt

import (
	"cmp"
	"slices"
)

// radioType is the participant type of a trunk's listeners, for [Group.HearBoth].
const radioType = "radio"

func (c *Core) publishRoute(k *call) {
	route := Route{Call: k.id, Group: k.group.ID}
	if k.talking() {
		for _, l := range k.legs {
			l.muted = l.state == legConnected && !c.hears(l)
		}
		if route = c.routeOf(k.talker); k.overridden != nil {
			route.Overridden = new(c.routeOf(k.overridden))
		}
	}
	c.rerouted = true
	c.publish(route, k.group.scope())
}

func (c *Core) routeOf(t *claim) Route {
	k := t.leg.call
	route := Route{
		Call: k.id, Group: k.group.ID, Spurt: t.spurt, Source: t.leg.name, Talker: c.party(t.user, k.group), Priority: t.priority,
		Emergency: k.group.stands(ClassEmergency), Urgent: t.level() == ClassEmergency, Class: k.rank.class, Broadcast: k.broadcast,
		Encrypted: k.group.encrypted(),
	}
	for _, l := range k.legs {
		if l.state == legConnected && !l.muted && l != t.leg && (t == k.talker || l.hearsOverridden()) {
			route.Listeners = append(route.Listeners, l.name)
		}
		if l.state == legWaiting && l.endpoint.home != nil && l != t.leg && route.Emergency {
			route.Waiting = append(route.Waiting, l.name)
		}
	}
	return route
}

// hearsOverridden holds for everyone when the overridden talker is in emergency too.
func (l *leg) hearsOverridden() bool {
	k, kind := l.call, radioType
	if u := l.endpoint.user; u != nil {
		kind = u.typeOn(k.group.ID)
	}
	return l != k.talker.leg && (len(k.group.HearBoth) == 0 || slices.Contains(k.group.HearBoth, kind) || l.hidden || !k.overridden.routine())
}

// hears is whether a leg's call is among the transmissions that its device and its user may receive at once.
func (c *Core) hears(l *leg) bool {
	e, k := l.endpoint, l.call
	if k.group.private() || (len(e.legs) == 1 && (e.isTrunk() || (len(e.user.endpoints) == 1 && len(e.device.endpoints) == 1))) {
		return true
	}
	if e.isTrunk() {
		return slices.Contains(audible([]*endpoint{e}), k) || k.talker.leg == l
	}
	// A shared device follows the order of whoever signed in first.
	within := func(limit int, endpoints []*endpoint) bool {
		calls, ahead := audible(endpoints), 0
		for _, other := range calls {
			ahead += count(cmp.Or(c.preference(endpoints[0].user, other, k), cmp.Compare(k.talker.spurt, other.talker.spurt)) > 0)
		}
		return slices.Contains(calls, k) && (limit == 0 || ahead < limit)
	}
	return within(e.device.limit(func(l Limits) int { return l.TransmissionsPerDevice }), e.device.endpoints) &&
		(e.user.Limits.Transmissions == 0 || within(e.user.Limits.Transmissions, e.user.endpoints))
}

// audible are the group calls in which someone is talking to the endpoints, less those that a broadcast drowns out.
func audible(endpoints []*endpoint) []*call {
	var calls []*call
	for _, e := range endpoints {
		for _, l := range e.legs {
			if k := l.call; l.state == legConnected && k.talking() && k.talker.leg != l && !k.group.private() {
				calls = with(calls, k)
			}
		}
	}
	if !slices.ContainsFunc(calls, func(k *call) bool { return k.broadcast }) {
		return calls
	}
	return slices.DeleteFunc(slices.Clone(calls), func(k *call) bool {
		return slices.ContainsFunc(calls, func(other *call) bool { return other.over(k) })
	})
}

// followListeners corrects the routes of the calls whose listeners have gained or lost a transmission elsewhere.
func (c *Core) followListeners() {
	if !c.rerouted {
		return
	}
	for _, k := range c.calls {
		if k.talking() && slices.ContainsFunc(k.legs, func(l *leg) bool { return l.state == legConnected && l.muted == c.hears(l) }) {
			c.publishRoute(k)
		}
	}
	c.rerouted = false
}
