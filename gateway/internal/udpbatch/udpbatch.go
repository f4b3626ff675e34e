// Package udpbatch sends many datagrams, each from a socket of its own, in one system call. On a machine with guards
// against speculation, entering the kernel costs nearly as much as the sending does. Where io_uring is not allowed, as
// in most containers, it sends them one by one.
package udpbatch

import (
	"errors"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// Sender is safe for concurrent use.
type Sender struct {
	rings chan *ring
	// closing keeps a descriptor from being closed, and given to some file, while a ring names it.
	closing sync.RWMutex
}

// NewSender has a ring for each goroutine that can be running, or none.
func NewSender() *Sender {
	s := &Sender{rings: make(chan *ring, runtime.GOMAXPROCS(0)+2)}
	for range cap(s.rings) {
		if r, err := newRing(); err == nil {
			s.rings <- r
		}
	}
	return s
}

// Batches reports whether the kernel takes batches.
func (s *Sender) Batches() bool { return len(s.rings) > 0 }

// Close frees the rings that are not in use. Sending goes on without them.
func (s *Sender) Close() {
	for r := s.borrow(); r != nil; r = s.borrow() {
		r.close()
	}
}

func (s *Sender) borrow() *ring {
	select {
	case r := <-s.rings:
		return r
	default:
		return nil
	}
}

// Socket is one to send from. It must be closed by its own Close.
type Socket struct {
	sender *Sender
	conn   *net.UDPConn
	fd     int32 // negative once it is closed
	ipv6   bool
}

// Adopt takes over the closing of a socket. Its owner may go on reading it.
func (s *Sender) Adopt(conn *net.UDPConn) Socket {
	adopted := Socket{sender: s, conn: conn, fd: -1}
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // it fails only for a closed socket
			family, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_DOMAIN)
			adopted.fd, adopted.ipv6 = int32(fd), family == unix.AF_INET6
		})
	}
	return adopted
}

// Close drops what waits to be sent from the socket.
func (s *Socket) Close() {
	s.sender.closing.Lock()
	s.fd = -1
	s.sender.closing.Unlock()
	_ = s.conn.Close()
}

type datagram struct {
	from       *Socket
	to         netip.AddrPort
	start, end int
}

// Batch is datagrams that wait to be sent. The zero value is empty.
type Batch struct {
	waiting []datagram
	content []byte
}

// Add copies a datagram.
func (b *Batch) Add(from *Socket, to netip.AddrPort, content []byte) {
	b.waiting = append(b.waiting, datagram{from, to, len(b.content), len(b.content) + len(content)})
	b.content = append(b.content, content...)
}

// Flush sends a batch in order, and empties it. It returns how many datagrams could not be sent.
func (s *Sender) Flush(b *Batch) (failed int) {
	if len(b.waiting) == 0 {
		return 0
	}
	r := s.borrow()
	for some := range slices.Chunk(b.waiting, ringSize) {
		if r == nil || len(some) == 1 {
			failed += s.sendSingly(some, b.content)
			continue
		}
		s.closing.RLock()
		lost, sound := r.send(some, b.content)
		s.closing.RUnlock()
		if failed += lost; !sound {
			r.close()
			r = nil
		}
	}
	if r != nil {
		s.rings <- r
	}
	clear(b.waiting)
	b.waiting, b.content = b.waiting[:0], b.content[:0]
	return failed
}

func (s *Sender) sendSingly(some []datagram, content []byte) (failed int) {
	for _, d := range some {
		if _, err := d.from.conn.WriteToUDPAddrPort(content[d.start:d.end], d.to); err != nil && !errors.Is(err, net.ErrClosed) {
			failed++
		}
	}
	return failed
}
