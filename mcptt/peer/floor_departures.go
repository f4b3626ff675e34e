package peer

import (
	"slices"
	"time"

	"crosspatch/mcptt"
)

// This file follows our own talkers, from the core's routes to the point where the peer can be sent them.

const (
	// setUpHold is how long routine speech waits for a call.
	setUpHold = 5 * time.Second
	// voiceLead keeps a spurt's first packet behind the Floor Taken that names its talker.
	voiceLead = 10 * time.Millisecond
)

type departure struct {
	spurt
	id uint64
	// route is the group on whose route it is, and is empty until the core has granted it.
	route string
	flags mcptt.Floor
	// asking is set while the core waits for the home's word.
	asking  bool
	renamed bool
	after   time.Time
}

// rerouted is the part of a group's route that the share's leg listens to, or nil.
type rerouted struct {
	group string
	heard *mcptt.Route
}

func partHeardBy(route *mcptt.Route, leg mcptt.Leg) *mcptt.Route {
	for route != nil && (route.Spurt == 0 || !slices.Contains(route.Listeners, leg)) {
		route = route.Overridden
	}
	return route
}

// speaker is the first of our talkers who waits for the peer, or nil.
func (f *floor) speaker() *departure {
	return find(f.departures, func(d *departure) bool { return !d.dropped })
}

func (f *floor) depart(now time.Time, id uint64) *departure {
	if len(f.departures) >= mostSpurts {
		if i := slices.IndexFunc(f.departures, func(d *departure) bool { return !d.open() && !d.flowing }); i >= 0 {
			f.discard(len(f.departures[i].held), "held_too_long")
			f.departures = slices.Delete(f.departures, i, i+1)
		}
	}
	d := &departure{spurt: spurt{began: now}, id: id}
	f.departures = append(f.departures, d)
	return d
}

// asked takes a request that the core will grant only if the home does, or the end of one.
func (f *floor) asked(now time.Time, n mcptt.Ask) {
	f.departures = slices.DeleteFunc(f.departures, func(d *departure) bool { return d.route == "" })
	if n.Spurt != 0 {
		d := f.depart(now, n.Spurt)
		d.talker, d.priority, d.asking = n.Talker, n.Priority, true
	}
}

// routed reports whether a new transmission has begun.
func (f *floor) routed(now time.Time, group string, route *mcptt.Route) (began bool) {
	for _, d := range f.departures {
		if d.route == group && (route == nil || d.id != route.Spurt) {
			d.close(now)
		}
	}
	if route == nil {
		return false
	}
	d := find(f.departures, func(d *departure) bool { return d.id == route.Spurt && d.open() })
	if d == nil {
		d = f.depart(now, route.Spurt)
	}
	began = d.route == ""
	was := d.talker
	d.renamed = d.renamed || was.ID != route.Talker.ID || was.Location != route.Talker.Location
	d.route, d.talker, d.priority, d.asking = group, route.Talker, route.Priority, false
	d.flags = mcptt.Floor{Emergency: route.Emergency, Peril: route.Class == mcptt.ClassPeril, System: route.Class == mcptt.ClassSystem, Broadcast: route.Broadcast}
	return began
}

// spoken takes a packet from the media plane.
func (f *floor) spoken(id uint64, p packet) {
	for _, d := range slices.Backward(f.departures) {
		if d.id == id {
			if !d.hold(p) {
				f.owner.discard("no_floor")
			}
			return
		}
	}
}

// stepDepartures keeps an emergency's speech for a peer that is out of reach, but nobody else's.
func (f *floor) stepDepartures(now time.Time) {
	connected := f.owner.floorTerms().connected
	for _, d := range f.departures {
		d.urgent = d.flags.System || f.owner.level(d.talker.ID) > mcptt.ClassRoutine
		switch {
		case d.urgent || connected:
			f.discard(d.expire(now, longestHold), "held_too_long")
		case f.owner.reaches(false):
			f.discard(d.expire(now, setUpHold), "held_too_long")
		default:
			f.discard(len(d.held), "unreachable")
			d.held = nil
		}
	}
	f.departures = slices.DeleteFunc(f.departures, func(d *departure) bool { return d.over(now) })
	if displaced := promote(f.departures, func(d *departure) bool { return d.urgent && !d.dropped }); displaced != nil {
		displaced.flowing = false
	}
}

func (f *floor) send(now time.Time, d *departure, lead time.Duration) {
	d.flow(now, lead, func(packet []byte) {
		f.owner.sendVoice(now, packet)
		f.owner.recycle(packet)
	})
}
