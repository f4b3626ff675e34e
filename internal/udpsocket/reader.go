package udpsocket

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Datagram is one that has come. Its content is valid only during the call that passes it.
type Datagram struct {
	Content []byte
	From    netip.AddrPort
	// Came is the kernel's note, by the wall clock. It is zero unless [Socket.AskForStamps] was called.
	Came time.Time
}

// AskForStamps has the kernel note when each datagram comes.
func (s *Socket) AskForStamps() {
	if s.hold() {
		defer s.release()
		_ = unix.SetsockoptInt(int(s.fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) // without it, Came is zero
	}
}

const (
	readSize        = 8
	longestDatagram = 2048
	stampSize       = unix.SizeofCmsghdr + 16
)

// room holds the datagrams of one read.
type room struct {
	headers [readSize]struct {
		unix.Msghdr
		length uint32
	}
	vectors  [readSize]unix.Iovec
	senders  [readSize]address
	stamps   [readSize][stampSize]byte
	contents [readSize][longestDatagram]byte
}

var rooms = sync.Pool{New: func() any { return newRoom() }}

func newRoom() *room {
	r := &room{}
	for i := range r.headers {
		h := &r.headers[i]
		r.vectors[i].Base, h.Iov, h.Name, h.Control = &r.contents[i][0], &r.vectors[i], &r.senders[i][0], &r.stamps[i][0]
		r.vectors[i].SetLen(longestDatagram)
		h.SetIovlen(1)
	}
	return r
}

// read passes on some of what waits in a socket, and reports whether there may be more.
func (r *room) read(s *Socket, receive func(Datagram)) (more bool) {
	if !s.hold() {
		return false
	}
	for i := range r.headers {
		r.headers[i].Namelen = uint32(len(address{}))
		r.headers[i].SetControllen(stampSize)
	}
	count, _, failure := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&r.headers[0])), readSize, unix.MSG_DONTWAIT, 0, 0)
	if s.release(); failure != 0 {
		return failure == unix.EINTR
	}
	for i := range count {
		d := Datagram{Content: r.contents[i][:r.headers[i].length], From: r.senders[i].get()}
		if stamp := r.stamps[i][unix.SizeofCmsghdr:]; r.headers[i].Controllen == stampSize {
			d.Came = time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
		}
		receive(d)
	}
	return count == readSize
}

// Drain passes on every datagram that is waiting in a socket which is not served.
func (s *Socket) Drain(receive func(Datagram)) {
	r := rooms.Get().(*room)
	defer rooms.Put(r)
	for r.read(s, receive) {
	}
}

// reader sees to it that one goroutine at a time reads a socket, and that nothing is left in it.
type reader struct {
	socket  *Socket
	poller  *poller
	receive func(Datagram)
	running sync.WaitGroup

	mu                    sync.Mutex
	reading, more, closed bool
}

// begin reports whether the caller is to read. If another is doing so, that one looks again.
func (r *reader) begin() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.more = r.reading; r.reading || r.closed {
		return false
	}
	r.reading = true
	r.running.Add(1)
	return true
}

// end reports false if more has come meanwhile.
func (r *reader) end() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reading, r.more = r.more, false; !r.reading {
		r.running.Done()
	}
	return !r.reading
}

func (r *reader) drain() {
	for ended := false; !ended; ended = r.end() {
		r.socket.Drain(r.receive)
	}
}

func (r *reader) stop() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.running.Wait()
	r.poller.leave(r.socket)
}
