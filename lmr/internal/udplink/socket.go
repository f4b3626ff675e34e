package udplink

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"

	"crosspatch/lmr"
)

// DSCP is a differentiated-services code point.
type DSCP int

// The markings of the two kinds of traffic.
const (
	Control DSCP = 34 // AF41
	Voice   DSCP = 46 // EF
)

// Socket is a UDP socket that never waits to send and that learns of undeliverable datagrams.
type Socket struct {
	conn *net.UDPConn
	raw  syscall.RawConn

	// The datagram being sent is kept here so that sending allocates nothing.
	write      func(fd uintptr)
	data       []byte
	to         unix.Sockaddr
	to4        unix.SockaddrInet4
	to6        unix.SockaddrInet6
	err        error
	unroutable netip.AddrPort
}

// Listen opens a socket. A failure is an [lmr.SettingError] naming key.
func Listen(key string, address netip.AddrPort, marking DSCP) (*Socket, error) {
	network, level, class, errorQueue := "udp4", unix.IPPROTO_IP, unix.IP_TOS, unix.IP_RECVERR
	if address.Addr().Is6() {
		network, level, class, errorQueue = "udp6", unix.IPPROTO_IPV6, unix.IPV6_TCLASS, unix.IPV6_RECVERR
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, listenError(key, address, err)
	}
	s := &Socket{conn: conn}
	s.write = func(fd uintptr) { s.err = unix.Sendto(int(fd), s.data, 0, s.to) }
	if s.raw, err = conn.SyscallConn(); err == nil {
		err = s.raw.Control(func(fd uintptr) {
			// Voice still flows on a system that lacks either option.
			_ = unix.SetsockoptInt(int(fd), level, class, int(marking)<<2)
			_ = unix.SetsockoptInt(int(fd), level, errorQueue, 1)
		})
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up %s: %w", address, err), conn.Close())
	}
	return s, nil
}

func listenError(key string, address netip.AddrPort, err error) error {
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return lmr.SettingError{Key: key, Problem: fmt.Sprintf("UDP port %s is in use", address),
			Cure: "choose another port, or stop the program that holds it"}
	case errors.Is(err, unix.EADDRNOTAVAIL):
		return lmr.SettingError{Key: key, Problem: fmt.Sprintf("%s is not an address of this machine", address.Addr()),
			Cure: "use one of its addresses, or 0.0.0.0 for all"}
	default:
		return lmr.SettingError{Key: key, Problem: err.Error(), Cure: "use a local address and a port above 1023"}
	}
}

// Port is the local port.
func (s *Socket) Port() uint16 { return s.conn.LocalAddr().(*net.UDPAddr).AddrPort().Port() }

// Close frees the port.
func (s *Socket) Close() error { return s.conn.Close() }

// send reports false when there may be refusals to collect.
func (s *Socket) send(to netip.AddrPort, data []byte) bool {
	if to.Addr().Is4() {
		s.to4.Addr, s.to4.Port, s.to = to.Addr().As4(), int(to.Port()), &s.to4
	} else {
		s.to6.Addr, s.to6.Port, s.to = to.Addr().As16(), int(to.Port()), &s.to6
	}
	s.data = data
	// The kernel reports an earlier datagram's ICMP error by failing this one, so a failure is tried again.
	for attempt := range 3 {
		if s.raw.Control(s.write) != nil || s.err == nil {
			return attempt == 0
		}
	}
	if isUnreachable(s.err) {
		s.unroutable = to
	}
	return false
}

// refusals empties the kernel's error queue and returns the destinations that could not be reached.
func (s *Socket) refusals() []netip.AddrPort {
	var refused []netip.AddrPort
	if s.unroutable.IsValid() {
		refused, s.unroutable = append(refused, s.unroutable), netip.AddrPort{}
	}
	_ = s.raw.Control(func(fd uintptr) { // a closed socket has no refusals
		var quoted [1]byte
		var control [256]byte
		for {
			_, size, _, to, err := unix.Recvmsg(int(fd), quoted[:], control[:], unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
			if err != nil {
				return
			}
			if !isUnreachable(queuedError(control[:size])) {
				continue
			}
			switch to := to.(type) {
			case *unix.SockaddrInet4:
				refused = append(refused, netip.AddrPortFrom(netip.AddrFrom4(to.Addr), uint16(to.Port)))
			case *unix.SockaddrInet6:
				refused = append(refused, netip.AddrPortFrom(netip.AddrFrom16(to.Addr), uint16(to.Port)))
			}
		}
	})
	return refused
}

// queuedError reads the errno that leads a sock_extended_err.
func queuedError(control []byte) error {
	messages, err := unix.ParseSocketControlMessage(control)
	if err != nil || len(messages) == 0 || len(messages[0].Data) < 4 {
		return nil
	}
	return unix.Errno(binary.NativeEndian.Uint32(messages[0].Data))
}

func isUnreachable(err error) bool {
	return errors.Is(err, unix.ECONNREFUSED) || errors.Is(err, unix.EHOSTUNREACH) || errors.Is(err, unix.ENETUNREACH)
}
