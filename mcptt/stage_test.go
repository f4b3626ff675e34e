package mcptt

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
)

// This file is what scenes with several groups need.

type plan struct{ Directory }

// user adds the user if need be.
func (d *plan) user(id string, groups ...string) *User {
	if !slices.ContainsFunc(d.Users, func(u User) bool { return u.ID == id }) {
		d.Users = append(d.Users, profile(id, 100))
	}
	u := &d.Users[slices.IndexFunc(d.Users, func(u User) bool { return u.ID == id })]
	u.Groups, u.AutoAffiliate = slices.Concat(u.Groups, groups), slices.Concat(u.AutoAffiliate, groups)
	return u
}

func (d *plan) group(id string) *Group {
	if !slices.ContainsFunc(d.Groups, func(g Group) bool { return g.ID == id }) {
		d.Groups = append(d.Groups, NewGroup(id))
	}
	return &d.Groups[slices.IndexFunc(d.Groups, func(g Group) bool { return g.ID == id })]
}

// dispatcher has every right over every agency.
func (d *plan) dispatcher(id string, groups ...string) *User {
	u := d.user(id, groups...)
	u.Agency, u.Rights = "", Rights{true, true, true, true, true, true, true, true, true, true, true, true, true, true, true}
	return u
}

func (s *scene) reconfigure(change func(*plan)) {
	s.t.Helper()
	d := s.plan
	d.Users, d.Groups = slices.Clone(d.Users), slices.Clone(d.Groups)
	change(d)
	s.must(Configure{d.Directory})
}

// restart is a new core with what the old one saved, by way of JSON.
func (s *scene) restart(devices ...EndpointID) {
	s.t.Helper()
	var state State
	text, _ := json.Marshal(s.saved)
	if err := json.Unmarshal(text, &state); err != nil {
		s.t.Fatal(err)
	}
	s.core = NewCore(s.plan.Directory)
	s.forget()
	clear(s.routes)
	s.must(Restore{state})
	for _, id := range devices {
		s.signIn(id)
	}
}

func (s *scene) trunk(id EndpointID, channels int, groups ...string) {
	s.must(AttachTrunk{Endpoint: id, Groups: groups, Channels: channels, Reaches: func(user string) bool { return user == "unit" }})
}

// call is a Join with a floor request.
func (s *scene) call(id EndpointID, group string, shape ...func(*Join)) Join {
	s.joins++
	join := Join{Leg: Leg{Endpoint: id, Group: group, Session: fmt.Sprint(s.joins)}, Queueing: true, Request: &Bid{}}
	for _, change := range shape {
		change(&join)
	}
	return join
}

func inEmergency(j *Join) { j.Emergency = true }
func inPeril(j *Join)     { j.Peril = true }
func asBroadcast(j *Join) { j.Broadcast = true }
func silently(j *Join)    { j.Request = nil }

func radioUser(id string, groups ...string) *User {
	return &User{ID: id, Priority: 100, Groups: groups}
}

func keys(trunk EndpointID, group string, as *User, emergency bool) Join {
	return Join{Leg: Leg{Endpoint: trunk, Group: group}, As: as, Queueing: true, Emergency: emergency, Alert: emergency, Request: &Bid{Patient: true, Ref: 1}}
}

func (s *scene) privately(from EndpointID, callee string, shape ...func(*Join)) Dial {
	return Dial{Join: s.call(from, fmt.Sprint(PrivatePrefix, s.joins), shape...), Callee: callee}
}

func (s *scene) on(id EndpointID, group string) Leg { return s.legsOn[Leg{Endpoint: id, Group: group}] }

func (s *scene) at(where Location, ids ...EndpointID) {
	for _, id := range ids {
		s.must(Locate{Endpoint: id, Location: where})
	}
}

// heard checks a group's route. A trunk's leg is named with its own group.
func (s *scene) heard(group, talker string, listeners ...string) {
	s.t.Helper()
	checkRoute(s.t, s.routes[group], talker, listeners...)
}

func checkRoute(t *testing.T, route Route, talker string, listeners ...string) {
	t.Helper()
	var got []string
	for _, leg := range route.Listeners {
		if got = append(got, string(leg.Endpoint)); leg.Session == "" {
			got[len(got)-1] += "/" + leg.Group
		}
	}
	slices.Sort(got)
	if route.Talker.ID != talker || !slices.Equal(got, listeners) {
		t.Fatalf("the route of %s is %q to %q, want %q to %q", route.Group, route.Talker.ID, got, talker, listeners)
	}
}

func all[N Notice](s *scene, id EndpointID) (found []N) {
	for _, notice := range s.inbox[id] {
		if n, ok := notice.(N); ok {
			found = append(found, n)
		}
	}
	return found
}

func none[N Notice](s *scene, ids ...EndpointID) {
	s.t.Helper()
	for _, id := range ids {
		if found := all[N](s, id); len(found) > 0 {
			s.t.Fatalf("%s was told %+v", id, found)
		}
	}
}

// advised checks that an endpoint has had an advice, and whom the latest of that kind names.
func (s *scene) advised(id EndpointID, kind AdviceKind, about ...string) Advice {
	s.t.Helper()
	for _, advice := range slices.Backward(all[Advice](s, id)) {
		if advice.Kind == kind {
			s.names(advice.Users, about...)
			return advice
		}
	}
	s.t.Fatalf("%s was not advised %q, but %+v", id, kind, all[Advice](s, id))
	return Advice{}
}

func (s *scene) names(parties []Party, want ...string) {
	s.t.Helper()
	var got []string
	for _, p := range parties {
		got = append(got, p.ID)
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		s.t.Fatalf("the list is %q, want %q", got, want)
	}
}

func (s *scene) released(id EndpointID, want EndReason) {
	s.t.Helper()
	equal(s, last[Released](s, id).Reason, want)
}

func (s *scene) affiliated(id EndpointID, want ...string) {
	s.t.Helper()
	if got := last[Affiliated](s, id).Groups; !slices.Equal(got, want) {
		s.t.Fatalf("%s is affiliated to %q, want %q", id, got, want)
	}
}

func (s *scene) floor(id EndpointID, want string) {
	s.t.Helper()
	equal(s, brief(last[Floor](s, id)), want)
}

func (s *scene) view(viewer, group string) GroupView {
	s.t.Helper()
	view, err := s.core.Group(viewer, group)
	if err != nil {
		s.t.Fatalf("%s cannot see %s: %v", viewer, group, err)
	}
	return view
}

func equal[T comparable](s *scene, got, want T) {
	s.t.Helper()
	if got != want {
		s.t.Fatalf("got %+v, want %+v", got, want)
	}
}
