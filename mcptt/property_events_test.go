package mcptt

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"pgregory.net/rapid"
)

var (
	here    = Location{Latitude: -33.9, Longitude: 151.2}
	nearby  = Location{Latitude: -33.905, Longitude: 151.2}
	faraway = Location{Latitude: -35, Longitude: 149}
	town    = Shape{Centre: &here, Radius: 2000}
)

func pick[T any](t *rapid.T, from ...T) T { return rapid.SampledFrom(from).Draw(t, "pick") }

func chance(t *rapid.T, oneIn int) bool { return rapid.IntRange(1, oneIn).Draw(t, "chance") == oneIn }

var (
	randomUsers   = []string{"ann", "ben", "low", "chief", "trainee", "cop", "both", "spy"}
	randomDevices = []EndpointID{"ann", "ann2", "ben", "low", "chief", "trainee", "cop", "both", "spy"}
	randomGroups  = []string{fire, fire, fire, police, police, "secret", "chat", "region", "all", "system", "patch", "squad", "rail", "rail-1", "local"}
	trunkGroups   = map[EndpointID][]string{"radio": {fire, police}, "radio2": {police, "secret", "chat"}}
)

func randomDirectory(t *rapid.T) Directory {
	d := Directory{Service: NewService(), Users: append(cast(), profile("spy", 100, "secret"))}
	d.Areas = []Area{{Name: "town", Shape: town, Dispatcher: "chief", Group: police}}
	d.Zones = []Zone{{Name: "hazard", Group: fire, Shape: town, TellMember: true, Dispatchers: []string{"chief"}, CancelOnLeaving: chance(t, 2)}}
	d.Presets = []Preset{{Regroup: Regroup{ID: "rail", Users: []string{"chief"}}, Radius: 1000}}
	d.Sites = []Site{{Name: "depot", Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, MaxLegs: pick(t, 0, 1, 2)}}
	d.Service.MaxLegs, d.Service.LocalDispatcher, d.Service.OpenAlertGroup = pick(t, 0, 0, 2, 4, 7), "local", pick(t, "", police)
	d.Service.PrivateMaxDuration = pick(t, 0, 20*time.Second)
	for i := range d.Users {
		u := &d.Users[i]
		u.Groups = slices.Concat(u.Groups, []string{"chat", "system"})
		if chance(t, 8) {
			u.Groups = u.Groups[1:]
		}
		u.AutoAffiliate, u.Rights.ImminentPeril = u.Groups, u.Rights.EmergencyCall
		u.Limits = Limits{pick(t, 0, 0, 1, 2), pick(t, 0, 1), pick(t, 0, 0, 2), pick(t, 0, 1), pick(t, 0, 1)}
		u.EmergencyGroup, u.Preferences.Monitoring = pick(t, "", "", "", "rail", "local"), pick(t, nil, []string{police}, []string{"chat", fire})
		u.ListenOnly = pick(t, nil, nil, nil, []string{fire})
		if u.ID == "chief" {
			u.Agency, u.Groups = "", append(u.Groups, "region", "all")
			u.Rights = Rights{true, true, true, true, true, true, true, true, true, true, true, true, true, true, true}
		}
	}
	for _, id := range []string{fire, police, "secret", "chat", "region", "all", "system"} {
		g := NewGroup(id)
		g.QueueDepth, g.Priority, g.Preempts, g.EndsWhenPreempted = pick(t, 0, 1, 2), pick[uint8](t, 50, 100), chance(t, 2), chance(t, 4)
		g.DualTalker, g.EndsCalls, g.Closed = chance(t, 3), chance(t, 2), id == "secret"
		g.Kind = map[string]GroupKind{"chat": Chat, "all": Announcement, "system": System}[id]
		g.Subgroups = map[string][]string{"region": {fire}, "all": {"region", police}}[id]
		if chance(t, 4) {
			g.Acknowledged = Acknowledged{Minimum: pick(t, 0, 2), Required: []string{"ben"}, Timeout: pick(t, 0, 3*time.Second), Abandon: chance(t, 2)}
			g.Acknowledged.Summoned = map[string][]string{fire: {"cop"}}[id]
		}
		if chance(t, 4) {
			g.Ending = Ending{MaxDuration: pick(t, 0, 15*time.Second), WithInitiator: chance(t, 2), MinParticipants: pick(t, 0, 2), MinAffiliated: pick(t, 0, 3)}
		}
		if chance(t, 8) {
			g.Area = "town"
		}
		if id != police || !chance(t, 10) {
			d.Groups = append(d.Groups, g)
		}
	}
	return d
}

