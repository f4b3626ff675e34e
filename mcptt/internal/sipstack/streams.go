package sipstack

import (
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// streams are a stack's connections.
type streams struct {
	mu         sync.Mutex
	byFlow     map[Flow]*stream
	accepted   int
	perAddress map[netip.Addr]int
	// newcomers are the accepted ones that may still be strangers', oldest first.
	newcomers list.List
}

func (s *Stack) newStream(hop Flow) *stream {
	c := &stream{stack: s, hop: hop, ready: make(chan struct{})}
	c.ctx, c.end = context.WithCancelCause(s.ctx)
	return c
}

func (s *Stack) acceptStreams(listener *net.TCPListener, transport string) {
	for {
		conn, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(100 * time.Millisecond) // such as a passing lack of descriptors
			continue
		}
		remote, _ := conn.RemoteAddr().(*net.TCPAddr)
		s.Adopt(conn, Flow{Transport: transport, Remote: unmapped(remote.AddrPort())})
	}
}

// Adopt takes over a connection that a peer has made.
func (s *Stack) Adopt(conn net.Conn, hop Flow) {
	c := s.newStream(hop)
	if reason := s.makeRoom(c); reason != "" {
		s.options.Refused(reason)
		c.end(nil)
		_ = conn.Close()
	} else if !s.Go(func() { c.runAccepted(conn) }) {
		_ = conn.Close()
	}
}

// makeRoom lists an accepted connection, or returns why not. When all are taken the oldest stranger's makes way, so
// that holding connections open locks nobody out.
func (s *Stack) makeRoom(c *stream) (refusal string) {
	cost, limits, address := 1.0, s.options.Limits, network(c.hop.Remote.Addr())
	if c.hop.Transport == TLS {
		cost = handshakeCost
	}
	if admitted, _ := s.gate.admit(time.Now(), c.hop, cost, false); !admitted {
		return refusedRate
	}
	all := &s.streams
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.perAddress[address] >= limits.ConnectionsPerAddress {
		return refusedConnections
	}
	for all.accepted >= limits.Connections {
		if all.newcomers.Len() == 0 {
			return refusedConnections
		}
		if oldest := all.newcomers.Remove(all.newcomers.Front()).(*stream); !oldest.trusted() {
			s.options.Refused(refusedConnections)
			all.unlist(oldest)
			oldest.end(nil)
		}
	}
	all.accepted++
	all.perAddress[address]++
	all.byFlow[c.hop], c.place = c, all.newcomers.PushBack(c)
	return ""
}

// unlist needs the lock.
func (all *streams) unlist(c *stream) {
	if all.byFlow[c.hop] == c {
		delete(all.byFlow, c.hop)
	}
	if c.place == nil {
		return
	}
	all.newcomers.Remove(c.place)
	c.place = nil
	all.accepted--
	address := network(c.hop.Remote.Addr())
	if all.perAddress[address]--; all.perAddress[address] == 0 {
		delete(all.perAddress, address)
	}
}

// Connected reports whether a flow can be used as it is. A TCP or TLS flow ends with its connection.
func (s *Stack) Connected(flow Flow) bool {
	return flow.Transport == UDP || s.streams.open(flow.hop()) != nil
}

// open is nil unless the hop has a connection that can be written to now.
func (all *streams) open(hop Flow) *stream {
	all.mu.Lock()
	defer all.mu.Unlock()
	if c := all.byFlow[hop]; c != nil && c.ctx.Err() == nil {
		select {
		case <-c.ready:
			return c
		default:
		}
	}
	return nil
}

// streamTo shares one dial among all who wait for it.
func (s *Stack) streamTo(ctx context.Context, hop Flow) (*stream, error) {
	s.streams.mu.Lock()
	c := s.streams.byFlow[hop]
	if c == nil || c.ctx.Err() != nil {
		c = s.newStream(hop)
		s.streams.byFlow[hop] = c
		s.Go(c.runDialled)
	}
	s.streams.mu.Unlock()
	select {
	case <-c.ready:
		return c, nil
	case <-c.ctx.Done():
		if s.ctx.Err() != nil {
			return nil, errClosed
		}
		return nil, fmt.Errorf("connecting to %s: %w", hop.Remote, context.Cause(c.ctx))
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *Stack) dial(ctx context.Context, hop Flow) (net.Conn, *tls.Config, error) {
	var config *tls.Config
	if hop.Transport == TLS {
		if s.options.ClientTLS != nil {
			config = s.options.ClientTLS(hop.Remote).Clone()
		}
		if config == nil {
			return nil, nil, errors.New("its TLS connection has ended")
		}
		if config.ServerName == "" {
			config.ServerName = hop.Remote.Addr().String()
		}
	}
	dialer := net.Dialer{Timeout: s.options.Limits.Handshake}
	// Peers know us by the address that we listen on.
	local, remote := s.AddressOn(hop.Transport).Addr(), hop.Remote.Addr()
	if local.IsValid() && !local.IsUnspecified() && local.Is4() == remote.Is4() && (!local.IsLoopback() || remote.IsLoopback()) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0))
		dialer.Control = func(_, _ string, socket syscall.RawConn) error {
			// Otherwise each dial searches for a port that no other connection has, which is slow in a crowd.
			return socket.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_BIND_ADDRESS_NO_PORT, 1) })
		}
	}
	conn, err := dialer.DialContext(ctx, "tcp", hop.Remote.String())
	return conn, config, err
}
