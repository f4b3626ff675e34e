package hwtests

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

func (s *site) ringingAt(p *rig.Phone) (call *client.Call) {
	s.t.Helper()
	eventually(s.t, "a call rang", func() bool {
		if calls := p.Calls(); slices.ContainsFunc(calls, (*client.Call).Ringing) {
			call = calls[slices.IndexFunc(calls, (*client.Call).Ringing)]
		}
		return call != nil
	})
	return call
}

func TestAudioWaitsForARequiredMemberToAnswerByHand(t *testing.T) {
	s := newSite(t, "acknowledged: {required: [dave], timeout: 0s}")
	s.AddUser("dave", "groups: [fire1]", "manual_answer: true")
	s.AddUser("erin", "groups: [fire1]", "setup_tone: false")
	s.start()
	alice, dave, erin := s.handset("alice"), s.handset("dave"), s.handset("erin")
	talked := background(func() error { return alice.Talk(s.ctx, fire1, briefly, false) })
	if missing := s.wasAdvised(alice, mcptt.AdviceWaiting).Users; len(missing) != 1 || missing[0].ID != userID("dave") {
		t.Errorf("the call waits for %+v", missing)
	}
	if byHand, quiet := wasTold[mcptt.Invite](s, dave, nil), wasTold[mcptt.Invite](s, erin, nil); !byHand.Manual || !byHand.Tone || quiet.Manual || quiet.Tone {
		t.Errorf("dave was sent %+v, and erin %+v", byHand, quiet)
	}
	s.ringingAt(dave).Answer()
	check(t, talked())
	s.heardBriefly("alice", fire1, dave, erin)
}

func TestWaitingCallIsCancelledOrProceedsOrIsAbandoned(t *testing.T) {
	s := newSite(t, "acknowledged: {required: [dave], timeout: 0s}")
	s.AddGroup("fire2", "acknowledged: {summoned: [carol], timeout: 1s, abandon: true}")
	s.AddUser("dave", "groups: [fire1, fire2]", "manual_answer: true")
	s.start()
	alice, dave := s.handset("alice"), s.handset("dave")
	s.refusesCall(dave, fire2, client.CallOptions{}, 480, "112")
	if missing := s.wasAdvised(dave, mcptt.AdviceMissing).Users; len(missing) != 1 || missing[0].Alias != "CAROL" {
		t.Errorf("%+v were missing", missing)
	}

	refusedWith(t, alice.Proceed(s.ctx, fire1), 481, "")
	waiting, giveUp := context.WithCancel(s.ctx)
	first := background(func() error { _, err := alice.Join(waiting, fire1, client.CallOptions{}); return err })
	s.wasAdvised(alice, mcptt.AdviceWaiting)
	if giveUp(); !errors.Is(first(), context.Canceled) {
		t.Fatalf("the call gave %v", first())
	}
	s.wasReleased(dave, mcptt.EndInitiatorLeft)

	again := alice.Notices()
	second := background(func() error { _, err := alice.Join(s.ctx, fire1, client.CallOptions{}); return err })
	await(s, again, func(n mcptt.Advice) bool { return n.Kind == mcptt.AdviceWaiting })
	s.ringingAt(dave).HangUp(s.ctx)
	check(t, alice.Proceed(s.ctx, fire1))
	if check(t, second()); !wasTold[mcptt.Accepted](s, alice, nil).Incomplete {
		t.Error("alice was not warned that the call went ahead without dave")
	}
}

func TestCallsAreWarnedOfTheirMaximumDurationAndEnded(t *testing.T) {
	s := serviceSite(t, "max_duration: 2s")
	s.AddSection("service: {duration_warning: 1s, private_max_duration: 2s}")
	s.start()
	alice, bob := s.handset("alice"), s.handset("bob")
	s.enter(alice, fire1, client.CallOptions{})
	private := background(func() error {
		_, err := alice.Join(s.ctx, client.Private(userID("bob")), client.CallOptions{Manual: true})
		return err
	})
	s.ringingAt(bob).Answer()
	check(t, private())
	for _, group := range []string{fire1, client.Private(userID("alice"))} {
		wasTold(s, bob, func(n mcptt.Advice) bool {
			return n.Kind == mcptt.AdviceTimeWarning && n.Group == group && n.Left == time.Second
		})
		wasTold(s, bob, func(n mcptt.Released) bool { return n.Reason == mcptt.EndMaxDuration && n.Leg.Group == group })
	}
}

func TestChatCallInvitesNobody(t *testing.T) {
	s := serviceSite(t, "kind: chat")
	s.AddGroup("fire2")
	s.AddUser("dave", "groups: [fire1, fire2]")
	s.start()
	alice, bob, dave := s.handset("alice"), s.handset("bob"), s.handset("dave")
	s.refusesCall(dave, fire1, client.CallOptions{Kind: mcptt.Prearranged}, 404, "118")
	s.refusesCall(dave, fire2, client.CallOptions{Kind: mcptt.Chat}, 404, "117")
	s.enter(bob, fire1, client.CallOptions{})
	check(t, alice.Talk(s.ctx, fire1, briefly, false))
	if s.heardBriefly("alice", fire1, bob); toldSoFar[mcptt.Invite](dave, nil) {
		t.Error("dave was invited")
	}
}

