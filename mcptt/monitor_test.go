package mcptt

import (
	"testing"
	"time"
)

// scanning has ben on fire, police and ems.
func scanning(t *testing.T, shape func(*User)) *scene {
	return stage(t, func(d *plan) {
		d.group("ems")
		d.user("medic", "ems")
		shape(d.user("ben", police, "ems"))
	}, "ann", "ben", "cop", "medic")
}

func TestDeviceTalksOnOneGroupWhileItHearsOthers(t *testing.T) {
	s := scanning(t, func(*User) {})
	s.must(s.call("ben", fire))
	s.must(s.call("cop", police))
	s.floor("ben", "taken cop")
	s.must(s.call("medic", "ems"))
	s.floor("ben", "taken medic")
	s.heard(fire, "ben", "ann")
	s.heard(police, "cop", "ben")
	s.heard("ems", "medic", "ben")
}

func TestOrderOfMonitoredGroupsDecidesWhatIsHeard(t *testing.T) {
	s := scanning(t, func(u *User) { u.Limits.TransmissionsPerDevice, u.Preferences.Monitoring = 1, []string{police} })
	s.must(s.call("ann", fire))
	s.must(s.call("cop", police))
	s.heard(fire, "ann")
	s.heard(police, "cop", "ben")
	s.refused(Prefer{"ben", Preferences{Monitoring: []string{fire}}}, ErrNoPreferenceRight)
	s.reconfigure(func(d *plan) { d.user("ben").Rights.OrderGroups = true })
	s.must(Prefer{"ben", Preferences{Monitoring: []string{fire}}})
	s.heard(fire, "ann", "ben")
	s.heard(police, "cop")
	s.must(ReleaseFloor{s.on("ann", fire)})
	s.heard(police, "cop", "ben")
}

func TestReceptionIsLimitedPerDeviceAndPerUser(t *testing.T) {
	for name, c := range map[string]struct {
		limits  Limits
		inCall  bool
		hearers []string
	}{
		"N4": {Limits{CallsPerDevice: 1}, false, []string{"tablet"}},
		"N5": {Limits{TransmissionsPerDevice: 1}, true, []string{"tablet"}},
		"N6": {Limits{Calls: 1}, false, nil},
		"N7": {Limits{Transmissions: 1}, true, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := scanning(t, func(u *User) { u.Limits = c.limits })
			s.must(SignIn{Endpoint: "tablet", User: "ben"})
			s.must(Affiliate{"tablet", []string{police}})
			s.trunk("radio", 0, police)
			s.must(s.call("ann", fire))
			s.must(s.call("cop", police))
			s.heard(fire, "ann", "ben")
			s.heard(police, "cop", append([]string{"radio/police"}, c.hearers...)...)
			if !c.inCall {
				s.advised("ben", AdviceLeftOut)
				s.refused(s.call("ben", "ems"), ErrTooManyCalls)
			}
		})
	}
	s := scanning(t, func(u *User) { u.Limits.PrivateCallsPerDevice = 1 })
	s.must(s.privately("ann", "ben"))
	s.refused(s.privately("cop", "ben"), ErrTooManyPrivateCalls)
	s.refused(s.privately("ben", "cop"), ErrTooManyPrivateCalls)
	s.must(s.privately("cop", "ben", inEmergency))
	s.released("ann", EndPreempted)
}

func TestDiscreetListenerHearsAllAndIsSeenByNobody(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.user("desk").Rights = Rights{DiscreetListening: true, Observe: true}
		d.user("cop").Agency, d.group(fire).Agency = "City", "County"
	}, "ann", "ben", "cat", "desk")
	s.refused(Tap{Endpoint: "ben", Target: "ann"}, ErrNoTapRight)
	s.refused(Tap{Endpoint: "desk", Target: "cop"}, ErrNoTapRight)
	s.must(Tap{Endpoint: Operator("desk"), Target: "ann"})
	s.must(Watch{Endpoint: "ann", Group: fire})
	s.must(s.call("ann", fire))
	s.heard(fire, "ann", "ben", "cat", "desk")
	s.names(last[Roster](s, "ann").Participants, "ann", "ben", "cat")
	s.names(s.view("desk", fire).Call.Participants, "ann", "ben", "cat")
	s.press("desk")
	s.floor("desk", "denied receive only")

	dial := s.privately("ben", "ann")
	s.must(dial)
	s.heard(dial.Group, "ben", "ann", "desk")
	s.forget()
	s.must(Tap{Endpoint: "desk", Target: "ann", Stop: true})
	s.heard(dial.Group, "ben", "ann")
	s.heard(fire, "ann", "ben", "cat")
	s.told("ann")
}

func TestAmbientListeningMakesADeviceTransmit(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("chief").Rights.AmbientListening, d.user("cop").Agency = true, "City" }, "ann", "ben", "chief", "cop")
	listen := func(from EndpointID, to string, kind Ambient, unnoticed bool) Dial {
		dial := s.privately(from, to)
		dial.Ambient, dial.Unnoticed = kind, unnoticed
		return dial
	}
	s.refused(listen("ben", "ann", AmbientRemote, true), ErrNoAmbientRight)
	s.refused(listen("chief", "cop", AmbientRemote, true), ErrNoAmbientRight)
	for _, unnoticed := range []bool{true, false} {
		dial := listen("chief", "ann", AmbientRemote, unnoticed)
		s.must(dial)
		equal(s, last[Invite](s, "ann").Unnoticed, unnoticed)
		equal(s, len(s.core.Calls("ann")) == 0, unnoticed)
		s.legs["ann"] = s.on("ann", dial.Group)
		s.talk("ann", 2*time.Minute)
		s.must(RequestFloor{Leg: dial.Leg})
		s.heard(dial.Group, "ann", "chief")
		s.must(Leave{dial.Leg})
	}
	dial := listen("ben", "chief", AmbientLocal, false)
	s.must(dial)
	s.heard(dial.Group, "ben", "chief")
}
