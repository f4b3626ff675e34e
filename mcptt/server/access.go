package server

import (
	"crypto/rand"
	"crypto/sha256"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/internal/subnet"
)

// Access is how a server decides who may sign in, beside its accounts. The zero value takes passwords alone.
type Access struct {
	Digests Digests
	// AlwaysChallenge takes no request for the address it comes from, which a border controller may hide.
	AlwaysChallenge bool
	// Attempt is told of each try at a password, and returns how long the sender has yet to wait before one counts.
	// device is empty unless the try seems to come from one of the user's signed-in devices.
	Attempt func(name string, from netip.Addr, device string, right bool) (wait time.Duration)
	// Authorise gives the name of the account that an access token is for.
	Authorise func(token string) (name string, err error)
	// Cores are the networks of the IMS cores whose word on a sender's identity is taken.
	Cores []netip.Prefix
	// Documents gives the XCAP root, and the ETags of those documents that the user may read, by their selectors.
	Documents func(name string, selectors []string) (root string, tags map[string]string)
}

// Digests says which digest algorithms a challenge offers.
type Digests string

// The choices. Some clients give up at the sight of an algorithm that they do not know, so by default SHA-256 is
// offered, beside MD5, only to a client that shows it knows it.
const (
	DigestsByClient Digests = ""
	DigestsBoth     Digests = "both"
	DigestsSHA256   Digests = "sha-256"
)

func (a Access) trusts(from netip.Addr) bool {
	return subnet.Contains(a.Cores, from)
}

// gate is what a server remembers in order to tell who sent a request.
type gate struct {
	nonceKey string
	// byIdentity finds devices by the user part of their SIP identity, and documentWatches their subscriptions. The
	// server's lock guards both.
	byIdentity      map[string][]*device
	documentWatches map[*device][]*documentWatch
	fromCores       registrations
}

func newGate() gate {
	return gate{nonceKey: rand.Text(), byIdentity: map[string][]*device{}, documentWatches: map[*device][]*documentWatch{}}
}

// standing is what a device proved when it signed in.
type standing struct {
	// identity is its public SIP identity.
	identity sip.Uri
	// asserted is set for a client that an IMS core has registered.
	asserted bool
	// lastToken is the latest access token that it was believed for.
	lastToken tokenHash
}

type tokenHash [sha256.Size]byte

func hashToken(token string) tokenHash { return sha256.Sum256([]byte(token)) }

func (h tokenHash) is(token string) bool { return token != "" && h == hashToken(token) }