func TestLocalDispatcherIsFoundByPosition(t *testing.T) {
	s := serviceSite(t)
	s.AddGroup("fire2")
	s.AddUser("dave", "groups: [fire2]")
	s.AddSection("areas: [{name: depot, dispatcher: dave, group: fire2, " + depotShape + "}]")
	s.start()
	alice, dave, local := s.handset("alice"), s.handset("dave"), userID("local-dispatcher")
	alice.Move(acrossTheRiver)
	s.refusesCall(alice, client.Private(local), client.CallOptions{}, 403, "145")
	alice.Move(atTheDepot)
	check(t, alice.Talk(s.ctx, client.Private(local), briefly, false))
	s.heardBriefly("alice", client.Private(userID("alice")), dave)
	check(t, alice.Talk(s.ctx, local, briefly, false))
	if s.heardBriefly("alice", fire2, dave); alice.Call(fire2) == nil {
		t.Error("alice was not told which group she is on")
	}
}

func TestOverriddenTalkerGoesOnAndIsHeard(t *testing.T) {
	s := serviceSite(t, "dual_talker: true", "hear_both: [dispatcher]")
	s.AddUser("dave", "groups: [fire1]", "type: dispatcher")
	s.start()
	alice, bob, chief, dave := s.handset("alice"), s.handset("bob"), s.handset("chief"), s.handset("dave")
	turn := must(alice.Press(s.ctx, fire1, false))(t)
	must(chief.Press(s.ctx, fire1, false))(t)
	wasTold(s, alice, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorTaken && n.Dual })
	over := func(n mcptt.Floor) bool { return n.Dual && n.Talker.ID == userID("chief") }
	if both, one := wasTold(s, dave, over), wasTold(s, bob, over); both.Overridden == nil || both.Overridden.ID != userID("alice") || one.Overridden != nil {
		t.Errorf("dave was told %+v, and bob %+v", both, one)
	}
	check(t, turn.Send(s.ctx, must(briefly.Encode(turn.Format()))(t), rig.Network{}))
	check(t, s.handset("boss").EndCall(s.ctx, fire1))
	if score := must(briefly.Compare(must(must(dave.Hear(s.ctx))(t).Clip())(t)))(t); score.STOI < leastSTOI {
		t.Errorf("dave did not hear the overridden talker: %+v", score)
	}
}

func TestCallQueuesForCapacityAndIsPreempted(t *testing.T) {
	s := serviceSite(t)
	s.AddGroup("fire2")
	s.AddUser("dave", "groups: [fire2]")
	s.AddUser("erin", "groups: [fire2]")
	s.AddSection("sites: [{name: hill, networks: [127.0.0.0/8], max_legs: 2}]")
	s.start()
	alice, bob, dave, erin := s.handset("alice"), s.handset("bob"), s.handset("dave"), s.handset("erin")
	first := s.enter(alice, fire1, client.CallOptions{})
	talked := background(func() error { return dave.Talk(s.ctx, fire2, briefly, false) })
	s.wasAdvised(dave, mcptt.AdviceQueued)
	check(t, s.handset("boss").EndCall(s.ctx, first.Group()))
	s.wasAdvised(dave, mcptt.AdvicePermitted)
	check(t, talked())
	s.heardBriefly("dave", fire2, erin)

	carol := s.handset("carol")
	must(alice.Press(s.ctx, fire1, true))(t)
	s.wasReleased(erin, mcptt.EndPreempted)
	s.wasAdvised(carol, mcptt.AdviceNoResources)
	want := mcptt.Bearer{ResourcePriority: "mcpttp.15", DSCP: 44, ARP: 2, QCI: 65}
	if got := wasTold(s, bob, func(n mcptt.Invite) bool { return n.Call.EmergencyBy != nil }).Call.Bearer; got != want {
		t.Errorf("the emergency has the bearer %+v", got)
	}
}

func TestBroadcastReachesItsAreaAndTakesNoReply(t *testing.T) {
	s := serviceSite(t)
	s.AddUser("dave", "groups: [fire1]", "rights: [broadcast]")
	s.start()
	alice, bob, dave := s.handset("alice"), s.handset("bob"), s.handset("dave")
	check(t, alice.Locate(s.ctx, atTheDepot))
	check(t, bob.Locate(s.ctx, acrossTheRiver))
	options := client.CallOptions{Broadcast: true, Area: &mcptt.Shape{Centre: &atTheDepot, Radius: 500}}
	s.refusesCall(alice, fire1, options, 403, "119")
	turn := must(dave.PressWith(s.ctx, fire1, options))(t)
	wasTold(s, alice, func(n mcptt.Floor) bool { return n.Broadcast && n.ListenOnly })
	refusedWith(t, alice.Watch(s.ctx, fire1), 403, "105")
	s.deniesFloor(alice, fire1, mcptt.CauseListenOnly)
	check(t, turn.Send(s.ctx, must(briefly.Encode(turn.Format()))(t), rig.Network{}))
	turn.Release()
	s.heardBriefly("dave", fire1, alice)
	if s.wasReleased(alice, mcptt.EndFinished); toldSoFar[mcptt.Invite](bob, nil) {
		t.Error("the broadcast reached bob, outside its area")
	}
}

func TestSystemCallEndsRoutineCalls(t *testing.T) {
	s := serviceSite(t)
	s.AddGroup("all", "kind: system", "subgroups: [fire1]", "ends_calls: true", "setup_wait: 10s")
	s.AddUser("dave", "groups: [all]", "rights: [broadcast]")
	s.start()
	alice, bob, dave, all := s.handset("alice"), s.handset("bob"), s.handset("dave"), rig.GroupID("all")
	wasTold(s, bob, func(n mcptt.Affiliated) bool { return slices.Contains(n.Groups, all) })
	s.enter(alice, fire1, client.CallOptions{})
	check(t, dave.Talk(s.ctx, all, briefly, false))
	s.wasReleased(alice, mcptt.EndOutranked)
	wasTold(s, bob, func(n mcptt.Floor) bool { return n.System && n.Broadcast })
	s.heardBriefly("dave", all, alice, bob)
}
