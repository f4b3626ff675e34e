package mcptt

import (
	"testing"
	"time"
)

func TestSetupToneCanBeOffOnlyForRoutineCalls(t *testing.T) {
	s := stage(t, func(d *plan) { d.user("ann", police).Rights.ImminentPeril = true; d.group(police).NoSetupTone = true }, "ann", "ben", "cat", "cop")
	s.must(Prefer{"cat", Preferences{NoSetupTone: true}})
	tones := func() [3]bool {
		return [3]bool{last[Invite](s, "ben").Tone, last[Invite](s, "cat").Tone, last[Invite](s, "cop").Tone}
	}
	s.must(s.call("ann", fire))
	s.must(s.call("ann", police))
	equal(s, tones(), [3]bool{true, false, false})
	s.pass(time.Minute)
	s.must(s.call("ann", police, inPeril))
	s.must(s.call("ann", fire, inEmergency))
	equal(s, tones(), [3]bool{true, true, true})
}

func TestPolicySaysWhoAnswersByHand(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.user("ben").ManualAnswer, d.group(police).ManualAnswer = true, true
		d.user("ann", police)
	}, "ann", "ben", "cat", "cop")
	s.must(s.call("ann", fire))
	s.must(s.call("ann", police))
	equal(s, [3]bool{last[Invite](s, "ben").Manual, last[Invite](s, "cat").Manual, last[Invite](s, "cop").Manual}, [3]bool{true, false, true})
	s.pass(time.Minute)
	s.must(s.call("ann", fire, inEmergency))
	equal(s, last[Invite](s, "ben").Manual, false)
}

// waiting is a scene in which ann has called, nobody has answered, and the usual wait is over.
func waiting(t *testing.T, rule Acknowledged, prepare func(*scene)) *scene {
	s := stage(t, func(d *plan) { d.Areas, d.group(fire).Acknowledged = []Area{{Name: "town", Shape: town}}, rule }, "ann", "ben", "cat", "dan", "cop")
	s.deaf = map[EndpointID]bool{"ben": true, "cat": true, "dan": true, "cop": true}
	if prepare != nil {
		prepare(s)
	}
	s.must(s.call("ann", fire))
	s.pass(time.Second)
	none[Accepted](s, "ann")
	return s
}

func (s *scene) answer(ids ...EndpointID) {
	for _, id := range ids {
		s.must(Answer{Leg: s.on(id, fire), Queueing: true})
	}
}

func TestAudioWaitsForAMinimumOfAcknowledgements(t *testing.T) {
	s := waiting(t, Acknowledged{Minimum: 2}, nil)
	s.answer("ben")
	s.press("ben")
	s.floor("ben", "denied another user has the floor")
	s.heard(fire, "")
	s.answer("dan")
	s.heard(fire, "ann", "ben", "dan")
}

func TestAudioWaitsForRequiredMembersWhoAreAffiliated(t *testing.T) {
	s := waiting(t, Acknowledged{Required: []string{"cat", "low"}}, nil)
	s.advised("ann", AdviceWaiting, "cat")
	s.answer("ben", "dan")
	s.heard(fire, "")
	s.answer("cat")
	s.heard(fire, "ann", "ben", "cat", "dan")
}

func TestSummonedUsersAreAffiliatedForTheCallOnly(t *testing.T) {
	s := waiting(t, Acknowledged{Summoned: []string{"cop", "both"}}, nil)
	s.affiliated("cop", police, fire)
	s.answer("cop")
	s.heard(fire, "")
	s.signIn("both")
	s.heard(fire, "ann", "both", "cop")
	s.pass(time.Minute)
	s.affiliated("cop", police)
	s.affiliated("both")
}

func TestAudioWaitsForAllMembersInsideAnArea(t *testing.T) {
	s := waiting(t, Acknowledged{Area: "town"}, func(s *scene) { s.at(here, "ben", "cat"); s.at(faraway, "dan") })
	s.advised("ann", AdviceWaiting, "ben", "cat")
	s.answer("ben")
	s.heard(fire, "")
	s.at(faraway, "cat")
	s.heard(fire, "ann", "ben")
}

func TestWaitForMembersEndsAsConfigured(t *testing.T) {
	for _, abandon := range []bool{false, true} {
		s := waiting(t, Acknowledged{Required: []string{"cat"}, Timeout: 5 * time.Second, Abandon: abandon}, nil)
		s.answer("ben")
		s.pass(4*time.Second - time.Millisecond)
		s.heard(fire, "")
		s.pass(time.Millisecond)
		if s.advised("ann", AdviceMissing, "cat"); abandon {
			s.released("ann", EndAbandoned)
			s.heard(fire, "")
		} else {
			equal(s, last[Accepted](s, "ann").Incomplete, true)
			s.heard(fire, "ann", "ben")
		}
	}
}

