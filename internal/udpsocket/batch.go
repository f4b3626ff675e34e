package udpsocket

import (
	"errors"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// WriteToUDPAddrPort sends one datagram. It never waits for room.
func (s *Socket) WriteToUDPAddrPort(content []byte, to netip.AddrPort) (int, error) {
	if !s.hold() {
		return 0, net.ErrClosed
	}
	defer s.release()
	var name address
	length := name.set(to, s.ipv6)
	_, _, failure := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(content))), uintptr(len(content)),
		unix.MSG_DONTWAIT, uintptr(unsafe.Pointer(&name)), uintptr(length))
	if failure != 0 {
		return 0, failure
	}
	return len(content), nil
}

// Sender sends many datagrams, each from a socket of its own, in one system call. On a machine with guards against
// speculation, entering the kernel costs nearly as much as the sending does. Where io_uring is not allowed, as in most
// containers, it sends them one by one. It is safe for concurrent use.
type Sender struct{ rings chan *ring }

// NewSender has a ring for each goroutine that can be running, or none.
func NewSender() *Sender {
	s := &Sender{rings: make(chan *ring, runtime.GOMAXPROCS(0)+2)}
	if !ringsServe() {
		return s
	}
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
			failed += sendSingly(some, b.content)
			continue
		}
		lost, sound := r.send(some, b.content)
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

func sendSingly(some []datagram, content []byte) (failed int) {
	for _, d := range some {
		if _, err := d.from.WriteToUDPAddrPort(content[d.start:d.end], d.to); err != nil && !errors.Is(err, net.ErrClosed) {
			failed++
		}
	}
	return failed
}
