package gateway

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc/oidctest"
	"golang.org/x/oauth2"
)

// agencyIssuer gives an ID token for the code "NAME NONCE CHALLENGE".
type agencyIssuer struct {
	*httptest.Server
	key     *ecdsa.PrivateKey
	down    atomic.Bool
	fetches atomic.Int32
	section string
}

func newAgencyIssuer(t *testing.T) *agencyIssuer {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	i, documents := &agencyIssuer{key: key}, &oidctest.Server{Algorithms: []string{"ES256"}, PublicKeys: []oidctest.PublicKey{{PublicKey: key.Public(), KeyID: "k", Algorithm: "ES256"}}}
	i.Server = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		code := append(strings.Fields(r.FormValue("code")), "", "", "")
		switch _, secret, _ := r.BasicAuth(); {
		case i.down.Load():
			w.WriteHeader(503)
		case r.URL.Path != "/token":
			i.fetches.Add(1)
			documents.ServeHTTP(w, r)
		case secret != "hush" || oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) != code[2]:
			reply(w, 400, map[string]string{"error": "invalid_grant"})
		default:
			reply(w, 200, map[string]string{"access_token": "opaque", "id_token": i.token(map[string]any{"aud": "console", "badge": code[0], "nonce": code[1]})})
		}
	}))
	t.Cleanup(i.Close)
	documents.SetIssuer(i.URL)
	authority := filepath.Join(t.TempDir(), "issuer.pem")
	check(t, os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: i.Certificate().Raw}), 0o600))
	i.section = fmt.Sprintf("signin: {issuer: %q, authority: %q, audience: ptt, claim: badge, console_client_id: console, console_client_secret: hush}", i.URL, authority)
	return i
}

func (i *agencyIssuer) token(changes map[string]any) string {
	claims := map[string]any{"iss": i.URL, "aud": "ptt", "sub": "1", "exp": time.Now().Add(time.Hour).Unix(), "badge": "alice"}
	maps.Copy(claims, changes)
	text, _ := json.Marshal(claims)
	return oidctest.SignIDToken(i.key, "k", "ES256", string(text))
}

func TestAgencysOwnIssuerSignsUsersIn(t *testing.T) {
	issuer := newAgencyIssuer(t)
	issuer.down.Store(true)
	r := startCounty(t, issuer.section)
	with := func(name string, value any) string {
		return issuer.token(map[string]any{"scp": []string{"crosspatch:api", "3gpp:mc:ptt_service"}, name: value})
	}
	r.wantToken(503, with("badge", "alice"), "cannot be reached")
	r.want(200, "root", "GET /alarms", "", "issuer_down")
	issuer.down.Store(false)
	r.want(201, "root", "POST /users", `{"name":"medic","groups":["fire1"]}`)
	r.wantToken(200, with("badge", "sip:medic@example.org"), "medic")
	r.want(200, "root", "GET /alarms", "", "!issuer_down")
	holds(t, "the start", r.fetch("/start", nil).text, issuer.URL+"/auth", issuer.URL+"/token")
	holds(t, "REGISTER", r.rawPhone("medic").ask("REGISTER", bearing(with("badge", "medic"))), "SIP/2.0 200")
	holds(t, "no password", r.rawPhone("medic").proving("REGISTER", "", content{}), "SIP/2.0 403")
	if status, _ := r.try("", "GET /me", "", "Authorization", "Basic bWVkaWM6"); status != 401 {
		t.Errorf("an empty password gave %d", status)
	}
	r.wantToken(401, with("aud", "payroll"), "not valid")
	r.wantToken(401, with("iss", "https://elsewhere.example"), "not valid")
	r.wantToken(401, with("exp", 1), "expired")
	r.wantToken(401, with("badge", "stranger"), "no user")
	r.wantToken(403, with("scp", "openid"), "scope")
	holds(t, "the built-in provider", r.fetch("/idms/keys", nil).text, "!RS256")

	forger := newAgencyIssuer(t)
	for range 50 {
		r.wantToken(401, forger.token(map[string]any{"iss": issuer.URL, "scope": "crosspatch:api"}), "not valid")
	}
	if fetches := issuer.fetches.Load(); fetches > 20 {
		t.Errorf("forged tokens cost the issuer %d requests", fetches)
	}
	issuer.down.Store(true)
	r.wantToken(200, with("badge", "alice"), "alice")
}

func TestConsoleSignsInAtTheAgencysIssuer(t *testing.T) {
	issuer := newAgencyIssuer(t)
	r := startCounty(t, issuer.section)
	start := r.fetch(decode[map[string]string](t, r.fetch("/signin/options", nil).text)["single_sign_on"], nil)
	sent, err := url.Parse(start.header.Get("Location"))
	check(t, err)
	query, cookie := sent.Query(), strings.Split(start.header.Get("Set-Cookie"), ";")[0]
	back := func(name, nonce, state, cookie string) page {
		answer := url.Values{"code": {name + " " + nonce + " " + query.Get("code_challenge")}, "state": {state}}
		return r.fetch(query.Get("redirect_uri")+"?"+answer.Encode(), nil, "Cookie", cookie)
	}
	for what, refused := range map[string]page{
		"another browser": back("chief", query.Get("nonce"), query.Get("state"), ""), "another state": back("chief", query.Get("nonce"), "x", cookie),
		"another nonce": back("chief", "x", query.Get("state"), cookie), "a stranger": back("who", query.Get("nonce"), query.Get("state"), cookie),
	} {
		if refused.status != 403 || strings.Contains(fmt.Sprint(refused.header), "crosspatch_session") {
			t.Errorf("%s got %v", what, refused)
		}
	}
	done := back("chief", query.Get("nonce"), query.Get("state"), cookie)
	session := strings.Split(done.header.Values("Set-Cookie")[1], ";")[0]
	holds(t, "the session", r.fetch("/api/v1/me", nil, "Cookie", session).text, "sip:chief@example.org")
}
