package mcptt

import (
	"testing"
	"time"
)

var patch = Regroup{ID: "patch", Groups: []string{fire, police}}

func withDesk(d *plan) { d.dispatcher("desk") }

func TestPatchJoinsGroupsAndTheirRadiosUntilTornDown(t *testing.T) {
	s := stage(t, withDesk, "ann", "cop", "desk")
	s.trunk("radio", 0, fire, police)
	s.refused(CreateRegroup{"ann", patch}, ErrNoRegroupRight)
	s.must(CreateRegroup{"desk", patch})
	equal(s, last[Regrouped](s, "ann").By.ID, "desk")
	equal(s, last[Regrouped](s, "radio").Via, police)
	s.refused(s.call("ann", fire), ErrRegrouped)
	s.pass(1000 * time.Hour)
	s.restart("ann", "cop", "desk")
	s.trunk("radio", 0, fire, police)
	s.must(keys("radio", police, radioUser("unit", police), false))
	s.heard("patch", "unit", "ann", "cop", "desk", "radio/fire")

	s.refused(RemoveRegroup{"ann", "patch"}, ErrNoRemoveRight)
	s.must(RemoveRegroup{"desk", "patch"})
	equal(s, last[Regrouped](s, "ann").Active, false)
	s.affiliated("ann", fire)
	s.must(keys("radio", police, radioUser("unit", police), false))
	s.heard(police, "unit", "cop")
	equal(s, len(s.saved.Regroups), 0)
}

func TestPatchLetsATalkerFinish(t *testing.T) {
	s := stage(t, withDesk, "ann", "ben", "cop")
	s.must(s.call("ann", fire))
	s.must(CreateRegroup{Operator("desk"), patch})
	s.heard(fire, "ann", "ben")
	s.must(ReleaseFloor{s.on("ann", fire)})
	s.released("ben", EndRegrouped)
}

func TestOneWayPatchIsHeardFromItsCreatorOnly(t *testing.T) {
	s := stage(t, func(d *plan) { announcements(d); d.user("chief").Rights.Broadcast = true }, "ann", "chief", "cop", "desk")
	s.must(CreateRegroup{"desk", Regroup{ID: "patch", Groups: []string{"city", police}, OneWay: true}})
	s.refused(s.call("chief", "patch"), ErrListenOnly)
	s.must(s.call("ann", fire, silently))
	s.must(s.call("desk", "patch"))
	s.heard("patch", "desk", "ann", "chief", "cop")
	s.must(RequestFloor{Leg: s.on("chief", "patch")})
	s.floor("chief", "denied receive only")
}

func TestEmergencyIsKeptAcrossMakingAndRemovingAPatch(t *testing.T) {
	s := stage(t, withDesk, "ann", "ben", "cop")
	s.trunk("radio", 0, police)
	s.must(raise("ann"))
	s.must(RaiseAlert{Endpoint: "ann", Group: fire})
	s.must(CreateRegroup{Operator("desk"), patch})
	equal(s, last[Emergency](s, "cop").Group+last[Alert](s, "cop").Group, "patchpatch")
	equal(s, last[Emergency](s, "radio").Group+last[Emergency](s, "radio").By.ID, "policeann")
	s.must(RemoveRegroup{Operator("desk"), "patch"})
	equal(s, last[Emergency](s, "radio").Detached && last[Alert](s, "radio").Detached, true)
	equal(s, last[Emergency](s, "ben").Active, true)

	s.must(CreateRegroup{Operator("desk"), patch})
	s.must(s.call("cop", police, inEmergency))
	s.heard("patch", "cop", "ann", "ben", "radio/police")
	s.refused(RemoveRegroup{Operator("desk"), "patch"}, ErrEmergencyStands)
	s.must(CancelEmergency{Endpoint: Operator("desk"), Group: "patch"})
	equal(s, last[Emergency](s, "ben").Active || last[Emergency](s, "radio").Active || last[Emergency](s, "radio").Detached, false)
}

func TestUsersAreRegroupedByListAreaAndType(t *testing.T) {
	s := stage(t, func(d *plan) {
		withDesk(d)
		d.user("ann").Type, d.user("ben").Type, d.user("cat").Types = "medic", "medic", map[string]string{fire: "medic"}
	}, "ann", "ben", "cat", "dan", "cop", "desk", "radio")
	s.at(here, "ann", "dan")
	s.must(CreateRegroup{"desk", Regroup{ID: "squad", Users: []string{"cop", "unit"}, Area: &town, Types: []string{"medic"}}})
	s.affiliated("cop", police, "squad")
	s.must(s.call("desk", "squad"))
	s.heard("squad", "desk", "ann", "cop", "radio/fire")
	s.at(faraway, "ann")
	s.at(here, "cat")
	s.heard("squad", "desk", "cat", "cop", "radio/fire")

	s.restart("cat", "ben", "desk", "radio")
	s.must(keys("radio", fire, radioUser("unit", fire), false))
	s.heard("squad", "unit", "cat", "desk")
	s.must(keys("radio", fire, radioUser("another", fire), false))
	s.heard(fire, "another", "ben", "cat")
}

