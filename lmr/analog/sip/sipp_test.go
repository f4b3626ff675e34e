package sip

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"crosspatch/lmr/analog/internal/streamtest"
	"crosspatch/lmr/internal/linktest"
)

// challenger is a SIPp scenario that refuses with 486 a call whose credentials it has verified, and any other with 403.
const challenger = `<?xml version="1.0"?>
<scenario name="challenger">
<recv request="INVITE"/>
<send><![CDATA[
SIP/2.0 401 Unauthorized
ECHO
WWW-Authenticate: Digest realm="box", nonce="47ebe028", qop="auth", algorithm=MD5
Content-Length: 0
]]></send>
<recv request="ACK"/>
<recv request="INVITE"><action><verifyauth assign_to="valid" username="crosspatch" password="secret"/></action></recv>
<nop test="valid" next="good"/>
<send next="end"><![CDATA[
SIP/2.0 403 Wrong
ECHO
Content-Length: 0
]]></send>
<label id="good"/>
<send><![CDATA[
SIP/2.0 486 Verified
ECHO
Content-Length: 0
]]></send>
<label id="end"/>
<recv request="ACK"/>
</scenario>`

func TestSIPpVerifiesOurDigest(t *testing.T) {
	t.Parallel()
	scenario := filepath.Join(t.TempDir(), "challenger.xml")
	const echo = "[last_Via:]\n[last_From:]\nTo: <sip:box@example.org>;tag=box\n[last_Call-ID:]\n[last_CSeq:]"
	linktest.Must(t, os.WriteFile(scenario, []byte(strings.ReplaceAll(challenger, "ECHO", echo)), 0o600))
	address := streamtest.FreeAddress(t)
	ip := address.Addr().String()
	launch(t, "sipp", "-sf", scenario, "-i", ip, "-p", fmt.Sprint(address.Port()), "-mi", ip, "-ci", ip, "-bind_local", "-nostdin")
	for password, verdict := range map[string]string{"secret": "486", "guess": "403"} {
		s := NewSettings()
		s.Listen, s.Remote, s.Number, s.Password, s.Redial = "127.0.0.1:0", address.String(), "box", password, firstRedial
		_, heard := linktest.Open(t, s)
		linktest.Eventually(t, "SIPp gives "+verdict, func() bool { return strings.Contains(heard.Health().Detail, "refused the call: "+verdict) })
	}
}
