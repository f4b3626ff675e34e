package hwtests

import (
	"context"
	"errors"
	"slices"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

const everyRight = "rights: [emergency, alert, peril, private, broadcast, cancel, control, observe, regroup, discreet, ambient, order]"

var (
	briefly        = sentences.Get("tanker").Clip
	fire2          = rig.GroupID("fire2")
	atTheDepot     = mcptt.Location{Latitude: -33.86, Longitude: 151.2}
	acrossTheRiver = mcptt.Location{Latitude: -33.8, Longitude: 151.2}
)

const depotShape = "centre: {latitude: -33.86, longitude: 151.2}, radius: 500"

func userID(name string) string { return "sip:" + name + "@" + rig.Domain }

// serviceSite is [newSite] with calls that wait for all who are invited, and boss, who has every right and no group.
func serviceSite(t *testing.T, groupKeys ...string) *site {
	s := newSite(t, append(groupKeys, "setup_wait: 10s")...)
	s.AddUser("boss", "alias: Boss", everyRight)
	return s
}

func (s *site) onDevice(user, device string) *rig.Phone {
	s.t.Helper()
	account := s.Account(user)
	account.Device = device
	return must(s.SignIn(s.ctx, account, transcode.PCMU.Formats()...))(s.t)
}

// handset is a user on a device of the same name.
func (s *site) handset(user string) *rig.Phone { s.t.Helper(); return s.onDevice(user, user) }

func (s *site) enter(p *rig.Phone, group string, options client.CallOptions) *client.Call {
	s.t.Helper()
	return must(p.Join(s.ctx, group, options))(s.t)
}

func (s *site) refusesCall(p *rig.Phone, group string, options client.CallOptions, status int, code string) {
	s.t.Helper()
	_, err := p.Join(s.ctx, group, options)
	refusedWith(s.t, err, status, code)
}

// wasTold finds a notice at any time since the phone signed in.
func wasTold[N mcptt.Notice](s *site, p *rig.Phone, matches func(N) bool) N {
	s.t.Helper()
	return await(s, p.AllNotices(), matches)
}

func toldSoFar[N mcptt.Notice](p *rig.Phone, matches func(N) bool) bool {
	now, stop := context.WithCancel(context.Background())
	stop()
	_, err := rig.Await(now, p.AllNotices(), matches)
	return err == nil
}

func (s *site) wasAdvised(p *rig.Phone, kind mcptt.AdviceKind) mcptt.Advice {
	s.t.Helper()
	return wasTold(s, p, func(n mcptt.Advice) bool { return n.Kind == kind })
}

func (s *site) wasReleased(p *rig.Phone, reason mcptt.EndReason) {
	s.t.Helper()
	wasTold(s, p, func(n mcptt.Released) bool { return n.Reason == reason })
}

// heardBriefly checks that the next thing that each phone hears is the clip briefly, from that user on that group.
func (s *site) heardBriefly(user, group string, phones ...*rig.Phone) (last rig.PhoneHearing) {
	s.t.Helper()
	for _, p := range phones {
		if last = must(p.Hear(s.ctx))(s.t); last.Talker.ID != userID(user) || last.Group != group {
			s.t.Fatalf("heard %s on %s, want %s on %s", last.Talker.ID, last.Group, user, group)
		}
		sameSpeech(s.t, briefly, last.Hearing)
	}
	return last
}

func (s *site) deniesFloor(p *rig.Phone, group string, cause mcptt.FloorCause) {
	s.t.Helper()
	if _, err := p.Press(s.ctx, group, false); !errors.Is(err, rig.ErrFloor) {
		s.t.Fatalf("the press gave %v", err)
	}
	wasTold(s, p, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorDenied && n.Cause == cause })
}

