package media

import (
	"encoding/binary"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// lateAfter is how long a packet may wait in its socket before the machine counts as behind.
const lateAfter = 40 * time.Millisecond

const stampSize = unix.SizeofCmsghdr + 16

// backlog counts the talkers' packets by the kernel's note of when each came, which no network delay is part of.
// A step of the wall clock misleads it only about the packets that are waiting at that moment.
type backlog struct{ packets, late atomic.Int64 }

func askForStamps(socket *net.UDPConn) {
	if raw, err := socket.SyscallConn(); err == nil {
		// Without them, no packet is counted.
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) })
	}
}

func (b *backlog) note(now time.Time, stamp []byte) {
	if len(stamp) < stampSize {
		return
	}
	stamp = stamp[unix.SizeofCmsghdr:]
	came := time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
	if b.packets.Add(1); now.Sub(came) > lateAfter {
		b.late.Add(1)
	}
}

// Backlog says how many packets talkers have sent since it was last asked, and how many of them were read late.
func (p *Plane) Backlog() (packets, late int) {
	return int(p.backlog.packets.Swap(0)), int(p.backlog.late.Swap(0))
}
