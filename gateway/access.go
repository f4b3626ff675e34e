package gateway

import (
	"net/netip"

	"crosspatch/gateway/internal/signin"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/xcap"
	"crosspatch/mcptt/server"
)

// openAccess prepares the ways of signing in, for a web server at that address.
func (g *Gateway) openAccess(s *site.Site, url string) (_ server.Access, err error) {
	g.signIn, err = signin.New(signin.Config{URL: url, Site: g.directory.Current, Store: g.store, Monitor: g.monitor, Backoff: g.backoff})
	if err != nil && s.SignIn.Issuer != "" {
		return server.Access{}, s.AuthorityProblem(err)
	}
	g.documents = &xcap.Server{Config: xcap.Config{URL: url, Site: g.directory.Current, SignIn: g.signIn, Registrars: g.registrars}}
	return server.Access{
		Digests: s.SignIn.Digests, AlwaysChallenge: s.SignIn.AlwaysChallenge, Cores: s.SignIn.Cores,
		Attempt: g.backoff.Attempt, Documents: g.documents.Tags,
		Authorise: func(token string) (string, error) {
			account, _, err := g.signIn.Token(token, signin.Calls)
			if err != nil {
				return "", err
			}
			return account.Name, nil
		},
	}, err
}

// registrars lists where a client signs in, best first.
func (g *Gateway) registrars() (uris []string) {
	if address := g.sip.TLSAddress(); address.IsValid() {
		uris = append(uris, "sips:"+g.registrarAt(address, g.certificate.Names(address.Addr())))
	}
	return append(uris, "sip:"+g.registrarAt(g.SIPAddress(), true))
}

// registrarAt goes by the web server's name where a listener's own address is no use to a client: the certificate lacks
// it, or it is behind a NAT.
func (g *Gateway) registrarAt(listener netip.AddrPort, certified bool) string {
	if !certified || (g.directory.Current().Advertise.IsValid() && !listener.Addr().IsLoopback()) {
		listener = netip.AddrPortFrom(netip.IPv4Unspecified(), listener.Port())
	}
	return g.web.reachedAt(listener)
}
