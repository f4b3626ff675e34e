package mcptt

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// world is what the endpoints and the service know from the notices alone.
type world struct {
	t         *rapid.T
	core      *Core
	twin      *Core // is given the same events, and must act the same
	directory Directory
	now       time.Time
	sessions  int
	eager     bool // devices answer at once

	legs     map[EndpointID][]Leg
	routes   map[string]Route
	saved    State
	owed     map[owedAnswer]time.Time
	regroups map[string]Regroup
	guests   map[string]bool // users who have called the local dispatcher
	located  map[string]bool // users who have ever been in town
}

type owedAnswer struct {
	leg   Leg
	floor bool
}

func (w *world) do(event Event) {
	w.t.Logf("%T%+v", event, event)
	before := w.saved
	actions, err := w.core.Handle(w.now, event)
	if again, _ := w.twin.Handle(w.now, event); !reflect.DeepEqual(actions, again) {
		w.t.Fatalf("two cores acted differently:\n%+v\n%+v", actions, again)
	}
	if err == nil {
		w.note(event)
	}
	answers := w.hear(actions)
	w.noEmergencyClearsUnlessCancelled(before, event)
	w.check()
	for _, answer := range answers {
		w.do(answer)
	}
}

func (w *world) pass(d time.Duration) {
	w.t.Logf("pass %v", d)
	before := w.saved
	w.now = w.now.Add(d)
	w.twin.Advance(w.now)
	answers := w.hear(w.core.Advance(w.now))
	w.noEmergencyClearsUnlessCancelled(before, nil)
	w.check()
	for _, answer := range answers {
		w.do(answer)
	}
}

func (w *world) note(event Event) {
	switch e := event.(type) {
	case Configure:
		w.directory = e.Directory
	case Dial:
		w.legs[e.Endpoint] = append(w.legs[e.Endpoint], e.Leg)
		w.owed[owedAnswer{e.Leg, false}] = w.now.Add(ringTime)
	case Join:
		if e.As == nil {
			w.legs[e.Endpoint] = append(w.legs[e.Endpoint], e.Leg)
			w.owed[owedAnswer{e.Leg, false}] = w.now.Add(time.Second)
			w.guests[signIn(e.Endpoint).User] = w.guests[signIn(e.Endpoint).User] || e.Group == "local"
		}
	case RequestFloor:
		if l := w.core.leg(e.Leg); l != nil && l.state == legConnected && !l.call.starting {
			w.owed[owedAnswer{e.Leg, true}] = w.now.Add(decisionWait + time.Second)
		}
	case ReleaseFloor:
		delete(w.owed, owedAnswer{e.Leg, true})
	case Leave:
		w.forget(e.Leg)
	case Locate:
		id := signIn(e.Endpoint).User
		if e.As != nil {
			id = e.As.ID
		}
		w.located[id] = true
	}
}

func (w *world) forget(leg Leg) {
	w.legs[leg.Endpoint] = without(w.legs[leg.Endpoint], leg)
	delete(w.owed, owedAnswer{leg, false})
	delete(w.owed, owedAnswer{leg, true})
}

func (w *world) hear(actions []Action) (answers []Event) {
	for _, a := range actions {
		switch n := a.Notice.(type) {
		case Route:
			if w.routes[n.Group] = n; n.Spurt == 0 {
				delete(w.routes, n.Group)
			}
		case Saved:
			w.saved = n.State
		case Invite:
			if w.legs[a.To] = append(w.legs[a.To], n.Leg); w.eager && a.To != "ben" {
				answers = append(answers, Answer{Leg: n.Leg, Queueing: true})
			}
		case Accepted:
			delete(w.owed, owedAnswer{n.Leg, false})
		case Advice:
			delete(w.owed, owedAnswer{n.Leg, false})
		case Released:
			w.forget(n.Leg)
		case Floor:
			if n.Kind != FloorIdle && n.Kind != FloorTaken {
				delete(w.owed, owedAnswer{n.Leg, true})
			}
		case Regrouped:
			if a.To == "" && n.Active {
				w.regroups[n.Regroup.ID] = n.Regroup
			}
		}
	}
	return answers
}