func TestPresetIsActivatedInOneStep(t *testing.T) {
	s := stage(t, func(d *plan) {
		withDesk(d)
		d.Presets = []Preset{{Regroup: Regroup{ID: "flood", Users: []string{"ann", "cop"}, Priority: new(uint8(180))}}}
	}, "ann", "ben", "cop")
	s.refused(s.call("ann", "flood"), ErrUnknownGroup)
	s.refused(ActivatePreset{"ann", "flood"}, ErrNoRegroupRight)
	s.must(ActivatePreset{Operator("desk"), "flood"})
	s.refused(ActivatePreset{Operator("desk"), "flood"}, ErrIDInUse)
	s.must(s.call("ann", "flood"))
	s.heard("flood", "ann", "cop")
	equal(s, last[Invite](s, "cop").Call.Priority, 180)
}

func TestRegroupIsRefusedBeyondItsBounds(t *testing.T) {
	s := stage(t, func(d *plan) {
		withDesk(d)
		d.Service.MinRegroupPriority, d.Service.MaxRegroupPriority = 10, 150
		d.group("ems").Agency, d.user("cop").Agency, d.user("ann", police).Rights.Regroup = "City", "City", true
		d.group("vice").Closed = true
		d.user("desk", "vice")
	}, "ann", "desk")
	s.refused(CreateRegroup{"ann", Regroup{ID: "x", Groups: []string{fire, "ems"}}}, ErrNoRegroupRight)
	s.refused(CreateRegroup{"ann", Regroup{ID: "x", Users: []string{"cop"}}}, ErrNoRegroupRight)
	s.refused(CreateRegroup{"ann", Regroup{ID: "x", Groups: patch.Groups, Priority: new(uint8(151))}}, ErrRegroupPriority)
	s.must(CreateRegroup{"ann", Regroup{ID: "patch", Groups: patch.Groups, Priority: new(uint8(150))}})
	equal(s, s.view("ann", "patch").Priority, 150)
	for want, r := range map[Refusal]Regroup{
		ErrRegrouped: {ID: "x", Groups: []string{"patch", "ems"}}, ErrClosedGroup: {ID: "x", Groups: []string{"vice", "ems"}},
		ErrIDInUse: {ID: fire, Users: []string{"ann"}}, ErrBadRegroup: {ID: "x", Groups: []string{"ems", "ems"}},
		ErrUnknownUser: {ID: "x", Users: []string{"nobody"}}, ErrBadArea: {ID: "x", Area: &Shape{Radius: 5}},
	} {
		s.refused(CreateRegroup{"desk", r}, want)
	}
	s.refused(CreateRegroup{"desk", Regroup{ID: "x", Groups: []string{fire, "ems"}}}, ErrRegrouped)
}

func TestRegroupHasTheCallingFeaturesOfAGroup(t *testing.T) {
	s := stage(t, func(d *plan) { withDesk(d); d.group(fire).DualTalker = true }, "low", "cop", "desk")
	s.must(CreateRegroup{"desk", Regroup{ID: "squad", Template: fire, Users: []string{"low", "cop"}}})
	s.must(Post{Endpoint: "cop", To: "squad", Note: Note{Text: "hello"}})
	equal(s, last[Message](s, "low").To, "squad")
	s.must(s.call("low", "squad"))
	s.must(s.call("cop", "squad", inEmergency))
	equal(s, s.routes["squad"].Overridden.Talker.ID, "low")
	equal(s, last[Floor](s, "desk").Temporary, true)
}

func railway(t *testing.T) *scene {
	return stage(t, func(d *plan) {
		withDesk(d)
		d.Presets = []Preset{{Regroup: Regroup{ID: "rail@line", Users: []string{"desk"}}, Radius: 1000}}
		d.user("ann").EmergencyGroup = "rail@line"
	}, "ann", "ben", "cat", "cop", "desk", "radio")
}

