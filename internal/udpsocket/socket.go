// Package udpsocket has the sockets of a gateway's thousands of legs, which Go's own poller serves poorly: it wakes for
// each datagram that leaves, needs a goroutine and a buffer for each socket, and looks at the network only when idle.
package udpsocket

import (
	"cmp"
	"encoding/binary"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// closed is added to the count of a socket's users.
const closed = 1 << 30

// Socket is safe for concurrent use.
type Socket struct {
	// users keeps the descriptor from being closed, and given to some file, while a system call names it.
	users atomic.Int32
	fd    int32
	ipv6  bool
	port  uint16
	dscp  atomic.Int32

	mu      sync.Mutex
	reader  *reader
	closing bool
}

// Adopt takes a socket away from Go's poller. It closes conn, even when it fails.
func Adopt(conn *net.UDPConn) (*Socket, error) {
	defer func() { _ = conn.Close() }()
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	var fd int
	if failure := raw.Control(func(old uintptr) { fd, err = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) }); failure != nil || err != nil {
		return nil, cmp.Or(failure, err)
	}
	local := conn.LocalAddr().(*net.UDPAddr)
	s := &Socket{fd: int32(fd), ipv6: len(local.IP) == net.IPv6len, port: uint16(local.Port)}
	s.users.Store(1)
	s.dscp.Store(-1)
	return s, nil
}

// hold reports false once the socket is closed. Otherwise release must follow.
func (s *Socket) hold() bool {
	for {
		users := s.users.Load()
		if users >= closed || s.users.CompareAndSwap(users, users+1) {
			return users < closed
		}
	}
}

func (s *Socket) release() {
	if s.users.Add(-1) == closed {
		_ = unix.Close(int(s.fd))
	}
}

// Close drops what waits to be sent or read, and waits for the receiver to return. The receiver must not call it.
func (s *Socket) Close() {
	s.mu.Lock()
	r, again := s.reader, s.closing
	s.closing = true
	s.mu.Unlock()
	if again {
		return
	}
	s.users.Add(closed)
	if r != nil {
		r.stop()
	}
	s.release()
}

// Port is the socket's own.
func (s *Socket) Port() uint16 { return s.port }

// Mark sets the DSCP of what the socket sends. It is a wish.
func (s *Socket) Mark(dscp uint8) {
	if s.dscp.Swap(int32(dscp)) != int32(dscp) && s.hold() {
		defer s.release()
		_ = unix.SetsockoptInt(int(s.fd), unix.IPPROTO_IP, unix.IP_TOS, int(dscp)<<2)
		if s.ipv6 {
			_ = unix.SetsockoptInt(int(s.fd), unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(dscp)<<2)
		}
	}
}

// address is a sockaddr_in or a sockaddr_in6.
type address [unix.SizeofSockaddrInet6]byte

func (a *address) set(to netip.AddrPort, ipv6 bool) (length uint32) {
	*a = address{}
	binary.BigEndian.PutUint16(a[2:], to.Port())
	if ip := to.Addr().Unmap(); ip.Is4() && !ipv6 {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
		*(*[4]byte)(a[4:]) = ip.As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
	*(*[16]byte)(a[8:]) = to.Addr().As16()
	return unix.SizeofSockaddrInet6
}

func (a *address) get() netip.AddrPort {
	ip := netip.AddrFrom16([16]byte(a[8:])).Unmap()
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		ip = netip.AddrFrom4([4]byte(a[4:]))
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(a[2:]))
}
