package server

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/mcptt/internal/sipstack"
)

// FuzzRequest sends one request from a device that is signed in, at the address of a trusted IMS core. The site is on
// virtual time and has no SIP socket. Its pipes pass for UDP, so it never dials a port that the input names.
func FuzzRequest(f *testing.F) {
	const own = "REGISTER sip:test SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK2\r\nFrom: <sip:cat@test>;tag=2\r\nTo: <sip:cat@test>\r\nCall-ID: own\r\n" +
		"CSeq: 1 REGISTER\r\nContact: <sip:cat@a>;+sip.instance=\"<urn:gsma:imei:1>\"\r\nContent-Length: 0\r\n\r\n"
	add := func(method, to, headers string, content payload) {
		f.Add(method, "From: <sip:ann@test>;tag=1\r\nTo: <sip:"+to+"@test>\r\nContact: <sip:ann@127.0.0.1>\r\n"+headers+"Content-Type: "+content.kind, content.text)
	}
	add("REGISTER", "cat", "Expires: 600\r\n", payload{"message/sip", own})
	add("REGISTER", "ann", `Authorization: Digest username="ann",realm="test",nonce="1.a",uri="sip:test",response="0",qop=auth,nc=00000001,cnonce="b"`+"\r\n", payload{"text/plain", ""})
	add("MESSAGE", "fire", "P-Asserted-Identity: <tel:+15550100>, \"Ann\" <sip:ann@test>\r\n", info(alertOn))
	add("MESSAGE", "fire", "", info(alertOn))
	add("INVITE", "fire", "Session-Expires: 90;refresher=uac\r\nSupported: timer, 100rel\r\nResource-Priority: mcpttp.15\r\n", (&phone{media: 9}).plainOffer(indication("emergency", true)))
	add("SUBSCRIBE", "ann", "Event: xcap-diff\r\nExpires: 60\r\n", payload{"application/resource-lists+xml", `<resource-lists><list><entry uri="a/b"/></list></resource-lists>`})
	add("PUBLISH", "ann", "Event: presence\r\nExpires: 4294967295\r\n", payload{"application/pidf+xml", `<presence entity="sip:ann@test"><tuple id="a"><status><affiliation group="` + fire + `"/></status></tuple></presence>`})
	fuzztest.Run(f, 20, func(t *testing.T, method, headers, content string) {
		if strings.Contains(content, "m=application") {
			t.Skip("floor control reads a real socket, which would stop the clock")
		}
		synctest.Test(t, func(t *testing.T) {
			s := startSite(t, func(c *Config, _ *sipstack.Limits) {
				c.Listen, c.ListenTLS, c.Access.Cores = netip.AddrPort{}, netip.AddrPort{}, []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
				c.Access.Documents = func(string, []string) (string, map[string]string) { return "/xcap/", map[string]string{"a/b": "1"} }
			}, func(s *Server) { s.ports.Address = netip.MustParseAddr("127.0.0.1") })
			ann := s.signedIn("ann", "udp")
			_ = ann.conn.SetWriteDeadline(time.Now().Add(time.Minute))
			fmt.Fprintf(ann.conn, "%s %s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK1\r\nCall-ID: 1\r\nCSeq: 1 %[1]s\r\n%[4]s\r\nContent-Length: %[5]d\r\n\r\n%[6]s",
				method, fire, ann.conn.LocalAddr(), headers, len(content), content)
			time.Sleep(time.Second)
			s.signedIn("ben", "udp").message(alertOn)
			if _, alert := s.standing(); !alert {
				t.Error("an alert no longer gets through")
			}
		})
	})
}
