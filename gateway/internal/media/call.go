package media

import (
	"slices"
	"sync"
	"sync/atomic"

	"crosspatch/mcptt"
)

// call is the voice of one call. The core only stores a new route, and so never waits for a codec: whoever next takes
// the lock brings the spurts up to date.
type call struct {
	plane  *Plane
	route  atomic.Pointer[mcptt.Route]
	replan atomic.Bool // a listener wants another variant

	mu        sync.Mutex
	outgoing  outgoing
	begun     int
	followed  *mcptt.Route
	spurts    []*spurt // of the talkers whose voice has begun, the overriding one first
	listeners map[mcptt.Leg]listener
	mixer     *mixer // nil unless somebody hears two talkers, or has done so since they last heard nobody
	// These are empty between plans, and kept to spare the collector.
	spare    map[mcptt.Leg]listener
	audience map[mcptt.Leg][2]*spurt
}

func newCall(p *Plane) *call {
	c := &call{plane: p, listeners: map[mcptt.Leg]listener{}, spare: map[mcptt.Leg]listener{}, audience: map[mcptt.Leg][2]*spurt{}}
	c.route.Store(&mcptt.Route{})
	return c
}

// listener is a leg's stream, and what feeds it.
type listener struct {
	sink      Sink
	stream    Stream
	hears     [2]*spurt // the second is nil unless two are mixed
	mixed     bool
	encrypted bool
}

// goesOn reports whether a talker whom the listener hears is among these.
func (l listener) goesOn(among []*spurt) bool {
	return slices.ContainsFunc(among, func(s *spurt) bool { return s != nil && slices.Contains(l.hears[:], s) })
}

// partOf finds a talker's part of a route, or nil.
func partOf(route *mcptt.Route, talker mcptt.Leg) *mcptt.Route {
	for route != nil && (route.Spurt == 0 || route.Source != talker) {
		route = route.Overridden
	}
	return route
}

// follow brings the spurts in line with the route, which it returns.
func (c *call) follow() *mcptt.Route {
	route := c.route.Load()
	if replan := c.replan.Swap(false); route == c.followed && !replan {
		return route
	}
	c.followed = route
	for _, s := range slices.Clone(c.spurts) {
		if part := partOf(route, s.source.leg); part != nil && part.Spurt == s.route.Spurt {
			if s.route = part; s.recording != nil {
				s.recording.Update(part)
			}
		} else {
			c.retire(s)
		}
	}
	c.plan()
	return route
}

func (c *call) spurtOf(source *Source) *spurt {
	for _, s := range c.spurts {
		if s.source == source {
			return s
		}
	}
	return nil
}

// retire sends on the last of a spurt. The next plan ends the streams that it alone fed.
func (c *call) retire(s *spurt) {
	s.end()
	c.spurts = slices.DeleteFunc(c.spurts, func(other *spurt) bool { return other == s })
	if c.mixer != nil {
		c.mixer.lose(s, len(c.spurts) == 0)
	}
}

// plan sorts the listeners by whom they hear and what they need. Those who stay keep their streams and encoders.
func (c *call) plan() {
	if len(c.spurts) == 2 && c.spurts[1].route == c.followed {
		slices.Reverse(c.spurts)
	}
	for _, s := range c.spurts {
		s.relayed = s.relayed[:0]
		s.outputs.vacate()
	}
	if c.mixer != nil {
		c.mixer.outputs.vacate()
	}
	before := c.listeners
	c.listeners, c.spare = c.spare, before
	for leg, hears := range c.findAudience() {
		if sink := c.plane.sink(leg, c); sink != nil {
			c.seat(leg, sink, hears, before)
		}
	}
	for _, gone := range before {
		c.dismiss(gone)
	}
	clear(before)
	clear(c.audience)
	for _, s := range c.spurts {
		s.outputs.prune()
	}
	if c.mixer != nil && c.mixer.outputs.prune() == 0 {
		c.mixer = nil
	}
}

// findAudience gives the spurts that are meant for each leg.
func (c *call) findAudience() map[mcptt.Leg][2]*spurt {
	for _, s := range c.spurts {
		for _, legs := range [][]mcptt.Leg{s.route.Listeners, s.route.Waiting} {
			for _, leg := range legs {
				hears := c.audience[leg]
				hears[slices.Index(hears[:], nil)] = s
				c.audience[leg] = hears
			}
		}
	}
	return c.audience
}

// seat gives a leg its stream, which it takes out of before if it had one there.
func (c *call) seat(leg mcptt.Leg, sink Sink, hears [2]*spurt, before map[mcptt.Leg]listener) {
	variant := sink.Variant()
	if first, second := hears[0], hears[1]; second != nil && (first.encrypted || second.encrypted) {
		// Ciphertext cannot be mixed: the listener has the overriding talker, unless only the other is of use to it.
		if hears[1] = nil; !first.intelligible(variant) && second.intelligible(variant) {
			hears[0] = second
		}
	}
	s := hears[0]
	if !s.intelligible(variant) && len(s.notice) == 0 {
		return
	}
	untouched := s.passesUntouched(variant)
	l := listener{sink: sink, hears: hears, mixed: hears[1] != nil, encrypted: s.encrypted && untouched}
	old, had := before[leg]
	if delete(before, leg); had && old.sink == sink && old.goesOn(hears[:]) && old.encrypted == l.encrypted {
		// Going back to the one talker's own frames would lose what the mixer still holds.
		l.stream, l.mixed = old.stream, l.mixed || (old.mixed && len(c.spurts) == 1)
		l.stream.Update(s.route)
	} else {
		if had {
			c.dismiss(old)
		}
		l.stream = sink.Begin(s.route, l.encrypted)
		if port, isPort := l.stream.(*portStream); isPort {
			port.outgoing = &c.outgoing
		}
	}
	c.listeners[leg] = l
	port, isPort := l.stream.(*portStream)
	switch {
	case l.mixed:
		c.mix(l.stream, variant)
	case isPort && untouched && s.source.relays:
		s.relayed = append(s.relayed, port)
	default:
		s.feed(l.stream, variant, untouched)
	}
}

func (c *call) dismiss(l listener) {
	if l.goesOn(c.spurts) && !l.hears[0].toneOver() {
		l.stream.Cut()
	} else {
		l.stream.End()
	}
}
