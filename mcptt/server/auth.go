package server

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

const nonceLifetime = 5 * time.Minute

// unproved says that a request has to be challenged.
type unproved struct{ stale bool }

func (unproved) Error() string { return "no proof of identity" }

// identify finds the device that sent a request. One on the flow that it signed in by needs no more proof; any other
// must give its password again, as when a client moves to TCP for a large request.
func (s *Server) identify(in *sipstack.Incoming) (*device, error) {
	account := s.account(in.From().Address.User)
	if d := s.findDevice(account, func(b binding) bool { return b.source == in.Flow }); d != nil {
		return d, nil
	}
	if err := s.authenticate(in, account); err != nil {
		return nil, err
	}
	d := s.findDevice(account, func(b binding) bool { return in.Contact() != nil && b.contact.Addr() == in.Contact().Address.Addr() })
	// One of ours keeps to its flow. Were it matched by host, a killed device could borrow a live one's sign-in.
	if d == nil {
		d = s.findDevice(account, func(b binding) bool { return !b.extended && b.source.Remote.Addr() == in.Flow.Remote.Addr() })
	}
	if d == nil {
		return nil, mcptt.ErrNotSignedIn
	}
	return d, nil
}

// findDevice returns the account's newest device that matches.
func (s *Server) findDevice(account *Account, matches func(binding) bool) *device {
	for _, d := range slices.Backward(s.devicesOf(account)) {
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

// authenticate checks a digest (RFC 3261 section 22.4). An unknown account, which is nil, is treated just like a wrong
// password.
func (s *Server) authenticate(in *sipstack.Incoming, account *Account) error {
	credentials, err := digest.ParseCredentials(sipstack.Header(in.Request, "Authorization"))
	if err != nil || credentials.Response == "" {
		return unproved{}
	}
	if !s.fresh(credentials.Nonce, in.Flow, time.Now()) {
		// Stale is said without a look at the password, or an old nonce would be a way to try passwords out.
		return unproved{stale: true}
	}
	if account == nil || !s.proves(credentials, account, in.Method) {
		return rejection{status: 403, code: 101, text: "wrong user name or password"}
	}
	return nil
}

func (s *Server) proves(credentials *digest.Credentials, account *Account, method sip.RequestMethod) bool {
	if strings.TrimSuffix(credentials.Username, "@"+s.config.Domain) != account.Name {
		return false
	}
	challenge := &digest.Challenge{Realm: s.config.Domain, Nonce: credentials.Nonce, Algorithm: "MD5"}
	if credentials.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	want, err := digest.Digest(challenge, digest.Options{
		Method: method.String(), URI: credentials.URI, Count: credentials.Nc, Cnonce: credentials.Cnonce,
		Username: credentials.Username, Password: account.Password,
	})
	return err == nil && hmac.Equal([]byte(want.Response), []byte(strings.ToLower(credentials.Response)))
}

func (s *Server) challenge(in *sipstack.Incoming, stale bool) {
	challenge := digest.Challenge{
		Realm: s.config.Domain, Nonce: s.nonce(time.Now().Unix(), in.Flow), Algorithm: "MD5", QOP: []string{"auth"}, Stale: stale,
	}
	in.Respond(401, sip.NewHeader("WWW-Authenticate", challenge.String()))
}

// nonce needs no memory, and holds only for the address it was given to: an overheard answer is no use from another.
// Over TCP the port is left out, since a client may answer on a new connection.
func (s *Server) nonce(issued int64, flow sipstack.Flow) string {
	mac := hmac.New(sha256.New, []byte(s.nonceKey))
	fmt.Fprintln(mac, issued, flow.Transport, flow.Remote.Addr())
	if flow.Transport == "UDP" {
		fmt.Fprintln(mac, flow.Remote.Port())
	}
	return fmt.Sprintf("%x-%x", issued, mac.Sum(nil)[:16])
}

func (s *Server) fresh(nonce string, flow sipstack.Flow, now time.Time) bool {
	stamp, _, _ := strings.Cut(nonce, "-")
	issued, err := strconv.ParseInt(stamp, 16, 64)
	return err == nil && now.Sub(time.Unix(issued, 0)).Abs() < nonceLifetime && hmac.Equal([]byte(nonce), []byte(s.nonce(issued, flow)))
}
