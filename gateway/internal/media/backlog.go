package media

import (
	"sync/atomic"
	"time"
)

// lateAfter is how long a packet may wait in its socket before the machine counts as behind.
const lateAfter = 20 * time.Millisecond

// backlog counts the talkers' packets by the kernel's note of when each came, which no network delay is part of.
// A step of the wall clock misleads it only about the packets that are waiting at that moment.
type backlog struct{ packets, late atomic.Int64 }

func (b *backlog) note(now, came time.Time) {
	if came.IsZero() {
		return
	}
	if b.packets.Add(1); now.Sub(came) > lateAfter {
		b.late.Add(1)
	}
}

// Backlog says how many packets talkers have sent since it was last asked, and how many of them were read late.
func (p *Plane) Backlog() (packets, late int) {
	return int(p.backlog.packets.Swap(0)), int(p.backlog.late.Swap(0))
}