func TestInitiatorLetsAnEndlessWaitProceed(t *testing.T) {
	s := waiting(t, Acknowledged{Required: []string{"cat"}}, nil)
	s.answer("ben")
	s.pass(24 * time.Hour)
	s.refused(Proceed{"ben", fire}, ErrNotWaiting)
	s.heard(fire, "")
	s.must(Proceed{Operator("ann"), fire})
	s.heard(fire, "ann", "ben")
}

func TestEmergencyWaitsForNoAcknowledgement(t *testing.T) {
	s := waiting(t, Acknowledged{Required: []string{"cat"}}, nil)
	s.answer("ben")
	s.must(s.call("dan", fire, inEmergency))
	s.heard(fire, "dan", "ann", "ben")
}

func TestInitiatorIsToldWhoIsAbsent(t *testing.T) {
	s := newScene(t, nil, "ann", "ben", "cat")
	s.deaf["cat"] = true
	s.must(s.call("ann", fire))
	s.pass(time.Second)
	s.advised("ann", AdviceAbsent, "cat")
	s.pass(time.Minute)
	s.forget()
	s.deaf["cat"] = false
	s.must(s.call("ann", fire))
	none[Advice](s, "ann")
}

func TestCallsHaveMaximumDurationsWithAWarning(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.group(fire).Ending.MaxDuration, d.Service.PrivateMaxDuration, d.Service.DurationWarning = 20*time.Second, 12*time.Second, 5*time.Second
	}, "ann", "ben", "cop", "both")
	s.must(s.call("ann", fire, silently))
	s.must(s.privately("cop", "both", silently))
	s.pass(7 * time.Second)
	equal(s, s.advised("both", AdviceTimeWarning).Left, 5*time.Second)
	none[Advice](s, "ben")
	s.pass(8 * time.Second)
	s.released("cop", EndMaxDuration)
	s.advised("ben", AdviceTimeWarning)
	none[Released](s, "ben")
	s.pass(5 * time.Second)
	s.released("ben", EndMaxDuration)

	s.forget()
	s.must(s.call("ann", fire, inEmergency))
	s.pass(29 * time.Second)
	none[Released](s, "ann", "ben")
}

func TestCallEndsOnItsGroupsConditions(t *testing.T) {
	leave := func(id EndpointID) func(*scene) { return func(s *scene) { s.must(Leave{s.on(id, fire)}) } }
	for name, c := range map[string]struct {
		ending         Ending
		harmless, last func(*scene)
		reason         EndReason
	}{
		"last":        {Ending{}, func(s *scene) { leave("ann")(s); leave("cat")(s) }, leave("ben"), EndDeserted},
		"second-last": {Ending{MinParticipants: 2}, leave("ann"), leave("cat"), EndTooFew},
		"initiator":   {Ending{WithInitiator: true}, leave("cat"), leave("ann"), EndInitiatorLeft},
		"affiliated":  {Ending{MinAffiliated: 3}, leave("cat"), func(s *scene) { s.must(Affiliate{Endpoint: "cat"}) }, EndTooFew},
	} {
		t.Run(name, func(t *testing.T) {
			s := inCall(t, func(g *Group) { g.Ending = c.ending }, "ann", "ben", "cat")
			c.harmless(s)
			none[CallEnded](s, "")
			c.last(s)
			equal(s, last[CallEnded](s, "").Reason, c.reason)
		})
	}
}

func TestDispatcherEndsACall(t *testing.T) {
	s := newScene(t, nil, "ann", "radio")
	s.must(s.radioKeys("unit", false))
	s.refused(EndCall{"ann", fire}, ErrNoEndRight)
	s.must(EndCall{Operator("chief"), fire})
	s.released("ann", EndOrdered)
	s.floor("radio", "revoked the call was ended")
}

func TestAreasRouteCallsToTheLocalDispatcher(t *testing.T) {
	s := stage(t, func(d *plan) {
		d.Areas = []Area{{Name: "town", Shape: town, Dispatcher: "cop", Group: police}}
		d.Service.LocalDispatcher, d.Service.DefaultDispatcher = "local", "chief"
	}, "ann", "ben", "cop", "chief")
	s.at(here, "ann")
	s.must(s.privately("ann", "local"))
	equal(s, last[Invite](s, "cop").Call.Caller.ID, "ann")
	s.must(s.privately("ben", "local"))
	equal(s, last[Invite](s, "chief").Call.Caller.ID, "ben")

	s.refused(s.call("ben", "local"), ErrNoDispatcher)
	s.must(s.call("ann", "local"))
	s.heard(police, "ann", "cop")
	s.pass(time.Minute)
	s.affiliated("ann", fire)
	s.must(RaiseAlert{Endpoint: "ann", Group: "local"})
	equal(s, last[Alert](s, "cop").From.ID, "ann")
	s.must(CancelAlert{Endpoint: "ann", Group: "local"})
	equal(s, last[Alert](s, "cop").Active, false)
	s.affiliated("ann", fire)
}
