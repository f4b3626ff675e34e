package mcptt

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func randomEvent(t *rapid.T, s *scene) Event {
	id := rapid.SampledFrom([]EndpointID{"ann", "ben", "low", "chief", "trainee", "cop", "both", "radio"}).Draw(t, "endpoint")
	leg, flag := s.legs[id], rapid.Bool().Draw(t, "flag")
	var as *User
	if id == "radio" {
		as = new(profile(rapid.SampledFrom([]string{"unit1", "unit2"}).Draw(t, "unit"), 100, fire))
	}
	switch kind := rapid.IntRange(0, 16).Draw(t, "kind"); {
	case kind < 2 && id == "radio":
		return s.radioKeys(as.ID, flag)
	case kind < 2:
		join := s.join(id)
		join.Emergency, join.Request = flag && kind == 0, &Bid{}
		return join
	case kind < 5:
		return RequestFloor{Leg: leg, As: as}
	case kind == 16 && id != "radio":
		return SignIn{Endpoint: id, User: string(id)}
	default:
		return []Event{
			ReleaseFloor{leg}, MediaSeen{leg}, Leave{leg}, Answer{Leg: leg, Queueing: flag},
			RaiseEmergency{Endpoint: id, Group: fire, As: as, Alert: flag}, CancelEmergency{Endpoint: id, Group: fire, As: as},
			RaiseAlert{Endpoint: id, Group: fire, As: as}, Affiliate{Endpoint: id, Groups: map[bool][]string{true: {fire}}[flag]},
			SignOut{id}, AttachTrunk{Endpoint: "radio", Groups: []string{fire}, Decides: flag},
			Decide{Leg: leg, Spurt: s.core.lastSpurt, Granted: flag}, Dial{Join: Join{Leg: Leg{id, fmt.Sprint(PrivatePrefix, s.core.lastCall), "p"}, As: as, Emergency: flag}, Callee: "ben"},
		}[(kind-5+rapid.IntRange(0, 1).Draw(t, "shift"))%12]
	}
}

func checkInvariants(t *rapid.T, s *scene) {
	g := s.core.groups[fire]
	k := g.call
	if k == nil || !k.talking() {
		if s.route.Spurt != 0 {
			t.Fatalf("a route stands with no talker: %+v", s.route)
		}
		if k != nil && !k.starting && !k.asking && (len(k.queue) > 0 || !k.t4.running()) {
			t.Fatal("an idle call has a queue, or no hang timer")
		}
		return
	}
	if s.route.Source != k.talker.leg.name || !k.t1.running() {
		t.Fatalf("the route %+v is not the talker's, or T1 is not running", s.route)
	}
	for _, listener := range s.route.Listeners {
		if l := s.core.leg(listener); l == nil || listener.Endpoint == "cop" || !slices.Contains(l.endpoint.affiliated, g) {
			t.Fatalf("%v hears the group", listener)
		}
	}
	for i, waiting := range k.queue {
		if waiting.urgent() && !k.talker.urgent() && !k.t3.running() {
			t.Fatal("an emergency waits behind a routine talker who has not been revoked")
		}
		if (i > 0 && waiting.rank() > k.queue[i-1].rank()) || s.core.leg(waiting.leg.name) == nil {
			t.Fatal("the queue is out of order, or holds a leg that has left")
		}
	}
}

func TestRandomEventsKeepTheInvariants(outer *testing.T) {
	rapid.Check(outer, func(t *rapid.T) {
		s := newScene(outer, func(g *Group) { g.QueueDepth = 2 }, "ann", "ben", "low", "chief", "trainee", "cop", "both", "radio")
		for id := range s.core.endpoints {
			s.deaf[id] = rapid.Bool().Example(len(id))
		}
		for range 150 {
			event, stood := randomEvent(t, s), s.core.groups[fire].emergency.active()
			_ = s.do(event)
			s.pass(time.Duration(rapid.SampledFrom([]int{0, 0, 100, 700, 5000}).Draw(t, "ms")) * time.Millisecond)
			if _, cancelling := event.(CancelEmergency); stood && !cancelling && !s.core.groups[fire].emergency.active() {
				t.Fatalf("%T cleared an emergency", event)
			}
			checkInvariants(t, s)
		}
		for id := range s.core.endpoints {
			s.must(SignOut{id})
		}
		if _, waiting := s.core.Deadline(); waiting || s.core.groups[fire].call != nil || len(s.core.groups) != 2 {
			t.Fatal("a call or a timer remains when all have left")
		}
	})
}
