package mcptt

import "testing"

func TestOnlyTheCallerTalksInABroadcastUnlessOverridden(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("ann").Rights.Broadcast = true }, "ann", "ben", "chief", "radio")
	s.refused(s.call("ben", fire, asBroadcast), ErrNoBroadcastRight)
	s.must(s.call("ann", fire, asBroadcast))
	equal(s, last[Floor](s, "ben").ListenOnly && last[Floor](s, "ben").Broadcast, true)
	s.press("ben")
	s.floor("ben", "denied receive only")
	s.must(s.radioKeys("unit", false))
	s.press("chief")
	s.floor("ann", "revoked pre-empted")
	s.must(ReleaseFloor{s.on("ann", fire)})
	s.release("chief")
	s.heard(fire, "unit", "ann", "ben", "chief")
	s.release("radio")
	s.released("ben", EndFinished)
}

func TestBroadcastTakesOverARunningCall(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("low").Rights.Broadcast = true }, "ann", "ben", "low")
	s.must(s.join("ann"))
	s.press("ann", "ben")
	s.must(s.call("low", fire, asBroadcast))
	s.floor("ben", "denied receive only")
	s.release("ann")
	s.heard(fire, "low", "ann", "ben")
	s.floor("low", "granted")
}

func TestBroadcastThatComesToNothingLeavesARunningCallOpenToAll(t *testing.T) {
	for name, giveUp := range map[string]func(*scene){
		"its caller lets go":  func(s *scene) { s.must(ReleaseFloor{s.on("low", fire)}) },
		"its caller hangs up": func(s *scene) { s.must(Leave{Leg: s.on("low", fire)}) },
	} {
		t.Run(name, func(t *testing.T) {
			s := stage(t, func(d *plan) { d.user("low").Rights.Broadcast = true }, "ann", "ben", "low")
			s.must(s.join("ann"))
			s.press("ann")
			s.must(s.call("low", fire, asBroadcast))
			equal(s, last[Updated](s, "ben").Call.Broadcast, true)
			giveUp(s)
			equal(s, last[Updated](s, "ben").Call.Broadcast, false)
			equal(s, s.view("ann", fire).Call.Caller.ID, "ann")
			s.release("ann")
			s.press("ben")
			s.floor("ben", "granted")
			s.release("ben")
			none[Released](s, "ann", "ben")
		})
	}
}

func TestBroadcastGoesToAnAreaGivenOnTheSpot(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("ann").Rights.Broadcast = true }, "ann", "ben", "cat", "dan", "radio")
	s.at(here, "ben")
	s.at(faraway, "cat")
	s.refused(s.call("ann", fire, asBroadcast, func(j *Join) { j.Area = &Shape{} }), ErrBadArea)
	s.must(s.call("ann", fire, asBroadcast, func(j *Join) { j.Area = &town }))
	s.heard(fire, "ann", "ben")
	s.refused(s.call("cat", fire), ErrOutsideArea)
	s.at(nearby, "cat")
	s.must(Locate{Endpoint: "radio", As: radioUser("unit", fire), Location: here})
	s.heard(fire, "ann", "ben", "cat", "radio/fire")
}

func announcements(d *plan) {
	d.group("city").Kind, d.group("city").Subgroups = Announcement, []string{fire}
	d.group("state").Kind, d.group("state").Subgroups = Announcement, []string{"city", police}
	d.dispatcher("desk", "state").AutoAffiliate = nil
	d.user("cop2", police)
}

func TestAnnouncementGroupsNestAndAffiliateByThemselves(t *testing.T) {
	s := stage(t, announcements)
	for _, id := range []EndpointID{"ann", "cop", "desk", "radio"} {
		s.signIn(id)
	}
	s.affiliated("ann", fire, "city", "state")
	s.must(Affiliate{Endpoint: "desk"})
	s.affiliated("desk", "state")
	s.refused(s.call("ann", "city"), ErrMayNotStart)
	s.must(s.call("desk", "state"))
	s.heard("state", "desk", "ann", "cop", "radio/fire")
	equal(s, s.routes["state"].Broadcast, true)
}

func TestAnnouncementOutranksItsSubgroupsAndMayEndTheirCalls(t *testing.T) {
	s := stage(t, func(d *plan) {
		announcements(d)
		d.group("state").EndsCalls, d.group("state").Spares = true, []string{fire}
	}, "ann", "ben", "cop", "cop2", "desk", "radio")
	s.must(s.call("ann", fire))
	s.must(s.call("cop", police))
	s.must(s.call("desk", "state"))
	equal(s, all[Released](s, "cop2")[0].Reason, EndOutranked)
	s.heard(fire, "ann")
	s.must(ReleaseFloor{s.on("desk", "state")})
	s.heard(fire, "ann", "ben", "radio/fire")
}

func TestSystemCallEndsItsUsersCallsButNoEmergency(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.group("station").Kind = System
		all := d.group("all")
		all.Kind, all.Subgroups, all.EndsCalls = System, []string{"station"}, true
		d.group("ems")
		d.user("medic", "ems")
		d.user("medic2", "ems")
		d.user("ben", "station")
		d.user("cop2", police, "all")
		d.dispatcher("desk", "all")
	}, "ann", "ben", "cop", "cop2", "medic", "medic2", "desk")
	s.refused(s.call("cop2", "all"), ErrNoBroadcastRight)
	s.must(s.call("ann", fire))
	s.must(s.call("medic", "ems"))
	s.must(s.call("cop", police, inEmergency))
	s.must(s.call("desk", "all"))
	s.heard("all", "desk", "ben", "cop2")
	equal(s, last[Floor](s, "ben").System, true)
	s.released("ann", EndOutranked)
	s.heard(police, "cop", "cop2")
	s.heard("ems", "medic", "medic2")
}
