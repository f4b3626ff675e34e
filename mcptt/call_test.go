package mcptt

import (
	"testing"
	"time"
)

func TestOnlyMembersTakePart(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cop", "radio")
	s.refused(s.join("cop"), ErrNotMember)
	s.refused(Affiliate{Endpoint: "cop", Groups: []string{fire}}, ErrNotMember)
	s.refused(Join{Leg: Leg{Endpoint: "ann", Group: "nowhere"}}, ErrUnknownGroup)
	s.refused(Join{Leg: Leg{Endpoint: "stranger", Group: fire}}, ErrNotSignedIn)
	s.refused(Join{Leg: s.legs["radio"], As: new(profile("patrol", 100, police)), Request: &Bid{}}, ErrNotMember)
	s.told("")

	s.must(s.join("ann"))
	s.press("ann")
	s.hears("ann", "ben", "radio")
	s.told("cop")
}

func TestAffiliationComesFirstAndIsLimited(t *testing.T) {
	s := newScene(t, nil, "ann", "both")
	s.refused(s.join("both"), ErrNotAffiliated)
	s.must(s.join("ann"))
	s.told("both")

	s.refused(Affiliate{Endpoint: "both", Groups: []string{fire, police}}, ErrTooManyAffiliations)
	s.must(Affiliate{Endpoint: "both", Groups: []string{fire, "nowhere"}})
	s.told("both", "affiliated fire", "invite", "idle")

	s.must(SignIn{Endpoint: "second device", User: "both"})
	s.refused(Affiliate{Endpoint: "second device", Groups: []string{police}}, ErrTooManyAffiliations)

	s.must(Affiliate{Endpoint: "both"})
	s.told("both", "released no longer affiliated", "affiliated")
}

func TestCallProceedsWithNoAcknowledgement(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cat")
	s.deaf["cat"] = true
	join := s.join("ann")
	join.Request = &Bid{}
	s.must(join)
	s.pass(499 * time.Millisecond)
	s.told("ann")
	s.pass(time.Millisecond)
	s.told("ann", "accepted", "granted")
	s.hears("ann", "ben")
}

func TestFirstTalkerWaitsOnlyUntilMembersHaveAnswered(t *testing.T) {
	s := newScene(t, nil, "ben", "cat", "radio")
	s.deaf["ben"], s.deaf["cat"] = true, true
	s.must(s.radioKeys("unit", false))
	s.must(Answer{Leg: s.legs["ben"]})
	s.told("radio")
	s.must(Leave{s.legs["cat"]})
	s.told("radio", "granted")
	s.hears("unit", "ben")
}

func TestLateEntryNamesTheTalker(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.must(Locate{Endpoint: "ben", Location: Location{48.8, 2.3}})
	s.press("ben")
	s.signIn("cat")
	talker := last[Floor](s, "cat").Talker
	if talker.ID != "ben" || talker.Alias != "BEN" || talker.Agency != "County" || *talker.Location != (Location{48.8, 2.3}) {
		t.Errorf("the late entrant was shown %+v", talker)
	}
	if call := last[Invite](s, "cat").Call; call.Group != fire || call.Talker.ID != "ben" {
		t.Errorf("the invitation is %+v", call)
	}
	s.hears("ben", "ann", "cat")
}

func TestRejoiningReplacesTheOldLeg(t *testing.T) {
	s := inCall(t, nil, "ann", "ben")
	s.press("ann")
	old := s.legs["ann"]
	s.forget()
	s.must(s.join("ann"))
	s.told("ann", "released the device joined again", "accepted", "idle")
	s.refused(Leave{old}, ErrNotInCall)
	s.press("ben")
	s.hears("ben", "ann")
}

func TestCallEndsAfterItsHangTime(t *testing.T) {
	s := inCall(t, func(g *Group) { g.Timers.Inactivity, g.Timers.IdleRepeats = 5*time.Second, 1 }, "ann", "ben")
	s.pass(4 * time.Second)
	s.press("ann")
	s.talk("ann", 8*time.Second)
	s.release("ann")
	s.forget()
	s.pass(5*time.Second - 1)
	s.told("ben")
	s.pass(1)
	s.told("ben", "released hang time")
	if _, waiting := s.core.Deadline(); waiting {
		t.Error("a timer outlived the call")
	}
}

func TestCallEndsWhenTheLastDeviceLeaves(t *testing.T) {
	s := inCall(t, nil, "ann", "radio")
	s.must(Leave{s.legs["ann"]})
	s.told("radio", "released everyone left")
}

func TestShutdownEndsEveryCall(t *testing.T) {
	s := inCall(t, nil, "ann", "ben", "radio")
	s.press("ann")
	s.forget()
	s.must(Shutdown{})
	for _, id := range []EndpointID{"ann", "ben", "radio"} {
		s.told(id, "released shutdown")
	}
	s.hears("")
	s.refused(s.join("ann"), ErrShuttingDown)
}
