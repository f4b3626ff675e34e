package multicast

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
)

// socket is one group on one interface. One goroutine may send while another joins.
type socket struct {
	conn  *net.UDPConn
	raw   syscall.RawConn
	group unix.SockaddrInet4
	name  string

	// membership has no Ifindex while there is none.
	membership unix.IPMreqn
	// joined guards sending, which without an interface would follow the default route.
	joined atomic.Bool

	// The datagram being sent is kept here so that sending allocates nothing.
	write func(fd uintptr)
	data  []byte
	err   error
}

// listen binds to the group itself, where package net would bind to every address and hear all that is sent to the port.
func listen(group netip.AddrPort, name string, ttl int) (*socket, error) {
	s := &socket{group: unix.SockaddrInet4{Addr: group.Addr().As4(), Port: int(group.Port())}, name: name}
	s.write = func(fd uintptr) { s.err = unix.Sendto(int(fd), s.data, 0, &s.group) }
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a socket for %s: %w", group, err)
	}
	file := os.NewFile(uintptr(fd), group.String())
	defer func() { _ = file.Close() }() // the connection has a copy
	if err := errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, int(udplink.Voice)<<2),
	); err != nil {
		return nil, fmt.Errorf("set up %s: %w", group, err)
	}
	if err := unix.Bind(fd, &s.group); err != nil {
		return nil, lmr.SettingError{Key: "address", Problem: fmt.Sprintf("%s cannot be listened on: %v", group, err),
			Cure: "use a port above 1023, and stop any program that holds it for itself"}
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, fmt.Errorf("set up %s: %w", group, err)
	}
	s.conn = conn.(*net.UDPConn)
	if s.raw, err = s.conn.SyscallConn(); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return s, nil
}

// join brings the membership into line with the interface as it is now, or says why there can be none.
func (s *socket) join() error {
	wanted, err := s.wantedMembership()
	if wanted == s.membership {
		return err
	}
	s.joined.Store(false)
	closed := s.raw.Control(func(fd uintptr) {
		if s.membership.Ifindex != 0 {
			_ = unix.SetsockoptIPMreqn(int(fd), unix.IPPROTO_IP, unix.IP_DROP_MEMBERSHIP, &s.membership) // it may have gone with its interface
		}
		if s.membership = (unix.IPMreqn{}); err != nil {
			return
		}
		if err = unix.SetsockoptIPMreqn(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &wanted); err == nil {
			err = unix.SetsockoptIPMreqn(int(fd), unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &wanted)
		}
		if err != nil {
			err = fmt.Errorf("cannot join the group on %s: %w", s.name, err)
			return
		}
		s.membership = wanted
		s.joined.Store(true)
	})
	return errors.Join(err, closed)
}

func (s *socket) wantedMembership() (unix.IPMreqn, error) {
	device, err := net.InterfaceByName(s.name)
	if err != nil {
		return unix.IPMreqn{}, fmt.Errorf("there is no interface %s", s.name)
	}
	if device.Flags&net.FlagRunning == 0 {
		return unix.IPMreqn{}, fmt.Errorf("interface %s is down", s.name)
	}
	addresses, _ := device.Addrs() // one that has just gone has none
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.To4() != nil {
			return unix.IPMreqn{Multiaddr: s.group.Addr, Address: [4]byte(network.IP.To4()), Ifindex: int32(device.Index)}, nil
		}
	}
	return unix.IPMreqn{}, fmt.Errorf("interface %s has no IPv4 address", s.name)
}

var errNotJoined = errors.New("the interface is not ready")

func (s *socket) send(data []byte) error {
	if !s.joined.Load() {
		return errNotJoined
	}
	s.data = data
	if err := s.raw.Control(s.write); err != nil {
		return err
	}
	return s.err
}
