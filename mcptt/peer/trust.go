package peer

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"crosspatch/internal/authority"
	"crosspatch/mcptt"
)

// This file says who a peer is, and whom it may speak for.

var errStranger = errors.New("the certificate is not that of a peer")

// owns takes no wildcard, and no other peer's authority: either would let one peer pass for another.
func (s *Settings) owns(leaf *x509.Certificate, intermediates []*x509.Certificate) bool {
	if !slices.ContainsFunc(leaf.DNSNames, func(name string) bool { return strings.EqualFold(name, s.Host) }) {
		return false
	}
	_, err := leaf.Verify(x509.VerifyOptions{Roots: authority.Pool(s.Authorities), Intermediates: authority.Pool(intermediates), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
	return err == nil
}

// verifier lets a handshake finish only with one of the links' certificates.
func (f *Function) verifier(links ...*link) func(tls.ConnectionState) error {
	return func(state tls.ConnectionState) error {
		leaf, intermediates := state.PeerCertificates[0], state.PeerCertificates[1:]
		if !slices.ContainsFunc(links, func(l *link) bool { return l.settings.Load().owns(leaf, intermediates) }) {
			return errStranger
		}
		f.chains.Store(string(leaf.Raw), intermediates)
		return nil
	}
}

func (f *Function) serverTLS(*tls.ClientHelloInfo) (*tls.Config, error) {
	config, links := f.config.TLS.Clone(), f.all()
	var authorities []*x509.Certificate
	for _, l := range links {
		authorities = append(authorities, l.settings.Load().Authorities...)
	}
	config.ClientAuth, config.ClientCAs, config.VerifyConnection = tls.RequireAndVerifyClientCert, authority.Pool(authorities), f.verifier(links...)
	config.SessionTicketsDisabled = true
	return config, nil
}

func (f *Function) clientTLS(address netip.AddrPort) *tls.Config {
	l := f.linkAt(address)
	if l == nil {
		return nil
	}
	config, settings := f.config.TLS.Clone(), l.settings.Load()
	config.ServerName, config.RootCAs, config.VerifyConnection = settings.Host, authority.Pool(settings.Authorities), f.verifier(l)
	return config
}

// identify is asked of every request, since a connection can outlast both its certificate and its peer's settings.
func (f *Function) identify(leaf *x509.Certificate) *link {
	if leaf == nil {
		return nil
	}
	stored, _ := f.chains.Load(string(leaf.Raw))
	intermediates, _ := stored.([]*x509.Certificate)
	return find(f.all(), func(l *link) bool { return l.settings.Load().owns(leaf, intermediates) })
}

// userForm has no port, parameter or escape in the domain, by which one of our users could be spelt another way.
var userForm = regexp.MustCompile(`^sip:([A-Za-z0-9._+~%!*'()-]{1,120})@([A-Za-z0-9-]+(?:\.[A-Za-z0-9-]+)*)$`)

const (
	longestID    = 255
	longestAlias = 128
)

func (s *Settings) hasUser(id string) bool {
	_, domain, _ := strings.Cut(id, "@")
	return slices.Contains(s.Domains, strings.ToLower(domain))
}

// mayName holds for the peer's own users. A group's home also relays its other peers', but not those who reach the
// group through us.
func (s *share) mayName(id string) bool {
	f := s.link.function
	switch {
	case len(id) > longestID || !userForm.MatchString(id) || f.config.Ours(id):
		return false
	case s.link.settings.Load().hasUser(id):
		return true
	}
	return !s.group.homedHere() && !slices.ContainsFunc(f.all(), func(l *link) bool {
		other := l.settings.Load()
		return other.hasUser(id) && slices.Contains(other.Groups, Group{ID: s.group.ID})
	})
}

// userOf is a peer's user as the core takes them: a member of that one group, with no rights.
func userOf(p mcptt.Party, priority uint8, group string) *mcptt.User {
	name, _, _ := strings.Cut(strings.TrimPrefix(p.ID, "sip:"), "@")
	return &mcptt.User{ID: p.ID, Alias: cmp.Or(shown(p.Alias), name), Agency: shown(p.Agency), Priority: priority, MaxPriority: priority, Groups: []string{group}}
}

func shown(text string) string { return strings.ToValidUTF8(text[:min(len(text), longestAlias)], "") }
