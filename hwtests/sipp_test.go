package hwtests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/mcptt"
)

// The steps of a SIPp scenario, in which carol calls fire1. A branch is named, so that an ACK or a CANCEL can share it.

func sends(method string, sequence int, branch string, inDialog bool, more string) string {
	target, to := "sip:fire1@example.org", "<sip:fire1@example.org>"
	if method == "REGISTER" {
		target, to = "sip:example.org", "<sip:carol@example.org>"
	} else if inDialog {
		to += "[peer_tag_param]"
	}
	if !strings.Contains(more, "\n\n") {
		more += "Content-Length: 0\n"
	}
	return fmt.Sprintf("<send><![CDATA[\n%s %s SIP/2.0\nVia: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-%s\nFrom: <sip:carol@example.org>;tag=sipp\n"+
		"To: %s\nCall-ID: [call_id]\nCSeq: %d %[1]s\nMax-Forwards: 70\nContact: <sip:carol@[local_ip]:[local_port]>\n%[6]s]]></send>\n", method, target, branch, to, sequence, more)
}

const sippOffer = "Content-Type: application/sdp\nContent-Length: [len]\n\nv=0\no=- 1 1 IN IP[media_ip_type] [media_ip]\ns=-\nc=IN IP[media_ip_type] [media_ip]\nt=0 0\n" +
	"m=audio [media_port] RTP/AVP 0\nm=application 9 udp MCPTT\n"

// gets waits for a status or a method. Each of the patterns must be in the message, and the first group of one is kept as $kept.
func gets(what string, patterns ...string) string {
	kind, checks := "request", ""
	if what[0] <= '9' {
		kind = "response"
	}
	for _, pattern := range patterns {
		checks += fmt.Sprintf(`<ereg regexp="%s" search_in="msg" check_it="true" assign_to="whole,kept"/>`, pattern)
	}
	step := fmt.Sprintf(`<recv %s="%s" auth="%t"><action>%s</action></recv>`+"\n", kind, what, what == "401", checks)
	if kind == "response" {
		return `<recv response="100" optional="true"/>` + step
	}
	return step
}

// answers replies to the request whose headers were kept by keepsRequest.
func answers(status, more string) string {
	if more == "" {
		more = "Content-Length: 0\n"
	}
	return "<send><![CDATA[\nSIP/2.0 " + status + "\n[$kept]\nContact: <sip:carol@[local_ip]:[local_port]>\n" + more + "]]></send>\n"
}

const keepsRequest = `(Via:.*CSeq: [0-9]+ INVITE)`

func (s *site) sipp(transport string, steps ...string) (wait func()) {
	t, dir := s.t, s.t.TempDir()
	signIn := sends("REGISTER", 1, "r1", false, "") + gets("401", "(Digest)") + sends("REGISTER", 2, "r2", false, "[authentication]\n") + gets("200")
	scenario := `<?xml version="1.0"?><scenario name="race">` + signIn + strings.Join(steps, "") + `<Reference variables="whole,kept"/></scenario>`
	check(t, os.WriteFile(filepath.Join(dir, "race.xml"), []byte(scenario), 0o600))
	host := s.SIP.Addr().String()
	cmd := tool(t, "sipp", s.SIP.String(), "-sf", "race.xml", "-m", "1", "-t", transport, "-i", host, "-mi", host, "-ci", "127.0.0.1", "-bind_local", "-nostdin",
		"-p", fmt.Sprint(rig.FreeAddress().Port()), "-au", "carol", "-ap", s.Password, "-auth_uri", "example.org", "-recv_timeout", fmt.Sprint(patience.Milliseconds()))
	cmd.Dir = dir
	p := launch(t, cmd)
	return func() { check(t, p.wait()) }
}

func (s *site) awaitNoCall() {
	eventually(s.t, "the call was over", func() bool { return s.metric(`calls_active{group="`+fire1+`"}`) == 0 })
}

func TestSIPpCancelsAfterAReliableProvisionalResponse(t *testing.T) {
	s := newSite(t, "acknowledged: {minimum: 1, timeout: 10m}")
	s.start()
	s.sipp("u1",
		sends("INVITE", 3, "i", false, "Require: 100rel\n"+sippOffer), gets("183", "(Require: 100rel)", "RSeq: ([0-9]+)"),
		sends("PRACK", 4, "p1", true, "RAck: [$kept] 99 INVITE\n"), gets("481"),
		sends("PRACK", 5, "p2", true, "RAck: [$kept] 3 INVITE\n"), gets("200"),
		sends("CANCEL", 3, "i", false, ""), gets("200", "(3 CANCEL)"), gets("487"), sends("ACK", 3, "i", true, ""),
	)()
	s.awaitNoCall()
}

func TestSIPpCancelsTooLateAndTheCallStands(t *testing.T) {
	s := newSite(t)
	s.start()
	s.sipp("u1",
		sends("INVITE", 3, "i", false, sippOffer), gets("200"),
		sends("CANCEL", 3, "i", false, ""), gets("200", "(3 CANCEL)"), sends("ACK", 3, "a", true, ""),
		sends("BYE", 4, "b", true, ""), gets("200", "(4 BYE)"),
		sends("CANCEL", 5, "unknown", false, ""), gets("481"),
	)()
	s.awaitNoCall()
}

func TestSIPpCrossesOurReinvite(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	s.start()
	alice := s.phone("alice")
	notices := alice.AllNotices()
	done := s.sipp("t1",
		sends("INVITE", 3, "i", false, sippOffer), gets("200"), sends("ACK", 3, "a", true, ""),
		gets("INVITE", "(emergency-ind)", keepsRequest),
		sends("INVITE", 4, "x", true, sippOffer), gets("491"), sends("ACK", 4, "x", true, ""),
		answers("491 Request Pending", ""), gets("ACK"),
		gets("INVITE", "(emergency-ind)", keepsRequest), answers("200 OK", sippOffer), gets("ACK"),
		sends("INVITE", 5, "y", true, sippOffer), gets("200"), sends("ACK", 5, "z", true, ""),
		sends("BYE", 6, "b", true, ""), gets("200", "(6 BYE)"),
	)
	s.awaitFloor(notices, mcptt.FloorIdle)
	check(t, alice.Call(fire1).Upgrade(s.ctx))
	done()
}

func TestSIPpNegotiatesASessionTimerOverIPv6(t *testing.T) {
	s := newSite(t).startWithTLS("::1")
	s.sipp("u1",
		sends("INVITE", 3, "i", false, "Supported: timer\nSession-Expires: 30\n"+sippOffer), gets("422", "(Min-SE: 90)"), sends("ACK", 3, "i", true, ""),
		sends("INVITE", 4, "j", false, "Supported: timer\nSession-Expires: 90\n"+sippOffer),
		gets("200", "(Session-Expires: 90;refresher=uac)", "(Require: timer)", "(c=IN IP6 ::1)"), sends("ACK", 4, "a", true, ""),
		sends("UPDATE", 5, "u", true, "Supported: timer\nSession-Expires: 120;refresher=uas\n"), gets("200", "(Session-Expires: 120;refresher=uas)"),
		sends("BYE", 6, "b", true, ""), gets("200", "(6 BYE)"),
	)()
}
