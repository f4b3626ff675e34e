package hwtests

import (
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

func TestPatchJoinsTwoGroupsUntilItIsTornDown(t *testing.T) {
	s := serviceSite(t)
	s.AddGroup("fire2")
	s.AddUser("dave", "groups: [fire2]")
	s.AddSection("service: {max_regroup_priority: 150}")
	s.start()
	alice, dave, boss := s.handset("alice"), s.handset("dave"), s.handset("boss")
	patch := mcptt.Regroup{ID: rig.GroupID("patch"), Alias: "Both", Groups: []string{fire1, fire2}, Priority: new(uint8(151))}
	refusedWith(t, boss.Regroup(s.ctx, patch), 403, "160")
	*patch.Priority = 150
	refusedWith(t, alice.Regroup(s.ctx, patch), 403, "160")
	check(t, boss.Regroup(s.ctx, patch))
	refusedWith(t, boss.Regroup(s.ctx, patch), 403, "165")
	if n := wasTold[mcptt.Regrouped](s, dave, nil); !n.Active || n.Regroup.Alias != "Both" || len(n.Regroup.Groups) != 2 || n.By.Alias != "Boss" {
		t.Errorf("dave was told %+v", n)
	}
	s.refusesCall(alice, fire1, client.CallOptions{}, 403, "148")
	check(t, alice.Talk(s.ctx, patch.ID, briefly, false))
	s.heardBriefly("alice", patch.ID, dave)
	wasTold(s, dave, func(n mcptt.Floor) bool { return n.Temporary })
	wasTold(s, dave, func(n mcptt.Invite) bool { return n.Call.Priority == 150 })

	refusedWith(t, alice.RemoveRegroup(s.ctx, patch.ID), 403, "161")
	check(t, boss.RemoveRegroup(s.ctx, patch.ID))
	wasTold(s, dave, func(n mcptt.Regrouped) bool { return !n.Active })
	s.enter(alice, fire1, client.CallOptions{})
}

func TestUsersAreRegroupedByAreaAndByPreset(t *testing.T) {
	s := serviceSite(t)
	s.AddSection("presets: [{name: crew, users: [carol], template: fire1}]")
	s.start()
	bob, carol, boss := s.handset("bob"), s.handset("carol"), s.handset("boss")
	check(t, bob.Locate(s.ctx, atTheDepot))
	near, crew := rig.GroupID("near"), rig.GroupID("crew")
	check(t, boss.Regroup(s.ctx, mcptt.Regroup{ID: near, Template: fire1, Area: &mcptt.Shape{Centre: &atTheDepot, Radius: 500}}))
	check(t, boss.Regroup(s.ctx, mcptt.Regroup{ID: crew}))
	for group, member := range map[string]*rig.Phone{near: bob, crew: carol} {
		check(t, boss.Talk(s.ctx, group, briefly, false))
		s.heardBriefly("boss", group, member)
	}
}

func TestDeviceHearsTwoGroupsAtOnceUpToItsLimit(t *testing.T) {
	s := serviceSite(t)
	s.AddGroup("fire2", "setup_wait: 10s")
	s.AddGroup("fire3")
	s.AddUser("dave", "groups: [fire1, fire2, fire3]", "limits: {calls_per_device: 2}")
	s.AddUser("erin", "groups: [fire2]")
	s.start()
	alice, dave, erin := s.handset("alice"), s.handset("dave"), s.handset("erin")
	talked := background(func() error { return alice.Talk(s.ctx, fire1, briefly, false) })
	check(t, erin.Talk(s.ctx, fire2, briefly, false))
	check(t, talked())
	talkers := map[string]string{}
	for range 2 {
		heard := must(dave.Hear(s.ctx))(t)
		talkers[heard.Group] = heard.Talker.ID
		sameSpeech(t, briefly, heard.Hearing)
	}
	if talkers[fire1] != userID("alice") || talkers[fire2] != userID("erin") {
		t.Errorf("dave heard %v", talkers)
	}
	s.refusesCall(dave, rig.GroupID("fire3"), client.CallOptions{}, 486, "103")
}

func TestDiscreetListenerHearsAndIsNotListed(t *testing.T) {
	s := serviceSite(t)
	s.start()
	alice, bob, boss := s.handset("alice"), s.handset("bob"), s.handset("boss")
	refusedWith(t, bob.Listen(s.ctx, userID("alice"), true), 403, "100")
	check(t, boss.Listen(s.ctx, userID("alice"), true))
	s.enter(alice, fire1, client.CallOptions{})
	wasTold(s, boss, func(n mcptt.Invite) bool { return n.Discreet })
	wasTold[mcptt.Floor](s, boss, nil)
	check(t, alice.Watch(s.ctx, fire1))
	check(t, bob.Talk(s.ctx, fire1, briefly, false))
	s.heardBriefly("bob", fire1, boss)
	if listed := wasTold[mcptt.Roster](s, alice, nil).Participants; len(listed) != 2 {
		t.Errorf("alice is shown %+v", listed)
	}
	check(t, boss.Listen(s.ctx, userID("alice"), false))
	s.wasReleased(boss, mcptt.EndFinished)
}
