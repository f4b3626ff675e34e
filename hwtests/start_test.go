package hwtests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
)

// The group takes only SRTP, so the client must have learnt the TLS address too.
func TestClientGoesFromAStartAddressAndAPasswordToACall(t *testing.T) {
	s := secureSite{site: newSite(t, "alias: Fire One", "encrypted: true", "setup_wait: 10s"), authority: newAuthority(t), tls: rig.FreeAddress()}
	certificate, key := s.authority.issue("gateway")
	s.AddUser("zed", "id: sip:unit-26@example.net", "groups: [fire1]")
	s.AddSection(fmt.Sprintf("tls: {certificate: %q, key: %q}", certificate, key))
	start, dir := "https://"+rig.FreeAddress().String(), t.TempDir()
	text := strings.Replace(s.Site("127.0.0.1:0", strings.TrimPrefix(start, "https://")), "\nsip: {", fmt.Sprintf("\nsip: {service: sip:ptt@example.org, tls: {listen: %q}, ", s.tls), 1)
	check(t, os.WriteFile(filepath.Join(dir, "site.yaml"), []byte(text), 0o600))
	gateway := launch(t, crosspatch(t, "run", "--config", filepath.Join(dir, "site.yaml"), "--log-level", "debug"))
	s.ctx = limited(t)
	gateway.await(t, `"serving"`)

	bob, said := s.phoneAt(s.tls, "tls", "bob"), sentences.Get("onscene").Clip
	check(t, said.Write(filepath.Join(dir, "said.wav")))
	zed := func(password string) (string, error) {
		printed, err := crosspatch(t, "client", "--start", start, "--ca", s.authority.file, "--user", "zed", "--password", password, "--say", filepath.Join(dir, "said.wav")).CombinedOutput()
		return string(printed), err
	}
	if printed, err := zed("a-wrong-guess"); err == nil || !strings.Contains(printed, "wrong user name or password") {
		t.Errorf("a wrong password gave %v: %s", err, printed)
	}
	wantText(t, must(zed(s.Password))(t), "sip:unit-26@example.net", "Fire One")
	s.hears(bob, said)

	wantText(t, output(t, crosspatch(t, "admin", "--url", start, "--ca", s.authority.file, "--user", "zed", "--password", s.Password, "status")), "fire1")
	for _, secret := range []string{s.Password, "a-wrong-guess", "eyJ"} {
		if strings.Contains(gateway.printed(), secret) {
			t.Errorf("the log holds %q", secret)
		}
	}
}
