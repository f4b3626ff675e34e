package mcptt

import (
	"slices"
	"testing"
)

func TestOnlyListedCallersStartCalls(t *testing.T) {
	s := newScene(t, func(g *Group) { g.Callers = []string{"ann"} }, "ann", "ben", "radio")
	s.refused(s.call("ben", fire), ErrMayNotStart)
	s.refused(s.radioKeys("unit", false), ErrMayNotStart)
	s.must(s.call("ann", fire, silently))
	s.press("ben")
	s.hears("ben", "ann", "radio")
}

func TestDeviceIsToldItsGroupsAsTheyChange(t *testing.T) {
	s := newScene(t, nil)
	s.signIn("ann")
	equal(s, len(last[Profile](s, "ann").Groups), 1)
	s.reconfigure(func(d *plan) { d.user("ann").Groups = []string{fire, police} })
	equal(s, last[Profile](s, "ann").Groups[1].ID, police)
	equal(s, len(s.core.Groups("ann")), 2)
	equal(s, len(s.core.Groups("ben")), 1)
}

func TestObserverSeesActivityReceiversAndLists(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.Agencies = []Agency{{Name: "County", Parent: "State"}}
		d.group(fire).Agency, d.group(fire).Quorum = "County", 3
		for id, agency := range map[string]string{"desk": "State", "stranger": "City"} {
			d.user(id).Agency, d.user(id).Rights.Observe = agency, true
		}
	}, "ann")
	equal(s, s.view("ann", fire).OthersAffiliated, false)
	s.signIn("ben")
	view := s.view("desk", fire)
	equal(s, [4]bool{view.Call != nil, view.OthersAffiliated, view.Quorate, view.Member}, [4]bool{false, true, false, false})
	s.names(view.Members, "ann", "ben", "both", "cat", "chief", "dan", "low", "trainee")

	s.signIn("radio")
	s.must(Tune{Endpoint: "radio", As: radioUser("unit", fire), Group: fire})
	s.must(s.call("ann", fire))
	view = s.view("desk", fire)
	equal(s, view.Call.Talker.ID, "ann")
	equal(s, view.Quorate, true)
	s.names(view.Affiliated, "ann", "ben", "unit")
	s.must(Leave{s.on("ben", fire)})
	s.names(s.view("desk", fire).Call.Participants, "ann")
	equal(s, s.view("desk", fire).Quorate, false)

	s.names(s.view("ann", fire).Members)
	equal(s, len(s.core.Groups("stranger"))+len(s.core.Calls("stranger")), 0)
}

func TestClosedGroupIsUnknownOutsideIt(t *testing.T) {
	s := stage(t, func(d *plan) { d.group(fire).Closed = true; d.dispatcher("desk", police) }, "ann", "ben", "desk")
	s.must(Tap{Endpoint: "desk", Target: "ann"})
	actions, _ := s.core.Handle(s.now, s.call("ann", fire, inEmergency, func(j *Join) { j.Alert = true }))
	s.deliver(actions)
	outsider, _ := s.core.Viewer("desk")
	member, _ := s.core.Viewer("ben")
	for _, a := range actions {
		switch a.Notice.(type) {
		case CallStarted, Emergency, Alert, Changed:
			if a.To == "" && (outsider.Sees(a.Scope) || !member.Sees(a.Scope)) {
				t.Errorf("%T has the scope %+v", a.Notice, a.Scope)
			}
		}
	}
	s.heard(fire, "ann", "ben")
	equal(s, len(s.core.Calls("desk")), 0)
	equal(s, slices.ContainsFunc(s.core.Groups("desk"), func(g GroupView) bool { return g.ID == fire }), false)
	for _, event := range []Event{
		s.call("desk", fire), s.call("desk", fire, inEmergency), Affiliate{"desk", []string{fire}}, Watch{Endpoint: "desk", Group: fire},
		Post{Endpoint: "desk", To: fire}, CancelEmergency{Endpoint: "desk", Group: fire}, CancelAlert{Endpoint: "desk", Group: fire, Of: "ann"},
		EndCall{"desk", fire}, CreateRegroup{"desk", Regroup{ID: "p", Groups: []string{fire, police}}},
	} {
		s.refused(event, ErrUnknownGroup)
	}
}

func TestUserIsToldWhenAlone(t *testing.T) {
	s := newScene(t, nil, "ann", "ben")
	s.must(SignOut{"ben"})
	s.advised("ann", AdviceAlone)
	s.forget()
	s.must(s.call("ann", fire))
	s.advised("ann", AdviceAlone)
	s.signIn("radio")
	s.advised("ann", AdviceCompany)
}

