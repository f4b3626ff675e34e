package hwtests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/mcptt"
)

// storedSite writes the site file, and returns it with the arguments that run it on a data directory.
func (s *site) storedSite() (file, data string, args []string) {
	s.SIP, s.http = rig.FreeAddress(), rig.FreeAddress().String()
	file, data = filepath.Join(s.t.TempDir(), "site.yaml"), s.t.TempDir()
	check(s.t, os.WriteFile(file, []byte(s.Site(s.SIP.String(), s.http)), 0o600))
	return file, data, []string{"run", "--config", file, "--data", data}
}

func (s *site) serve(cmd *exec.Cmd) *process {
	s.t.Helper()
	p := launch(s.t, cmd)
	s.ctx = limited(s.t)
	p.await(s.t, `"serving"`)
	return p
}

func (p *process) killNow(t *testing.T) {
	check(t, p.cmd.Process.Kill())
	_ = p.wait()
}

func TestKillLosesNothingThatWasAcknowledged(t *testing.T) {
	s := administeredSite(t)
	s.AddGroup("ems")
	s.link("analog", "usrp", "group: fire1")
	_, data, args := s.storedSite()
	gateway := s.serve(crosspatch(t, args...))
	stolen := s.Account("carol")
	stolen.Device = "stolen"
	must(s.SignIn(s.ctx, stolen))(t)
	backup := strings.TrimPrefix(s.administer("backup"), "path: ")
	// Each is killed on the heels of its acknowledgement.
	for _, step := range [][4]string{
		{"root", "devices stun stolen", "devices", "stolen CAROL stunned"},
		{"root", "users add dora password=x groups=ems", "users", "dora"},
		{"root", "regroups add incident groups=fire1,ems", "regroups", "sip:incident@"},
		{"alice", "emergencies raise fire1", "emergencies", "emergency " + fire1 + " ALICE"},
		{"bob", "alerts raise fire1", "alerts", "alert " + fire1 + " BOB"},
		{"root", "mute analog transmit", "links", "MUTED"},
	} {
		output(t, s.adminLine(step[0], step[1]))
		gateway.killNow(t)
		gateway = s.serve(crosspatch(t, args...))
		wantText(t, s.administer(step[2]), step[3])
	}
	await(s, s.phone("chief").AllNotices(), func(n mcptt.Alert) bool { return n.Active && n.From.ID == "sip:bob@"+rig.Domain })
	wantText(t, s.administer("audit"), "create users/dora", "stun stolen", "raise emergency")

	// This kill falls among writes.
	acknowledged := make(chan string, 1000)
	writing := background(func() (err error) {
		defer close(acknowledged)
		for i := 0; err == nil && i < cap(acknowledged); i++ {
			if err = s.adminLine("root", fmt.Sprintf("groups add g%d-x", i)).Run(); err == nil {
				acknowledged <- fmt.Sprintf("g%d-x", i)
			}
		}
		return err
	})
	names := []string{<-acknowledged, <-acknowledged, <-acknowledged}
	gateway.killNow(t)
	_ = writing()
	for name := range acknowledged {
		names = append(names, name)
	}
	gateway = s.serve(crosspatch(t, args...))
	wantText(t, s.administer("groups"), append(names, "g2-x")...)

	gateway.stop(t)
	s.adminFails(5, "root", "groups", "is the gateway running?")
	wantText(t, s.administer("restore "+backup+" --data "+data), "Restored")
	s.serve(crosspatch(t, args...))
	if users := s.administer("users"); strings.Contains(users, "dora") {
		t.Errorf("the restored store has a later user: %s", users)
	}
}

func TestReloadAndLiveChangesDropNoCall(t *testing.T) {
	s := administeredSite(t)
	radio := s.link("analog", "usrp", "group: fire1")
	file, _, args := s.storedSite()
	gateway := s.serve(crosspatch(t, args...))
	check(t, s.AwaitLinks(s.ctx))
	alice, bob := s.phone("alice"), s.phone("bob")
	reload := func(text, logged string) {
		check(t, os.WriteFile(file, []byte(text), 0o600))
		check(t, gateway.cmd.Process.Signal(syscall.SIGHUP))
		gateway.await(t, logged)
	}
	said := sentences.Get("tanker").Clip
	talked := background(func() error { return alice.Talk(s.ctx, fire1, said, false) })
	s.awaitMetric(`link_keyed{link="analog"}`, 1)
	s.AddUser("dora", "groups: [fire1]")
	sound := s.Site(s.SIP.String(), s.http)
	reload(sound, `"reloaded"`)
	s.administer("groups set fire1 priority=120")
	reload(sound+"usres: []\n", `unknown key \"usres\"`)
	check(t, talked())
	sameSpeech(t, said, must(bob.Hear(s.ctx))(t).Hearing)
	sameSpeech(t, said, must(radio.Hear(s.ctx))(t).Hearing)
	s.phone("dora")
	if calls := s.metric(`calls_total{group="` + fire1 + `"}`); calls != 1 {
		t.Errorf("there were %v calls", calls)
	}
	gateway.stop(t)
}

// The disk is a small tmpfs in a mount namespace that only the gateway is in.
func TestFullDiskStopsChangesButNotVoiceOrEmergencies(t *testing.T) {
	s := administeredSite(t)
	if tool(t, "unshare", "-rm", "mount", "-t", "tmpfs", "tmpfs", t.TempDir()).Run() != nil {
		lacking(t, "user and mount namespaces")
	}
	_, data, args := s.storedSite()
	script := `mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@"`
	gateway := s.serve(tool(t, "unshare", append([]string{"-rm", "sh", "-c", script, data, must(build())(t)}, args...)...))
	inside := fmt.Sprintf("/proc/%d/root%s", gateway.cmd.Process.Pid, data)
	s.administer("audit") // which waits for what is still being written
	if err := os.WriteFile(filepath.Join(inside, "filler"), make([]byte, 2<<20), 0o600); err == nil {
		t.Fatal("the disk did not fill")
	}
	s.adminFails(5, "root", "groups add ems", "nothing was changed")
	s.adminFails(4, "root", "groups get ems", "there is no groups/ems")
	s.awaitMetric(`alarm_active{alarm="store_unwritable",link=""}`, 1)
	alice, bob := s.phone("alice"), s.phone("bob")
	said := sentences.Get("check").Clip
	check(t, alice.Talk(s.ctx, fire1, said, true))
	sameSpeech(t, said, must(bob.Hear(s.ctx))(t).Hearing)
	wantText(t, string(must(s.adminLine("bob", "alerts raise fire1").CombinedOutput())(t)), "a restart now would forget it")

	check(t, os.Remove(filepath.Join(inside, "filler")))
	eventually(t, "the alarm cleared", func() bool { _, page := s.get("/readyz"); return !strings.Contains(page, "store_unwritable") })
	stored := must(os.ReadFile(filepath.Join(inside, "crosspatch.db")))(t)
	gateway.killNow(t)
	check(t, os.WriteFile(filepath.Join(data, "crosspatch.db"), stored, 0o600))
	s.serve(crosspatch(t, args...))
	wantText(t, s.administer("status"), "ALICE BOB")
	wantText(t, s.administer("audit"), "emergency raised")
}
