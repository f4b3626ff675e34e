// Package signin checks passwords and access tokens, and is an OpenID provider for a site that has none of its own.
package signin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"go.uber.org/zap"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/store"
	"crosspatch/gateway/internal/throttle"
	"crosspatch/internal/bearer"
	"crosspatch/mcptt/server"
)

// Scope is what a token is wanted for. It lists the names of TS 33.180 annex B: today's first, then Release 13's.
type Scope []string

// The scopes. A handset's token does not open the API unless it has asked for that too.
var (
	Calls         = Scope{"3gpp:mc:ptt_service", "3gpp:mcptt:ptt_server"}
	Configuration = Scope{"3gpp:mc:ptt_config_management_service", "3gpp:mcptt:config_management_server"}
	Groups        = Scope{"3gpp:mc:ptt_group_management_service", "3gpp:mcptt:group_management_server"}
	API           = Scope{"crosspatch:api"}
)

// The refusals. Their words are for whoever was refused.
var (
	ErrWrongPassword = errors.New("wrong user name or password")
	ErrScope         = errors.New("the access token lacks the scope")
	errExpired       = errors.New("the access token has expired")
	errInvalid       = errors.New("the access token is not valid")
	errNoSuchUser    = errors.New("the access token names no user of this service")
)

// Wait refuses a password unseen, after too many wrong ones.
type Wait time.Duration

func (w Wait) Error() string {
	return fmt.Sprint("too many failed sign-ins; try again in ", time.Duration(w))
}

// Config is the parts of the gateway that signing in works on.
type Config struct {
	// URL is the web server's, with no slash at its end.
	URL     string
	Site    func() *directory.Snapshot
	Store   *store.Store
	Monitor *monitor.Monitor
	Backoff *throttle.Backoff
}

// Service is safe for concurrent use. Just one of provider and issuer is set.
type Service struct {
	Config
	provider *provider
	issuer   *issuer
	door     Door
}

// New reaches for no issuer yet, so that a gateway starts while its issuer is down.
func New(config Config) (s *Service, err error) {
	s = &Service{Config: config}
	if settings := config.Site().SignIn; settings.Issuer != "" {
		s.issuer, err = newIssuer(settings, config.Monitor)
	} else {
		s.provider, err = newProvider(s)
	}
	return s, err
}

// Door is the API, which keeps the browsers' sessions and rations the audit log.
type Door interface {
	BeginSession(http.ResponseWriter, *http.Request, *server.Account)
	NoteWrongPassword(name string, r *http.Request, status int)
}

// Mount adds the routes.
func (s *Service) Mount(mux *http.ServeMux, door Door) {
	if s.door = door; s.provider != nil {
		s.provider.mount(mux)
	}
	browserFlow{s}.mount(mux)
}

// Endpoints are where a client gets its authorisation code, and its tokens.
func (s *Service) Endpoints() (authorise, token string, err error) {
	if s.provider != nil {
		return s.provider.url + "/authorize", s.provider.url + "/token", nil
	}
	remote, err := s.issuer.discover()
	if err != nil {
		return "", "", err
	}
	return remote.Endpoint().AuthURL, remote.Endpoint().TokenURL, nil
}

// From is the address that a request is from.
func From(r *http.Request) netip.Addr {
	address, _ := netip.ParseAddrPort(r.RemoteAddr) // the server wrote it
	return address.Addr().Unmap()
}

// Password checks one. The error is [ErrWrongPassword] or a [Wait].
func (s *Service) Password(name, password string, from netip.Addr) (*server.Account, error) {
	account := s.Site().Account(name)
	right := account.HasPassword(password)
	if wait := s.Backoff.Attempt(name, from, "", right); wait > 0 {
		return nil, Wait(wait)
	}
	if !right {
		return nil, ErrWrongPassword
	}
	return account, nil
}

func (s *Service) noteSignIn(account *server.Account, r *http.Request, to string) {
	s.Store.Note(store.Entry{
		Actor: account.User.ID, Agency: account.User.Agency, From: From(r).String(), Action: "sign in", Target: "users/" + account.Name, Detail: "to " + to,
	})
}

// Bearer is the token in a request's Authorization header, or empty.
func Bearer(r *http.Request) string {
	token, _ := bearer.Token(r.Header.Get("Authorization"))
	return token
}

// Token checks an access token, and gives its user and the time at which it runs out.
func (s *Service) Token(text string, wanted Scope) (*server.Account, time.Time, error) {
	verifier, err := s.verifier()
	if err != nil {
		return nil, time.Time{}, err
	}
	token, err := verifier.Verify(context.Background(), text)
	var claims map[string]any
	if err != nil || token.Claims(&claims) != nil {
		s.Monitor.Log.Debug("token refused", zap.Error(err))
		if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
			return nil, time.Time{}, errExpired
		}
		return nil, time.Time{}, errInvalid
	}
	if granted := append(words(claims["scope"]), words(claims["scp"])...); !slices.ContainsFunc(wanted, func(name string) bool { return slices.Contains(granted, name) }) {
		return nil, time.Time{}, fmt.Errorf("%w %s", ErrScope, wanted[0])
	}
	account, err := s.userOf(claims)
	return account, token.Expiry, err
}

func (s *Service) verifier() (*oidc.IDTokenVerifier, error) {
	if s.provider != nil {
		return s.provider.verifier(), nil
	}
	return s.issuer.verifier(s.issuer.Audience)
}

// userOf takes a user's ID or their name.
func (s *Service) userOf(claims map[string]any) (*server.Account, error) {
	site := s.Site()
	named, _ := claims[site.SignIn.Claim].(string)
	account := site.AccountOf(site.UserIDs[named])
	switch {
	case account == nil:
		return nil, errNoSuchUser
	case s.provider != nil && claims[stampClaim] != s.provider.stamp(account):
		return nil, errExpired
	}
	return account, nil
}

// words reads a claim that is a list, or text with spaces.
func words(claim any) (all []string) {
	if list, isList := claim.([]any); isList {
		for _, item := range list {
			all = append(all, words(item)...)
		}
		return all
	}
	text, _ := claim.(string)
	return strings.Fields(text)
}
