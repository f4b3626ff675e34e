package hwtests

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

// secureSite is a site whose binary serves SIP over TLS too.
type secureSite struct {
	*site
	authority *authority
	tls       netip.AddrPort
}

func (s *site) startWithTLS(host string) secureSite {
	s.t.Helper()
	at := func() netip.AddrPort { return netip.AddrPortFrom(netip.MustParseAddr(host), rig.FreeAddress().Port()) }
	secure := secureSite{site: s, authority: newAuthority(s.t), tls: at()}
	certificate, key := secure.authority.issue("gateway")
	s.AddSection(fmt.Sprintf("tls: {certificate: %q, key: %q}", certificate, key))
	s.SIP, s.http = at(), rig.FreeAddress().String()
	text := strings.Replace(s.Site(s.SIP.String(), s.http), "\nsip: {", fmt.Sprintf("\nsip: {tls: {listen: %q}, ", secure.tls), 1)
	text = strings.Replace(text, "\nhttp: {", "\nhttp: {tls: false, ", 1)
	path := filepath.Join(s.t.TempDir(), "site.yaml")
	check(s.t, os.WriteFile(path, []byte(text), 0o600))
	p := launch(s.t, crosspatch(s.t, "run", "--config", path))
	s.ctx = limited(s.t)
	p.await(s.t, `"serving"`)
	check(s.t, s.AwaitLinks(s.ctx))
	return secure
}

func (s secureSite) phoneAt(server netip.AddrPort, transport, name string) *rig.Phone {
	s.t.Helper()
	account := s.Account(name)
	if account.Server, account.TCP = server, transport == "tcp"; transport == "tls" {
		account.TLS = &tls.Config{RootCAs: s.authority.pool}
	}
	return must(s.SignIn(s.ctx, account, transcode.PCMU.Formats()...))(s.t)
}

func (s secureSite) hears(phone *rig.Phone, said rig.Clip) {
	s.t.Helper()
	select {
	case heard := <-phone.Heard():
		sameSpeech(s.t, said, heard.Hearing)
	case <-s.ctx.Done():
		s.t.Fatal("nothing was heard")
	}
}

// kamailio starts that proxy in front of one of the gateway's transports.
func (s secureSite) kamailio(transport string) (plain, secure netip.AddrPort) {
	t, gateway := s.t, s.SIP
	if transport == "tls" {
		gateway = s.tls
	}
	plain, secure = rig.FreeAddress(), rig.FreeAddress()
	certificate, key := s.authority.issue("proxy")
	config := strings.NewReplacer(
		"HERE_TLS", secure.String(), "HERE", plain.String(), "GATEWAY_PORT", fmt.Sprint(gateway.Port()),
		"GATEWAY", fmt.Sprintf("sip:%s;transport=%s", gateway, transport), "CERTIFICATE", certificate, "KEY", key, "AUTHORITY", s.authority.file,
	).Replace(string(must(os.ReadFile("testdata/kamailio.cfg"))(t)))
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "kamailio.cfg"), []byte(config), 0o600))
	cmd := tool(t, "/usr/sbin/kamailio", "-f", filepath.Join(dir, "kamailio.cfg"), "-DD", "-E", "-Y", dir, "-w", dir)
	// Its workers outlive a parent that is killed.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	launch(t, cmd)
	eventually(t, "Kamailio answered", func() bool {
		conn, err := tls.DialWithDialer(&net.Dialer{Timeout: patience}, "tcp", secure.String(), &tls.Config{RootCAs: s.authority.pool})
		return err == nil && conn.Close() == nil
	})
	return plain, secure
}

func TestCallsCompleteThroughKamailio(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			s := newSite(t, "setup_wait: 10s").startWithTLS("127.0.0.1")
			plain, secure := s.kamailio(transport)
			var alice, bob *rig.Phone
			if transport == "tls" {
				alice, bob = s.phoneAt(secure, "tls", "alice"), s.phoneAt(secure, "tls", "bob")
			} else {
				alice, bob = s.phoneAt(plain, "udp", "alice"), s.phoneAt(plain, "tcp", "bob")
			}
			// A second device of the same user, on the same flow, whose own hop is in the clear.
			spare := s.phoneAt(plain, "udp", "bob")
			notices, said := bob.AllNotices(), sentences.Get("onscene").Clip
			check(t, alice.Talk(s.ctx, fire1, said, false))
			s.hears(bob, said)
			s.hears(spare, said)
			if got, want := []bool{bob.Call(fire1).Encrypted(), spare.Call(fire1).Encrypted()}, []bool{transport == "tls", false}; !slices.Equal(got, want) {
				t.Errorf("encrypted: %v, want %v", got, want)
			}

			check(t, alice.Call(fire1).Upgrade(s.ctx))
			await(s.site, notices, func(n mcptt.Updated) bool { return n.Call.Class == mcptt.ClassEmergency }) // only a re-INVITE brings this
			check(t, alice.CancelEmergency(s.ctx, fire1))
			check(t, alice.Alert(s.ctx, fire1, nil))
			await(s.site, notices, func(n mcptt.Alert) bool { return n.Active })

			private := must(alice.Join(s.ctx, client.Private("sip:bob@example.org"), client.CallOptions{}))(t)
			private.HangUp(s.ctx)
			await(s.site, notices, func(n mcptt.Released) bool { return mcptt.IsPrivate(n.Leg.Group) })
		})
	}
}

