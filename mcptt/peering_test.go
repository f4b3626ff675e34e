package mcptt

import (
	"errors"
	"testing"
)

func withHome(t *testing.T, devices ...EndpointID) *scene {
	s := inCall(t, nil, devices...)
	s.legs["home"] = Leg{Endpoint: "home", Group: fire}
	s.must(AttachTrunk{Endpoint: "home", Groups: []string{fire}, Controls: []string{fire}})
	s.forget()
	return s
}

func (s *scene) homeTalks() {
	s.must(Join{Leg: s.legs["home"], As: new(profile("far", 100, fire)), Queueing: true, Request: &Bid{Patient: true}})
}

func (s *scene) overrule(cause FloorCause) {
	s.must(Overrule{Leg: s.legs["home"], Spurt: s.core.lastSpurt, Cause: cause})
}

func TestRadioWaitsForTheHomeAndIsStoppedByIt(t *testing.T) {
	s := withHome(t, "ann", "radio")
	s.must(s.radioKeys("unit", false))
	s.hears("")
	s.must(s.radioKeys("named-late", false))
	s.must(Decide{Leg: s.legs["home"], Spurt: s.core.lastSpurt, Granted: true})
	s.told("home", "ask unit", "taken named-late")
	s.overrule(CausePreempted)
	s.told("radio", "granted", "revoked pre-empted")
}

func TestHomesTalkerOvertakesARequestThatIsStillAsking(t *testing.T) {
	s := withHome(t, "ann", "ben")
	s.press("ann")
	s.homeTalks()
	s.overrule(CauseBusy)
	s.told("ann", "taken far", "queued 1")
	s.forget()
	s.release("home")
	s.told("home", "ask ann")
}

func TestOvertakenPreemptorWaitsForTheHomeEvenIfItCannotQueue(t *testing.T) {
	s := withHome(t, "ann", "chief")
	s.core.leg(s.legs["chief"]).queueing = false
	s.homeTalks()
	s.press("chief")
	s.release("home")
	s.homeTalks()
	s.overrule(CauseBusy)
	s.forget()
	s.homeTalks() // which looks at the queue again
	s.told("chief")
	s.release("home")
	s.told("home", "granted", "ask chief")
}

func TestHomeCannotOverruleAnEmergency(t *testing.T) {
	s := withHome(t, "ann", "radio")
	s.must(s.radioKeys("unit", true))
	s.forget()
	s.overrule(CausePreempted)
	s.told("radio")
	if s.route.Talker.ID != "unit" {
		t.Errorf("the talker is %q", s.route.Talker.ID)
	}
}

func TestRescindEndsOneUsersSignalOnTheTrunksGroupAlone(t *testing.T) {
	s := withHome(t, "ann", "ben", "cop")
	s.must(raise("ann"))
	s.must(raise("ben"))
	s.must(RaiseEmergency{Endpoint: "cop", Group: police})
	s.must(Rescind{Endpoint: "home", Group: fire, Of: "ann", By: &User{ID: "far"}})
	for _, refused := range []Rescind{{Of: "cop"}, {Of: "ben", Alert: true}, {Of: "ben", Peril: true}} {
		refused.Endpoint, refused.Group = "home", fire
		if err := s.do(refused); !errors.Is(err, ErrNothingStands) {
			t.Errorf("%+v gave %v", refused, err)
		}
	}
	if left := s.saved.Signals; len(left) != 2 || left[0].User.ID == "ann" || left[1].User.ID == "ann" {
		t.Errorf("there stand %+v", left)
	}
}
