package signin

import (
	"crypto"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	verify "github.com/coreos/go-oidc/v3/oidc"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"crosspatch/mcptt/server"
)

const (
	providerPath    = "/idms"
	passwordACR     = "3gpp:acr:password"
	requestLifetime = 10 * time.Minute
	codeLifetime    = time.Minute
	// refreshLifetime counts from the last use, so that a handset in service stays signed in.
	refreshLifetime = 30 * 24 * time.Hour
	// stampClaim ties a token to the password that it was got with.
	stampClaim = "crosspatch_stamp"
)

var errStaleRequest = errors.New("this sign-in has run out; start it again")

var knownScopes = slices.Concat(Calls, Configuration, Groups, API)

// provider is the built-in identity management server of TS 33.180 annex B. It remembers only codes, which take a
// password to get, so that no stranger can fill its memory. All else is sealed and handed to the client.
type provider struct {
	*Service
	url    string
	key    func() *signingKey
	engine *op.Provider

	mu    sync.Mutex
	codes map[string]*grant
}

func newProvider(s *Service) (p *provider, err error) {
	p = &provider{Service: s, url: s.URL + providerPath, codes: map[string]*grant{}}
	if p.key, err = loadKey(s.Store); err != nil {
		return nil, err
	}
	config := &op.Config{CodeMethodS256: true, GrantTypeRefreshToken: true}
	_, _ = rand.Read(config.CryptoKey[:]) // it never fails
	p.engine, err = op.NewProvider(config, storage{p}, op.StaticIssuer(p.url), op.WithAllowInsecure(),
		op.WithCustomTokenEndpoint(op.NewEndpoint("token")), op.WithCORSOptions(nil))
	return p, err
}

func (p *provider) mount(mux *http.ServeMux) {
	for _, path := range []string{"/authorize", "/token", "/keys"} {
		mux.Handle(providerPath+path, http.StripPrefix(providerPath, p.engine))
	}
	mux.HandleFunc("GET "+providerPath+oidc.DiscoveryEndpoint, p.describe)
	mux.HandleFunc("GET "+providerPath+"/login", p.logIn)
	mux.HandleFunc("POST "+providerPath+"/login", p.logIn)
}

// describe lists only what is served, where the library would list all that it can do.
func (p *provider) describe(w http.ResponseWriter, _ *http.Request) {
	op.Discover(w, &oidc.DiscoveryConfiguration{
		Issuer: p.url, AuthorizationEndpoint: p.url + "/authorize", TokenEndpoint: p.url + "/token", JwksURI: p.url + "/keys",
		ScopesSupported: append([]string{oidc.ScopeOpenID, oidc.ScopeOfflineAccess}, knownScopes...), ACRValuesSupported: []string{passwordACR},
		ResponseTypesSupported: []string{"code"}, GrantTypesSupported: client{}.GrantTypes(), SubjectTypesSupported: []string{"public"},
		IDTokenSigningAlgValuesSupported: []string{"RS256"}, TokenEndpointAuthMethodsSupported: []oidc.AuthMethod{oidc.AuthMethodNone},
		CodeChallengeMethodsSupported: []oidc.CodeChallengeMethod{oidc.CodeChallengeMethodS256},
		ClaimsSupported:               []string{"iss", "sub", "aud", "exp", "iat", "acr", "name", "mcptt_id"},
	})
}

func (p *provider) logIn(w http.ResponseWriter, r *http.Request) {
	form := page{Request: r.URL.Query().Get("request"), Name: r.PostFormValue("username")}
	g, err := p.unseal("request", form.Request)
	if err != nil {
		showPage(w, http.StatusBadRequest, page{Problem: errStaleRequest.Error()})
		return
	}
	if form.Client = g.Client; r.Method != http.MethodPost {
		showPage(w, http.StatusOK, form)
		return
	}
	name := strings.TrimSuffix(strings.TrimSpace(form.Name), "@"+p.Site().Domain)
	account, err := p.Password(name, r.PostFormValue("password"), From(r))
	if err != nil {
		status := http.StatusForbidden
		if wait, held := errors.AsType[Wait](err); held {
			status = http.StatusTooManyRequests
			w.Header().Set("Retry-After", strconv.Itoa(int(time.Duration(wait).Seconds())))
		}
		p.door.NoteWrongPassword(name, r, status)
		form.Problem = err.Error()
		showPage(w, status, form)
		return
	}
	p.noteSignIn(account, r, g.Client)
	g.id, g.Subject, g.Stamp, g.Proved, g.Until = rand.Text(), account.User.ID, p.stamp(account), time.Now(), time.Now().Add(codeLifetime)
	p.mu.Lock()
	p.codes[g.id] = g
	p.mu.Unlock()
	time.AfterFunc(codeLifetime, func() { p.takeGrant(g.id) })
	op.AuthResponse(g, p.engine, w, r.WithContext(op.ContextWithIssuer(r.Context(), p.url)))
}

// takeGrant gives a code's grant once, or nil.
func (p *provider) takeGrant(id string) *grant {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer delete(p.codes, id)
	return p.codes[id]
}

func (p *provider) mac(purpose, text string) string {
	mac := hmac.New(sha256.New, p.key().secret[:])
	mac.Write([]byte(purpose + "\n" + text))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil)[:16])
}

func (p *provider) stamp(account *server.Account) string {
	return p.mac("stamp", account.User.ID+"\n"+account.Password)
}

// seal makes a grant proof against change. It is not secret from its bearer.
func (p *provider) seal(purpose string, g grant) string {
	content, _ := json.Marshal(g) // it holds only text and times
	text := base64.RawURLEncoding.EncodeToString(content)
	return text + "." + p.mac(purpose, text)
}

func (p *provider) unseal(purpose, sealed string) (*grant, error) {
	text, mac, _ := strings.Cut(sealed, ".")
	content, err := base64.RawURLEncoding.DecodeString(text)
	var g grant
	if err != nil || !hmac.Equal([]byte(mac), []byte(p.mac(purpose, text))) || json.Unmarshal(content, &g) != nil || time.Now().After(g.Until) {
		return nil, errStaleRequest
	}
	return &g, nil
}

// verifier goes by the key alone, so that tokens outlast a change of the gateway's address.
func (p *provider) verifier() *verify.IDTokenVerifier {
	keys := &verify.StaticKeySet{PublicKeys: []crypto.PublicKey{&p.key().private.PublicKey}}
	return verify.NewVerifier(p.url, keys, &verify.Config{SkipClientIDCheck: true, SkipIssuerCheck: true})
}
