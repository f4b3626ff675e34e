package udpbatch

import (
	"encoding/binary"
	"errors"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ringSize bounds how long one system call holds its thread: about a quarter of a millisecond.
const ringSize = 64

// These, and the three layouts below, are from io_uring_setup(2) and io_uring_enter(2).
const (
	setupSubmitAll    = 1 << 7 // Linux 5.18; an older kernel refuses it, and so gets no ring
	enterGetEvents    = 1
	opSendMessage     = 9
	submissionsOffset = 0x10000000
)

type parameters struct {
	submissions, completions, flags uint32
	_                               [7]uint32
	submit                          struct{ head, tail, mask, entries, flags, dropped, array, _, _, _ uint32 }
	complete                        struct{ head, tail, mask, entries, overflow, array, flags, _, _, _ uint32 }
}

type submission struct {
	opcode, _ uint8
	_         uint16
	fd        int32
	_         uint64
	address   uint64
	length    uint32
	flags     uint32
	_         [4]uint64
}

type completion struct {
	_      uint64
	result int32
	_      uint32
}

// ring is an io_uring that is empty between calls. The kernel reads messages in place, and Go's heap does not move.
type ring struct {
	fd                                     uintptr
	mapped                                 [2][]byte
	submitTail, completeHead, completeTail *atomic.Uint32
	submissions                            []submission
	completions                            []completion
	messages                               [ringSize]message
}

type message struct {
	header unix.Msghdr
	vector unix.Iovec
	to     [unix.SizeofSockaddrInet6]byte
}

func newRing() (*ring, error) {
	p := parameters{flags: setupSubmitAll}
	fd, _, refusal := unix.Syscall(unix.SYS_IO_URING_SETUP, ringSize, uintptr(unsafe.Pointer(&p)), 0)
	if refusal != 0 {
		return nil, refusal
	}
	r := &ring{fd: fd}
	size := max(int(p.submit.array)+4*int(p.submissions), int(p.complete.array)+int(p.completions)*int(unsafe.Sizeof(completion{})))
	var queues, entries error
	r.mapped[0], queues = unix.Mmap(int(fd), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	r.mapped[1], entries = unix.Mmap(int(fd), submissionsOffset, ringSize*int(unsafe.Sizeof(submission{})), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err := errors.Join(queues, entries); err != nil {
		r.close()
		return nil, err
	}
	at := func(offset uint32) unsafe.Pointer { return unsafe.Pointer(&r.mapped[0][offset]) }
	r.submitTail, r.completeHead, r.completeTail = (*atomic.Uint32)(at(p.submit.tail)), (*atomic.Uint32)(at(p.complete.head)), (*atomic.Uint32)(at(p.complete.tail))
	r.submissions = unsafe.Slice((*submission)(unsafe.Pointer(&r.mapped[1][0])), ringSize)
	r.completions = unsafe.Slice((*completion)(at(p.complete.array)), p.completions)
	for i, order := 0, unsafe.Slice((*uint32)(at(p.submit.array)), ringSize); i < ringSize; i++ {
		order[i] = uint32(i)
	}
	return r, nil
}

func (r *ring) close() {
	for _, mapped := range r.mapped {
		_ = unix.Munmap(mapped) // it fails only for one that was never made
	}
	_ = unix.Close(int(r.fd))
}

// send never waits for room in a socket, so each datagram has gone or failed when the call returns. A ring that does
// otherwise is not sound, and must not be used again.
func (r *ring) send(some []datagram, content []byte) (failed int, sound bool) {
	tail, count := r.submitTail.Load(), uint32(0)
	for _, d := range some {
		if d.from.fd < 0 {
			continue
		}
		m := &r.messages[count]
		m.fill(d, content)
		r.submissions[(tail+count)%ringSize] = submission{
			opcode: opSendMessage, fd: d.from.fd, address: uint64(uintptr(unsafe.Pointer(&m.header))), length: 1, flags: unix.MSG_DONTWAIT | unix.MSG_NOSIGNAL,
		}
		count++
	}
	r.submitTail.Store(tail + count)
	// The raw call spares the scheduler from handing the processor to another thread each time.
	_, _, _ = unix.RawSyscall6(unix.SYS_IO_URING_ENTER, r.fd, uintptr(count), 0, enterGetEvents, 0, 0)
	head, end := r.completeHead.Load(), r.completeTail.Load()
	for at := head; at != end; at++ {
		if r.completions[at%uint32(len(r.completions))].result < 0 {
			failed++
		}
	}
	r.completeHead.Store(end)
	return failed + int(count-(end-head)), end-head == count
}

func (m *message) fill(d datagram, content []byte) {
	m.to = [unix.SizeofSockaddrInet6]byte{}
	binary.BigEndian.PutUint16(m.to[2:], d.to.Port())
	if address := d.to.Addr().Unmap(); address.Is4() && !d.from.ipv6 {
		binary.NativeEndian.PutUint16(m.to[:], unix.AF_INET)
		*(*[4]byte)(m.to[4:]), m.header.Namelen = address.As4(), unix.SizeofSockaddrInet4
	} else {
		binary.NativeEndian.PutUint16(m.to[:], unix.AF_INET6)
		*(*[16]byte)(m.to[8:]), m.header.Namelen = address.As16(), unix.SizeofSockaddrInet6
	}
	m.vector.Base, m.header.Name, m.header.Iov = unsafe.SliceData(content[d.start:]), &m.to[0], &m.vector
	m.vector.SetLen(d.end - d.start)
	m.header.SetIovlen(1)
}