func TestStunAndKillTakeEveryUserOfOneDeviceAndNoOtherDevice(t *testing.T) {
	s := serviceSite(t)
	s.start()
	boss, carol := s.handset("boss"), s.handset("carol")
	bobsOwn, bob, alice := s.handset("bob"), s.onDevice("bob", "engine5"), s.onDevice("alice", "engine5")
	check(t, carol.Talk(s.ctx, fire1, briefly, false))
	s.heardBriefly("carol", fire1, bobsOwn, bob, alice)

	refusedWith(t, carol.SetDeviceState(s.ctx, "engine5", mcptt.Stunned), 403, "100")
	check(t, boss.SetDeviceState(s.ctx, "engine5", mcptt.Stunned))
	for _, p := range []*rig.Phone{alice, bob} {
		s.wasReleased(p, mcptt.EndDisabled)
		wasTold(s, p, func(n mcptt.Profile) bool { return n.State == mcptt.Stunned })
		s.refusesCall(p, fire1, client.CallOptions{}, 403, "100 the device is stunned")
	}
	must(bobsOwn.Press(s.ctx, fire1, false))(t).Release()
	revived := alice.Notices()
	check(t, boss.SetDeviceState(s.ctx, "engine5", mcptt.Enabled))
	await[mcptt.Invite](s, revived, nil)

	check(t, boss.SetDeviceState(s.ctx, "engine5", mcptt.Killed))
	wasTold(s, bob, func(n mcptt.SignedOut) bool { return n.Reason == mcptt.ErrKilled })
	s.awaitDevices(3)
	s.refusesCall(bob, fire1, client.CallOptions{}, 403, "101 the device has been killed")
}

func (s *site) awaitDevices(count float64) {
	s.t.Helper()
	eventually(s.t, "the devices were signed out", func() bool { return s.metric("devices") == count })
}

func TestProfileRosterAndBeingAlone(t *testing.T) {
	s := serviceSite(t, "alias: Fire One")
	s.AddGroup("fire2", "kind: chat")
	s.AddGroup("covert", "closed: true")
	s.AddUser("dave", "alias: Dave", "groups: [fire1, fire2]", "affiliate: [fire1]", "types: {fire1: medic}", "listen_only: [fire1]")
	s.start()
	dave, boss := s.handset("dave"), s.handset("boss")
	want := []mcptt.GroupName{
		{ID: fire1, Alias: "Fire One", Kind: mcptt.Prearranged, Priority: 100, Type: "medic", ListenOnly: true},
		{ID: fire2, Alias: "fire2", Kind: mcptt.Chat, Priority: 100, Type: mcptt.DefaultType},
	}
	if got := wasTold[mcptt.Profile](s, dave, nil).Groups; !slices.Equal(got, want) {
		t.Errorf("dave's groups are %+v", got)
	}
	s.wasAdvised(dave, mcptt.AdviceAlone)
	alice := s.handset("alice")
	s.wasAdvised(dave, mcptt.AdviceCompany)

	refusedWith(t, alice.Watch(s.ctx, fire2), 403, "138")
	refusedWith(t, boss.Watch(s.ctx, rig.GroupID("covert")), 404, "113")
	check(t, boss.Watch(s.ctx, fire1))
	s.refusesCall(dave, fire1, client.CallOptions{}, 403, "119")
	must(alice.Press(s.ctx, fire1, false))(t)
	roster := wasTold(s, boss, func(n mcptt.Roster) bool { return len(n.Participants) == 2 })
	if roster.Call == 0 || !slices.Contains(roster.Participants, mcptt.Party{ID: userID("dave"), Alias: "Dave", Type: "medic"}) {
		t.Errorf("the roster is %+v", roster)
	}
	wasTold(s, dave, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorTaken && n.ListenOnly })
	s.deniesFloor(dave, fire1, mcptt.CauseListenOnly)
	later := boss.Notices()
	check(t, boss.EndCall(s.ctx, fire1))
	s.wasReleased(alice, mcptt.EndOrdered)
	await(s, later, func(n mcptt.Roster) bool { return n.Call == 0 })
	check(t, boss.Unwatch(s.ctx, fire1))
}

func TestGroupIsConfinedToItsArea(t *testing.T) {
	s := serviceSite(t, "area: depot")
	s.AddSection("areas: [{name: depot, " + depotShape + "}]")
	s.start()
	alice, bob, carol := s.handset("alice"), s.handset("bob"), s.handset("carol")
	for p, where := range map[*rig.Phone]mcptt.Location{alice: atTheDepot, bob: atTheDepot, carol: acrossTheRiver} {
		check(t, p.Locate(s.ctx, where))
	}
	s.wasAdvised(carol, mcptt.AdviceOutsideArea)
	s.refusesCall(carol, fire1, client.CallOptions{}, 403, "121")
	check(t, alice.Talk(s.ctx, fire1, briefly, false))
	s.heardBriefly("alice", fire1, bob)
	if toldSoFar[mcptt.Invite](carol, nil) {
		t.Error("carol was called from outside the area")
	}
}
