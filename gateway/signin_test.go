package gateway

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"
	"golang.org/x/oauth2"

	"crosspatch/mcptt/server"
)

const (
	handsetScopes = "3gpp:mc:ptt_service 3gpp:mc:ptt_config_management_service 3gpp:mc:ptt_group_management_service"
	pkce          = "a-verifier-of-the-forty-three-characters-that-pkce-needs"
)

type page struct {
	status int
	header http.Header
	text   string
}

// fetch follows no redirect. A form makes it a POST.
func (r *running) fetch(address string, form url.Values, headers ...string) page {
	r.t.Helper()
	if strings.HasPrefix(address, "/") {
		address = r.web.url + address
	}
	request, err := http.NewRequest(map[bool]string{true: "GET", false: "POST"}[form == nil], address, strings.NewReader(form.Encode()))
	check(r.t, err)
	request.Close = true
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	check(r.t, err)
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	check(r.t, err)
	return page{response.StatusCode, response.Header, string(text)}
}

// relyingParty is made of other libraries than the provider is.
func (r *running) relyingParty(scopes string) (*oauth2.Config, *oidc.Provider) {
	provider, err := oidc.NewProvider(r.t.Context(), r.web.url+"/idms")
	check(r.t, err)
	endpoint := provider.Endpoint()
	endpoint.AuthStyle = oauth2.AuthStyleInParams
	return &oauth2.Config{ClientID: "crosspatch", Endpoint: endpoint, RedirectURL: "http://127.0.0.1:4444/callback", Scopes: strings.Fields("openid " + scopes)}, provider
}

func (r *running) logIn(party *oauth2.Config, name, password string) page {
	start := party.AuthCodeURL("st", oidc.Nonce("once"), oauth2.S256ChallengeOption(pkce), oauth2.SetAuthURLParam("acr_values", "3gpp:acr:password"))
	return r.fetch(r.fetch(start, nil).header.Get("Location"), url.Values{"username": {name}, "password": {password}})
}

func (r *running) code(party *oauth2.Config, name string) string {
	r.t.Helper()
	answer := r.logIn(party, name, "pw-"+name)
	back, err := url.Parse(answer.header.Get("Location"))
	if err != nil || back.Query().Get("state") != "st" || !strings.HasPrefix(back.String(), party.RedirectURL) {
		r.t.Fatalf("signing in gave %v", answer)
	}
	return back.Query().Get("code")
}

func (r *running) token(name, scopes string) string {
	r.t.Helper()
	party, _ := r.relyingParty(scopes)
	tokens, err := party.Exchange(r.t.Context(), r.code(party, name), oauth2.VerifierOption(pkce))
	check(r.t, err)
	return tokens.AccessToken
}

func claimsOf(t *testing.T, token string) map[string]any {
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	check(t, err)
	return decode[map[string]any](t, string(payload))
}

// resign gives a token another lifetime, with the gateway's own key.
func (r *running) resign(token string, left time.Duration) string {
	r.sync()
	records, err := r.store.Records("signing-key")
	check(r.t, err)
	var der []byte
	check(r.t, records[0].Decode(&der))
	key, err := x509.ParsePKCS1PrivateKey(der)
	check(r.t, err)
	claims := claimsOf(r.t, token)
	claims["exp"] = time.Now().Add(left).Unix()
	text, _ := json.Marshal(claims)
	return oidctest.SignIDToken(key, "", "RS256", string(text))
}

func (r *running) wantToken(status int, token, text string) {
	r.t.Helper()
	if got, answer := r.try("", "GET /me", "", "Authorization", "Bearer "+token); got != status || !strings.Contains(answer, text) {
		r.t.Errorf("the token gave %d %s, want %d %s", got, answer, status, text)
	}
}

