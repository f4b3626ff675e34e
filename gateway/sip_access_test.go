package gateway

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

type procedure struct {
	name, method, target string
	elements             []string
	parts                []content
	headers              []string
	// open procedures take no right, and those that cross take no agency.
	open, crosses bool
}

func (p procedure) body(more ...string) content {
	return together(append([]content{about(p.target, slices.Concat(p.elements, more)...)}, p.parts...)...)
}

func procedures(t *testing.T) []procedure {
	_, port, _ := strings.Cut(silentPeer(t), ":")
	offer := []content{{"application/sdp", fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %s RTP/AVP 0\r\nm=application %[1]s udp MCPTT\r\n", port)}}
	toAlice := append([]content{resources("sip:alice@example.org")}, offer...)
	session := func(kind string, more ...string) []string {
		return append(more, "<session-type>"+kind+"</session-type>")
	}
	action := func(name string) []content {
		return []content{{"application/vnd.crosspatch+json", `{"action":"` + name + `"}`}}
	}
	regroup := func(action string) []content {
		return []content{{"application/vnd.3gpp.mcptt-regroup+xml", `<mcpttregroup><mcpttregroup-Params><mcptt-regroup-uri>sip:incident@example.org</mcptt-regroup-uri>` +
			`<users-for-regroup><user>sip:alice@example.org</user></users-for-regroup><regroup-action>` + action + `</regroup-action></mcpttregroup-Params></mcpttregroup>`}}
	}
	affiliation := []content{{"application/pidf+xml", `<presence><tuple id="1"><status><affiliation group="sip:fire1@example.org"/></status></tuple></presence>`}}
	location := []content{{"application/vnd.3gpp.mcptt-location-info+xml", `<location-info><Report><CurrentLocation><CurrentCoordinate><longitude>1</longitude><latitude>1</latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`}}
	return []procedure{
		{name: "sign in", method: "REGISTER", open: true, crosses: true},
		{name: "authorise", method: "PUBLISH", headers: []string{"Event: poc-settings"}, open: true, crosses: true},
		{name: "affiliate", method: "PUBLISH", parts: affiliation, headers: []string{"Event: presence"}},
		{name: "watch affiliations", method: "SUBSCRIBE", target: "chief", headers: []string{"Event: presence"}},
		{name: "watch documents", method: "SUBSCRIBE", parts: []content{resources(fireGroup)}, headers: []string{"Event: xcap-diff"}},
		{name: "report a location", method: "MESSAGE", parts: location, open: true, crosses: true},
		{name: "set preferences", method: "MESSAGE", parts: []content{{"application/vnd.crosspatch+json", `{"preferences":{"monitoring":["sip:fire1@example.org"]}}`}}, crosses: true},
		{name: "text", method: "MESSAGE", target: "fire1", parts: []content{{"text/plain", "go"}}},
		{name: "private call", method: "INVITE", elements: session("private"), parts: toAlice, crosses: true},
		{name: "ambient listening", method: "INVITE", elements: session("ambient-listening", "<anyExt><ambient-listening-type>remote-init</ambient-listening-type></anyExt>"), parts: toAlice},
		{name: "discreet listening", method: "MESSAGE", target: "alice", parts: action("listen")},
		{name: "broadcast", method: "INVITE", target: "fire1", elements: session("prearranged", raised("broadcast")), parts: offer},
		{name: "group call", method: "INVITE", target: "fire1", elements: session("prearranged"), parts: offer},
		{name: "watch a call", method: "SUBSCRIBE", target: "fire1", headers: []string{"Event: conference"}},
		{name: "end a call", method: "MESSAGE", target: "fire1", parts: action("end")},
		{name: "imminent peril", method: "INVITE", target: "fire1", elements: session("prearranged", raised("imminentperil")), parts: offer},
		{name: "cancel a peril", method: "MESSAGE", target: "fire1", elements: []string{cancelled("imminentperil")}},
		{name: "emergency call", method: "INVITE", target: "fire1", elements: session("prearranged", raised("emergency")), parts: offer},
		{name: "cancel an emergency", method: "MESSAGE", target: "fire1", elements: []string{cancelled("emergency")}},
		{name: "alert", method: "MESSAGE", target: "fire1", elements: []string{raised("alert")}},
		{name: "cancel an alert", method: "MESSAGE", target: "fire1", elements: []string{cancelled("alert"), element("originated-by", "sip:chief@example.org")}},
		{name: "regroup", method: "MESSAGE", parts: regroup("create")},
		{name: "remove a regroup", method: "MESSAGE", parts: regroup("remove")},
		{name: "order a radio", method: "MESSAGE", target: "alice", elements: []string{"<anyExt><order>inhibit</order></anyExt>"}},
		{name: "stun", method: "MESSAGE", elements: []string{element("mcptt-request-uri", "alice")}, parts: action("stun")},
		{name: "revive", method: "MESSAGE", elements: []string{element("mcptt-request-uri", "alice")}, parts: action("revive")},
		{name: "kill", method: "MESSAGE", elements: []string{element("mcptt-request-uri", "alice")}, parts: action("kill")},
		{name: "sign out everywhere", method: "REGISTER", headers: []string{"Contact: *", "Expires: 0"}, open: true, crosses: true},
	}
}

// Each procedure is last tried by the chief, who may: so it is refused for the reason meant, and what the next undoes stands.
func TestEverySIPProcedureChecksCredentialRightAgencyAndIdentity(t *testing.T) {
	r := startCounty(t)
	r.want(200, "root", "PATCH /groups/fire1", `{"codecs":["pcmu"]}`)
	alice := r.rawPhone("alice")
	holds(t, "signing in", alice.proving("REGISTER", "pw-alice", about("", element("mcptt-client-id", "alice"))), "SIP/2.0 200")
	go func() { // she declines what she is offered
		for buffer := make([]byte, 1<<16); ; {
			_ = alice.conn.SetReadDeadline(time.Time{})
			n, err := alice.conn.Read(buffer)
			if err != nil {
				return
			}
			alice.turnDown(string(buffer[:n]))
		}
	}()
	phones, tokens := map[string]*rawPhone{}, map[string]string{}
	for _, name := range []string{"chief", "nobody", "sheriff"} {
		phones[name], tokens[name] = r.rawPhone(name), r.token(name, handsetScopes)
		phones[name].signIn()
	}
	stranger, expired, forAPI := r.rawPhone("chief"), r.resign(tokens["chief"], -time.Second), r.token("chief", "crosspatch:api")
	stale := stranger.answer(fmt.Sprintf(`nonce="%x-00"`, time.Now().Add(-time.Hour).Unix()), "MESSAGE", "pw-chief")
	for _, p := range procedures(t) {
		try := func(what, want string, phone *rawPhone, body content, headers ...string) {
			if p.method == "REGISTER" && phone != stranger {
				headers = append(headers, "Authorization: Bearer "+tokens[phone.name])
			}
			if answer := phone.ask(p.method, body, append(headers, p.headers...)...); !regexp.MustCompile(`(?s)^SIP/2.0 ` + want).MatchString(answer) {
				t.Errorf("%s with %s: want %s, got %.14s %s", p.name, what, want, answer, header(answer, "Warning"))
			}
		}
		try("no credential", "401", stranger, p.body())
		try("a stale nonce", "401.*stale=true", stranger, p.body(), stale)
		try("an expired token", "403.*101 the access token has expired", stranger, p.body(element("mcptt-access-token", expired)))
		try("a token for the API", "403.*lacks the scope", stranger, p.body(element("mcptt-access-token", forAPI)))
		try("another user's token", "403.*another user's", stranger, p.body(element("mcptt-access-token", tokens["sheriff"])))
		try("another user's identity", "403.*names another user", phones["nobody"], p.body(element("mcptt-calling-user-id", "sip:chief@example.org")))
		if !p.open {
			try("the wrong role", "40[34]", phones["nobody"], p.body())
		}
		if !p.crosses {
			try("the wrong agency", "40[34]", phones["sheriff"], p.body())
			phones["sheriff"].ask("MESSAGE", about("", cancelled("alert"))) // a refused emergency became an alert on their own group
		}
		try("every right", "(20[02]|480)", phones["chief"], p.body(element("mcptt-calling-user-id", "sip:chief@example.org")))
	}
}

func TestEmergencyInAnothersNameIsRaisedInTheSendersOwn(t *testing.T) {
	r := startCounty(t)
	phone := r.rawPhone("alice")
	phone.signIn()
	holds(t, "the alert", phone.ask("MESSAGE", about("fire1", raised("alert"), element("mcptt-calling-user-id", "sip:chief@example.org"))), "SIP/2.0 403")
	r.want(200, "root", "GET /alerts", "", "sip:alice", "!sip:chief")
}

func TestDigestAlgorithmsFollowTheSite(t *testing.T) {
	for setting, offered := range map[string][]string{"by-client": {"MD5"}, "both": {"SHA-256", "MD5"}, "sha-256": {"SHA-256"}} {
		t.Run(setting, func(t *testing.T) {
			phone := startCounty(t, "signin: {digest: "+setting+"}").rawPhone("alice")
			challenged := phone.ask("REGISTER", content{})
			if got := regexp.MustCompile(`SHA-256|MD5`).FindAllString(challenged, -1); !slices.Equal(got, offered) {
				t.Errorf("offered %v", got)
			}
			nonce := regexp.MustCompile(`nonce=".*?"`).FindString(challenged)
			holds(t, "SHA-256", phone.ask("REGISTER", content{}, phone.answer(nonce+"SHA-256", "REGISTER", "pw-alice")), "SIP/2.0 200")
			holds(t, "a wrong password", phone.ask("REGISTER", content{}, phone.answer(nonce+"SHA-256", "REGISTER", "guess")), "SIP/2.0 403")
			holds(t, "MD5", phone.ask("REGISTER", content{}, phone.answer(nonce, "REGISTER", "pw-alice")), map[bool]string{true: "SIP/2.0 403", false: "SIP/2.0 200"}[setting == "sha-256"])
			holds(t, "asking for it", header(phone.ask("REGISTER", content{}, `Authorization: Digest username="alice", nonce="", response="", algorithm=SHA-256`), "WWW-Authenticate"), "SHA-256")
			phone.signIn()
			phone.running.signIn("chief")
		})
	}
}

func TestSharedFlowProvesNothing(t *testing.T) {
	r := startCounty(t)
	proxy := r.rawPhone("alice")
	behind := func(host string) []string {
		return []string{"Via: SIP/2.0/UDP 10.0.0.2:5060;received=" + host + ";branch=z9hG4bK1", "Contact: <sip:alice@10.0.0.2>"}
	}
	for _, host := range []string{"127.0.1.1", "127.0.1.2"} {
		proxy.callID = host
		holds(t, "signing in", proxy.proving("REGISTER", "pw-alice", content{}, behind(host)...), "SIP/2.0 200")
	}
	r.want(200, "root", "GET /devices", "", "127.0.1.1", "127.0.1.2")
	alert := about("fire1", raised("alert"))
	holds(t, "the proxy's own request", proxy.ask("MESSAGE", alert), "SIP/2.0 401")
	overheard := proxy.answer(header(proxy.ask("MESSAGE", alert, behind("127.0.1.1")...), "WWW-Authenticate"), "MESSAGE", "pw-alice")
	holds(t, "a neighbour's replay", proxy.ask("MESSAGE", alert, append(behind("127.0.1.3"), overheard)...), "SIP/2.0 401")
	for tries := 0; !strings.Contains(proxy.proving("MESSAGE", "guess", alert, behind("127.0.1.3")...), "too many"); tries++ {
		if tries > 8 {
			t.Fatal("a neighbour's guessing is not slowed")
		}
	}
	r.want(200, "root", "GET /alerts", "", "!alice")
	holds(t, "her alert", proxy.proving("MESSAGE", "pw-alice", alert, behind("127.0.1.1")...), "SIP/2.0 200")
	r.want(200, "root", "GET /alerts", "", "alice")
}

func TestSiteCanHaveEveryRequestChallenged(t *testing.T) {
	phone := startCounty(t, "signin: {always_challenge: true}").rawPhone("alice")
	phone.signIn()
	holds(t, "her alert", phone.proving("MESSAGE", "pw-alice", about("fire1", raised("alert"))), "SIP/2.0 200")
}

func TestTrustedCoreRegistersAndATokenSaysWhoItIs(t *testing.T) {
	recorded, err := os.ReadFile("../../shared/data/mcptt/sip/clearwater-third-party-register.sip")
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("this needs the capture in ../shared/data")
	}
	check(t, err)
	r := startCounty(t, "signin: {ims_cores: [127.0.0.1]}")
	core := r.rawPhone("user000001")
	register := func(branch string, changes ...string) string {
		changes = append(changes, "TCP 192.0.2.9:5052;rport;branch=z9hG4bK", "UDP "+core.conn.LocalAddr().String()+";rport;branch=z9hG4bK"+branch,
			"Contact: <sip:sprout:5054;transport=tcp>", "Contact: <sip:"+core.conn.LocalAddr().String()+">")
		return core.send(strings.NewReplacer(changes...).Replace(string(recorded)))
	}
	asserted, alert := "P-Asserted-Identity: <tel:+15550100>, \"One\" <sip:user000001@example.com>", about("fire1", raised("alert"))
	publish := func(name string) string {
		return core.ask("PUBLISH", bearing(r.token(name, handsetScopes)), asserted, "Event: poc-settings")
	}
	holds(t, "a token before REGISTER", publish("alice"), "SIP/2.0 403")
	holds(t, "REGISTER", register("a"), "SIP/2.0 200", "Expires: 300")
	holds(t, "an alert before the token", core.ask("MESSAGE", alert, asserted), "SIP/2.0 403", "101")
	holds(t, "the token", publish("alice"), "SIP/2.0 200")
	holds(t, "a refresh", register("b", "CSeq: 1 ", "CSeq: 91 "), "SIP/2.0 200")
	holds(t, "an alert with no word from the core", core.ask("MESSAGE", alert), "SIP/2.0 401")
	holds(t, "an alert", core.ask("MESSAGE", alert, asserted), "SIP/2.0 200")
	r.want(200, "root", "GET /alerts", "", "sip:alice@example.org")
	holds(t, "an alert with an old token", core.ask("MESSAGE", alert, asserted, "Authorization: Bearer "+r.resign(r.token("alice", handsetScopes), -time.Second)), "SIP/2.0 200")
	holds(t, "the way back", header(core.await("MESSAGE sip:user000001@example.com"), "To"), "user000001@example.com")

	holds(t, "the next user", publish("chief"), "SIP/2.0 200")
	signedIn := func(want int) {
		if t.Helper(); r.sip.Devices() != want {
			t.Errorf("%d devices are signed in, not %d", r.sip.Devices(), want)
		}
	}
	signedIn(1)
	holds(t, "the end", register("c", "CSeq: 1 ", "CSeq: 92 ", "Expires: 300", "Expires: 0"), "SIP/2.0 200")
	signedIn(0)

	own := bearing(r.token("alice", handsetScopes))
	inner := fmt.Sprintf("REGISTER sip:ims.example SIP/2.0\r\nCall-ID: 1\r\nContact: <sip:10.0.0.2>;+sip.instance=\"<urn:crosspatch:engine5>\"\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", own.kind, len(own.text), own.text)
	holds(t, "a token inside REGISTER", core.ask("REGISTER", together(content{"message/sip", inner}, content{"message/sip", "SIP/2.0 200 OK\r\n\r\n"}), "From: <sip:scscf>;tag=1"), "SIP/2.0 200")
	r.want(200, "root", "GET /devices", "", "engine5")
}

func TestOnlyATrustedCoreIsBelieved(t *testing.T) {
	r := startCounty(t, "signin: {ims_cores: [127.0.0.2]}")
	stranger := r.rawPhone("alice", "P-Asserted-Identity: <sip:alice@example.org>")
	r.signIn("alice")
	holds(t, "REGISTER", stranger.ask("REGISTER", content{}, "From: <sip:scscf>;tag=1"), "SIP/2.0 401")
	holds(t, "an alert", stranger.ask("MESSAGE", about("fire1", raised("alert"))), "SIP/2.0 401")
}

func TestTokenThatHasRunOutHoldsNoEmergencyBack(t *testing.T) {
	r := startCounty(t)
	token := r.token("alice", handsetScopes)
	expired := "Authorization: Bearer " + r.resign(token, -time.Second)
	direct := r.rawPhone("alice")
	direct.signIn()
	holds(t, "a routine request", direct.ask("MESSAGE", about("fire1", cancelled("alert")), expired), "SIP/2.0 403", "expired")
	holds(t, "her emergency", direct.ask("MESSAGE", about("fire1", raised("emergency")), expired), "SIP/2.0 200")
	r.want(200, "root", "GET /emergencies", "", "sip:alice@")

	proxy, alert := r.rawPhone("alice"), about("fire2", raised("alert"))
	via := func(host string) string {
		return "Via: SIP/2.0/UDP 10.0.0.2:5060;received=" + host + ";branch=z9hG4bK1"
	}
	brief := "Authorization: Bearer " + r.resign(token, 3*time.Second)
	holds(t, "signing in", proxy.ask("REGISTER", content{}, via("127.0.1.1"), brief), "SIP/2.0 200")
	for !strings.Contains(proxy.ask("MESSAGE", about("fire2", cancelled("alert")), via("127.0.1.1"), brief), "expired") {
		time.Sleep(100 * time.Millisecond)
	}
	holds(t, "a neighbour's replay", proxy.ask("MESSAGE", alert, via("127.0.1.3"), brief), "SIP/2.0 403")
	holds(t, "a token that she never gave", proxy.ask("MESSAGE", alert, via("127.0.1.1"), expired), "SIP/2.0 403")
	r.want(200, "root", "GET /alerts", "", "!alice")
	holds(t, "her alert behind a proxy", proxy.ask("MESSAGE", alert, via("127.0.1.1"), brief), "SIP/2.0 200")
	r.want(200, "root", "GET /alerts", "", "sip:alice@")
}

func TestGuessingSparesADeviceThatChangesItsFlow(t *testing.T) {
	r := startCounty(t)
	phone, stranger := r.rawPhone("alice"), r.rawPhone("alice")
	phone.signIn()
	guess := func() {
		for tries := 0; !strings.Contains(stranger.proving("REGISTER", "guess", content{}), "too many"); tries++ {
			if tries > 8 {
				t.Fatal("guessing is not slowed")
			}
		}
	}
	guess()
	large := r.rawPhone("alice", fmt.Sprintf("Contact: <sip:alice@%s>", phone.conn.LocalAddr()))
	holds(t, "her alert from another port", large.proving("MESSAGE", "pw-alice", about("fire1", raised("alert"))), "SIP/2.0 200")
	r.want(200, "root", "GET /alerts", "", "sip:alice@")
	guess()
	reconnected := r.rawPhone("alice")
	reconnected.callID, reconnected.sequence = phone.callID, phone.sequence
	reconnected.signIn()
}
