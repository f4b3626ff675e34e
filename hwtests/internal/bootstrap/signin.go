package bootstrap

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/oauth2"
)

// redirect is never loaded: the code is taken from the answer that points to it.
const redirect = "http://127.0.0.1/callback"

// signIn fills the form in as TS 24.482 has it: a POST of username and password to where the form was.
func (h *Handset) signIn(ctx context.Context) (oauth2.TokenSource, error) {
	initial, options := h.initial, h.options
	if options.Token != "" {
		return oauth2.StaticTokenSource(&oauth2.Token{AccessToken: options.Token}), nil
	}
	party := oauth2.Config{
		ClientID: "crosspatch", RedirectURL: redirect,
		Endpoint: oauth2.Endpoint{AuthURL: initial.Authorise, TokenURL: initial.Token, AuthStyle: oauth2.AuthStyleInParams},
		Scopes:   []string{"openid", "3gpp:mc:ptt_service", "3gpp:mc:ptt_config_management_service", "3gpp:mc:ptt_group_management_service"},
	}
	state, verifier := rand.Text(), oauth2.GenerateVerifier()
	form, err := h.follow(ctx, party.AuthCodeURL(state, oauth2.S256ChallengeOption(verifier), oauth2.SetAuthURLParam("acr_values", "3gpp:acr:password")), nil)
	if err != nil {
		return nil, fmt.Errorf("%w; if the site has an issuer of its own, get a token there and set CROSSPATCH_TOKEN", err)
	}
	if strings.HasPrefix(options.Start, "https:") && form.Scheme != "https" {
		return nil, fmt.Errorf("the sign-in form at %s is not encrypted", form.Host)
	}
	back, err := h.follow(ctx, form.String(), url.Values{"username": {options.Name}, "password": {options.Password}})
	if err != nil {
		return nil, err
	}
	if back.Query().Get("state") != state {
		return nil, errors.New("signing in: the answer is to another request")
	}
	token, err := party.Exchange(context.WithValue(ctx, oauth2.HTTPClient, h.web), back.Query().Get("code"), oauth2.VerifierOption(verifier))
	if err != nil {
		return nil, fmt.Errorf("signing in: %w", err)
	}
	return party.TokenSource(context.WithValue(context.WithoutCancel(ctx), oauth2.HTTPClient, h.web), token), nil
}

// follow gives the address that an answer redirects to. A form makes the request a POST.
func (h *Handset) follow(ctx context.Context, address string, form url.Values) (*url.URL, error) {
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := h.web.Transport.RoundTrip(request)
	if err != nil {
		return nil, fmt.Errorf("signing in: %w", err)
	}
	_ = response.Body.Close()
	next, err := response.Location()
	switch {
	case response.StatusCode == http.StatusForbidden:
		return nil, errors.New("signing in: wrong user name or password")
	case response.StatusCode == http.StatusTooManyRequests:
		return nil, fmt.Errorf("signing in: too many failed sign-ins; try again in %s s", response.Header.Get("Retry-After"))
	case err != nil:
		return nil, fmt.Errorf("signing in: %s answered %s", request.URL.Host, response.Status)
	case next.Query().Has("error"):
		return nil, fmt.Errorf("signing in: %q", next.Query().Get("error")+" "+next.Query().Get("error_description"))
	}
	return next, nil
}

// userOf reads a token's mcptt_id. Checking its signature is the servers' business.
func userOf(token string) (string, error) {
	var claims struct {
		ID string `json:"mcptt_id"`
	}
	payload, err := base64.RawURLEncoding.DecodeString(append(strings.Split(token, "."), "")[1])
	if err != nil || json.Unmarshal(payload, &claims) != nil || claims.ID == "" {
		return "", errors.New("the access token has no mcptt_id claim")
	}
	return claims.ID, nil
}