func (w *world) check() {
	w.neverMoreTalkersThanAllowed()
	w.nobodyHearsWhatTheyMayNot()
	w.noEmergencyWaitsBehindARoutineCall()
	w.capacityIsNeverExceeded()
	for owed, due := range w.owed {
		if w.now.After(due) {
			w.t.Fatalf("%+v has had no answer", owed)
		}
	}
	if w.core.contended || len(w.core.touched) > 0 {
		w.t.Fatal("the core has not settled")
	}
}

func (w *world) talks() (all []Route) {
	for _, group := range slices.Sorted(maps.Keys(w.routes)) {
		if all = append(all, w.routes[group]); w.routes[group].Overridden != nil {
			all = append(all, *w.routes[group].Overridden)
		}
	}
	return all
}

func (w *world) neverMoreTalkersThanAllowed() {
	sources := map[Leg]bool{}
	for _, route := range w.talks() {
		g := w.core.groups[route.Group]
		if g == nil || g.call == nil || g.call.id != route.Call {
			w.t.Fatalf("the route %+v has outlived its call", route)
		}
		t := find(g.call.talkers(), func(t *claim) bool { return t.spurt == route.Spurt })
		if t == nil || t.leg.name != route.Source || !t.t1.running() || sources[route.Source] || slices.Contains(route.Listeners, route.Source) {
			w.t.Fatalf("the route %+v is not a talker's, or not their only one, or T1 is not running", route)
		}
		sources[route.Source] = true
		if second := route.Overridden; second != nil && (!g.DualTalker || second.Overridden != nil) {
			w.t.Fatalf("%s has too many talkers", g.ID)
		}
	}
	for _, k := range w.core.calls {
		if _, routed := w.routes[k.group.ID]; routed != k.talking() {
			w.t.Fatalf("%s has a talker with no route, or the reverse", k.group.ID)
		}
		if k.talker == nil && !k.starting && (len(k.queue) > 0 || !k.t4.running()) {
			w.t.Fatalf("the idle call on %s has a queue, or no hang timer", k.group.ID)
		}
	}
}

// mayHear works from the directory and the notices, apart from the core's own lists.
func (w *world) mayHear(member func(group string) bool, id, group string, depth int) bool {
	own := func(s SavedSignal) bool {
		return s.Group == group && s.Zone == "" && !s.Open && (s.User.ID == id || string(s.User.Trunk)+s.User.Group == id)
	}
	if slices.ContainsFunc(w.saved.Signals, own) || member(group) {
		return true
	}
	g := find(w.directory.Groups, func(g Group) bool { return g.ID == group })
	below := slices.Concat(g.Subgroups, w.regroups[group].Groups)
	for _, r := range w.saved.Regroups {
		joined := func(u SavedUser) bool {
			return (u.ID == id || string(u.Trunk)+u.Group == id) && (w.located[u.ID] || slices.Contains(r.Regroup.Users, u.ID) || u.ID == r.Creator.ID)
		}
		if r.Regroup.ID == group && (r.Creator.ID == id || slices.Contains(r.Regroup.Users, id) || slices.ContainsFunc(r.Joined, joined)) {
			return true
		}
	}
	invited := (w.guests[id] && !g.Closed) || (id == "cop" && group == fire)
	return (depth == 0 && invited) || slices.ContainsFunc(below, func(sub string) bool { return w.mayHear(member, id, sub, depth+1) })
}

func (w *world) nobodyHearsWhatTheyMayNot() {
	for _, route := range w.talks() {
		for _, leg := range route.Listeners {
			id, member := string(leg.Endpoint)+leg.Group, func(group string) bool { return group == leg.Group }
			e := w.core.endpoints[leg.Endpoint]
			if e == nil || (!e.isTrunk() && (!slices.Contains(w.legs[e.id], leg) || e.device.state != Enabled)) {
				w.t.Fatalf("%+v hears %s, but has left or is disabled", leg, route.Group)
			}
			if !e.isTrunk() {
				id, member = e.user.ID, func(group string) bool { return slices.Contains(e.user.Groups, group) }
			}
			k := w.core.groups[route.Group].call
			party := IsPrivate(route.Group) && (e.isTrunk() || id == k.caller.ID || id == k.group.callee)
			tapping := slices.ContainsFunc(w.core.taps, func(t tap) bool { return t.listener.ID == id }) && route.Group != "secret"
			if !party && !tapping && !w.mayHear(member, id, route.Group, 0) {
				w.t.Fatalf("%+v hears %s", leg, route.Group)
			}
		}
	}
}

