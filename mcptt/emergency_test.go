package mcptt

import (
	"testing"
	"time"
)

func raise(id EndpointID) RaiseEmergency   { return RaiseEmergency{Endpoint: id, Group: fire} }
func cancel(id EndpointID) CancelEmergency { return CancelEmergency{Endpoint: id, Group: fire} }

func TestEmergencyCallNamesItsInitiator(t *testing.T) {
	s := newScene(t, nil, "both", "ben", "trainee", "radio")
	join := s.join("trainee")
	join.Emergency = true
	s.refused(join, ErrNoEmergencyRight)

	join = s.join("both")
	join.Emergency, join.Request = true, &Bid{}
	s.must(join)
	if !last[Floor](s, "ben").Emergency || !s.route.Emergency || !s.route.Urgent {
		t.Error("the floor and the route do not show the emergency")
	}
	s.told("both", "affiliated fire", "accepted", "granted")
	s.told("ben", "invite emergency both", "taken both")
	s.told("radio", "emergency both", "taken both")
}

func TestUpgradeTellsEveryoneAndBringsAbsenteesIn(t *testing.T) {
	s := inCall(t, nil, "ann", "ben", "cat", "trainee")
	s.must(Leave{s.legs["cat"]})
	s.refused(raise("trainee"), ErrNoEmergencyRight)
	s.must(raise("ann"))
	s.told("ben", "emergency ann")
	s.told("cat", "emergency ann", "invite emergency ann", "idle")
}

func TestEmergencyPreemptsAnyPriorityButNotAnotherEmergency(t *testing.T) {
	s := inCall(t, func(g *Group) { g.QueueDepth, g.QueueTimeout = 0, time.Second }, "chief", "low", "ann")
	s.press("chief")
	s.must(raise("low"))
	s.press("low")
	s.told("chief", "granted", "emergency low", "revoked pre-empted")
	s.release("chief")
	s.must(raise("ann"))
	s.forget()
	s.press("ann", "chief")
	s.talk("low", 10*time.Second)
	s.told("low")
	s.told("chief", "denied another user has the floor")
	s.release("low")
	s.told("ann", "queued 1", "granted")
}

func TestQueuedUserWhoUpgradesTakesTheFloor(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.press("ann", "ben")
	s.must(raise("ben"))
	s.told("ann", "granted", "emergency ben", "revoked pre-empted")
}

func TestEmergencyOutlastsTheCallAndItsInitiator(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.must(raise("ann"))
	s.must(SignOut{"ann"})
	s.pass(24 * time.Hour)
	last[CallEnded](s, "")
	s.signIn("cat")
	s.told("cat", "affiliated fire", "emergency ann")
	s.must(s.join("ben"))
	s.told("cat", "invite emergency ann", "idle")
}

func TestInitiatorCancelsOnlyTheirOwnEmergency(t *testing.T) {
	s := inCall(t, nil, "ann", "ben", "cat")
	s.must(raise("ann"))
	s.must(raise("ben"))
	if n := last[Emergency](s, "cat"); len(n.Initiators) != 2 {
		t.Errorf("the initiators are %v", n.Initiators)
	}
	s.refused(cancel("cat"), ErrNoCancelRight)
	s.must(cancel("ben"))
	s.must(cancel("ann"))
	s.told("cat", "emergency ann", "emergency ben", "emergency ann", "cancelled ann")
}

func TestAuthorisedUserCancelsEveryonesEmergency(t *testing.T) {
	s := inCall(t, nil, "ann", "ben", "chief")
	s.must(raise("ann"))
	s.must(raise("ben"))
	s.forget()
	s.must(cancel("chief"))
	s.told("ann", "cancelled chief")
	s.press("chief")
	if last[Floor](s, "ann").Emergency {
		t.Error("the floor still shows an emergency")
	}
}

func TestEmergencyTimesOutOnlyWhereConfigured(t *testing.T) {
	s := newScene(t, func(g *Group) { g.EmergencyTimeout = time.Hour }, "ann", "ben")
	s.must(raise("ann"))
	s.pass(time.Hour - 1)
	s.told("ben", "emergency ann")
	s.pass(1)
	s.told("ben", "cancelled")
}

func TestRestartKeepsTheRenewalOfATimeout(t *testing.T) {
	s := newScene(t, func(g *Group) { g.EmergencyTimeout = time.Hour }, "ann")
	s.must(raise("ann"))
	s.pass(59 * time.Minute)
	s.must(raise("ann"))
	s.restart("ben")
	s.pass(time.Hour - 1)
	s.told("ben", "affiliated fire", "emergency ann")
	s.pass(1)
	s.told("ben", "cancelled")
}

func TestSupervisorsOwnCancellationSparesAColleaguesEmergency(t *testing.T) {
	for _, falseAlarm := range []Event{raise("chief"), RaiseAlert{Endpoint: "chief", Group: fire}} {
		s := newScene(t, nil, "ann", "chief")
		s.must(raise("ann"))
		s.must(falseAlarm)
		s.forget()
		s.must(cancel("chief"))
		s.names(last[Emergency](s, "chief").Initiators, "ann")
		equal(s, last[Emergency](s, "chief").Active, true)
		equal(s, last[Profile](s, "chief").Emergency, false)
		s.must(cancel("chief"))
		equal(s, last[Emergency](s, "ann").Active, false)
	}
}

