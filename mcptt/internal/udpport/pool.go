// Package udpport opens the UDP ports that voice and floor control use.
package udpport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// expedited is the DSCP class EF.
const expedited = 46

// Pool hands out even ports, so that RTCP sent to the port above lands on nobody else. It goes round its range,
// which keeps late packets of one call out of the next.
type Pool struct {
	Address netip.Addr
	// First and Last bound the range. When they are zero, the system picks.
	First, Last uint16
	turn        atomic.Uint32
}

// Open returns a bound socket that marks what it sends as voice.
func (p *Pool) Open() (*net.UDPConn, error) {
	if p.First == 0 {
		return p.openAny()
	}
	first := (uint32(p.First) + 1) &^ 1
	count := (uint32(p.Last) + 2 - first) / 2
	for range count {
		conn, err := p.open(uint16(first + 2*(p.turn.Add(1)%count)))
		if !errors.Is(err, syscall.EADDRINUSE) {
			return conn, err
		}
	}
	return nil, fmt.Errorf("all media ports from %d to %d are in use", p.First, p.Last)
}

func (p *Pool) openAny() (*net.UDPConn, error) {
	for tries := 0; ; tries++ {
		conn, err := p.open(0)
		if err != nil || Port(conn)%2 == 0 || tries == 32 {
			return conn, err
		}
		_ = conn.Close()
	}
}

func (p *Pool) open(port uint16) (*net.UDPConn, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.Address, port)))
	if err != nil {
		return nil, err
	}
	Mark(conn, expedited)
	return conn, nil
}

// Mark sets the DSCP of what a socket sends. It is a wish, and only the one for the socket's own family can come true.
func Mark(conn *net.UDPConn, dscp uint8) {
	_ = ipv4.NewConn(conn).SetTOS(int(dscp) << 2)
	_ = ipv6.NewConn(conn).SetTrafficClass(int(dscp) << 2)
}

// Port is a socket's own port.
func Port(conn *net.UDPConn) uint16 {
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()
}

// Toward is the address of ours that a peer can reach: the bound one, or else the one that routes to it.
func Toward(bound, peer netip.Addr) netip.Addr {
	if bound.IsValid() && !bound.IsUnspecified() {
		return bound
	}
	// Connecting a UDP socket looks the route up and sends nothing.
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, 9)))
	if err != nil {
		return bound
	}
	defer func() { _ = conn.Close() }()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}