func TestBaresipOverTLS(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		account, suite string
		dials          bool
	}{
		"invited":      {";mediaenc=srtp-mand", "AEAD_AES_128_GCM", false},
		"dialling":     {";mediaenc=srtp-mand", "AES_CM_128_HMAC_SHA1_80", true},
		"without SRTP": {},
	} {
		t.Run(name, func(t *testing.T) {
			bench := newSite(t, "setup_wait: 10s", "hang_time: 1s", "kind: "+map[bool]string{true: "chat", false: "prearranged"}[c.dials])
			station := bench.link("p25", "dfsi", "talkgroups: {4321: fire1}")
			s, dir, console := bench.startWithTLS("127.0.0.1"), t.TempDir(), rig.FreeAddress()
			phone := baresip(t, dir, fmt.Sprintf(`<sip:bob@example.org;transport=tls>;auth_pass=%s;outbound="sip:%s;transport=tls";answermode=auto;regint=600%s`, s.Password, s.tls, c.account),
				"g711", "sip_cafile "+s.authority.file, "module srtp.so", "module cons.so", "cons_listen "+console.String(), "module ausine.so", "audio_source ausine,400", "ausrc_srate 48000", "ausrc_channels 2")
			s.awaitMetric("devices", 1)
			if c.dials {
				listenUDP(t, "127.0.0.1:0").send(console, []byte("/dial sip:fire1@example.org\n"))
				phone.await(t, "Call established")
			}
			said := sentences.Get("onscene")
			said.PCM = slices.Concat(said.PCM, make([]int16, said.Rate/2)) // baresip keeps the last of it in its jitter buffer
			check(t, station.Talk(s.ctx, sim.Transmission{Talk: lmr.Talk{Talkgroup: 4321, Talker: 77}}, said.Clip))
			// It has no floor control, so its own voice is opened, and only then thrown away.
			s.awaitMetric(`packets_dropped_total{reason="no_floor",source="rtp"}`, 50)
			if bad := s.metric(`packets_dropped_total{reason="unauthentic",source="rtp"}`); bad > 0 {
				t.Errorf("%v of its packets could not be opened", bad)
			}
			listenUDP(t, "127.0.0.1:0").send(console, []byte("/hangup\n"))
			phone.await(t, "terminated")
			phone.stop(t)
			if strings.Contains(phone.printed(), "SRTP is Enabled (cryptosuite="+c.suite) != (c.suite != "") {
				t.Errorf("wanted the suite %q", c.suite)
			}
			if score := must(said.Compare(heardByBaresip(t, dir)))(t); score.STOI < leastSTOI {
				t.Errorf("baresip heard something else: %+v", score)
			}
		})
	}
}

func TestRekeyingOverIPv6LosesNoSpeech(t *testing.T) {
	s := newSite(t, "setup_wait: 10s").startWithTLS("::1")
	alice, bob, carol := s.phoneAt(s.tls, "tls", "alice"), s.phoneAt(s.tls, "tls", "bob"), s.phoneAt(s.SIP, "udp", "carol")
	notices, said := bob.AllNotices(), sentences.Get("onscene").Clip
	talked := background(func() error { return alice.Talk(s.ctx, fire1, said, false) })
	s.awaitFloor(notices, mcptt.FloorTaken)
	eventually(t, "alice was in the call", func() bool { return alice.Call(fire1) != nil })
	for range 5 {
		check(t, alice.Call(fire1).Rekey(s.ctx))
		check(t, bob.Call(fire1).Rekey(s.ctx))
		time.Sleep(100 * time.Millisecond) // spreads the changes over the speech
	}
	check(t, talked())
	s.hears(bob, said)
	s.hears(carol, said)
	s.awaitFloor(notices, mcptt.FloorIdle)
	if _, page := s.get("/metrics"); strings.Contains(page, "unauthentic") || strings.Contains(page, `frames_lost_total{source="rtp"}`) {
		t.Errorf("packets were lost:\n%s", page)
	}
}

func TestEncryptedGroupThroughTheCommandLine(t *testing.T) {
	s := newSite(t, "encrypted: true", "setup_wait: 10s").startWithTLS("127.0.0.1")
	bob, carol := s.phoneAt(s.tls, "tls", "bob"), s.phoneAt(s.SIP, "udp", "carol")
	said, file := sentences.Get("onscene").Clip, filepath.Join(t.TempDir(), "said.wav")
	check(t, said.Write(file))
	alice := func(args ...string) *exec.Cmd {
		return crosspatch(t, append([]string{"client", "--user", "alice", "--password", s.Password, "--tls", "--server", s.tls.String(), "--say", file}, args...)...)
	}
	for want, args := range map[string][]string{"unknown authority": nil, "requires encryption": {"--ca", s.authority.file, "--no-srtp"}} {
		printed, err := alice(args...).CombinedOutput()
		if wantText(t, string(printed), want); err == nil {
			t.Errorf("%v succeeded", args)
		}
	}
	output(t, alice("--ca", s.authority.file))
	s.hears(bob, said)
	await(s.site, carol.AllNotices(), func(n mcptt.Message) bool { return strings.Contains(n.Note.Text, "left out of a call") })
	if len(carol.Calls()) > 0 {
		t.Error("carol is in the call")
	}
}
