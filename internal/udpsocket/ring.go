package udpsocket

import (
	"errors"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ringSize bounds how long one system call holds its thread: about a quarter of a millisecond.
const ringSize = 64

// These, and the three layouts below, are from io_uring_setup(2) and io_uring_enter(2).
const (
	setupSubmitAll    = 1 << 7
	setupOfLinux61    = 1<<12 | 1<<13 // IORING_SETUP_SINGLE_ISSUER and IORING_SETUP_DEFER_TASKRUN
	enterGetEvents    = 1
	opSend            = 26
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
	to        uint64
	content   uint64
	length    uint32
	flags     uint32
	_         [3]uint32
	toLength  uint16
	_         [9]uint16
}

type completion struct {
	_      uint64
	result int32
	_      uint32
}

// ring is an io_uring that is empty between calls. The kernel reads addresses in place, and Go's heap does not move.
type ring struct {
	fd                                     uintptr
	mapped                                 [2][]byte
	submitTail, completeHead, completeTail *atomic.Uint32
	submissions                            []submission
	completions                            []completion
	held                                   [ringSize]*Socket
	addresses                              [ringSize]address
}

// ringsServe reports whether a send on a ring takes an address. That came with these flags, and has no sign of its own.
func ringsServe() bool {
	fd, _, refusal := unix.Syscall(unix.SYS_IO_URING_SETUP, 1, uintptr(unsafe.Pointer(&parameters{flags: setupOfLinux61})), 0)
	return refusal == 0 && unix.Close(int(fd)) == nil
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
		if !d.from.hold() {
			continue
		}
		to := &r.addresses[count]
		r.held[count] = d.from
		r.submissions[(tail+count)%ringSize] = submission{
			opcode: opSend, fd: d.from.fd, flags: unix.MSG_DONTWAIT | unix.MSG_NOSIGNAL,
			to: uint64(uintptr(unsafe.Pointer(to))), toLength: uint16(to.set(d.to, d.from.ipv6)),
			content: uint64(uintptr(unsafe.Pointer(unsafe.SliceData(content[d.start:])))), length: uint32(d.end - d.start),
		}
		count++
	}
	r.submitTail.Store(tail + count)
	// The raw call spares the scheduler from handing the processor to another thread each time.
	_, _, _ = unix.RawSyscall6(unix.SYS_IO_URING_ENTER, r.fd, uintptr(count), 0, enterGetEvents, 0, 0)
	for _, s := range r.held[:count] {
		s.release()
	}
	clear(r.held[:count])
	head, end := r.completeHead.Load(), r.completeTail.Load()
	for at := head; at != end; at++ {
		if r.completions[at%uint32(len(r.completions))].result < 0 {
			failed++
		}
	}
	r.completeHead.Store(end)
	return failed + int(count-(end-head)), end-head == count
}
