package server

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"crosspatch/internal/bearer"
	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

// impostor refuses a device that names another user as the sender.
type impostor struct{ *device }

var errAnothersIdentity = rejection{status: 403, code: 100, text: "the body names another user as its sender"}

func (impostor) Error() string { return errAnothersIdentity.text }
func (impostor) Unwrap() error { return errAnothersIdentity }

// identify finds the device that sent a request.
func (s *Server) identify(in *sipstack.Incoming) (*device, error) {
	d, err := s.sender(in)
	if err == nil && s.namesAnother(in, d.account.Load(), d.currentBinding().identity) {
		return nil, impostor{d}
	}
	return d, err
}

// namesAnother lets a user's SIP identity stand for their MCPTT ID.
func (s *Server) namesAnother(in *sipstack.Incoming, account *Account, identity sip.Uri) bool {
	if in.Method != sip.PUBLISH && !bytes.Contains(in.Body(), []byte("mcptt-calling-user-id")) {
		return false
	}
	own := []string{"", account.User.ID, "sip:" + account.Name + "@" + s.config.Domain, "sip:" + identityKey(identity)}
	content, _ := sipstack.Content(in.Request) // one that cannot be read is refused for that
	return !slices.Contains(own, content.Sender().ID) || (content.Presence != nil && !slices.Contains(own, content.Presence.User))
}

// sender needs no more proof of a device on a flow of its own, that it signed in by. Any other must give it again: one
// that has moved to TCP for a large request, or that shares a proxy's flow.
func (s *Server) sender(in *sipstack.Incoming) (*device, error) {
	if identities := assertedIdentities(in); len(identities) > 0 && s.config.Access.trusts(in.Flow.Remote.Addr()) {
		return s.identifyAsserted(in, identities)
	}
	name, onFlow := in.From().Address.User, func(b binding) bool { return b.source == in.Flow }
	devices := slices.DeleteFunc(s.devicesCalled(name), func(d *device) bool { return d.currentBinding().asserted })
	d := newest(devices, onFlow)
	token, ownFlow := accessToken(in), d != nil && in.Flow.Origin == "" && !s.config.Access.AlwaysChallenge
	if ownFlow && (token == "" || callsForHelp(in)) {
		return d, nil
	}
	// A token runs out, and its issuer may be down just when it is needed.
	if last := newest(devices, func(b binding) bool { return b.sameHost(in.Flow) && b.lastToken.is(token) }); last != nil && callsForHelp(in) {
		if d != nil && d.name == last.name {
			return d, nil
		}
		return last, nil
	}
	account, err := s.authenticate(in, name)
	if err != nil {
		return nil, err
	}
	devices = slices.DeleteFunc(devices, func(d *device) bool { return d.name != account.Name })
	d = cmp.Or(
		newest(devices, onFlow),
		newest(devices, func(b binding) bool { return in.Contact() != nil && b.contact.Addr() == in.Contact().Address.Addr() }),
		// One of ours keeps to its flow. Were it matched by host, a killed device could borrow a live one's sign-in.
		newest(devices, func(b binding) bool { return !b.extended && b.sameHost(in.Flow) }),
	)
	if d == nil {
		return nil, mcptt.ErrNotSignedIn
	}
	if token != "" {
		d.mu.Lock()
		d.binding.lastToken = hashToken(token)
		d.mu.Unlock()
	}
	return d, nil
}

// callsForHelp is true of a request that raises an emergency, an imminent peril or an alert.
func callsForHelp(in *sipstack.Incoming) bool {
	if in.Method != sip.INVITE && in.Method != sip.MESSAGE {
		return false
	}
	content, err := sipstack.Content(in.Request)
	return err == nil && content.Info != nil && (content.Info.Urgent() || raisesUrgency(content.Info))
}

// authenticate finds whose request this is, by its token or else its digest. name is the user that it claims to be.
func (s *Server) authenticate(in *sipstack.Incoming, name string) (*Account, error) {
	named := s.account(name)
	token := accessToken(in)
	if token == "" {
		return named, s.checkDigest(in, name, named)
	}
	account, err := s.authorise(token)
	if err == nil && named != nil && named.Name != account.Name {
		return nil, errAnothersToken
	}
	return account, err
}

var errAnothersToken = rejection{status: 403, code: 101, text: "the access token is another user's"}

// authorise is the service authorisation of TS 24.379 clause 7.3.
func (s *Server) authorise(token string) (*Account, error) {
	if s.config.Access.Authorise == nil {
		return nil, rejection{status: 403, code: 101, text: "access tokens are not taken"}
	}
	name, err := s.config.Access.Authorise(token)
	if err != nil {
		return nil, rejection{status: 403, code: 101, text: err.Error()}
	}
	if account := s.account(name); account != nil {
		return account, nil
	}
	return nil, mcptt.ErrNotSignedIn
}

// accessToken looks in the body, where TS 24.379 puts it, and in the header of RFC 8898.
func accessToken(in *sipstack.Incoming) string {
	for _, header := range in.GetHeaders("Authorization") {
		if token, found := bearer.Token(header.Value()); found {
			return token
		}
	}
	return tokenInBody(in.Request)
}

func tokenInBody(request *sip.Request) string {
	if !bytes.Contains(request.Body(), []byte("mcptt-access-token")) {
		return ""
	}
	if content, err := sipstack.Content(request); err == nil && content.Info != nil {
		return content.Info.AccessToken
	}
	return ""
}

// originHost leaves the ports out of an origin.
func originHost(origin string) string {
	hops := strings.Split(origin, ",")
	for i, hop := range hops {
		hops[i], _, _ = strings.Cut(hop, " ")
	}
	return strings.Join(hops, ",")
}

func (b binding) sameHost(flow sipstack.Flow) bool {
	return b.source.Remote.Addr() == flow.Remote.Addr() && originHost(b.source.Origin) == originHost(flow.Origin)
}

// findDevice returns the account's newest device that matches.
func (s *Server) findDevice(account *Account, matches func(binding) bool) *device {
	return newest(s.devicesOf(account), matches)
}

func newest(devices []*device, matches func(binding) bool) *device {
	for _, d := range slices.Backward(devices) {
		if matches(d.currentBinding()) {
			return d
		}
	}
	return nil
}

func (s *Server) devicesOf(account *Account) []*device {
	if account == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.byUser[account.Name])
}

// devicesCalled lists the devices whose SIP identity has that user part.
func (s *Server) devicesCalled(user string) []*device {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.byIdentity[user])
}
