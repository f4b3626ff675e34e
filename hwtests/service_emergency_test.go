package hwtests

import (
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

func TestPerilRaisesTheCallsPriorityUntilItIsCancelled(t *testing.T) {
	s := serviceSite(t)
	s.AddUser("dave", "groups: [fire1]", "rights: [peril]")
	s.start()
	alice, dave, chief := s.handset("alice"), s.handset("dave"), s.handset("chief")
	refusedWith(t, s.enter(chief, fire1, client.CallOptions{}).UpgradeToPeril(s.ctx), 403, "100")
	notices := alice.Notices()
	check(t, dave.TalkWith(s.ctx, fire1, briefly, client.CallOptions{Peril: true}))
	if raised := await[mcptt.Updated](s, notices, nil).Call; raised.Class != mcptt.ClassPeril || raised.Bearer.ResourcePriority != "mcpttp.14" {
		t.Errorf("the call became %+v", raised)
	}
	wasTold(s, alice, func(n mcptt.Peril) bool { return n.Active && n.By.ID == userID("dave") })
	wasTold(s, alice, func(n mcptt.Floor) bool { return n.Peril && !n.Emergency })
	s.heardBriefly("dave", fire1, alice)
	wasTold(s, s.handset("bob"), func(n mcptt.Invite) bool { return n.Call.PerilBy != nil && n.Call.EmergencyBy == nil })

	refusedWith(t, alice.CancelPeril(s.ctx, fire1), 403, "100")
	check(t, dave.CancelPeril(s.ctx, fire1))
	await(s, notices, func(n mcptt.Updated) bool { return n.Call.Bearer.ResourcePriority == "mcpttq.4" })
	await(s, notices, func(n mcptt.Peril) bool { return !n.Active && n.By.ID == userID("dave") })
}

func TestDeviceKeepsItsEmergencyStateAndUsesItsEmergencyGroup(t *testing.T) {
	s := serviceSite(t)
	s.AddGroup("fire2", "setup_wait: 10s")
	s.AddUser("dave", "groups: [fire1]", "emergency_group: fire2")
	s.AddUser("erin", "groups: [fire2]", "manual_answer: true", "setup_tone: false")
	s.start()
	alice, dave, erin := s.handset("alice"), s.handset("dave"), s.handset("erin")
	check(t, dave.Alert(s.ctx, fire1, nil))
	wasTold(s, erin, func(n mcptt.Alert) bool { return n.Group == fire2 })
	dave.Close()

	dave = s.handset("dave")
	wasTold(s, dave, func(n mcptt.Profile) bool { return n.Emergency })
	check(t, dave.Talk(s.ctx, fire1, briefly, false))
	if !s.heardBriefly("dave", fire1, alice).Emergency {
		t.Error("dave's routine press was no emergency")
	}
	dave.Call(fire1).HangUp(s.ctx)
	check(t, dave.Talk(s.ctx, fire1, briefly, true))
	if !s.heardBriefly("dave", fire2, erin).Emergency || !wasTold[mcptt.Invite](s, erin, nil).Tone {
		t.Error("erin was called as if it were routine")
	}
	notices := dave.Notices()
	check(t, dave.CancelEmergency(s.ctx, fire1))
	await(s, notices, func(n mcptt.Profile) bool { return !n.Emergency })
	wasTold(s, erin, func(n mcptt.Emergency) bool { return !n.Active && n.Group == fire2 })
	check(t, dave.Talk(s.ctx, fire1, briefly, false))
	if s.heardBriefly("dave", fire1, alice).Emergency {
		t.Error("dave is still in emergency")
	}
}

func TestAlertsComeInEachUsersStyleAndFromZonesAndStrangers(t *testing.T) {
	s := serviceSite(t)
	s.AddUser("dave", "groups: [fire1]", "receipt_style: silent", "alert_styles: [visual]")
	s.AddSection("service: {open_alert_group: fire1}\nzones: [{name: gas, group: fire1, tell_member: true, dispatchers: [boss], cancel_on_leaving: true, " + depotShape + "}]")
	s.start()
	alice, dave, boss := s.handset("alice"), s.handset("dave"), s.handset("boss")
	refusedWith(t, dave.Prefer(s.ctx, mcptt.Preferences{Incoming: mcptt.StyleSilent}), 403, "100")
	check(t, dave.Prefer(s.ctx, mcptt.Preferences{Incoming: mcptt.StyleVisual}))
	check(t, dave.Alert(s.ctx, "", nil))
	wasTold(s, dave, func(n mcptt.Alert) bool { return n.Receipt && n.Style == mcptt.StyleSilent })
	wasTold(s, alice, func(n mcptt.Alert) bool { return n.From.ID == userID("dave") && n.Style == mcptt.StyleAudible })

	stranger := s.Account("walker")
	stranger.Location = &acrossTheRiver
	check(t, client.OpenAlert(s.ctx, stranger))
	if n := wasTold(s, dave, func(n mcptt.Alert) bool { return n.Unverified }); n.Style != mcptt.StyleVisual || n.From.Location == nil || n.From.Alias != "walker (unverified)" {
		t.Errorf("the stranger's alert came as %+v", n)
	}

	for _, where := range []mcptt.Location{atTheDepot, acrossTheRiver} {
		check(t, alice.Locate(s.ctx, where))
		for _, p := range []*rig.Phone{alice, boss} {
			wasTold(s, p, func(n mcptt.Alert) bool {
				return n.Zone == "gas" && n.From.ID == userID("alice") && n.Active == (where == atTheDepot)
			})
		}
	}
}