func TestRailwayEmergencyFormsAGroupRoundTheCaller(t *testing.T) {
	s := railway(t)
	s.at(here, "ann")
	s.at(nearby, "cop")
	s.at(faraway, "ben", "cat")
	unit := radioUser("unit", fire)
	s.must(Locate{Endpoint: "radio", As: unit, Location: nearby})
	s.must(s.call("ann", fire, inEmergency))
	s.heard("rail-1@line", "ann", "cop", "desk", "radio/fire")
	s.told("ben")
	s.at(nearby, "ben")
	s.at(faraway, "cop")
	s.heard("rail-1@line", "ann", "ben", "cop", "desk", "radio/fire")
	equal(s, last[Invite](s, "ben").Call.EmergencyBy.ID, "ann")

	s.must(RaiseAlert{Endpoint: "ben", Group: "rail@line"})
	s.must(RaiseAlert{Endpoint: "cat", Group: "rail@line"})
	equal(s, all[Alert](s, "desk")[0].Group+" "+all[Alert](s, "desk")[1].Group, "rail-1@line rail-2@line")

	s.restart("ben", "desk", "radio")
	s.must(keys("radio", fire, unit, false))
	s.heard("rail-1@line", "unit", "ben", "desk")
	s.refused(RemoveRegroup{"desk", "rail-1@line"}, ErrEmergencyStands)
}

func TestRailwayEmergencyFollowsAPositionThatWasOutOfDate(t *testing.T) {
	s := railway(t)
	s.at(faraway, "ben")
	driver := &User{ID: "unit", Groups: []string{fire}, EmergencyGroup: "rail@line"}
	s.must(Locate{Endpoint: "radio", As: driver, Location: here})
	s.must(keys("radio", fire, driver, true))
	s.heard("rail-1@line", "unit", "desk")
	s.must(Locate{Endpoint: "radio", As: driver, Location: faraway})
	s.heard("rail-1@line", "unit", "ben", "desk")
	s.at(faraway, "cat")
	s.heard("rail-1@line", "unit", "ben", "cat", "desk")
}

func TestRailwayEmergencyAtTheEdgeOfAnEarlierCircleReachesItsOwnRadius(t *testing.T) {
	north := func(metres float64) Location { return Location{here.Latitude + metres/111_200, here.Longitude} }
	for _, cancelled := range []bool{false, true} {
		s := railway(t)
		s.at(here, "ben")
		s.at(north(900), "ann")
		s.at(north(1100), "cop")
		s.at(north(2000), "cat")
		s.must(RaiseAlert{Endpoint: "ben", Group: "rail@line"})
		if cancelled {
			s.must(CancelAlert{Endpoint: "ben"})
		}
		s.must(s.call("ann", fire, inEmergency))
		s.heard("rail-1@line", "ann", "ben", "cop", "desk")
		equal(s, last[Invite](s, "cop").Call.EmergencyBy.ID, "ann")
	}
}

func TestGroupThatIsClosedLeavesItsPatch(t *testing.T) {
	for _, whileStopped := range []bool{false, true} {
		s := stage(t, withDesk, "ann", "ben", "cop", "desk")
		s.trunk("radio", 0, fire, police)
		s.must(CreateRegroup{"desk", patch})
		s.must(s.call("ann", fire, inEmergency))
		if whileStopped {
			s.plan.group(fire).Closed = true
			s.restart("ann", "ben", "cop", "desk")
			s.trunk("radio", 0, fire, police)
		} else {
			s.reconfigure(func(d *plan) { d.group(fire).Closed = true })
		}
		s.heard("patch", "")
		s.must(s.call("ann", fire))
		s.heard(fire, "ann", "ben", "radio/fire")
		equal(s, len(s.view("ann", fire).Emergencies), 1)
		equal(s, len(s.view("cop", "patch").Emergencies), 0)
		s.must(s.call("cop", "patch"))
		s.heard("patch", "cop", "desk", "radio/police")

		s.reconfigure(func(d *plan) { d.group(police).Closed = true })
		s.affiliated("cop", police)
		s.must(RemoveRegroup{"desk", "patch"})
	}
}

func TestRailwayCircleIsDrawnWhenARadiosPositionComes(t *testing.T) {
	s := railway(t)
	s.at(nearby, "cop")
	driver := &User{ID: "unit", Groups: []string{fire}, EmergencyGroup: "rail@line"}
	s.must(keys("radio", fire, driver, true))
	s.heard("rail-1@line", "unit", "desk")
	s.must(Locate{Endpoint: "radio", As: driver, Location: here})
	s.heard("rail-1@line", "unit", "cop", "desk")
	s.must(CancelEmergency{Endpoint: "radio", Group: fire, As: driver})
	equal(s, len(s.saved.Signals), 0)
}
