// Package peer is the interworking function toward other MCPTT systems (IWF-1: TS 29.379 and TS 29.380). It is a peer
// server on mutual TLS, which takes the controlling role for our groups and the participating role for theirs.
//
// Each peer is a trunk of the core and has a link, which watches over it. Each group on a link is a share, whose one
// goroutine owns its ledger of emergencies, its call and its floor.
package peer

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
	"crosspatch/mcptt/rtpmap"
)

const endpointPrefix = "peer/"

// Config is what a [Function] needs.
type Config struct {
	Listen netip.AddrPort
	// Advertise, if it is valid, is given as our address to all peers but those in LocalNetworks.
	Advertise     netip.Addr
	LocalNetworks []netip.Prefix
	// TLS presents our certificate, as a server and as a client.
	TLS *tls.Config
	// Service is our public service identity, a SIP URI.
	Service string
	// FirstMediaPort and LastMediaPort bound the ports for voice and floor control. Zero lets the system pick.
	FirstMediaPort, LastMediaPort uint16
	// Ours reports whether an ID is that of one of our own users or radios, which no peer may name.
	Ours func(id string) bool

	// Submit hands an event to the core. It returns the core's refusal, once the resulting actions are delivered.
	Submit func(mcptt.Event) error
	// Open gives a leg its voice. send must be called with each RTP packet for the leg, and the [mcptt.Route.Spurt] it is of.
	Open func(leg mcptt.Leg, send func(spurt uint64, packet []byte)) Voice
	// Keep stores what must outlast a restart, without waiting, or removes it if the value is nil. Kept is what was stored.
	Keep func(name string, value json.RawMessage)
	Kept map[string]json.RawMessage

	// Health is told when a peer comes up or goes down, and Refused when either side turns down something of the other's
	// that people were meant to get. Only why may name a group or a user.
	Health  func(peer string, up bool, detail string)
	Refused func(peer, what, why string)
	// Discard is told of each packet that is dropped, with a short fixed reason.
	Discard func(reason string)
}

// Voice is a leg's place in the media plane.
type Voice interface {
	// Offer lists the formats to offer, best first.
	Offer() []rtpmap.Format
	// Agree picks the format to send from those that the peer takes. It reports false, and changes nothing, if none suits.
	Agree(theirs []rtpmap.Format) (rtpmap.Format, bool)
	// Push takes an RTP packet from the peer, which is valid only during the call. End follows a talk spurt's last.
	Push(packet []byte)
	End()
	Close()
}

// Settings describe one peer.
type Settings struct {
	Name    string
	Address netip.AddrPort
	// Host is the DNS name in its certificate, which one of Authorities must have signed.
	Host        string
	Authorities []*x509.Certificate
	// Service is its public service identity, and Domains are those of its users, in lower case.
	Service string
	Domains []string
	Groups  []Group
	// MaxPriority bounds its users' floor priority on our groups.
	MaxPriority uint8
	// Cancels lets it cancel our users' emergencies and alerts.
	Cancels bool
	// Heartbeat is how often it is asked whether it is there, and TalkTimeout how long one of its users may talk.
	Heartbeat, TalkTimeout time.Duration
}

// Group is one of our groups that a peer shares.
type Group struct {
	ID string
	// Theirs is the group's ID at the peer, if that is its home. It is empty when we are.
	Theirs string
}

func (g Group) homedHere() bool { return g.Theirs == "" }

// Function is the interworking function.
type Function struct {
	config  Config
	service sip.Uri
	stack   *sipstack.Stack
	ports   *udpport.Pool
	chains  sync.Map // a verified certificate's intermediates, by its bytes

	configuring sync.Mutex
	closed      bool
	mu          sync.Mutex
	links       []*link // replaced, never changed
}

// Listen claims the address. Nothing is sent or answered until [Function.Serve].
func Listen(config Config) (f *Function, err error) {
	f = &Function{config: config, ports: &udpport.Pool{Address: config.Listen.Addr(), First: config.FirstMediaPort, Last: config.LastMediaPort}}
	if f.service, err = sipstack.ParseURI(config.Service); err != nil {
		return nil, err
	}
	f.stack, err = sipstack.Open(sipstack.Options{
		TLSAddress: config.Listen, ServerTLS: &tls.Config{GetConfigForClient: f.serverTLS}, ClientTLS: f.clientTLS, Refused: config.Discard,
		Lost: func(flow sipstack.Flow) {
			if l := f.linkAt(flow.Remote); l != nil {
				l.lost()
			}
		},
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Serve starts answering, and reaches out to the peers. The core must have its stored state back.
func (f *Function) Serve(peers []Settings) error {
	f.stack.Serve(handler{f})
	err := f.Configure(peers)
	f.configuring.Lock()
	defer f.configuring.Unlock()
	for name := range f.config.Kept { // those of shares that are gone
		f.config.Keep(name, nil)
	}
	f.config.Kept = nil
	return err
}

// Configure replaces the peers. A group that stays as it was on a peer keeps its call.
func (f *Function) Configure(peers []Settings) (err error) {
	f.configuring.Lock()
	defer f.configuring.Unlock()
	if f.closed {
		return mcptt.ErrShuttingDown
	}
	before, links := f.all(), make([]*link, len(peers))
	for i, settings := range peers {
		if links[i] = find(before, func(l *link) bool { return l.name == settings.Name }); links[i] == nil {
			links[i] = newLink(f, settings)
		}
	}
	f.mu.Lock()
	f.links = links
	f.mu.Unlock()
	for _, l := range before {
		if !slices.Contains(links, l) {
			l.close(true)
		}
	}
	for i, l := range links {
		if failure := l.configure(peers[i]); failure != nil {
			err = failure
		}
	}
	return err
}

func (f *Function) all() []*link {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.links
}

func (f *Function) linkAt(address netip.AddrPort) *link {
	return find(f.all(), func(l *link) bool { return l.settings.Load().Address == address })
}

// Deliver takes each of the core's actions, ahead of the media plane, and reports whether it was for a peer. It never blocks.
func (f *Function) Deliver(action mcptt.Action) bool {
	for _, l := range f.all() {
		if action.To == "" || action.To == l.endpoint {
			if l.deliver(action); action.To != "" {
				return true
			}
		}
	}
	return false
}

// Close hangs up, and returns when all has stopped. The core must still be running.
func (f *Function) Close() {
	f.configuring.Lock()
	defer f.configuring.Unlock()
	f.closed = true
	var closing sync.WaitGroup
	for _, l := range f.all() {
		closing.Go(func() { l.close(false) })
	}
	closing.Wait()
	f.stack.Close()
}

// find returns the zero value when nothing matches.
func find[T any](list []T, matches func(T) bool) (found T) {
	if i := slices.IndexFunc(list, matches); i >= 0 {
		return list[i]
	}
	return found
}

// wake never waits: the channel has room for one, and one is enough.
func wake(sleeper chan<- struct{}) {
	select {
	case sleeper <- struct{}{}:
	default:
	}
}