func TestCodeFlowGivesTokensThatOtherLibrariesVerify(t *testing.T) {
	r := startCounty(t)
	party, provider := r.relyingParty("3gpp:mcptt:ptt_server crosspatch:api 3gpp:mc:ptt_key_management_service")
	tokens, err := party.Exchange(t.Context(), r.code(party, "alice"), oauth2.VerifierOption(pkce))
	check(t, err)
	identity, err := provider.Verifier(&oidc.Config{ClientID: "crosspatch"}).Verify(t.Context(), tokens.Extra("id_token").(string))
	check(t, err)
	check(t, identity.VerifyAccessToken(tokens.AccessToken))
	holds(t, "the ID token", fmt.Sprint(claimsOf(t, tokens.Extra("id_token").(string))), "mcptt_id:sip:alice@example.org", "nonce:once", "acr:3gpp:acr:password")
	holds(t, "the access token", fmt.Sprint(claimsOf(t, tokens.AccessToken)), "mcptt_id:sip:alice@example.org", "3gpp:mcptt:ptt_server", "!key_management", "client_id:crosspatch")
	r.wantToken(200, tokens.AccessToken, "sip:alice@example.org")
	r.wantToken(200, r.resign(tokens.AccessToken, time.Minute), "sip:alice@example.org")
	r.wantToken(403, tokens.Extra("id_token").(string), "lacks the scope")
	r.wantToken(401, tokens.RefreshToken, "not valid")
	r.want(200, "root", "GET /audit", "", `"sign in"`, "to crosspatch")

	r.restart()
	party, _ = r.relyingParty("")
	r.wantToken(200, tokens.AccessToken, "alice")
	refresh := func() (*oauth2.Token, error) {
		return party.TokenSource(t.Context(), &oauth2.Token{RefreshToken: tokens.RefreshToken}).Token()
	}
	renewed, err := refresh()
	check(t, err)
	r.want(200, "root", "PATCH /users/alice", `{"alias":"Alice"}`)
	r.wantToken(200, renewed.AccessToken, "Alice")

	r.want(200, "root", "PATCH /users/alice", `{"password":"another"}`)
	r.wantToken(401, renewed.AccessToken, "expired")
	if _, err := refresh(); err == nil {
		t.Error("a refresh token outlived its password")
	}
}

