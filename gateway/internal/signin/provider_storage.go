package signin

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"crosspatch/mcptt/server"
)

// storage is the provider as the library sees it, an [op.Storage].
type storage struct{ *provider }

func (s storage) GetClientByClientID(_ context.Context, id string) (op.Client, error) {
	settings := s.Site().SignIn
	if settings.Clients[id] == nil {
		return nil, oidc.ErrInvalidClient().WithDescription("the site lists no such client")
	}
	return client{id: id, provider: s.url, redirects: settings.Clients[id], lifetime: settings.TokenLifetime}, nil
}

// CreateAuthRequest always leads to a refresh token, as TS 33.180 has it.
func (s storage) CreateAuthRequest(_ context.Context, r *oidc.AuthRequest, _ string) (op.AuthRequest, error) {
	if r.CodeChallenge == "" || r.CodeChallengeMethod != oidc.CodeChallengeMethodS256 {
		return nil, oidc.ErrInvalidRequest().WithDescription("PKCE with S256 is required")
	}
	if slices.Contains(r.Prompt, oidc.PromptNone) {
		return nil, oidc.ErrLoginRequired()
	}
	scopes := slices.Compact(slices.Sorted(slices.Values(append(r.Scopes, oidc.ScopeOfflineAccess))))
	g := grant{
		Client: r.ClientID, Scopes: scopes, Redirect: r.RedirectURI, Mode: r.ResponseMode, State: r.State, Nonce: r.Nonce,
		Challenge: r.CodeChallenge, Until: time.Now().Add(requestLifetime),
	}
	g.id = s.seal("request", g)
	return &g, nil
}

// SaveAuthCode has nothing to do: a code is its grant's ID, encrypted.
func (s storage) SaveAuthCode(context.Context, string, string) error { return nil }

// DeleteAuthRequest has nothing to do: the code's first use has taken the grant.
func (s storage) DeleteAuthRequest(context.Context, string) error { return nil }

func (s storage) AuthRequestByCode(_ context.Context, code string) (op.AuthRequest, error) {
	id, _ := s.engine.Crypto().Decrypt(code) // a wrong code finds no grant
	g := s.takeGrant(id)
	if g == nil {
		return nil, errStaleRequest
	}
	_, err := s.holder(g)
	return g, err
}

func (s storage) TokenRequestByRefreshToken(_ context.Context, token string) (op.RefreshTokenRequest, error) {
	g, err := s.unseal("refresh", token)
	if err == nil {
		_, err = s.holder(g)
	}
	return g, err
}

// holder is the user of a grant, as long as they have the password that they gave for it.
func (s storage) holder(g *grant) (*server.Account, error) {
	account := s.Site().AccountOf(g.Subject)
	if account == nil || s.stamp(account) != g.Stamp {
		return nil, errStaleRequest
	}
	return account, nil
}

func (s storage) CreateAccessToken(context.Context, op.TokenRequest) (id string, until time.Time, err error) {
	return rand.Text(), time.Now().Add(s.Site().SignIn.TokenLifetime), nil
}

func (s storage) CreateAccessAndRefreshTokens(ctx context.Context, r op.TokenRequest, _ string) (id, refresh string, until time.Time, err error) {
	g := r.(*grant)
	id, until, err = s.CreateAccessToken(ctx, r)
	kept := grant{Client: g.Client, Scopes: g.Scopes, Subject: g.Subject, Stamp: g.Stamp, Proved: g.Proved, Until: time.Now().Add(refreshLifetime)}
	return id, s.seal("refresh", kept), until, err
}

func (s storage) GetPrivateClaimsFromRequest(_ context.Context, r op.TokenRequest, _ []string) (map[string]any, error) {
	g := r.(*grant)
	return map[string]any{"mcptt_id": g.Subject, "scope": strings.Join(g.Scopes, " "), stampClaim: g.Stamp}, nil
}

func (s storage) SetUserinfoFromScopes(_ context.Context, info *oidc.UserInfo, subject, _ string, _ []string) error {
	account := s.Site().AccountOf(subject)
	if account == nil {
		return errNoSuchUser
	}
	info.Subject, info.Name = subject, account.User.Alias
	info.AppendClaims("mcptt_id", subject)
	return nil
}

func (s storage) SigningKey(context.Context) (op.SigningKey, error) { return s.key(), nil }
func (s storage) KeySet(context.Context) ([]op.Key, error)          { return []op.Key{publicKey{s.key()}}, nil }
func (s storage) Health(context.Context) error                      { return nil }

func (s storage) SignatureAlgorithms(context.Context) ([]jose.SignatureAlgorithm, error) {
	return []jose.SignatureAlgorithm{jose.RS256}, nil
}

// The rest belongs to endpoints and grants that are not served.

func (storage) AuthRequestByID(context.Context, string) (op.AuthRequest, error) {
	return nil, errors.ErrUnsupported
}

func (storage) TerminateSession(context.Context, string, string) error { return errors.ErrUnsupported }

func (storage) RevokeToken(context.Context, string, string, string) *oidc.Error {
	return oidc.ErrRequestNotSupported()
}

func (storage) GetRefreshTokenInfo(context.Context, string, string) (user, token string, err error) {
	return "", "", errors.ErrUnsupported
}

func (storage) AuthorizeClientIDSecret(context.Context, string, string) error {
	return errors.ErrUnsupported
}

func (storage) SetUserinfoFromToken(context.Context, *oidc.UserInfo, string, string, string) error {
	return errors.ErrUnsupported
}

func (storage) SetIntrospectionFromToken(context.Context, *oidc.IntrospectionResponse, string, string, string) error {
	return errors.ErrUnsupported
}

func (storage) GetPrivateClaimsFromScopes(context.Context, string, string, []string) (map[string]any, error) {
	return nil, errors.ErrUnsupported
}

func (storage) GetKeyByIDAndClientID(context.Context, string, string) (*jose.JSONWebKey, error) {
	return nil, errors.ErrUnsupported
}

func (storage) ValidateJWTProfileScopes(context.Context, string, []string) ([]string, error) {
	return nil, errors.ErrUnsupported
}
