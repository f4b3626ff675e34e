package mcptt

import (
	"net/netip"
	"testing"
	"time"
)

// crowded has room for two legs, and three groups of two: fire, police and ems.
func crowded(t *testing.T, shape func(*plan)) *scene {
	return stage(t, func(d *plan) {
		d.Service.MaxLegs = 2
		d.group("ems")
		d.user("cop2", police)
		d.user("medic", "ems").Rights.ImminentPeril = true
		d.user("medic2", "ems")
		shape(d)
	}, "ann", "ben", "cop", "cop2", "medic", "medic2")
}

func TestBearerFollowsClassAndPriorityLive(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.reconfigure(func(d *plan) { d.group(fire).Priority = 220 })
	equal(s, last[Updated](s, "ben").Call.Bearer.ResourcePriority, "mcpttp.8")
	equal(s, last[Profile](s, "ben").Groups[0].Priority, 220)
	s.must(raise("ann"))
	for _, id := range []EndpointID{"ann", "ben"} {
		equal(s, last[Updated](s, id).Call.Bearer, Bearer{Class: ClassEmergency, ResourcePriority: "mcpttp.15", DSCP: 44, ARP: 2, QCI: 65})
	}
	s.must(cancel("ann"))
	equal(s, last[Updated](s, "ben").Call.Bearer.ARP, 6)
}

func TestOnlyAHigherCallWithTheRightPreempts(t *testing.T) {
	for name, c := range map[string]struct {
		shape    func(*plan)
		preempts bool
	}{
		"equal":        {func(d *plan) { d.group(police).Preempts = true }, false},
		"no right":     {func(d *plan) { d.group(police).Priority = 200 }, false},
		"higher group": {func(d *plan) { d.group(police).Preempts, d.group(police).Priority = true, 101 }, true},
		"higher user":  {func(d *plan) { d.group(police).Preempts, d.user("cop").Priority = true, 101 }, true},
		"group over all": {func(d *plan) {
			d.group(police).Preempts, d.group(police).Priority, d.user("cop").Priority = true, 99, 255
		}, false},
		"higher agency": {func(d *plan) {
			d.Agencies = []Agency{{Name: "City", Rank: 1}}
			d.group(police).Preempts, d.group(police).Priority, d.group(police).Agency = true, 1, "City"
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := crowded(t, c.shape)
			s.must(s.call("ann", fire))
			s.must(s.call("cop", police))
			if !c.preempts {
				s.heard(fire, "ann", "ben")
				s.advised("cop", AdviceQueued)
				return
			}
			s.heard(police, "cop", "cop2")
			s.released("ben", EndPreempted)
		})
	}
}

func TestCallsQueueForCapacityByPriority(t *testing.T) {
	for name, favour := range map[string]func(*plan){
		"priority":     func(d *plan) { d.group("ems").Priority = 150 },
		"jurisdiction": func(d *plan) { d.Areas, d.group("ems").Jurisdiction = []Area{{Name: "town", Shape: town}}, "town" },
		"hours": func(d *plan) {
			d.group("ems").Hours.Shifts = []Shift{{Days: []time.Weekday{time.Thursday}, To: time.Hour}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := crowded(t, favour)
			s.at(here, "medic")
			s.must(s.call("ann", fire))
			s.must(s.call("cop", police))
			s.must(s.call("medic", "ems"))
			none[Invite](s, "cop2", "medic2")
			s.must(Leave{s.on("ann", fire)})
			s.must(Leave{s.on("ben", fire)})
			s.advised("medic", AdvicePermitted)
			s.heard("ems", "medic", "medic2")
			s.pass(NewService().CallQueueTimeout)
			s.released("cop", EndNoCapacity)
		})
	}
}

func TestPrivateCallRanksByTypeAndTarget(t *testing.T) {
	s := crowded(t, func(d *plan) { d.group(fire).Preempts, d.group(fire).Priority, d.user("cop2").Priority = true, 1, 210 })
	s.must(s.privately("cop", "cop2"))
	equal(s, last[Invite](s, "cop2").Call.Bearer.ResourcePriority, "mcpttp.8")
	s.refused(s.privately("medic", "medic2"), ErrNoCapacity)
	s.must(s.call("ann", fire))
	s.released("cop", EndPreempted)
	s.heard(fire, "ann", "ben")
}