func TestCodeFlowRefusesWhatIsNotRight(t *testing.T) {
	r := startCounty(t, `signin: {clients: [{id: handset, redirect_uris: ["org.example.ptt:/done"]}]}`)
	party, _ := r.relyingParty("crosspatch:api")
	exchange := func(party *oauth2.Config, code, verifier string) error {
		_, err := party.Exchange(t.Context(), code, oauth2.VerifierOption(verifier))
		return err
	}
	code := r.code(party, "alice")
	check(t, exchange(party, code, pkce))
	handset := *party
	handset.ClientID, handset.RedirectURL = "handset", "org.example.ptt:/done"
	check(t, exchange(&handset, r.code(&handset, "alice"), pkce))
	for what, err := range map[string]error{
		"a used code": exchange(party, code, pkce), "a made-up code": exchange(party, "AAAA", pkce),
		"another verifier": exchange(party, r.code(party, "alice"), pkce+"x"), "another client": exchange(&handset, r.code(party, "alice"), pkce),
	} {
		holds(t, what, fmt.Sprint(err), "invalid_grant")
	}
	holds(t, "no PKCE", r.fetch(party.AuthCodeURL("st"), nil).header.Get("Location"), "error=invalid_request", "!login")
	for _, wrong := range [][2]string{{"stranger", party.RedirectURL}, {"handset", "https://elsewhere.example/"}, {"crosspatch", "http://elsewhere.example/callback"}} {
		handset.ClientID, handset.RedirectURL = wrong[0], wrong[1]
		if answer := r.fetch(handset.AuthCodeURL("st", oauth2.S256ChallengeOption(pkce)), nil); answer.status != 400 {
			t.Errorf("%s got %v", wrong, answer)
		}
	}
	login := r.fetch(party.AuthCodeURL("st", oauth2.S256ChallengeOption(pkce)), nil).header.Get("Location")
	holds(t, "the form", r.fetch(login, nil).text, `name="username"`, `name="password"`)
	holds(t, "an altered request", r.fetch(strings.Replace(login, "request=e", "request=f", 1), nil).text, "run out", "!password")
	_, sealed, _ := strings.Cut(login, "request=")
	holds(t, "a request as a refresh token", r.fetch("/idms/token", url.Values{"grant_type": {"refresh_token"}, "client_id": {"crosspatch"}, "refresh_token": {sealed}}).text, "invalid_grant")
	holds(t, "a wrong password", r.logIn(party, "<b>alice", "x").text, "wrong user name or password", "&lt;b&gt;alice")

	parts := strings.Split(r.token("alice", "crosspatch:api"), ".")
	roots := strings.Split(r.token("root", "crosspatch:api"), ".")
	r.wantToken(401, parts[0]+"."+roots[1]+"."+parts[2], "not valid")
	r.wantToken(401, base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`))+"."+roots[1]+".", "not valid")
}

func TestGuessingIsSlowedAtEveryDoorAndShutsNobodyElseOut(t *testing.T) {
	r := startCounty(t)
	phone := r.rawPhone("alice")
	phone.signIn()
	party, _ := r.relyingParty("")
	// Failures at the three doors count together. Guessing goes on, so that the wait outlasts a slow machine.
	stranger := r.rawPhone("alice")
	for _, guess := range []func() string{
		func() string { return r.logIn(party, "alice", "guess").text },
		func() string {
			_, text := r.try("", "GET /me", "", "Authorization", "Basic YWxpY2U6Z3Vlc3M=")
			return text
		},
		func() string { return stranger.proving("REGISTER", "guess", content{}) },
	} {
		for tries := 0; !strings.Contains(guess(), "too many failed sign-ins"); tries++ {
			if tries > 8 {
				t.Fatal("guessing is not slowed")
			}
		}
	}
	holds(t, "her own device", phone.proving("REGISTER", "pw-alice", content{}), "SIP/2.0 200")
	holds(t, "her emergency", phone.ask("MESSAGE", about("fire1", raised("emergency"))), "SIP/2.0 200")
	if status, _ := r.try("alice", "GET /me", "", "X-Forwarded-For", "127.9.9.9"); status != 200 {
		t.Errorf("from another address she got %d", status)
	}
	r.want(200, "root", "GET /audit", "", "users/alice", "403 Forbidden", "!guess")
}

func TestPasswordsAreKeptOnlyHashed(t *testing.T) {
	r := startCounty(t)
	r.editFile("password: pw-chief", "password: "+server.HashPassword("chief", "example.org", "pw-chief"))
	check(t, r.Reload())
	r.want(201, "chief", "POST /users", `{"name":"recruit","password":"pw-recruit"}`, "!digest")
	r.want(200, "chief", "PATCH /users/alice", `{"alias":"Alice"}`, `"edited":["alias"]`)
	r.restart()
	for _, name := range []string{"chief", "recruit", "alice"} {
		r.signIn(name)
		r.want(200, name, "GET /me", "")
	}
	if status, _ := r.try("", "GET /me", "", "Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("chief:"+server.HashPassword("chief", "example.org", "pw-chief")))); status != 401 {
		t.Errorf("the hash itself gave %d", status)
	}
	r.Close()
	files, _ := filepath.Glob(filepath.Join(r.dir, "*.db*"))
	var stored string
	for _, file := range files {
		content, err := os.ReadFile(file)
		check(t, err)
		stored += string(content)
	}
	if !strings.Contains(stored, "recruit") || strings.Contains(stored, "pw-") {
		t.Errorf("%s lack the user, or hold a password", files)
	}
}

func TestOnlyListedAddressesReadMetricsAndAlarms(t *testing.T) {
	r := startCounty(t)
	r.want(200, "root", "PATCH /links/spare/mute", `{"transmit":true}`)
	holds(t, "loopback", r.fetch("/metrics", nil).text+r.fetch("/readyz", nil).text, "crosspatch_", "transmit_muted")
	// Only the hop that our proxy added is believed.
	far := []string{"X-Forwarded-For", "127.0.0.5, 192.0.2.7"}
	holds(t, "elsewhere", r.fetch("/metrics", nil, far...).text+r.fetch("/readyz", nil, far...).text, "metrics_from", "ready", "!crosspatch_", "!muted")
	cookie := func() string {
		return r.fetch("/api/v1/session", url.Values{}, "X-Forwarded-Proto", "https", "Authorization", "Basic cm9vdDpwdy1yb290").header.Get("Set-Cookie")
	}
	holds(t, "our proxy's word on encryption", cookie(), "; Secure")
	r.editFile("proxies: [127.0.0.1]", "metrics_from: [192.0.2.7]")
	check(t, r.Reload())
	holds(t, "a stranger's word on encryption", cookie(), "HttpOnly", "!; Secure")
	if answer := r.fetch("/metrics", nil, far...); answer.status != 403 {
		t.Errorf("a stranger's word on its address gave %d", answer.status)
	}
}

func TestHTTPLimitsRefuseQuicklyAndSpareAnEmergency(t *testing.T) {
	r := startCounty(t)
	if answer := r.fetch("/start", nil, "X-Padding", strings.Repeat("x", 2*mostHeaderBytes)); answer.status != 431 {
		t.Errorf("long headers gave %d", answer.status)
	}
	if answer := r.fetch("/idms/token", url.Values{"grant_type": {"authorization_code"}, "code": {strings.Repeat("x", mostFormBytes)}}); !strings.Contains(answer.text, "invalid_request") {
		t.Errorf("a long form gave %v", answer)
	}
	// The flood is of the cheapest request there is, made of the handler itself so that it outruns the allowance.
	flooded := func() bool {
		request, answer := httptest.NewRequest("GET", "/api/v1/none", nil), httptest.NewRecorder()
		request.SetBasicAuth("alice", "pw-alice")
		r.web.server.Handler.ServeHTTP(answer, request)
		return answer.Code == 429
	}
	for tries := 0; !flooded(); tries++ {
		if tries > 100_000 {
			t.Fatal("requests are not limited")
		}
	}
	for range 20 {
		flooded()
		r.want(200, "alice", "POST /emergencies", `{"group":"fire1"}`)
	}
	r.want(200, "chief", "GET /emergencies", "", "alice")
}

func TestSignInSettingsAreChecked(t *testing.T) {
	for section, want := range map[string]string{
		`signin: {issuer: "http://id.example.org"}`:                      "not an https address",
		`signin: {audience: ptt}`:                                        "audience has no effect",
		`signin: {issuer: "https://id.example.org", token_lifetime: 1h}`: "set it at the issuer",
		`signin: {ims_cores: [0.0.0.0/0]}`:                               "anyone sign in as anyone",
		`signin: {ims_cores: [scscf]}`:                                   "not a network",
		`signin: {clients: [{id: handset}]}`:                             "needs id and redirect_uris",
		`signin: {clients: [{id: handset, redirect_uris: [done]}]}`:      "not a whole address",
		`signin: {digest: sha1}`:                                         "sha-256",
		`tls: {certificate: a.pem}`:                                      "both certificate and key",
		`http: {tls: true}`:                                              "needs a certificate",
		`http: {url: "ptt.example.org"}`:                                 "not the address of a web server",
		`users: [{name: ann, password: "$digest$example.org$cut"}]`:      "damaged",
		"http: {listen: \"0.0.0.0:8080\"}\nusers: [{name: ann, password: " + server.HashPassword("ann", "example.org", "test") + "}]": "lab password",
	} {
		_, err := ParseSite("site.yaml", []byte("domain: example.org\n"+section))
		holds(t, section, fmt.Sprint(err), want, "site.yaml:")
	}
	s, err := ParseSite("site.yaml", []byte("domain: example.org\ntls: {certificate: none.pem, key: none.key}\ngroups: [{name: g}]\nusers: [{name: u, password: p}]"))
	check(t, err)
	_, err = Start(s, Options{})
	holds(t, "a missing certificate", fmt.Sprint(err), "site.yaml:2", "none.pem")
}
