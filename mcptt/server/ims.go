package server

import (
	"cmp"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// This file serves the clients of a trusted IMS core (TS 24.229 clause 5.7.1). The core vouches for a public identity,
// and an access token says which user has it.

const mostRegistrations = 100_000

// registrations are those of the cores, by identity. Each is kept for the token that may follow it.
type registrations struct {
	mu       sync.Mutex
	bindings map[string]binding
}

func (u *registrations) put(b binding) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.bindings == nil {
		u.bindings = map[string]binding{}
	}
	if len(u.bindings) >= mostRegistrations {
		maps.DeleteFunc(u.bindings, func(_ string, old binding) bool { return time.Now().After(old.until) })
	}
	if len(u.bindings) >= mostRegistrations {
		return false
	}
	u.bindings[identityKey(b.identity)] = b
	return true
}

func (u *registrations) find(identity sip.Uri) (binding, bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	b := u.bindings[identityKey(identity)]
	return b, time.Now().Before(b.until)
}

func identityKey(identity sip.Uri) string {
	return identity.User + "@" + strings.ToLower(identity.Host)
}

func isThirdParty(in *sipstack.Incoming) bool {
	return identityKey(in.From().Address) != identityKey(in.To().Address) || sipstack.Header(in.Request, "Content-Type") == body.TypeSIP
}

// registerAsserted takes a third-party REGISTER. The core reaches all of an identity's handsets, so they are one device.
func (s *Server) registerAsserted(in *sipstack.Incoming) error {
	content, err := s.content(in)
	if err != nil {
		return err
	}
	if in.Contact() == nil {
		return rejection{status: 400, text: "a third-party REGISTER needs the core's Contact"}
	}
	b, token := s.bindingOf(in, in.Contact()), content.Info.AccessToken
	b.identity = sip.Uri{Scheme: in.To().Address.Scheme, User: in.To().Address.User, Host: in.To().Address.Host}
	b.asserted, b.contact, b.callID = true, b.identity, ""
	b.equipment = equipment{id: plainName(identityKey(b.identity), 128), mcptt: true}
	if own, _ := parseRequest(content.Register); own != nil && own.Contact() != nil && own.CallID() != nil {
		b.callID, token = own.CallID().Value(), cmp.Or(token, tokenInBody(own))
		b.id = cmp.Or(instanceOf(own, own.Contact()), b.id)
	}
	account, err := s.accountAsserted(b, token)
	if err != nil {
		return err
	}
	var ready func()
	if stored := s.fromCores.put(b); account != nil {
		ready, err = s.bindAsserted(account, b)
	} else if !stored {
		err = rejection{status: 503, text: "the cores have registered too many identities"}
	}
	if err != nil {
		return err
	}
	in.Respond(200, sipstack.ExpiresHeader(max(time.Until(b.until).Round(time.Second), 0)))
	if ready != nil {
		ready()
	}
	return nil
}

// parseRequest forgives a lost blank line at the end, which a multipart body can cost.
func parseRequest(text []byte) (*sip.Request, bool) {
	message, err := sip.ParseMessage(append(text[:len(text):len(text)], "\r\n\r\n"...))
	request, ok := message.(*sip.Request)
	return request, ok && err == nil
}

// accountAsserted is nil for an identity that has given no token, and is no account's own.
func (s *Server) accountAsserted(b binding, token string) (*Account, error) {
	if token != "" && time.Now().Before(b.until) {
		return s.authorise(token)
	}
	if d := s.deviceAsserted(b.identity); d != nil {
		return d.account.Load(), nil
	}
	if strings.EqualFold(b.identity.Host, s.config.Domain) {
		return s.account(b.identity.User), nil
	}
	return nil, nil
}

// bindAsserted first signs out whoever had the identity before: a handset can pass to another user.
func (s *Server) bindAsserted(account *Account, b binding) (ready func(), err error) {
	if d := s.deviceAsserted(b.identity); d != nil && d.name != account.Name {
		d.signOut("another user signed in")
	}
	return s.bind(account, b)
}

func (s *Server) deviceAsserted(identity sip.Uri) *device {
	return newest(s.devicesCalled(identity.User), func(b binding) bool { return b.asserted && identityKey(b.identity) == identityKey(identity) })
}

// assertedIdentities are those that a core says the sender has.
func assertedIdentities(in *sipstack.Incoming) (identities []sip.Uri) {
	for _, header := range in.GetHeaders("P-Asserted-Identity") {
		for value := range strings.SplitSeq(header.Value(), ",") {
			var uri sip.Uri
			if _, err := sip.ParseAddressValue(strings.TrimSpace(value), &uri, &sip.HeaderParams{}); err == nil {
				identities = append(identities, uri)
			}
		}
	}
	return identities
}

// identifyAsserted also signs in the sender of a token, as in the PUBLISH of TS 24.379 clause 7.3.3.
func (s *Server) identifyAsserted(in *sipstack.Incoming, identities []sip.Uri) (*device, error) {
	token := accessToken(in)
	for _, identity := range identities {
		if b, registered := s.fromCores.find(identity); registered && token != "" {
			account, err := s.authorise(token)
			if d := s.deviceAsserted(identity); err != nil && d != nil && callsForHelp(in) {
				return d, nil // the core's word would have been enough
			} else if err != nil {
				return nil, err
			}
			ready, err := s.bindAsserted(account, b)
			if err != nil {
				return nil, err
			}
			if ready != nil {
				ready()
			}
		}
		if d := s.deviceAsserted(identity); d != nil {
			return d, nil
		}
	}
	return nil, mcptt.ErrNotSignedIn
}
