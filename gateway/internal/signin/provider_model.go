package signin

import (
	"slices"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

// grant is one sign-in, from its request to its refresh token. It is an [op.AuthRequest] and an [op.RefreshTokenRequest].
type grant struct {
	id        string
	Client    string            `json:"client"`
	Scopes    []string          `json:"scopes"`
	Redirect  string            `json:"redirect,omitempty"`
	Mode      oidc.ResponseMode `json:"mode,omitempty"`
	State     string            `json:"state,omitempty"`
	Nonce     string            `json:"nonce,omitempty"`
	Challenge string            `json:"challenge,omitempty"`
	Subject   string            `json:"subject,omitempty"`
	Stamp     string            `json:"stamp,omitempty"`
	Proved    time.Time         `json:"proved,omitzero"`
	Until     time.Time         `json:"until"`
}

func (g *grant) GetID() string                      { return g.id }
func (g *grant) GetACR() string                     { return passwordACR }
func (g *grant) GetAMR() []string                   { return []string{"pwd"} }
func (g *grant) GetAudience() []string              { return []string{g.Client} }
func (g *grant) GetAuthTime() time.Time             { return g.Proved }
func (g *grant) GetClientID() string                { return g.Client }
func (g *grant) GetNonce() string                   { return g.Nonce }
func (g *grant) GetRedirectURI() string             { return g.Redirect }
func (g *grant) GetResponseType() oidc.ResponseType { return oidc.ResponseTypeCode }
func (g *grant) GetResponseMode() oidc.ResponseMode { return g.Mode }
func (g *grant) GetScopes() []string                { return g.Scopes }
func (g *grant) SetCurrentScopes(scopes []string)   { g.Scopes = scopes }
func (g *grant) GetState() string                   { return g.State }
func (g *grant) GetSubject() string                 { return g.Subject }
func (g *grant) Done() bool                         { return g.Subject != "" }

func (g *grant) GetCodeChallenge() *oidc.CodeChallenge {
	return &oidc.CodeChallenge{Challenge: g.Challenge, Method: oidc.CodeChallengeMethodS256}
}

// client is an [op.Client]: a program on a handset, which can keep no secret and so must use PKCE.
type client struct {
	id, provider string
	redirects    []string
	lifetime     time.Duration
}

func (c client) GetID() string                       { return c.id }
func (c client) RedirectURIs() []string              { return c.redirects }
func (c client) PostLogoutRedirectURIs() []string    { return nil }
func (c client) ApplicationType() op.ApplicationType { return op.ApplicationTypeNative }
func (c client) AuthMethod() oidc.AuthMethod         { return oidc.AuthMethodNone }
func (c client) ResponseTypes() []oidc.ResponseType {
	return []oidc.ResponseType{oidc.ResponseTypeCode}
}
func (c client) LoginURL(request string) string       { return c.provider + "/login?request=" + request }
func (c client) AccessTokenType() op.AccessTokenType  { return op.AccessTokenTypeJWT }
func (c client) IDTokenLifetime() time.Duration       { return c.lifetime }
func (c client) IsScopeAllowed(scope string) bool     { return slices.Contains(knownScopes, scope) }
func (c client) IDTokenUserinfoClaimsAssertion() bool { return true }
func (c client) ClockSkew() time.Duration             { return 0 }

// DevMode allows a plain http redirect that the site lists. Handsets name one that they never load.
func (c client) DevMode() bool { return true }

func (c client) GrantTypes() []oidc.GrantType {
	return []oidc.GrantType{oidc.GrantTypeCode, oidc.GrantTypeRefreshToken}
}

func (c client) RestrictAdditionalIdTokenScopes() func([]string) []string     { return slices.Clone } //nolint:revive // the library names it
func (c client) RestrictAdditionalAccessTokenScopes() func([]string) []string { return slices.Clone }
