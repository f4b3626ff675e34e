package signin

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"go.uber.org/zap"
	"golang.org/x/oauth2"

	"crosspatch/mcptt/server"
)

const flowCookie = "crosspatch_signin"

// browserFlow signs the console in at the agency's issuer, by the code flow with PKCE.
type browserFlow struct{ *Service }

func (b browserFlow) mount(mux *http.ServeMux) {
	options := map[string]string{}
	if b.issuer != nil && b.issuer.ConsoleID != "" {
		options["single_sign_on"] = b.URL + "/signin/start" // the cookie must be set where the issuer comes back to
		mux.HandleFunc("GET /signin/start", b.start)
		mux.HandleFunc("GET /signin/callback", b.finish)
	}
	mux.HandleFunc("GET /signin/options", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(options) // it fails only when the asker has gone
	})
}

func (b browserFlow) client() (*oauth2.Config, error) {
	remote, err := b.issuer.discover()
	if err != nil {
		return nil, err
	}
	return &oauth2.Config{
		ClientID: b.issuer.ConsoleID, ClientSecret: b.issuer.ConsoleKey, Endpoint: remote.Endpoint(),
		RedirectURL: b.URL + "/signin/callback", Scopes: []string{oidc.ScopeOpenID},
	}, nil
}

func (b browserFlow) cookie(value string, seconds int) *http.Cookie {
	return &http.Cookie{
		Name: flowCookie, Value: value, Path: "/signin", MaxAge: seconds,
		HttpOnly: true, Secure: strings.HasPrefix(b.URL, "https:"), SameSite: http.SameSiteLaxMode,
	}
}

func (b browserFlow) start(w http.ResponseWriter, r *http.Request) {
	client, err := b.client()
	if err != nil {
		showPage(w, http.StatusServiceUnavailable, page{Problem: err.Error(), Home: true})
		return
	}
	state, verifier := rand.Text(), oauth2.GenerateVerifier()
	http.SetCookie(w, b.cookie(state+"."+verifier, int(requestLifetime.Seconds())))
	http.Redirect(w, r, client.AuthCodeURL(state, oidc.Nonce(state), oauth2.S256ChallengeOption(verifier)), http.StatusFound)
}

func (b browserFlow) finish(w http.ResponseWriter, r *http.Request) {
	http.SetCookie(w, b.cookie("", -1))
	account, err := b.redeem(r)
	if err != nil {
		b.Monitor.Log.Info("single sign-on refused", zap.Stringer("from", From(r)), zap.Error(err))
		showPage(w, http.StatusForbidden, page{Problem: err.Error(), Home: true})
		return
	}
	b.noteSignIn(account, r, "the console, by single sign-on")
	b.door.BeginSession(w, r, account)
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (b browserFlow) redeem(r *http.Request) (*server.Account, error) {
	var state, verifier string
	if cookie, err := r.Cookie(flowCookie); err == nil {
		state, verifier, _ = strings.Cut(cookie.Value, ".")
	}
	if state == "" || r.FormValue("state") != state {
		return nil, errStaleRequest
	}
	client, err := b.client()
	if err != nil {
		return nil, err
	}
	tokens, err := client.Exchange(b.issuer.context(r.Context()), r.FormValue("code"), oauth2.VerifierOption(verifier))
	if refusal, refused := errors.AsType[*oauth2.RetrieveError](err); refused {
		return nil, errors.New("the sign-in service refused: " + refusal.ErrorCode) // its whole answer could hold a secret
	} else if err != nil {
		return nil, ErrIssuerDown
	}
	checker, err := b.issuer.verifier(client.ClientID)
	if err != nil {
		return nil, err
	}
	text, _ := tokens.Extra("id_token").(string)
	token, err := checker.Verify(r.Context(), text)
	var claims map[string]any
	if err != nil || token.Nonce != state || token.Claims(&claims) != nil {
		return nil, errInvalid
	}
	return b.userOf(claims)
}
