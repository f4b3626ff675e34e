package udpsocket

import (
	"runtime"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// favourThread asks for the shortest time slice, with which Linux 6.12 lets a thread that wakes run at once, and for a
// higher priority, which needs CAP_SYS_NICE or RLIMIT_NICE. Both are wishes.
func favourThread() {
	wish, err := unix.SchedGetAttr(0, 0)
	if err != nil || wish.Policy != unix.SCHED_NORMAL {
		return
	}
	wish.Runtime = uint64(100 * time.Microsecond)
	_ = unix.SchedSetAttr(0, wish, 0)
	wish.Nice -= 10
	_ = unix.SchedSetAttr(0, wish, 0)
}

// lull is a pause after which packets no longer count as coming thick and fast.
const lull = 3 * time.Millisecond

// longestHold is beyond the kernel's next tick, since a nearer timer costs more to set.
const longestHold = 20 * time.Millisecond

// waiter waits for sockets on one thread. To run, a thread needs one of Go's processors, and in a burst of signalling
// it would queue for one. So it keeps its own while it is busy, and otherwise lets the runtime sleep.
type waiter struct {
	*poller
	busy  bool
	event unix.EpollEvent
}

func (w *waiter) next() (fd int32) {
	if w.busy && w.awaitBriefly() {
		return w.event.Fd
	}
	began := time.Now()
	for woken := false; !woken; { // a signal ends the sleep too
		woken = sleepOn(w.epoll, &w.event)
	}
	w.busy = time.Since(began) < lull
	return w.event.Fd
}

// awaitBriefly keeps the processor. When the runtime wants it, its signal ends the wait.
func (w *waiter) awaitBriefly() bool {
	var limit time.Duration
	select {
	case w.spare <- struct{}{}:
		defer func() { <-w.spare }()
		limit = longestHold
	default:
	}
	for range 2 {
		if count, failure := waitFor(w.epoll, &w.event, int(limit.Milliseconds())); failure != unix.EINTR {
			return count == 1
		}
		runtime.Gosched()
	}
	return false
}

// sleepOn hands the processor back first: an ordinary system call would keep it, and the goroutines that are queued on
// it, for up to 10 ms. From then on the stack may not grow.
//
//go:nosplit
//go:norace
func sleepOn(epoll int, event *unix.EpollEvent) bool {
	const forever = -1
	entersyscallblock()
	count, _ := waitFor(epoll, event, forever)
	exitsyscall()
	return count == 1
}

//go:nosplit
//go:norace
func waitFor(epoll int, event *unix.EpollEvent, milliseconds int) (uintptr, syscall.Errno) {
	count, _, failure := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(event)), 1, uintptr(milliseconds), 0, 0)
	return count, failure
}

// The runtime keeps these two for such use: https://go.dev/issue/67401.

//go:linkname entersyscallblock runtime.entersyscallblock
func entersyscallblock()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()
