// Package bootstrap does what a handset does before it sends any SIP: it reads its initial configuration, signs in by
// OpenID Connect (TS 33.180 annex B), and reads its other documents by XCAP (TS 24.484, TS 24.481).
package bootstrap

import (
	"context"
	"crypto/tls"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"
)

const largestDocument = 32 << 20

// Options are all that a handset starts with.
type Options struct {
	// Start is the address of the initial configuration, or of the gateway's web server.
	Start          string
	Name, Password string
	// Token, if set, was got from the agency's own issuer, and stands in for the name and the password.
	Token string
	// TLS may be nil.
	TLS *tls.Config
}

// Handset is a signed-in user's configuration.
type Handset struct {
	Domain, Service string
	// Registrar is a host and a port, to be reached over TLS if Secure is set.
	Registrar string
	Secure    bool
	ID, Alias string
	// Groups are their display names.
	Groups []string

	web     *http.Client
	options Options
	initial initialDocument
	latest  atomic.Pointer[oauth2.Token]
	mu      sync.Mutex
	tokens  oauth2.TokenSource
}

type initialDocument struct {
	Domain     string   `xml:"domain,attr"`
	Authorise  string   `xml:"on-network>App-Server-Info>idms-auth-endpoint"`
	Token      string   `xml:"on-network>App-Server-Info>idms-token-endpoint"`
	GroupRoot  string   `xml:"on-network>GMS-XCAP-root-URI"`
	Root       string   `xml:"on-network>CMS-XCAP-root-URI"`
	Service    string   `xml:"on-network>anyExt>MCPTT-Service-Details>Server-URI"`
	Registrars []string `xml:"on-network>anyExt>registrar"`
}

// Run goes from the start address to the last group's document. If it fails after it has learnt the registrar, it
// returns that much too, for an alert.
func Run(ctx context.Context, options Options) (*Handset, error) {
	start, err := url.Parse(options.Start)
	if err != nil || start.Host == "" {
		return nil, fmt.Errorf("the start address %q is to be written like https://ptt.example.org:8443", options.Start)
	}
	if strings.Trim(start.Path, "/") == "" {
		start.Path = "/start"
	}
	h := &Handset{options: options, web: &http.Client{Timeout: 20 * time.Second, Transport: &http.Transport{TLSClientConfig: options.TLS, DisableKeepAlives: true}}}
	if err := h.read(ctx, start.String(), &h.initial); err != nil {
		return nil, err
	}
	initial := h.initial
	if len(initial.Registrars) == 0 {
		return nil, errors.New("the initial configuration names no SIP registrar")
	}
	scheme, registrar, _ := strings.Cut(initial.Registrars[0], ":")
	h.Domain, h.Service, h.Registrar, h.Secure = initial.Domain, initial.Service, registrar, scheme == "sips"
	if h.tokens, err = h.signIn(ctx); err != nil {
		return h, err
	}
	token, err := h.Token()
	if err == nil {
		h.ID, err = userOf(token)
	}
	if err != nil {
		return h, err
	}
	return h, h.readDocuments(ctx, initial)
}

// Token is an access token, renewed when it is about to run out. While that fails it is the old one, which still
// serves for an emergency.
func (h *Handset) Token() (string, error) {
	h.mu.Lock()
	tokens := h.tokens
	h.mu.Unlock()
	token, err := tokens.Token()
	if err == nil {
		h.latest.Store(token)
	} else if token = h.latest.Load(); token == nil {
		return "", fmt.Errorf("renewing the access token: %w", err)
	}
	return token.AccessToken, nil
}

// SignInAgain is for a token that is refused before its time, as by a gateway that has restarted with no store.
func (h *Handset) SignInAgain(ctx context.Context) error {
	if h.options.Token != "" {
		return errors.New("start again with a new CROSSPATCH_TOKEN")
	}
	tokens, err := h.signIn(ctx)
	if err == nil {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.tokens = tokens
	}
	return err
}

func (h *Handset) readDocuments(ctx context.Context, initial initialDocument) error {
	var profile struct {
		Alias  string   `xml:"Common>UserAlias>alias-entry"`
		Groups []string `xml:"OnNetwork>MCPTTGroupInfo>entry>uri-entry"`
	}
	own := "/users/" + url.PathEscape(h.ID)
	err := errors.Join(
		h.read(ctx, initial.Root+"org.3gpp.mcptt.ue-config"+own+"/ue-config.xml", &struct{}{}),
		h.read(ctx, initial.Root+"org.3gpp.mcptt.service-config/global/service-config.xml", &struct{}{}),
		h.read(ctx, initial.Root+"org.3gpp.mcptt.user-profile"+own+"/mcptt-user-profile-1.xml", &profile))
	if h.Alias = profile.Alias; err != nil {
		return err
	}
	for _, id := range profile.Groups {
		var group struct {
			Name string `xml:"list-service>display-name"`
		}
		if err := h.read(ctx, initial.GroupRoot+"org.openmobilealliance.groups/global/byGroupID/"+url.PathEscape(id), &group); err != nil {
			return err
		}
		h.Groups = append(h.Groups, group.Name)
	}
	return nil
}

func (h *Handset) read(ctx context.Context, address string, into any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	if h.tokens != nil {
		token, err := h.Token()
		if err != nil {
			return err
		}
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := h.web.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		reason, _ := io.ReadAll(io.LimitReader(response.Body, 200)) // the status serves without it
		return fmt.Errorf("reading %s: %s: %q", address, response.Status, strings.TrimSpace(string(reason)))
	}
	if err := xml.NewDecoder(io.LimitReader(response.Body, largestDocument)).Decode(into); err != nil {
		return fmt.Errorf("reading %s: %w", address, err)
	}
	return nil
}
