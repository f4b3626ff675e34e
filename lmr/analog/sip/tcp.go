package sip

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
)

const (
	mostConnections = 16
	// backlog is how many messages may wait for a connection.
	backlog       = 32
	writePatience = time.Second
	idlePatience  = 5 * time.Minute
	acceptPause   = 100 * time.Millisecond
)

// connections carry SIP over TCP. Sending never waits: it connects if need be, and a failure comes back as a refusal.
type connections struct {
	listener *net.TCPListener
	peers    farend.Hosts
	ctx      context.Context
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	// step is set once serving is closed.
	step    func(func(*machine))
	serving chan struct{}

	mu   sync.Mutex
	open map[netip.AddrPort]chan []byte
}

func listenTCP(address netip.AddrPort, peers farend.Hosts) (*connections, error) {
	listener, err := net.ListenTCP(map[bool]string{true: "tcp4", false: "tcp6"}[address.Addr().Is4()], net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, lmr.SettingError{Key: "listen", Problem: err.Error(), Cure: "use an address of this machine, and a free port above 1023"}
	}
	c := &connections{listener: listener, peers: peers, serving: make(chan struct{}), open: map[netip.AddrPort]chan []byte{}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c, nil
}

func addressOf(address net.Addr) netip.AddrPort {
	mapped := address.(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(mapped.Addr().Unmap(), mapped.Port())
}

func (c *connections) port() uint16 { return addressOf(c.listener.Addr()).Port() }

func (c *connections) serve(step func(func(*machine))) {
	c.step = step
	close(c.serving)
	c.workers.Go(func() {
		for {
			switch conn, err := c.listener.Accept(); {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				time.Sleep(acceptPause)
			case !c.admit(conn):
				_ = conn.Close()
				step(func(m *machine) { m.discard(lmr.Stranger, fmt.Sprint("a connection from ", conn.RemoteAddr())) })
			}
		}
	})
}

func (c *connections) admit(conn net.Conn) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	from := addressOf(conn.RemoteAddr())
	if !c.peers.Contain(from.Addr()) || len(c.open) >= mostConnections || c.open[from] != nil || c.ctx.Err() != nil {
		return false
	}
	queue := make(chan []byte, backlog)
	c.open[from] = queue
	c.workers.Go(func() { c.carry(conn, from, queue) })
	return true
}

func (c *connections) send(to netip.AddrPort, data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	queue := c.open[to]
	if queue == nil {
		queue = make(chan []byte, backlog)
		c.open[to] = queue
		c.workers.Go(func() { c.dial(to, queue) })
	}
	select {
	case queue <- bytes.Clone(data):
	default: // the peer is not reading, so the request times out
	}
}

func (c *connections) dial(to netip.AddrPort, queue chan []byte) {
	<-c.serving
	dialer := net.Dialer{Timeout: requestPatience, LocalAddr: &net.TCPAddr{IP: c.listener.Addr().(*net.TCPAddr).IP}}
	if conn, err := dialer.DialContext(c.ctx, "tcp", to.String()); err == nil {
		c.carry(conn, to, queue)
	} else {
		c.broken(to, queue)
	}
}

// carry writes until the queue is closed, and then closes the connection.
func (c *connections) carry(conn net.Conn, peer netip.AddrPort, queue chan []byte) {
	c.workers.Go(func() {
		c.read(conn, peer)
		c.broken(peer, queue)
	})
	defer func() { _ = conn.Close() }()
	for data := range queue {
		_ = conn.SetWriteDeadline(time.Now().Add(writePatience)) // it fails only where Write will
		if _, err := conn.Write(data); err != nil {
			return
		}
	}
}

func (c *connections) read(conn net.Conn, peer netip.AddrPort) {
	parser, buffer := sipgo.NewParser().NewSIPStream(), make([]byte, 4096)
	defer parser.Close()
	for {
		_ = conn.SetReadDeadline(time.Now().Add(idlePatience)) // it fails only where Read will
		size, err := conn.Read(buffer)
		if err != nil {
			return
		}
		err = parser.ParseSIPStream(buffer[:size], func(message sipgo.Message) {
			c.step(func(m *machine) { m.message(peer, message) })
		})
		// There is no finding the next message after a bad one.
		if err != nil && !errors.Is(err, sipgo.ErrParseSipPartial) {
			c.step(func(m *machine) { m.discard(lmr.Malformed, "not SIP, on the connection with "+peer.String()) })
			return
		}
	}
}

// broken tells the machine of a connection that it did not drop itself.
func (c *connections) broken(peer netip.AddrPort, queue chan []byte) {
	c.step(func(m *machine) {
		c.mu.Lock()
		current := c.open[peer] == queue
		c.mu.Unlock()
		if current {
			c.drop(peer)
			m.Refused(m.now, sipSocket, peer)
		}
	})
}

// drop closes a connection, once what waits for it has been written.
func (c *connections) drop(peer netip.AddrPort) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if queue := c.open[peer]; queue != nil {
		close(queue)
		delete(c.open, peer)
	}
}

// close comes after the machine's last send.
func (c *connections) close() {
	c.cancel()
	_ = c.listener.Close()
	c.mu.Lock()
	for peer, queue := range c.open {
		close(queue)
		delete(c.open, peer)
	}
	c.mu.Unlock()
	c.workers.Wait()
}