func (w *world) randomEvent(t *rapid.T) Event {
	switch kind := rapid.IntRange(0, 19).Draw(t, "kind"); {
	case kind < 9:
		return w.callEvent(t, pick(t, randomDevices...))
	case kind < 13:
		return w.radioEvent(t, pick[EndpointID](t, "radio", "radio", "radio2"))
	case kind < 16:
		return w.urgentEvent(t, pick(t, randomDevices...))
	case kind < 18:
		return w.deviceEvent(t, pick(t, randomDevices...))
	}
	return w.dispatcherEvent(t)
}

func (w *world) newLeg(id EndpointID, group string) Leg {
	w.sessions++
	if group == PrivatePrefix {
		group = fmt.Sprint(group, w.sessions)
	}
	return Leg{Endpoint: id, Group: group, Session: fmt.Sprint(w.sessions)}
}

func (w *world) callEvent(t *rapid.T, id EndpointID) Event {
	kind := rapid.IntRange(0, 11).Draw(t, "call")
	if kind < 3 || len(w.legs[id]) == 0 {
		join := Join{Leg: w.newLeg(id, pick(t, randomGroups...)), Queueing: !chance(t, 4), Request: pick(t, &Bid{}, &Bid{}, nil)}
		join.Emergency, join.Peril, join.Broadcast = chance(t, 10), chance(t, 10), id == "chief" && chance(t, 3)
		if join.Broadcast && chance(t, 2) {
			join.Area = &town
		}
		if chance(t, 6) {
			join.Leg = w.newLeg(id, PrivatePrefix)
			return Dial{Join: join, Callee: pick(t, "ben", "ann", "unit", "local"), Ambient: pick(t, "", "", AmbientRemote, AmbientLocal), Unnoticed: chance(t, 2)}
		}
		return join
	}
	leg := pick(t, w.legs[id]...)
	return []Event{
		RequestFloor{Leg: leg}, RequestFloor{Leg: leg}, RequestFloor{Leg: leg}, ReleaseFloor{leg}, MediaSeen{leg}, Leave{leg},
		Answer{Leg: leg, Queueing: true}, AskPosition{leg}, Proceed{Endpoint: id, Group: leg.Group},
	}[kind-3]
}

func (w *world) radioEvent(t *rapid.T, id EndpointID) Event {
	leg := Leg{Endpoint: id, Group: pick(t, trunkGroups[id]...)}
	as := &User{ID: pick(t, "unit", "unit2", "ben"), Priority: pick[uint8](t, 100, 220), Groups: trunkGroups[id], EmergencyGroup: pick(t, "", "", "rail")}
	if len(w.legs[id]) > 0 && chance(t, 4) {
		leg = pick(t, w.legs[id]...)
	}
	emergency := chance(t, 6)
	keys := Join{Leg: leg, As: as, Queueing: !chance(t, 4), Emergency: emergency, Alert: emergency, Request: &Bid{Patient: chance(t, 2), Ref: pick[uint64](t, 1, 2)}}
	return pick[Event](t,
		keys, keys, keys, ReleaseFloor{leg}, ReleaseFloor{leg}, MediaSeen{leg}, Answer{Leg: leg}, Decide{Leg: leg, Spurt: w.core.lastSpurt, Granted: chance(t, 2)},
		Locate{Endpoint: id, As: as, Location: pick(t, here, nearby, faraway)}, Tune{Endpoint: id, As: as, Group: leg.Group, Left: emergency},
		RaiseAlert{Endpoint: id, Group: leg.Group, As: as}, CancelEmergency{Endpoint: id, Group: leg.Group, As: as}, CancelAlert{Endpoint: id, Group: leg.Group, As: as},
		Dial{Join: Join{Leg: w.newLeg(id, PrivatePrefix), As: as, Emergency: emergency}, Callee: "ann"}, w.randomTrunk(t, id), pick[Event](t, SignOut{id}, keys, keys),
	)
}

