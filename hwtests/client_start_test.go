package hwtests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
)

// startedSite is known to its clients only by its web address.
type startedSite struct {
	t              *testing.T
	url, authority string
	file           string
	gateway        *process
}

func startByAddress(t *testing.T, scheme string) startedSite {
	t.Parallel()
	must(build())(t)
	signer, web, dir := newAuthority(t), rig.FreeAddress().String(), t.TempDir()
	certificate, key := signer.issue("gateway")
	path := filepath.Join(dir, "site.yaml")
	check(t, os.WriteFile(path, fmt.Appendf(nil, `domain: county.example
tls: {certificate: %q, key: %q}
sip: {listen: %q, tls: {listen: %q}}
http: {listen: %q, tls: %t}
service: {open_alert_group: tactical}
groups: [{name: tactical, encrypted: true, setup_wait: 10s}]
users:
  - {name: alice, password: pw-alice, groups: [tactical], rights: [recordings, regroup]}
  - {name: bob, password: pw-bob, groups: [tactical]}
`, certificate, key, rig.FreeAddress(), rig.FreeAddress(), web, scheme == "https"), 0o600))
	return startedSite{t: t, url: scheme + "://" + web, authority: signer.file, file: path}.withNewStore()
}

func (s startedSite) withNewStore() startedSite {
	s.gateway = launch(s.t, crosspatch(s.t, "run", "--config", s.file, "--data", s.t.TempDir()))
	s.gateway.await(s.t, `"serving"`)
	return s
}

func (s startedSite) client(user, password string, more ...string) *exec.Cmd {
	return crosspatch(s.t, append([]string{"client", "--start", s.url, "--ca", s.authority, "--user", user, "--password", password}, more...)...)
}

func TestClientThatCannotSignInFromItsStartAddressStillAlerts(t *testing.T) {
	s := startByAddress(t, "https")
	bob := launch(t, s.client("bob", "pw-bob", "--for", "5m"))
	bob.await(t, "affiliated to:")
	wantText(t, output(t, s.client("alice", "forgotten", "--do", "alert")), "received the alert as unverified")
	bob.await(t, "alice (unverified)")
}

func TestClientShowsThatItIsSignedOutAndReplacesATokenThatTheGatewayHasForgotten(t *testing.T) {
	s := startByAddress(t, "https")
	bob := launch(t, s.client("bob", "pw-bob", "--for", "5m"))
	bob.await(t, "affiliated to:")
	s.gateway.stop(t)
	bob.await(t, "NOT SIGNED IN")
	s.withNewStore()
	bob.await(t, "signed in again")
}

func TestEncryptedGroupsRecordingStaysOffPlainHTTP(t *testing.T) {
	s := startByAddress(t, "http")
	launch(t, s.client("bob", "pw-bob", "--for", "5m")).await(t, "affiliated to:")
	output(t, s.client("alice", "pw-alice", "--do", "talk", "--do", "hangup",
		"--do", "regroup squad users=bob template=tactical", "--do", "group squad", "--do", "talk"))
	get := func(path string) string {
		return output(t, tool(t, "curl", "--silent", "--noproxy", "*", "--user", "alice:pw-alice", s.url+"/api/v1/recordings"+path))
	}
	eventually(t, "the recording", func() bool { return strings.Contains(get("/2"), `"complete"`) })
	for _, path := range []string{"/1/audio", "/1/export", "/2/audio"} {
		if !strings.Contains(get(path), "requires encryption") {
			t.Errorf("%s was served", path)
		}
	}
}