func TestSupervisorStaysInEmergencyWhileCancellingAnotherGroups(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("chief", police) }, "cop", "chief")
	s.must(RaiseEmergency{Endpoint: "cop", Group: police})
	s.must(raise("chief"))
	s.must(CancelEmergency{Endpoint: "chief", Group: police})
	equal(s, last[Emergency](s, "cop").Active, false)
	equal(s, last[Profile](s, "chief").Emergency, true)
}

func TestDeviceInEmergencyIsListedWhileSignedOut(t *testing.T) {
	s := stage(t, withDesk, "ann")
	s.must(raise("ann"))
	s.restart()
	devices := s.core.Devices("desk")
	equal(s, len(devices) == 1 && devices[0].Emergency && !devices[0].Online, true)
	s.must(Disable{Endpoint: Operator("desk"), Device: "ann", State: Stunned})
}

func TestRadiosFirstPositionCorrectsTheOldOneThatItsEmergencyShowed(t *testing.T) {
	s := newScene(t, nil, "ben", "radio")
	join := s.radioKeys("unit", true)
	s.must(Locate{Endpoint: "radio", As: join.As, Location: faraway})
	s.must(join)
	s.must(Locate{Endpoint: "radio", As: join.As, Location: here})
	equal(s, *last[Alert](s, "ben").From.Location, here)
	equal(s, *last[Floor](s, "ben").Talker.Location, here)
	s.forget()
	s.must(Locate{Endpoint: "radio", As: join.As, Location: nearby})
	s.told("ben")
}

func TestDeviceThatMissesTheInvitationIsStillTold(t *testing.T) {
	s := newScene(t, nil, "ben", "cat", "radio")
	s.deaf["ben"], s.deaf["cat"] = true, true
	s.must(s.radioKeys("unit", true))
	s.must(Leave{s.legs["ben"]})
	s.pass(time.Minute)
	s.told("ben", "alert unit", "invite emergency unit", "emergency unit")
	s.told("cat", "alert unit", "invite emergency unit", "released hang time", "emergency unit")
}

func TestRadioEmergencyNeedsNoRightAndIsCancelledWithItsAlert(t *testing.T) {
	s := inCall(t, nil, "chief", "radio")
	join := s.radioKeys("stranger", true)
	join.As = &User{ID: "stranger"}
	s.must(join)
	s.hears("stranger", "chief")
	s.must(cancel("chief"))
	s.told("chief", "emergency stranger", "alert stranger", "taken stranger", "cancelled chief", "alert stranger cancelled chief")
}

func TestAlertCarriesLocationUserAndGroup(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "trainee", "cop")
	s.refused(RaiseAlert{Endpoint: "trainee", Group: fire}, ErrNoAlertRight)
	s.refused(RaiseAlert{Endpoint: "cop", Group: fire}, ErrNotMember)
	s.must(Locate{Endpoint: "ann", Location: Location{-33.9, 151.2}})
	s.must(RaiseAlert{Endpoint: "ann", Group: fire})
	if n := last[Alert](s, "ben"); n.Group != fire || n.From.Alias != "ANN" || *n.From.Location != (Location{-33.9, 151.2}) {
		t.Errorf("the alert is %+v", n)
	}
	s.told("ann", "alert ann receipt")
	s.told("cop")
}

func TestAlertStandsUntilCancelled(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "chief")
	s.must(RaiseAlert{Endpoint: "ann", Group: fire})
	s.must(raise("ann"))
	s.must(cancel("ann"))
	s.signIn("cat")
	s.told("cat", "affiliated fire", "alert ann")
	s.refused(CancelAlert{Endpoint: "ben", Group: fire, Of: "ann"}, ErrNoAlertCancelRight)
	s.must(CancelAlert{Endpoint: "chief", Group: fire, Of: "ann"})
	s.told("cat", "alert ann cancelled chief")
	s.signIn("dan")
	s.told("dan", "affiliated fire")
}

func TestLateDeviceIsToldOfEveryInitiator(t *testing.T) {
	s := newScene(t, nil, "ann", "ben")
	s.must(raise("ann"))
	s.must(raise("ben"))
	s.signIn("cat")
	s.told("cat", "affiliated fire", "emergency ann", "emergency ben")
	s.must(s.join("ann"))
	s.signIn("dan")
	s.told("dan", "affiliated fire", "emergency ann", "invite emergency ben", "idle")
}

func TestCatchUpRepeatsOnlyWhatStands(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.must(CatchUp{"ben"})
	s.told("ben")
	s.must(RaiseEmergency{Endpoint: "ann", Group: fire, Alert: true})
	s.forget()
	s.must(CatchUp{"ben"})
	s.told("ben", "alert ann", "emergency ann")
	s.must(Leave{s.legs["ben"]})
	s.must(CatchUp{"ben"})
	s.told("ben", "alert ann", "invite emergency ann", "idle")
	s.refused(CatchUp{"cat"}, ErrNotSignedIn)
}