func (w *world) randomTrunk(t *rapid.T, id EndpointID) AttachTrunk {
	groups := trunkGroups[id]
	if chance(t, 5) {
		groups = groups[1:]
	}
	return AttachTrunk{Endpoint: id, Groups: groups, Decides: chance(t, 4), Channels: pick(t, 0, 1, 1, 2), Reaches: func(user string) bool { return user == "unit" }}
}

func (w *world) urgentEvent(t *rapid.T, id EndpointID) Event {
	group, peril := pick(t, append(randomGroups, "")...), chance(t, 3)
	cancel := CancelEmergency{Endpoint: pick(t, id, "chief", Operator("chief")), Group: group, Peril: peril}
	return pick[Event](t,
		RaiseEmergency{Endpoint: id, Group: group, Alert: chance(t, 2), Peril: peril}, cancel, cancel, cancel, CancelEmergency{Endpoint: id},
		RaiseAlert{Endpoint: id, Group: group}, CancelAlert{Endpoint: id, Group: group}, CancelAlert{Endpoint: "chief", Group: group, Of: pick(t, randomUsers...)},
		RaiseOpenAlert{From: Party{ID: "stranger", Location: &here}},
	)
}

func signIn(id EndpointID) SignIn {
	e := SignIn{Endpoint: id, User: string(id)}
	switch id {
	case "ann2":
		e.User = "ann"
	case "ben", "both":
		e.Device, e.Address = "engine", netip.MustParseAddr("10.0.0.1")
	case "cop":
		e.Address = netip.MustParseAddr("10.0.0.2")
	}
	return e
}

func (w *world) deviceEvent(t *rapid.T, id EndpointID) Event {
	locate := Locate{Endpoint: id, Location: pick(t, here, nearby, faraway)}
	return pick[Event](t,
		signIn(id), signIn(id), SignOut{id}, locate, locate, CatchUp{id}, Watch{Endpoint: id, Group: pick(t, randomGroups...)},
		Affiliate{Endpoint: id, Groups: pick(t, nil, []string{fire}, []string{police, fire, "secret"})}, Post{Endpoint: id, To: pick(t, randomGroups...)},
	)
}

func (w *world) dispatcherEvent(t *rapid.T) Event {
	by := pick(t, "chief", Operator("chief"))
	if chance(t, 6) {
		return Configure{randomDirectory(t)}
	}
	return pick[Event](t,
		Ceiling{pick(t, 0, 0, 3)},
		CreateRegroup{by, Regroup{ID: "patch", Groups: []string{pick(t, fire, "squad", "all"), pick(t, police, police, "chat", "secret")}, OneWay: chance(t, 4)}},
		CreateRegroup{by, Regroup{ID: "squad", Users: []string{"low", pick(t, "cop", "unit")}, Area: pick(t, nil, &town)}},
		RemoveRegroup{by, pick(t, "patch", "squad", "rail-1")}, ActivatePreset{by, "rail"}, EndCall{by, pick(t, randomGroups...)},
		Tap{Endpoint: by, Target: pick(t, "cop", "spy", "unit"), Stop: chance(t, 3)},
		Disable{by, pick(t, "engine", "low", RadioDevice("unit")), pick(t, Stunned, Stunned, Enabled, Enabled, Enabled, Killed)},
	)
}
