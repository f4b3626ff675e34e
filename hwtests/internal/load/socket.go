package load

import (
	"encoding/binary"
	"net/netip"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket is a loopback UDP socket that is read now and then, in batches. The kernel notes when each datagram came, so
// the load needs little of the CPU that it shares with the gateway, and its own lateness is not held against that.
type socket struct {
	fd      int
	Address netip.AddrPort
}

// openSocket keeps clear of Go's poller, which would wake for every datagram.
func openSocket() (*socket, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &socket{fd: fd}
	var bound unix.Sockaddr
	if err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1); err == nil {
		err = unix.Bind(fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}})
	}
	if err == nil {
		bound, err = unix.Getsockname(fd)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.Address = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), uint16(bound.(*unix.SockaddrInet4).Port))
	return s, nil
}

func (s *socket) Close() { _ = unix.Close(s.fd) }

func (s *socket) send(datagram []byte, to netip.AddrPort) error {
	return unix.Sendto(s.fd, datagram, 0, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())})
}

const batchSize = 32

// batch is room for the datagrams of one read. One goroutine uses it, for any number of sockets.
type batch struct {
	headers [batchSize]struct {
		unix.Msghdr
		length uint32
	}
	vectors  [batchSize]unix.Iovec
	contents [batchSize][512]byte
	controls [batchSize][unix.SizeofCmsghdr + 16]byte
}

// drain passes on every datagram that is waiting. Each is valid only during the call.
func (b *batch) drain(s *socket, take func(datagram []byte, came time.Time)) {
	for read := batchSize; read == batchSize; {
		for i := range b.headers {
			header := &b.headers[i]
			b.vectors[i].Base, header.Iov, header.Control = &b.contents[i][0], &b.vectors[i], &b.controls[i][0]
			b.vectors[i].SetLen(len(b.contents[i]))
			header.SetIovlen(1)
			header.SetControllen(len(b.controls[i]))
		}
		count, _, failure := unix.Syscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&b.headers[0])), batchSize, 0, 0, 0)
		if read = int(count); failure != 0 {
			return // nothing waits
		}
		for i := range read {
			stamp := b.controls[i][unix.SizeofCmsghdr:]
			take(b.contents[i][:b.headers[i].length], time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:]))))
		}
	}
}
