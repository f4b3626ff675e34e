// Package sipstack is the SIP that the server and the client share: transports and transactions from sipgo, and
// dialogs of our own, which always answer along the path that the peer's messages came by.
package sipstack

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

func init() {
	// MCPTT clients send and expect INVITEs of 3 kB over UDP.
	sip.UDPMTUSize = 65000
	sip.SetDefaultLogger(slog.New(slog.DiscardHandler))
}

// Flow is the way to a peer.
type Flow struct {
	Transport string // UDP or TCP
	Remote    netip.AddrPort
}

// FlowOf is the way that a message came.
func FlowOf(m sip.Message) Flow {
	remote, _ := netip.ParseAddrPort(m.Source())
	return Flow{Transport: m.Transport(), Remote: netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())}
}

// Handler takes a stack's requests. Its methods are called on many goroutines.
type Handler interface {
	// Request takes any request but ACK. It has Via, From, To, Call-ID and CSeq.
	Request(*Incoming)
	// Malformed is told of each message that could not be used.
	Malformed(problem string)
}

// Stack is one SIP address, on UDP and TCP.
type Stack struct {
	udp          *net.UDPConn
	tcp          *net.TCPListener
	transport    *sip.TransportLayer
	transactions *sip.TransactionLayer
	handler      Handler
	acks         sync.Map // of ackKey to chan *sip.Request

	mu      sync.Mutex
	closed  bool
	closing chan struct{}
	running sync.WaitGroup
}

// Listen binds an address. With port 0 it finds one that is free on both transports.
func Listen(address netip.AddrPort) (*Stack, error) {
	for tries := 0; ; tries++ {
		udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
		if err != nil {
			return nil, err
		}
		port := udp.LocalAddr().(*net.UDPAddr).AddrPort().Port()
		tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(address.Addr(), port)))
		if err == nil {
			_ = udp.SetReadBuffer(4 << 20) // a wish: a whole group answers an invitation at once
			return &Stack{udp: udp, tcp: tcp, closing: make(chan struct{})}, nil
		}
		_ = udp.Close()
		if address.Port() != 0 || tries == 20 {
			return nil, err
		}
	}
}

// Serve starts taking messages.
func (s *Stack) Serve(handler Handler) {
	s.handler = handler
	log := slog.New(parseFailures{handler})
	s.transport = sip.NewTransportLayer(net.DefaultResolver, sip.NewParser(), nil,
		sip.WithTransportLayerLogger(log),
		sip.WithTransportLayerTransports(sip.TransportsConfig{TCP: &sip.TransportTCP{
			WriteTimeout: 5 * time.Second,
			DialerCreate: func(net.Addr) net.Dialer { return net.Dialer{Timeout: 5 * time.Second} },
		}}))
	s.transactions = sip.NewTransactionLayer(s.transport, sip.WithTransactionLayerLogger(log),
		sip.WithTransactionLayerUnhandledResponseHandler(func(*sip.Response) {}))
	s.transactions.OnRequest(s.receive)
	reading := &firstRead{UDPConn: s.udp, started: make(chan struct{})}
	s.Go(func() { _ = s.transport.ServeUDP(reading) })
	s.Go(func() {
		// sipgo gives up on any failure to accept, such as a passing lack of descriptors.
		for !errors.Is(s.transport.ServeTCP(s.tcp), net.ErrClosed) {
			time.Sleep(100 * time.Millisecond)
		}
	})
	<-reading.started
}

// firstRead tells when sipgo has taken the socket on. A request sent before that would try to bind the port again.
type firstRead struct {
	*net.UDPConn
	once    sync.Once
	started chan struct{}
}

func (c *firstRead) ReadFrom(buffer []byte) (int, net.Addr, error) {
	c.once.Do(func() { close(c.started) })
	return c.UDPConn.ReadFrom(buffer)
}

// Address is the bound address.
func (s *Stack) Address() netip.AddrPort {
	bound := s.udp.LocalAddr().(*net.UDPAddr).AddrPort()
	return netip.AddrPortFrom(bound.Addr().Unmap(), bound.Port())
}

// Go runs a task that Close waits for. It reports false, and runs nothing, once the stack is closing.
func (s *Stack) Go(task func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.running.Go(task)
	}
	return !s.closed
}

// Closing is closed when Close begins.
func (s *Stack) Closing() <-chan struct{} { return s.closing }

// Close abandons every transaction and waits for the stack's tasks.
func (s *Stack) Close() {
	s.mu.Lock()
	already := s.closed
	s.closed = true
	s.mu.Unlock()
	if already {
		return
	}
	close(s.closing)
	_ = s.udp.Close()
	_ = s.tcp.Close()
	if s.transport == nil {
		return
	}
	_ = s.transport.Close()
	s.running.Wait()
	s.transactions.Close()
	_ = s.transport.Close()
}

func (s *Stack) receive(request *sip.Request, tx *sip.ServerTx) {
	switch {
	case request.From() == nil || request.To() == nil || request.CallID() == nil || request.CSeq() == nil:
		s.handler.Malformed(fmt.Sprintf("%s without From, To, Call-ID or CSeq", request.Method))
		tx.Terminate()
	case request.IsAck():
		s.passAck(request)
		tx.Terminate()
	default:
		handled := s.Go(func() {
			defer tx.TerminateGracefully()
			s.handler.Request(&Incoming{Request: request, Flow: FlowOf(request), stack: s, tx: tx})
		})
		if !handled {
			tx.Terminate()
		}
	}
}

// parseFailures is the only way to learn from sipgo that it dropped a message. It keeps none of the message,
// which may hold credentials.
type parseFailures struct{ handler Handler }

func (parseFailures) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelError
}
func (p parseFailures) WithAttrs([]slog.Attr) slog.Handler { return p }
func (p parseFailures) WithGroup(string) slog.Handler      { return p }

func (p parseFailures) Handle(_ context.Context, record slog.Record) error {
	switch record.Message {
	case "failed to parse", "Server tx failed to handle request", "Client tx failed to handle response":
		p.handler.Malformed("not a whole SIP message")
	}
	return nil
}
