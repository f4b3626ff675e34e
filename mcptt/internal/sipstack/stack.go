// Package sipstack is the SIP that the server and the client share. The parser and the transactions are sipgo's. The
// transports are our own, since its have no bounds, and so are the dialogs, which always answer along the path that
// the peer's messages came by.
package sipstack

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"

	"github.com/emiago/sipgo/sip"
)

var quiet = slog.New(slog.DiscardHandler)

func init() {
	sip.SetDefaultLogger(quiet)
	// sipgo never stops this timer, which holds an INVITE and its answer in memory. transactions.settle does its work.
	sip.Timer_M = sip.T1
}

// Handler takes a stack's requests. Its methods are called on many goroutines.
type Handler interface {
	// Request takes any request but ACK, PRACK and CANCEL. It has Via, From, To, Call-ID and CSeq.
	Request(*Incoming)
	// Malformed is told of each message that could not be used.
	Malformed(problem string)
}

// Options shape a stack. Any may be left out.
type Options struct {
	// Address is for UDP and TCP. With port 0, one is found that is free on both.
	Address netip.AddrPort
	// TLSAddress is for TLS, served with ServerTLS.
	TLSAddress netip.AddrPort
	ServerTLS  *tls.Config
	// ClientTLS gives the configuration for dialling a peer over TLS. With no ServerName, the peer's certificate must
	// name its address. Without ClientTLS, a TLS peer is reached only on a connection that it made.
	ClientTLS func(peer netip.AddrPort) *tls.Config
	// Limits are [StandardLimits] when zero.
	Limits Limits
	// Refused is told each time that a limit is met, with a short fixed reason.
	Refused func(reason string)
	// Lost is told when a connection that we dialled has ended.
	Lost func(Flow)
}

// ErrTLSListener marks a failure to bind [Options.TLSAddress].
var ErrTLSListener = errors.New("TLS")

// Stack is one SIP element's transports and transactions.
type Stack struct {
	options      Options
	udp          *net.UDPConn
	tcp, tls     *net.TCPListener
	parser       *sip.Parser
	handler      Handler
	gate         *gate
	lanes        lanes
	streams      streams
	transactions transactions
	acks         sync.Map // of ackKey to chan *sip.Request
	pracks       sync.Map // of prackKey to chan struct{}

	mu      sync.Mutex
	ctx     context.Context
	cancel  context.CancelFunc
	closing <-chan struct{}
	running sync.WaitGroup
}

// Open binds the addresses that the options give. Nothing is read or sent until [Stack.Serve].
func Open(options Options) (*Stack, error) {
	options.Limits = cmp.Or(options.Limits, StandardLimits())
	if options.Refused == nil {
		options.Refused = func(string) {}
	}
	s := &Stack{
		options: options, parser: sip.NewParser(), gate: newGate(options.Limits),
		streams:      streams{byFlow: map[Flow]*stream{}, perAddress: map[netip.Addr]int{}},
		transactions: transactions{servers: map[serverKey]*Incoming{}, clients: map[clientKey]*outgoing{}},
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.closing = s.ctx.Done()
	err := s.bindPlain(options.Address)
	if err == nil && options.TLSAddress.IsValid() {
		if s.tls, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(options.TLSAddress)); err != nil {
			err = fmt.Errorf("%w: %w", ErrTLSListener, err)
		}
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stack) bindPlain(address netip.AddrPort) error {
	for tries := 0; address.IsValid(); tries++ {
		udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
		if err != nil {
			return err
		}
		port := udp.LocalAddr().(*net.UDPAddr).AddrPort().Port()
		tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(address.Addr(), port)))
		if err == nil {
			enlarge(udp)
			s.udp, s.tcp = udp, tcp
			return nil
		}
		_ = udp.Close()
		if address.Port() != 0 || tries == 20 {
			return err
		}
	}
	return nil
}

// Serve starts taking messages.
func (s *Stack) Serve(handler Handler) {
	s.handler = handler
	if s.udp != nil {
		s.Go(s.readDatagrams)
		s.Go(func() { s.acceptStreams(s.tcp, TCP) })
	}
	if s.tls != nil {
		s.Go(func() { s.acceptStreams(s.tls, TLS) })
	}
}

// Address is the bound address for UDP and TCP or, in a stack without those, for TLS.
func (s *Stack) Address() netip.AddrPort { return s.AddressOn(UDP) }

// TLSAddress is the bound address for TLS, if there is one.
func (s *Stack) TLSAddress() netip.AddrPort { return boundTo(s.tls) }

// AddressOn is the address to give a peer on that transport.
func (s *Stack) AddressOn(transport string) netip.AddrPort {
	if transport == TLS {
		return cmp.Or(boundTo(s.tls), boundTo(s.tcp))
	}
	return cmp.Or(boundTo(s.tcp), boundTo(s.tls))
}

func boundTo(listener *net.TCPListener) netip.AddrPort {
	if listener == nil {
		return netip.AddrPort{}
	}
	return unmapped(listener.Addr().(*net.TCPAddr).AddrPort())
}

// Go runs a task that Close waits for. It reports false, and runs nothing, once the stack is closing.
func (s *Stack) Go(task func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	open := s.ctx.Err() == nil
	if open {
		s.running.Go(task)
	}
	return open
}

// Closing is closed when Close begins.
func (s *Stack) Closing() <-chan struct{} { return s.closing }

// Close abandons every transaction and waits for the stack's tasks.
func (s *Stack) Close() {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	if s.udp != nil {
		_ = s.udp.Close()
		_ = s.tcp.Close()
	}
	if s.tls != nil {
		_ = s.tls.Close()
	}
	s.transactions.terminate() // which frees whatever waits to hand one a response
	s.running.Wait()
	s.transactions.terminate()
}
