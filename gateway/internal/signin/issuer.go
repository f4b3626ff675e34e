package signin

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"go.uber.org/zap"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/site"
	"crosspatch/internal/authority"
)

const (
	issuerAlarm   monitor.AlarmKind = "issuer_down"
	issuerTimeout                   = 4 * time.Second
	// fetchEvery keeps forged tokens, each of which asks for the keys afresh, from flooding the issuer.
	fetchEvery = 5 * time.Second
)

// ErrIssuerDown says that a token cannot be checked just now.
var ErrIssuerDown = errors.New("the sign-in service cannot be reached")

// issuer is the agency's own OpenID provider.
type issuer struct {
	site.SignIn
	monitor   *monitor.Monitor
	transport *http.Transport
	fetches   *rate.Limiter

	discovery singleflight.Group
	remote    atomic.Pointer[oidc.Provider]
}

func newIssuer(settings site.SignIn, m *monitor.Monitor) (*issuer, error) {
	roots, err := authority.Roots(settings.Authority)
	return &issuer{
		SignIn: settings, monitor: m, fetches: rate.NewLimiter(rate.Every(fetchEvery), 4),
		transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, DisableKeepAlives: true},
	}, err
}

// RoundTrip rations the fetching of documents. The exchange of a code, which a user's sign-in brings, is a POST.
func (i *issuer) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method == http.MethodGet && !i.fetches.Allow() {
		return nil, ErrIssuerDown
	}
	response, err := i.transport.RoundTrip(r)
	if err != nil || response.StatusCode >= http.StatusInternalServerError {
		i.monitor.Raise("", issuerAlarm, ErrIssuerDown.Error()+"; those who are signed in stay so, and passwords still work", zap.Error(err))
	} else if r.Method == http.MethodGet && response.StatusCode == http.StatusOK {
		i.monitor.Clear("", issuerAlarm)
	}
	return response, err
}

func (i *issuer) context(parent context.Context) context.Context {
	return oidc.ClientContext(parent, &http.Client{Transport: i, Timeout: issuerTimeout})
}

func (i *issuer) discover() (*oidc.Provider, error) {
	if remote := i.remote.Load(); remote != nil {
		return remote, nil
	}
	found, err, _ := i.discovery.Do("", func() (any, error) { return oidc.NewProvider(i.context(context.Background()), i.Issuer) })
	if err != nil {
		i.monitor.Raise("", issuerAlarm, "the issuer's configuration cannot be read; passwords still work", zap.Error(err))
		return nil, ErrIssuerDown
	}
	i.remote.Store(found.(*oidc.Provider))
	return i.remote.Load(), nil
}

func (i *issuer) verifier(audience string) (*oidc.IDTokenVerifier, error) {
	remote, err := i.discover()
	if err != nil {
		return nil, err
	}
	return remote.Verifier(&oidc.Config{ClientID: audience, SkipClientIDCheck: audience == ""}), nil
}
