package udpsocket

import (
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

// await reports false if a signal ended the wait. It hands Go's processor back first: an ordinary system call would keep
// it for up to 10 ms, and the goroutines that are queued on it. So it may not grow its stack.
//
//go:nosplit
//go:norace
func await(epoll int, event *unix.EpollEvent) bool {
	const forever = ^uintptr(0)
	entersyscallblock()
	count, _, _ := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(event)), 1, forever, 0, 0)
	exitsyscall()
	return count == 1
}

// The runtime keeps these two for such use: https://go.dev/issue/67401.

//go:linkname entersyscallblock runtime.entersyscallblock
func entersyscallblock()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()