func (w *world) noEmergencyWaitsBehindARoutineCall() {
	for _, k := range w.core.calls {
		for i, cl := range k.queue {
			routine := find(k.talkers(), func(t *claim) bool { return t.routine() && !t.t3.running() })
			if !cl.routine() && (routine != nil || (k.starting && k.waited)) {
				w.t.Fatalf("an emergency on %s waits for a routine talker who has not been revoked, or for members", k.group.ID)
			}
			if (i > 0 && cl.level() > k.queue[i-1].level()) || cl.leg.state == legGone {
				w.t.Fatal("the queue is out of order, or holds a leg that has left")
			}
		}
		for _, l := range k.legs {
			if l.state != legWaiting || l.hidden || !k.launched && !l.asked() {
				continue
			}
			blocked := func(p *pool) bool {
				routine := func(other *leg) bool { return other.call.rank.class == ClassRoutine }
				return !p.hasRoom(l) && (k.group.level() == ClassRoutine || !slices.ContainsFunc(p.legs, routine))
			}
			if !slices.ContainsFunc(w.core.poolsOf(l), blocked) {
				w.t.Fatalf("%+v waits though there is room, or behind a routine call", l.name)
			}
		}
	}
}

func (w *world) capacityIsNeverExceeded() {
	used, limits := map[string]map[any]bool{}, map[string]int{}
	use := func(limit int, what any, pool ...any) {
		name := fmt.Sprint(pool...)
		if used[name] == nil {
			used[name] = map[any]bool{}
		}
		if used[name][what] = true; limit > 0 && (limits[name] == 0 || limit < limits[name]) {
			limits[name] = limit
		}
	}
	for _, k := range w.core.calls {
		for _, l := range k.legs {
			switch e := l.endpoint; {
			case l.state == legWaiting:
				continue
			case e.isTrunk():
				use(e.trunk.Channels, l, "channels of ", e.id)
				continue
			case e.address.IsValid():
				use(w.directory.Sites[0].MaxLegs, l, "site")
			}
			use(w.directory.Service.MaxLegs, l, "gateway")
			if e := l.endpoint; !k.group.private() {
				use(e.user.Limits.CallsPerDevice, k, "N4 of ", e.device.id)
				use(e.user.Limits.Calls, k, "N6 of ", e.user.ID)
			} else if k.ambient == "" {
				use(e.user.Limits.PrivateCallsPerDevice, k, "N10 of ", e.device.id)
			}
		}
	}
	for _, route := range w.routes {
		for _, leg := range route.Listeners {
			if e := w.core.endpoints[leg.Endpoint]; !e.isTrunk() && !IsPrivate(route.Group) {
				use(e.user.Limits.TransmissionsPerDevice, route.Call, "N5 of ", e.device.id)
				use(e.user.Limits.Transmissions, route.Call, "N7 of ", e.user.ID)
			}
		}
	}
	for name, limit := range limits {
		if len(used[name]) > limit {
			w.t.Fatalf("%s is %d, and %d are in use", name, limit, len(used[name]))
		}
	}
}

