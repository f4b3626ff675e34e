// Package server puts the MCPTT core on the network: SIP by TS 24.379, and floor control by TS 24.380.
package server

import (
	"context"
	"encoding/json"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
	"crosspatch/mcptt/internal/udpport"
	"crosspatch/mcptt/rtpmap"
)

// Config is what a server needs.
type Config struct {
	Listen netip.AddrPort
	Network
	Domain string
	// Service is the public service identity that clients address, a SIP URI.
	Service string
	// FirstMediaPort and LastMediaPort bound the ports for voice and floor control. Zero lets the system pick.
	FirstMediaPort, LastMediaPort uint16
	Accounts                      []Account
	Access                        Access
	// LocationInterval is how often devices are asked to report their position. Zero asks for no reports.
	LocationInterval time.Duration

	// Submit hands an event to the core. It returns the core's refusal, once the resulting actions are delivered.
	Submit func(mcptt.Event) error
	// Sync, which may be nil, waits until what the core has decided so far is stored. Of an emergency, only the
	// acknowledgement waits for it. It reports false if another server is taking over without that. The request then
	// goes unanswered, so that its repeat reaches that server.
	Sync func() bool
	// Keep, which may be nil, is given each registration as it changes, for [Server.Resume], and nil at its end. It must not block.
	Keep  func(name string, registration json.RawMessage)
	Media Media
	Log   *zap.Logger
	// Discard is told of each packet that is dropped: its protocol ("sip" or "floor") and a short fixed reason.
	Discard func(protocol, reason string)
}

// Media carries the voice of the server's legs.
type Media interface {
	// Offer lists the formats to offer on a group, best first.
	Offer(group string) []rtpmap.Format
	// Open takes over a leg's voice socket, even when it fails. The core has yet to see the leg, so its group may not exist.
	Open(leg mcptt.Leg, socket *net.UDPConn) (Audio, error)
}

// Audio is one leg's voice.
type Audio interface {
	// Use sends and receives through a path, which then decides whose packets count. It comes before Connect.
	Use(Path)
	// Connect picks the format to send from those that the peer takes, and starts the flow. With no path, voice is
	// accepted only from the peer's address, or from its port at alsoFrom. It reports false, and changes nothing, if no format suits.
	Connect(peer netip.AddrPort, alsoFrom netip.Addr, formats []rtpmap.Format) (rtpmap.Format, bool)
	// WriteToUDPAddrPort sends a datagram from the socket, as it is.
	WriteToUDPAddrPort(datagram []byte, to netip.AddrPort) (int, error)
	// SSRC identifies the voice that the leg is sent.
	SSRC() uint32
	// Mark sets the DSCP of the voice that the leg is sent.
	Mark(dscp uint8)
	// Close closes the socket.
	Close()
}

// Path stands between a leg's voice and its socket, for NAT traversal and SRTP.
type Path interface {
	// Receive returns the packet in a datagram, valid until the next call, or a short fixed reason for dropping it.
	Receive(from netip.AddrPort, datagram []byte) (packet []byte, dropped string)
	// Prepare returns the datagram for a packet, valid until the next call, and where it goes. It is nil for nowhere.
	Prepare(packet []byte) (datagram []byte, to netip.AddrPort, err error)
}

// Server is an MCPTT server's SIP and floor control.
type Server struct {
	config          Config
	service         sip.Uri
	stack           *sipstack.Stack
	ports, tlsPorts *udpport.Pool
	proxies         *proxies
	gate
	serial   atomic.Uint64
	legs     atomic.Int64
	legEnded chan struct{}
	held     heldAlerts
	ringing  sync.Map // the private calls being placed that are to be answered by hand

	// pressing is held by the one thread of the sockets' that may be waiting for the core.
	pressing sync.Mutex

	keptNames sync.Map // those in use with Config.Keep

	retryWait, proofWait, progressEvery, keepEvery, storeWait time.Duration

	mu       sync.Mutex
	devices  map[mcptt.EndpointID]*device
	accounts map[string]*Account
	byUser   map[string][]*device
	inDialog map[sipstack.DialogID]func(*sipstack.Incoming)
}

// Listen claims the SIP address. Nothing is answered until [Server.Serve].
func Listen(config Config) (*Server, error) { return listen(config, sipstack.StandardLimits()) }

func listen(config Config, limits sipstack.Limits) (*Server, error) {
	service, err := sipstack.ParseURI(config.Service)
	if err != nil {
		return nil, err
	}
	known := &proxies{}
	stack, err := sipstack.Open(sipstack.Options{
		Address: config.Listen, TLSAddress: config.ListenTLS, ServerTLS: config.TLS, ClientTLS: known.dialling(config.TLS),
		Limits: limits, Refused: func(reason string) { config.Discard("sip", reason) },
	})
	if err != nil {
		return nil, err
	}
	s := &Server{
		config: config, service: service, stack: stack, proxies: known, gate: newGate(),
		retryWait: defaultRetryWait, proofWait: defaultProofWait, progressEvery: defaultProgressEvery,
		held:      heldAlerts{timers: map[string]*time.Timer{}},
		ports:     &udpport.Pool{Address: config.Listen.Addr(), First: config.FirstMediaPort, Last: config.LastMediaPort},
		tlsPorts:  &udpport.Pool{Address: config.ListenTLS.Addr(), First: config.FirstMediaPort, Last: config.LastMediaPort},
		keepEvery: defaultKeepEvery, storeWait: defaultStoreWait,
		legEnded: make(chan struct{}, 1),
		devices:  map[mcptt.EndpointID]*device{}, byUser: map[string][]*device{},
		inDialog: map[sipstack.DialogID]func(*sipstack.Incoming){},
	}
	s.SetAccounts(config.Accounts)
	return s, nil
}

// Serve starts answering, and returns.
func (s *Server) Serve() { s.stack.Serve(handler{s}) }

// Address is the bound SIP address.
func (s *Server) Address() netip.AddrPort { return s.stack.Address() }

// Devices is how many devices are signed in.
func (s *Server) Devices() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.devices)
}

// Deliver carries out an action of the core for one of the server's devices. It never blocks.
func (s *Server) Deliver(action mcptt.Action) {
	s.mu.Lock()
	d := s.devices[action.To]
	s.mu.Unlock()
	if d != nil {
		d.deliver(action.Notice)
	}
}

// Close waits, no longer than ctx, for the legs that the core has released to hang up. Then it drops everything.
func (s *Server) Close(ctx context.Context) {
	for s.legs.Load() > 0 && ctx.Err() == nil {
		select {
		case <-s.legEnded:
		case <-ctx.Done():
		}
	}
	s.stack.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, d := range s.devices {
		d.expiry.Stop()
	}
}

// route sends the requests inside a dialog to a handler, until the returned function is called.
func (s *Server) route(id sipstack.DialogID, handle func(*sipstack.Incoming)) (forget func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inDialog[id] = handle
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.inDialog, id)
	}
}
