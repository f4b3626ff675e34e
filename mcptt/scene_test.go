package mcptt

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	fire   = "fire"
	police = "police"
)

// scene drives a core on virtual time. Each user has one device, named as they are, and "radio" is a trunk.
type scene struct {
	t       *testing.T
	core    *Core
	now     time.Time
	legs    map[EndpointID]Leg
	inbox   map[EndpointID][]Notice
	route   Route
	plan    *plan
	routes  map[string]Route
	legsOn  map[Leg]Leg // by endpoint and the group of the call
	saved   State
	private bool // follow the routes of private calls too
	joins   int
	deaf    map[EndpointID]bool // these do not answer invitations
	noQueue map[EndpointID]bool
	// encrypting answer with encrypted legs.
	encrypting []EndpointID
}

func profile(id string, priority uint8, groups ...string) User {
	return User{
		ID: id, Alias: strings.ToUpper(id), Agency: "County", Priority: priority, MaxPriority: priority, Groups: groups, AutoAffiliate: groups,
		Rights: Rights{EmergencyCall: true, EmergencyAlert: true, PrivateCall: true},
	}
}

func cast() []User {
	users := []User{
		profile("ann", 100, fire), profile("ben", 100, fire), profile("cat", 100, fire), profile("dan", 100, fire), profile("low", 50, fire),
		profile("chief", 200, fire), profile("trainee", 100, fire), profile("cop", 100, police), profile("both", 100, fire, police),
	}
	users[5].Rights.CancelOthers, users[5].Rights.ControlRadios = true, true
	users[6].Rights = Rights{}
	users[8].AutoAffiliate, users[8].MaxAffiliations = nil, 1
	return users
}

func newScene(t *testing.T, shape func(*Group), devices ...EndpointID) *scene {
	return stage(t, func(d *plan) {
		if shape != nil {
			shape(d.group(fire))
		}
	}, devices...)
}

// stage is a scene with any directory.
func stage(t *testing.T, shape func(*plan), devices ...EndpointID) *scene {
	d := &plan{Directory{Users: cast(), Groups: []Group{NewGroup(fire), NewGroup(police)}, Service: NewService()}}
	shape(d)
	s := &scene{
		t: t, plan: d, core: NewCore(d.Directory), now: time.Unix(1000, 0), routes: map[string]Route{}, legsOn: map[Leg]Leg{},
		legs: map[EndpointID]Leg{}, inbox: map[EndpointID][]Notice{}, deaf: map[EndpointID]bool{}, noQueue: map[EndpointID]bool{},
	}
	for _, id := range devices {
		s.signIn(id)
	}
	s.forget()
	return s
}

// inCall is a scene whose devices are all in an idle call.
func inCall(t *testing.T, shape func(*Group), devices ...EndpointID) *scene {
	s := newScene(t, shape, devices...)
	s.must(s.join(devices[0]))
	s.forget()
	return s
}

func (s *scene) signIn(id EndpointID) {
	if id == "radio" {
		s.legs[id] = Leg{Endpoint: id, Group: fire}
		s.must(AttachTrunk{Endpoint: id, Groups: []string{fire}, Reaches: func(user string) bool { return user == "unit" || user == "ben" }})
		return
	}
	s.must(SignIn{Endpoint: id, User: string(id)})
}

func (s *scene) join(id EndpointID) Join {
	s.joins++
	s.legs[id] = Leg{Endpoint: id, Group: fire, Session: fmt.Sprint(s.joins)}
	return Join{Leg: s.legs[id], Queueing: !s.noQueue[id]}
}

func (s *scene) radioKeys(unit string, emergency bool) Join {
	return Join{Leg: s.legs["radio"], As: new(profile(unit, 100, fire)), Queueing: true, Emergency: emergency, Alert: emergency, Request: &Bid{Patient: true}}
}

func (s *scene) do(event Event) error {
	actions, err := s.core.Handle(s.now, event)
	s.deliver(actions)
	return err
}