func TestReceiveOnlyMemberTalksOnlyInEmergency(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("ben").ListenOnly = []string{fire} }, "ann", "ben")
	s.refused(s.call("ben", fire), ErrListenOnly)
	s.must(s.call("ann", fire))
	equal(s, last[Floor](s, "ben").ListenOnly, true)
	s.must(ReleaseFloor{s.on("ann", fire)})
	s.press("ben")
	s.floor("ben", "denied receive only")
	s.must(raise("ben"))
	s.press("ben")
	s.heard(fire, "ben", "ann")
}

func TestAreaKeepsOutMembersExceptInEmergency(t *testing.T) {
	s := stage(t, func(d *plan) { d.Areas, d.group(fire).Area = []Area{{Name: "town", Shape: town}}, "town" }, "ann", "ben", "cat", "radio")
	s.refused(s.call("ann", fire), ErrOutsideArea)
	s.at(here, "ann", "ben")
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "ben", "radio/fire")
	s.at(faraway, "ben")
	s.at(nearby, "cat")
	s.heard(fire, "ann", "cat", "radio/fire")
	s.advised("ben", AdviceOutsideArea)

	unit := radioUser("unit", fire)
	s.refused(keys("radio", fire, unit, false), ErrOutsideArea)
	s.must(Locate{Endpoint: "radio", As: unit, Location: here})
	s.must(keys("radio", fire, unit, false))
	s.must(s.call("ben", fire, inEmergency))
	s.must(ReleaseFloor{s.on("ann", fire)})
	s.heard(fire, "ben", "ann", "cat", "radio/fire")
}

func TestCallOnAParentGroupReachesItsSubgroups(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.group("city").Subgroups, d.group("region").Subgroups = []string{fire}, []string{"city", police}
		d.user("desk", "region")
	}, "ann", "cop", "desk", "radio")
	s.refused(s.call("ann", "region"), ErrMayNotStart)
	s.must(s.call("desk", "region"))
	s.heard("region", "desk", "ann", "cop", "radio/fire")
	s.must(ReleaseFloor{s.on("desk", "region")})
	s.must(s.radioKeys("unit", false))
	s.heard("region", "unit", "ann", "cop", "desk")
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "radio/fire")
}

func TestChatGroupInvitesNobodyExceptInEmergency(t *testing.T) {
	s := stage(t, func(d *plan) { d.group(fire).Kind = Chat }, "ann", "ben", "both", "cop", "radio")
	s.refused(s.call("ann", fire, func(j *Join) { j.Kind = Prearranged }), ErrChat)
	s.refused(s.call("cop", police, func(j *Join) { j.Kind = Chat }), ErrPrearranged)
	s.must(s.call("both", fire, silently))
	s.affiliated("both", fire)
	s.pass(NewGroup(fire).Timers.Inactivity * 3)
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "both", "radio/fire")
	s.must(raise("ann"))
	s.heard(fire, "ann", "ben", "both", "radio/fire")
}

func TestWatcherFollowsWhoIsInTheCall(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("ann").Rights.Broadcast = true }, "ann", "ben", "cat", "cop")
	s.refused(Watch{Endpoint: "cop", Group: fire}, ErrNoWatchRight)
	s.must(Watch{Endpoint: "ben", Group: fire})
	s.must(s.call("ann", fire))
	s.names(last[Roster](s, "ben").Participants, "ann", "ben", "cat")
	s.must(Leave{s.on("cat", fire)})
	s.names(last[Roster](s, "ben").Participants, "ann", "ben")
	s.must(s.call("ann", fire, asBroadcast))
	s.refused(Watch{Endpoint: "cat", Group: fire}, ErrWatchingBroadcast)
}

func TestRemovedGroupLingersUntilItsEmergencyIsCancelled(t *testing.T) {
	s := stage(t, func(d *plan) { d.dispatcher("desk") }, "ann", "ben")
	s.must(raise("ann"))
	equal(s, s.core.InUse()[0], fire)
	s.reconfigure(func(d *plan) { d.Groups = d.Groups[1:] })
	s.restart()
	equal(s, s.view("desk", fire).Emergencies[0].User.ID, "ann")
	s.must(CancelEmergency{Endpoint: Operator("desk"), Group: fire})
	equal(s, len(s.core.Groups("desk")), 1)
}
