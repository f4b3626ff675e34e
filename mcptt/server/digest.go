package server

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"crosspatch/mcptt/internal/sipstack"
)

const nonceLifetime = 5 * time.Minute

// unproved says that a request has to be challenged.
type unproved struct{ stale bool }

func (unproved) Error() string { return "no proof of identity" }

// credentials picks the answer to our challenge from among those to a proxy's, or is nil.
func (s *Server) credentials(in *sipstack.Incoming) (found *digest.Credentials) {
	for _, header := range in.GetHeaders("Authorization") {
		if c, err := digest.ParseCredentials(header.Value()); err == nil && (found == nil || (c.Realm == s.config.Domain && c.Response != "")) {
			found = c
		}
	}
	return found
}

// checkDigest follows RFC 3261 section 22.4 and RFC 8760. An unknown account, which is nil, is treated just like a
// wrong password.
func (s *Server) checkDigest(in *sipstack.Incoming, name string, account *Account) error {
	credentials := s.credentials(in)
	if credentials == nil || credentials.Response == "" {
		return unproved{}
	}
	if !s.fresh(credentials.Nonce, in, time.Now()) {
		// Stale is said without a look at the password, or an old nonce would be a way to try passwords out.
		return unproved{stale: true}
	}
	right := s.proves(credentials, account, in.Method)
	if attempt := s.config.Access.Attempt; attempt != nil {
		if wait := attempt(name, in.Flow.Remote.Addr(), s.attempter(in, account), right); wait > 0 {
			return rejection{status: 403, code: 101, text: fmt.Sprint("too many failed sign-ins; try again in ", wait)}
		}
	}
	if !right {
		return rejection{status: 403, code: 101, text: "wrong user name or password"}
	}
	return nil
}

// attempter names the signed-in device that a try seems to be from, or is empty. One that has reconnected, or moved to
// TCP for a large request, is easier to pass for, and so is counted apart from its own flow.
func (s *Server) attempter(in *sipstack.Incoming, account *Account) string {
	if d := s.findDevice(account, func(b binding) bool { return b.source == in.Flow }); d != nil {
		return string(d.id)
	}
	moved := s.findDevice(account, func(b binding) bool {
		sameContact := in.Contact() != nil && b.contact.Addr() == in.Contact().Address.Addr()
		return b.callID == in.CallID().Value() || (b.sameHost(in.Flow) && (sameContact || in.Flow.Origin != ""))
	})
	if moved != nil {
		return string(moved.id) + " moved"
	}
	return ""
}

func (s *Server) proves(credentials *digest.Credentials, account *Account, method sip.RequestMethod) bool {
	known, set := account.hashes(s.config.Domain)
	name, withRealm := strings.CutSuffix(credentials.Username, "@"+s.config.Domain)
	algorithm := strings.ToUpper(cmp.Or(credentials.Algorithm, "MD5"))
	allowed := algorithm == "SHA-256" || (algorithm == "MD5" && s.config.Access.Digests != DigestsSHA256)
	if !set || name != account.Name || !allowed {
		return false
	}
	challenge := &digest.Challenge{Realm: s.config.Domain, Nonce: credentials.Nonce, Algorithm: algorithm}
	if credentials.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	want, err := digest.Digest(challenge, digest.Options{
		Method: method.String(), URI: credentials.URI, Count: credentials.Nc, Cnonce: credentials.Cnonce,
		Username: credentials.Username, A1: hex.EncodeToString(known.pick(algorithm, withRealm)),
	})
	return err == nil && hmac.Equal([]byte(want.Response), []byte(strings.ToLower(credentials.Response)))
}

func (s *Server) challenge(in *sipstack.Incoming, stale bool) {
	var headers []sip.Header
	for _, algorithm := range s.algorithmsFor(in) {
		challenge := digest.Challenge{
			Realm: s.config.Domain, Nonce: s.nonce(time.Now().Unix(), in), Algorithm: algorithm, QOP: []string{"auth"}, Stale: stale,
		}
		headers = append(headers, sip.NewHeader("WWW-Authenticate", challenge.String()))
	}
	in.Respond(401, headers...)
}

func (s *Server) algorithmsFor(in *sipstack.Incoming) []string {
	credentials, contact := s.credentials(in), in.Contact()
	switch offered := s.config.Access.Digests; {
	case offered == DigestsSHA256:
		return []string{"SHA-256"}
	case offered == DigestsBoth, credentials != nil && strings.EqualFold(credentials.Algorithm, "SHA-256"):
		return []string{"SHA-256", "MD5"}
	case contact != nil && contact.Params.Has(sipstack.ExtensionTag):
		return []string{"MD5", "SHA-256"}
	}
	return []string{"MD5"}
}

// nonce needs no memory, and holds only for the address it was given to: an overheard answer is no use from another.
// Over TCP the port is left out, since a client may answer on a new connection.
func (s *Server) nonce(issued int64, in *sipstack.Incoming) string {
	mac := hmac.New(sha256.New, []byte(s.nonceKey))
	fmt.Fprintln(mac, issued, in.Flow.Transport, in.Flow.Remote.Addr(), originHost(in.Flow.Origin))
	if in.Flow.Transport == "UDP" {
		fmt.Fprintln(mac, in.Flow.Remote.Port())
	}
	return fmt.Sprintf("%x-%x", issued, mac.Sum(nil)[:16])
}

func (s *Server) fresh(nonce string, in *sipstack.Incoming, now time.Time) bool {
	stamp, _, _ := strings.Cut(nonce, "-")
	issued, err := strconv.ParseInt(stamp, 16, 64)
	return err == nil && now.Sub(time.Unix(issued, 0)).Abs() < nonceLifetime && hmac.Equal([]byte(nonce), []byte(s.nonce(issued, in)))
}