func (s *scene) deliver(actions []Action) {
	var answers []Event
	for _, a := range actions {
		s.inbox[a.To] = append(s.inbox[a.To], a.Notice)
		switch n := a.Notice.(type) {
		case Saved:
			s.saved = n.State
		case Accepted:
			s.legsOn[Leg{Endpoint: a.To, Group: n.Call.Group}] = n.Leg
		case Route:
			s.routes[n.Group] = n
			if n.Group == fire || s.private {
				s.route = n
			}
		case Invite:
			s.legsOn[Leg{Endpoint: a.To, Group: n.Call.Group}] = n.Leg
			if n.Leg.Group == fire || s.private {
				s.legs[a.To] = n.Leg
			}
			if !s.deaf[a.To] {
				answers = append(answers, Answer{Leg: n.Leg, Queueing: !s.noQueue[a.To], Encrypted: slices.Contains(s.encrypting, a.To)})
			}
		}
	}
	for _, answer := range answers {
		_ = s.do(answer) // refused when another device was quicker
	}
}

func (s *scene) must(event Event) {
	s.t.Helper()
	if err := s.do(event); err != nil {
		s.t.Fatalf("%T was refused: %v", event, err)
	}
}

func (s *scene) refused(event Event, want Refusal) {
	s.t.Helper()
	if err := s.do(event); !errors.Is(err, want) {
		s.t.Fatalf("%T gave %v, want %v", event, err, want)
	}
}

func (s *scene) pass(d time.Duration) {
	s.now = s.now.Add(d)
	s.deliver(s.core.Advance(s.now))
}

// talk keeps a leg's media flowing.
func (s *scene) talk(id EndpointID, d time.Duration) {
	for range d / (500 * time.Millisecond) {
		s.must(MediaSeen{s.legs[id]})
		s.pass(500 * time.Millisecond)
	}
}

func (s *scene) press(ids ...EndpointID) {
	s.t.Helper()
	for _, id := range ids {
		s.must(RequestFloor{Leg: s.legs[id]})
	}
}

func (s *scene) release(id EndpointID) { s.must(ReleaseFloor{s.legs[id]}) }

func (s *scene) forget() { clear(s.inbox) }

// told checks all that an endpoint has been told since it was last asked.
func (s *scene) told(id EndpointID, want ...string) {
	s.t.Helper()
	var got []string
	for _, n := range s.inbox[id] {
		switch n.(type) {
		case Profile, Advice, Updated, Changed, Saved, DeviceChanged:
		default:
			got = append(got, brief(n))
		}
	}
	delete(s.inbox, id)
	if !slices.Equal(got, want) {
		s.t.Fatalf("%s was told %q, want %q", id, got, want)
	}
}

func (s *scene) hears(talker string, listeners ...EndpointID) {
	s.t.Helper()
	var got []EndpointID
	for _, leg := range s.route.Listeners {
		got = append(got, leg.Endpoint)
	}
	slices.Sort(got)
	if s.route.Talker.ID != talker || !slices.Equal(got, listeners) {
		s.t.Fatalf("the route is %q to %q, want %q to %q", s.route.Talker.ID, got, talker, listeners)
	}
}

func last[N Notice](s *scene, id EndpointID) N {
	s.t.Helper()
	for _, notice := range slices.Backward(s.inbox[id]) {
		if n, ok := notice.(N); ok {
			return n
		}
	}
	s.t.Fatalf("%s was told no %T", id, *new(N))
	panic("unreachable")
}

func brief(notice Notice) string {
	switch n := notice.(type) {
	case Floor:
		detail := string(n.Cause) + n.Talker.ID
		if n.Kind == FloorQueued {
			detail = fmt.Sprint(n.Position)
		}
		return strings.TrimSpace(string(n.Kind) + " " + detail)
	case Invite:
		if n.Call.EmergencyBy != nil {
			return "invite emergency " + n.Call.EmergencyBy.ID
		}
		return "invite"
	case Accepted:
		return "accepted"
	case Ask:
		return strings.TrimSpace("ask " + n.Talker.ID)
	case Message:
		return "message " + n.From.ID + " " + n.Note.Text + string(n.Note.Order)
	case Released:
		return "released " + string(n.Reason)
	case Affiliated:
		return strings.TrimSpace("affiliated " + strings.Join(n.Groups, " "))
	case Emergency:
		return strings.TrimSpace(map[bool]string{true: "emergency ", false: "cancelled "}[n.Active] + n.By.ID)
	case Alert:
		text := "alert " + n.From.ID
		if !n.Active {
			text += " cancelled " + n.CancelledBy.ID
		}
		return strings.TrimSpace(text) + map[bool]string{true: " receipt"}[n.Receipt]
	}
	return fmt.Sprintf("%T", notice)
}
