package throttle

import (
	"net"
	"net/netip"
	"sync"
)

// Connections is a listener that hangs up at once on a connection over its limits.
type Connections struct {
	*net.TCPListener
	// Addresses that are Known may go on to twice Most, so that strangers cannot fill the last place.
	Most, MostPerAddress int
	Known                func(netip.Addr) bool
	// Exempt is true of a proxy, which speaks for many addresses.
	Exempt func(netip.Addr) bool
	// Refuse has the last word on a connection. It must not block.
	Refuse func(net.Conn)

	mu       sync.Mutex
	open     int
	bySource map[netip.Addr]int
}

// Accept returns the next connection that is within the limits.
func (c *Connections) Accept() (net.Conn, error) {
	for {
		conn, err := c.AcceptTCP()
		if err != nil {
			return nil, err
		}
		from := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		if c.admit(from) {
			return counted{conn, sync.OnceFunc(func() { c.leave(Source(from)) })}, nil
		}
		c.Refuse(conn)
		_ = conn.Close()
	}
}

func (c *Connections) admit(from netip.Addr) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	most, exempt := c.Most, c.Exempt(from)
	if exempt || c.Known(from) {
		most *= 2
	}
	if c.open >= most || (!exempt && c.bySource[Source(from)] >= c.MostPerAddress) {
		return false
	}
	if c.bySource == nil {
		c.bySource = map[netip.Addr]int{}
	}
	c.open++
	c.bySource[Source(from)]++
	return true
}

func (c *Connections) leave(source netip.Addr) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open--
	if c.bySource[source]--; c.bySource[source] == 0 {
		delete(c.bySource, source)
	}
}

type counted struct {
	*net.TCPConn
	leave func()
}

func (c counted) Close() error {
	defer c.leave()
	return c.TCPConn.Close()
}
