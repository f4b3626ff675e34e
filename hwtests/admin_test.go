package hwtests

import (
	"errors"
	"os/exec"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

func administeredSite(t *testing.T) *site {
	must(build())(t) // before any timer of the gateway's runs
	s := newSite(t, "setup_wait: 10s", "hang_time: 1h")
	s.AddUser("root", "rights: [emergency, alert, peril, private, cancel, control, observe, regroup, discreet, admin]")
	return s
}

func (s *site) adminLine(user, line string) *exec.Cmd {
	return crosspatch(s.t, append([]string{"admin", "--url", s.http, "--user", user, "--password", s.Password}, strings.Fields(line)...)...)
}

// administer returns what the command printed, with single spaces.
func (s *site) administer(line string) string {
	s.t.Helper()
	return strings.Join(strings.Fields(output(s.t, s.adminLine("root", line))), " ")
}

func (s *site) adminFails(code int, user, line, says string) {
	s.t.Helper()
	printed, err := s.adminLine(user, line).CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != code {
		s.t.Fatalf("%s ended with %v, not %d: %s", line, err, code, printed)
	}
	wantText(s.t, string(printed), says)
}

func TestLiveGroupCarriesVoiceToItsNewMembersAndMapping(t *testing.T) {
	s := administeredSite(t)
	p25 := s.link("p25", "dfsi", "talkgroups: {7: fire1}")
	s.start()
	alice := s.phone("alice")
	s.administer("groups add hazmat setup_wait=10s")
	s.administer("users add dora groups=hazmat alias=Dora password=" + s.Password)
	s.administer("groups add-member hazmat alice")
	s.administer("groups set hazmat callers=alice")
	dora := s.phone("dora")
	if _, err := dora.Join(s.ctx, rig.GroupID("hazmat"), client.CallOptions{}); err == nil {
		t.Fatal("a member who is not among the callers started a call")
	}
	s.administer("groups set hazmat callers=")
	s.administer("links set p25 talkgroups.8=hazmat")
	said, sent := sentences.Get("check").Clip, sim.Transmission{}
	sent.Talk.Talkgroup, sent.Talk.Talker = 8, 4242
	check(t, p25.Talk(s.ctx, sent, said))
	sameSpeech(t, said, must(dora.Hear(s.ctx))(t).Hearing)
	sameSpeech(t, said, must(alice.Hear(s.ctx))(t).Hearing)
	s.adminFails(4, "root", "groups set hazmat priority=high", "groups/hazmat.priority")
	s.adminFails(3, "dora", "users", "lacks the admin right")
	s.adminFails(1, "root", "groups set hazmat priority", "KEY=VALUE")
}

func TestLivePriorityAndAgencyRankDecideWhoKeepsCapacity(t *testing.T) {
	for name, change := range map[string]string{"group": "groups set ems priority=101", "agency": "agencies set Ambulance rank=1"} {
		t.Run(name, func(t *testing.T) {
			s := administeredSite(t)
			s.AddSection("agencies: [{name: Ambulance}]\nservice: {max_legs: 2, call_queue_timeout: 10m}")
			s.AddGroup("ems", "agency: Ambulance", "priority: 99", "preempts: true")
			s.AddUser("medic", "groups: [ems]")
			s.AddUser("nurse", "groups: [ems]")
			s.start()
			alice, medic := s.phone("alice"), s.phone("medic")
			s.phone("bob")
			s.phone("nurse")
			must(alice.Press(s.ctx, fire1, false))(t)
			wantText(t, s.administer("calls"), fire1+" routine 100 ALICE")
			pressed := background(func() error { _, err := medic.Press(s.ctx, rig.GroupID("ems"), false); return err })
			await(s, medic.AllNotices(), func(n mcptt.Advice) bool { return n.Kind == mcptt.AdviceQueued })
			s.administer(change)
			check(t, pressed())
			s.awaitMetric(`preemptions_total{what="leg"}`, 1)
		})
	}
}

func TestWhatIsDoneBySIPReachesTheAuditLogAndTheEventStream(t *testing.T) {
	s := administeredSite(t)
	s.start()
	events := launch(t, s.adminLine("root", "events"))
	events.await(t, "ready")
	stolen := s.Account("carol")
	stolen.Device = "stolen"
	must(s.SignIn(s.ctx, stolen))(t)
	root, alice := s.phone("root"), s.phone("alice")
	s.phone("bob")
	check(t, root.SetDeviceState(s.ctx, "stolen", mcptt.Stunned))
	check(t, root.Listen(s.ctx, "sip:bob@"+rig.Domain, true))
	must(alice.Press(s.ctx, fire1, true))(t)
	eventually(t, "the status showed the talker", func() bool {
		alice.Call(fire1).RequestFloor() // a silent talker soon loses it
		return strings.Contains(s.administer("status"), "emergency ALICE ALICE")
	})
	wantText(t, s.administer("status get fire1 --json"), `"participants": [`, `"id": "sip:alice@example.org"`)
	check(t, s.phone("chief").CancelEmergency(s.ctx, fire1))
	s.administer("calls end fire1")
	events.await(t, "call_ended")
	events.stop(t)
	wantText(t, events.printed(), "call_started", "talker  active=yes", "user=ALICE", "emergency  active=no  by=Chief")
	wantText(t, s.administer("audit"), "sip:root@example.org device stunned stolen", "sip:root@example.org start discreet listening sip:bob@",
		"sip:alice@example.org emergency raised", "sip:chief@example.org emergency cancelled", "sip:root@example.org end call")
}