func TestChangedPriorityTakesCapacityAtOnce(t *testing.T) {
	s := crowded(t, func(d *plan) { d.group(police).Preempts = true })
	s.must(s.call("ann", fire))
	s.must(s.call("cop", police))
	s.reconfigure(func(d *plan) { d.group(police).Priority = 200 })
	s.heard(police, "cop", "cop2")
}

func TestThoseLeftOutAreToldAndBroughtInLater(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.Sites = []Site{{Name: "depot", Networks: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}, MaxLegs: 1}}
	}, "ann", "cat")
	for _, id := range []string{"low", "ben"} {
		s.must(SignIn{Endpoint: EndpointID(id), User: id, Address: netip.MustParseAddr("::ffff:10.1.2.3")})
	}
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "ben", "cat")
	s.advised("low", AdviceLeftOut)
	s.advised("ann", AdviceUnreached, "low")
	s.must(Leave{s.on("ben", fire)})
	s.heard(fire, "ann", "cat", "low")
}

func TestPreemptedReceiverEndsTheCallOrIsReported(t *testing.T) {
	for _, ends := range []bool{false, true} {
		s := crowded(t, func(d *plan) { d.Service.MaxLegs, d.group(fire).EndsWhenPreempted = 4, ends })
		s.signIn("low")
		s.must(s.call("ann", fire))
		s.must(s.call("cop", police, inEmergency))
		s.heard(police, "cop", "cop2")
		if s.released("low", EndPreempted); ends {
			s.released("ann", EndPreempted)
		} else {
			s.heard(fire, "ann", "ben")
			s.advised("ann", AdviceUnreached, "low")
		}
	}
}

func TestClassesPreemptInOrderAndEqualsDoNot(t *testing.T) {
	s := crowded(t, func(d *plan) {
		d.group(fire).Priority, d.group(fire).Preempts, d.group("system").Kind = 255, true, System
		d.dispatcher("desk", "system")
		d.user("low", "system").Groups = []string{"system"}
	})
	s.must(s.call("ann", fire))
	s.must(s.call("medic", "ems", inPeril))
	s.heard("ems", "medic", "medic2")
	s.must(s.call("cop", police, inEmergency))
	s.heard(police, "cop", "cop2")
	s.forget()

	s.must(s.call("ann", fire, inEmergency))
	s.heard(police, "cop", "cop2")
	s.advised("ben", AdviceNoResources, "ann")
	equal(s, last[Emergency](s, "ben").By.ID, "ann")

	s.signIn("desk")
	s.signIn("low")
	s.must(s.call("desk", "system"))
	s.heard("system", "desk", "low")
}

func TestEmergencyWithNoRoomWaitsAsLongAsItTakes(t *testing.T) {
	s := crowded(t, func(d *plan) { d.group(police).Timers.Inactivity = time.Hour })
	s.must(s.call("cop", police, inEmergency))
	s.must(s.call("ann", fire, inEmergency))
	s.advised("", AdviceNoResources, "ann")
	s.pass(10 * time.Minute)
	s.must(CancelEmergency{Endpoint: "cop", Group: police})
	s.heard(fire, "ann", "ben")
}

func TestMemberLeftOutTakesAListenersPlaceInEmergency(t *testing.T) {
	s := crowded(t, func(*plan) {})
	s.signIn("low")
	s.must(s.call("ann", fire, inEmergency, silently))
	s.must(s.call("low", fire, inEmergency))
	s.heard(fire, "low", "ann")
}

func TestEmergencyTakesTheLastRadioChannel(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cop")
	s.trunk("radio", 1, fire, police)
	s.must(keys("radio", fire, radioUser("unit", fire), false))
	s.must(s.call("cop", police))
	s.advised("cop", AdviceQueued)
	s.heard(police, "")
	s.must(RaiseEmergency{Endpoint: "cop", Group: police})
	s.heard(police, "cop", "radio/police")
	s.heard(fire, "")
	equal(s, find(all[Floor](s, "radio"), func(f Floor) bool { return f.Kind == FloorRevoked }).Cause, CauseNoCapacity)
}

func TestIdleCallGivesUpItsRadioChannel(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cop")
	s.trunk("radio", 1, fire, police)
	s.must(s.call("ann", fire))
	s.must(keys("radio", police, radioUser("unit", police), false))
	s.floor("radio", "queued 1")
	s.must(ReleaseFloor{s.on("ann", fire)})
	s.heard(police, "unit", "cop")
	s.must(ReleaseFloor{Leg{Endpoint: "radio", Group: police}})
	s.press("ben")
	s.heard(fire, "ben", "ann", "radio/fire")
}
