package site

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"crosspatch/mcptt/server"
)

// SignIn is how users prove who they are, beside their passwords.
type SignIn struct {
	// Issuer is the agency's own OpenID provider. With none, the built-in one serves Clients.
	Issuer                string
	Authority             string
	Audience, Claim       string
	ConsoleID, ConsoleKey string
	Clients               map[string][]string // redirect URIs, by client ID
	TokenLifetime         time.Duration
	Digests               server.Digests
	AlwaysChallenge       bool
	Cores                 []netip.Prefix
}

// ownClient is the client ID of crosspatch's own commands, and of any program that redirects to loopback.
const ownClient = "crosspatch"

type signInSection struct {
	Place
	Issuer          string          `yaml:"issuer"`
	Authority       string          `yaml:"authority"`
	Audience        string          `yaml:"audience"`
	Claim           string          `yaml:"claim"`
	ConsoleID       string          `yaml:"console_client_id"`
	ConsoleSecret   string          `yaml:"console_client_secret"`
	Clients         []clientSection `yaml:"clients"`
	TokenLifetime   time.Duration   `yaml:"token_lifetime" range:"1s..24h"`
	Digest          string          `yaml:"digest" oneof:"by-client both sha-256"`
	AlwaysChallenge bool            `yaml:"always_challenge"`
	Cores           []word          `yaml:"ims_cores"`
}

type clientSection struct {
	Place
	ID        string `yaml:"id"`
	Redirects []word `yaml:"redirect_uris"`
}

func (r *reader) readSignIn(s signInSection) {
	s.file = r.file
	r.site.signIn, r.site.SignIn = s.Place, SignIn{
		Issuer: s.Issuer, Authority: r.path(s.Authority), Audience: s.Audience, Claim: cmp.Or(s.Claim, "mcptt_id"),
		ConsoleID: s.ConsoleID, ConsoleKey: s.ConsoleSecret, TokenLifetime: cmp.Or(s.TokenLifetime, time.Hour),
		Digests: server.Digests(strings.TrimPrefix(s.Digest, "by-client")), AlwaysChallenge: s.AlwaysChallenge,
		Cores: r.networks("ims_cores", s.Cores), Clients: map[string][]string{ownClient: {"http://127.0.0.1/callback"}},
	}
	if address, ok := webAddress(s.Issuer); s.Issuer != "" && (!ok || (address.Scheme != "https" && !onLoopback(address))) {
		r.key(s.Place, "issuer", fmt.Sprintf("issuer: %q is not an https address", s.Issuer), "write it like https://id.example.org/realms/county")
	}
	wrongKeys, cure := []string{"authority", "audience", "claim", "console_client_id", "console_client_secret"}, "add issuer, or remove it"
	if s.Issuer != "" {
		wrongKeys, cure = []string{"clients", "token_lifetime"}, "set it at the issuer, and remove it here"
	}
	for _, key := range wrongKeys {
		if s.has(key) {
			r.key(s.Place, key, key+" has no effect", cure)
		}
	}
	for _, network := range r.site.SignIn.Cores {
		if network.Bits() == 0 {
			r.key(s.Place, "ims_cores", "ims_cores would let anyone sign in as anyone", "list the cores' own addresses")
		}
	}
	for _, client := range s.Clients {
		r.readClient(client)
	}
}

func (r *reader) readClient(c clientSection) {
	if c.ID == "" || len(c.Redirects) == 0 {
		r.at(c.line, "a client needs id and redirect_uris", `write it like {id: handset, redirect_uris: ["org.example.ptt:/signed-in"]}`)
	}
	r.unique(c.Place, "id", "the client "+c.ID, r.taken)
	for _, redirect := range c.Redirects {
		if address, err := url.Parse(redirect.text); err != nil || !address.IsAbs() || address.Fragment != "" {
			r.at(redirect.line, fmt.Sprintf("redirect_uris: %q is not a whole address", redirect.text), "give its scheme, and no fragment")
		}
		r.site.SignIn.Clients[c.ID] = append(r.site.SignIn.Clients[c.ID], redirect.text)
	}
}

// AuthorityProblem puts a file of authorities that cannot be used at its line.
func (s *Site) AuthorityProblem(err error) Problem {
	return s.signIn.Problem("authority", "authority: "+err.Error(), "name a file of PEM certificates, which the gateway's user can read")
}

// elsewhere reports whether a user can sign in with no password here.
func (s SignIn) elsewhere() bool { return s.Issuer != "" || len(s.Cores) > 0 }

// fixed leaves out what a reload can change.
func (s SignIn) fixed() SignIn {
	s.Clients, s.TokenLifetime = nil, 0
	return s
}

// HashPassword returns an object with a user's password in the form that is stored. Other objects come back as they are.
func HashPassword(key Key, o Object, domain string) Object {
	password := Text(o, "password")
	if key.Kind != Users || password == "" {
		return o
	}
	o = maps.Clone(o)
	o["password"] = server.HashPassword(key.Name, domain, password)
	return o
}