func (w *world) noEmergencyClearsUnlessCancelled(before State, event Event) {
	for _, s := range before.Signals {
		stands := func(kind string) bool {
			return slices.ContainsFunc(w.saved.Signals, func(o SavedSignal) bool {
				return o.Kind == kind && o.Group == s.Group && o.User.ID == s.User.ID && o.Zone == s.Zone
			})
		}
		cancelled := s.Kind == kindPeril && stands(kindEmergency)
		switch e := event.(type) {
		case CancelEmergency:
			by := strings.TrimPrefix(signIn(e.Endpoint).User, operatorPrefix)
			cancelled = (by == "chief" || by == s.User.ID || (e.As != nil && e.As.ID == s.User.ID)) && (s.WithCall || e.Peril == (s.Kind == kindPeril))
		case CancelAlert:
			cancelled = s.Kind == kindAlert
		case Locate, Configure:
			cancelled = s.Zone != ""
		}
		if !stands(s.Kind) && !cancelled {
			w.t.Fatalf("%T cleared %+v", event, s)
		}
	}
	if stored, held := asStored(w.saved), asStored(w.core.state()); stored != held {
		w.t.Fatalf("the core holds a state that it has not saved:\n%s\n%s", held, stored)
	}
}

// asStored leaves out what may change without being saved, and the order of the lists.
func asStored(state State) string {
	var lines []string
	add := func(record any) {
		text, _ := json.Marshal(record)
		lines = append(lines, string(text))
	}
	for _, s := range state.Signals {
		s.Location, s.User.Agency = nil, ""
		add(s)
	}
	for _, r := range state.Regroups {
		add([]any{r.Regroup, r.Creator.ID, len(r.Joined)})
	}
	add(state.Devices)
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

func (w *world) nothingRemainsWhenAllHaveLeft() {
	restored := NewCore(w.directory)
	_, _ = restored.Handle(w.now, Restore{w.saved})
	if got, want := restored.state(), w.saved; len(got.Signals) != len(want.Signals) || len(got.Regroups) != len(want.Regroups) || len(got.Devices) != len(want.Devices) {
		w.t.Fatalf("%+v was restored as %+v", want, got)
	}
	for _, id := range slices.Sorted(maps.Keys(w.core.endpoints)) {
		w.do(SignOut{id})
	}
	c := w.core
	if _, timing := c.Deadline(); timing || len(c.calls)+len(w.routes)+len(c.taps)+len(c.gateway.legs)+len(c.endpoints) > 0 || len(c.groups) != len(c.order) {
		w.t.Fatalf("a timer or something else remains: %d calls, %d routes", len(c.calls), len(w.routes))
	}
	for id, legs := range w.legs {
		if len(legs) > 0 {
			w.t.Fatalf("%s was never released from %v", id, legs)
		}
	}
	for _, g := range c.order {
		if len(g.affiliated)+len(g.watchers)+len(g.lonely) > 0 {
			w.t.Fatalf("%s still lists someone", g.ID)
		}
	}
	if slices.ContainsFunc(c.waiting, func(l *leg) bool { return l.state != legGone }) || len(c.devices) != len(w.saved.Devices) {
		w.t.Fatal("a leg still waits, or a device is kept for nothing")
	}
}

// Try other seeds with: go test ./mcptt -run Random -rapid.seed 7 -rapid.checks 100000
func TestRandomEventsKeepTheInvariants(outer *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		_ = seed.Value.Set("22179")
	}
	rapid.Check(outer, func(t *rapid.T) {
		d := randomDirectory(t)
		w := &world{
			t: t, core: NewCore(d), twin: NewCore(d), directory: d, now: time.Unix(1000, 0), eager: !chance(t, 5),
			legs: map[EndpointID][]Leg{}, routes: map[string]Route{}, owed: map[owedAnswer]time.Time{},
			regroups: map[string]Regroup{}, guests: map[string]bool{}, located: map[string]bool{},
		}
		for _, id := range randomDevices {
			w.do(signIn(id))
		}
		w.do(w.randomTrunk(t, "radio"))
		w.do(w.randomTrunk(t, "radio2"))
		for range rapid.IntRange(0, 8).Draw(t, "length") * 30 {
			w.do(w.randomEvent(t))
			if ms := pick(t, 0, 0, 0, 100, 700, 700, 5000); ms > 0 {
				w.pass(time.Duration(ms) * time.Millisecond)
			}
		}
		w.nothingRemainsWhenAllHaveLeft()
	})
}
