package hwtests

import (
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

// clientLine runs crosspatch client on the site, with commands separated by bars.
func (s *site) clientLine(user, commands string, flags ...string) *exec.Cmd {
	args := slices.Concat([]string{"client", "--server", s.SIP.String(), "--user", user, "--password", s.Password, "--codec", "pcmu"}, flags)
	for _, command := range strings.FieldsFunc(commands, func(r rune) bool { return r == '|' }) {
		args = append(args, "--do", command)
	}
	return crosspatch(s.t, args...)
}

// atThePrompt starts a client, and returns a way to type at it.
func (s *site) atThePrompt(user string, flags ...string) (*process, func(line string)) {
	cmd := s.clientLine(user, "", flags...)
	keyboard := must(cmd.StdinPipe())(s.t)
	p := launch(s.t, cmd)
	p.await(s.t, "is listening")
	return p, func(line string) { must(io.WriteString(keyboard, line+"\n"))(s.t) }
}

func brieflyOnDisk(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "briefly.wav")
	check(t, briefly.Write(path))
	return path
}

func TestClientProgramAnswersProceedsAndRegroups(t *testing.T) {
	s := newSite(t, "alias: Fire One", "acknowledged: {summoned: [carol], timeout: 0s}")
	s.AddGroup("fire2", "setup_wait: 10s")
	s.AddUser("dave", "groups: [fire1, fire2]", "manual_answer: true")
	s.AddUser("boss", "alias: Boss", "groups: [fire1]", everyRight)
	s.start()
	dave, typed := s.atThePrompt("dave", "--device", "engine5")
	alice, wav := s.handset("alice"), brieflyOnDisk(t)
	boss := launch(t, s.clientLine("boss", "watch fire1|talk "+wav+"|await dave|proceed|end"))
	dave.await(t, "rings for the call on Fire One from Boss; answer or decline [tone]")
	typed("answer")
	check(t, boss.wait())
	wantText(t, boss.printed(), "Fire One: waiting for required members [CAROL]", "[without required members]", "in the call on Fire One: Boss")
	s.heardBriefly("boss", fire1, alice)
	dave.await(t, "the call on Fire One ended: ended by a dispatcher")

	output(t, s.clientLine("boss", `regroup both groups=fire1,fire2 template=fire2 "alias=All Fire"|await regrouped into|peril `+wav+"|cancel-peril|stun engine5"))
	s.heardBriefly("boss", rig.GroupID("both"), alice)
	for _, line := range []string{"is regrouped into All Fire (both) by Boss [Fire One + fire2]", "joins an IMMINENT PERIL call on All Fire", "this device is stunned"} {
		dave.await(t, line)
	}
	dave.stop(t)
	wantText(t, output(t, s.clientLine("boss", "admin devices", "--api", "http://"+s.http)), "engine5", "stunned")
}

func TestClientProgramIsOverheardWithAndWithoutNotice(t *testing.T) {
	s := serviceSite(t)
	s.start()
	alice, typed := s.atThePrompt("alice", "--surroundings", brieflyOnDisk(t))
	boss, line := s.handset("boss"), client.Ambient(userID("alice"))
	s.refusesCall(s.handset("bob"), line, client.CallOptions{Ambient: mcptt.AmbientRemote}, 403, "154")
	// overhear listens for a while, since a microphone never ends by itself.
	overhear := func(hangUp func()) {
		t.Helper()
		check(t, wait(s.ctx, (briefly.Length()*3/2).String()))
		hangUp()
		heard := must(must(boss.Hear(s.ctx))(t).Clip())(t)
		heard.PCM = heard.PCM[:min(len(heard.PCM), len(briefly.At(heard.Rate).PCM))]
		if score := must(briefly.Compare(heard))(t); score.STOI < leastSTOI {
			t.Errorf("boss did not hear alice's surroundings: %+v", score)
		}
	}
	s.enter(boss, line, client.CallOptions{Ambient: mcptt.AmbientRemote, Unnoticed: true})
	typed("calls")
	alice.await(t, "calls: 0")
	overhear(func() { boss.Call(line).HangUp(s.ctx) })
	if shown := alice.printed(); strings.Contains(shown, "ambient") || strings.Contains(shown, "Boss") {
		t.Errorf("alice could notice:\n%s", shown)
	}

	typed("be-heard boss")
	wasTold(s, boss, func(n mcptt.Invite) bool { return n.Call.Ambient == mcptt.AmbientLocal })
	overhear(func() { typed("hangup") })

	s.enter(boss, line, client.CallOptions{Ambient: mcptt.AmbientRemote})
	alice.await(t, "is being listened to by Boss [tone]")
	alice.stop(t)
}

func TestClientProgramKeepsItsEmergencyStateAndAlertsWithoutAPassword(t *testing.T) {
	s := serviceSite(t)
	s.AddUser("dave", "groups: [fire1]", "receipt_style: silent", "incoming_style: visual")
	s.AddSection("service: {open_alert_group: fire1}")
	s.start()
	bob := s.handset("bob")
	if shown := output(t, s.clientLine("dave", "alert", "--location", "-33.86,151.2")); strings.Contains(shown, "alert") {
		t.Errorf("a silent alert showed:\n%s", shown)
	}
	wasTold(s, bob, func(n mcptt.Alert) bool { return n.From.Location != nil })
	wantText(t, output(t, s.clientLine("walker", "alert")), "received the alert as unverified")
	wantText(t, output(t, s.clientLine("dave", "await walker|groups|alerts|cancel-alert")),
		"from walker (unverified) (sip:walker.127.0.0.1@unverified.invalid)\n", "this device is enabled [in emergency]", "as participant [chosen, affiliated]")
	wasTold(s, bob, func(n mcptt.Alert) bool { return !n.Active && n.From.ID == userID("dave") })
}
