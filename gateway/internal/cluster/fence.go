package cluster

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// clock is monotonic, and never zero.
type clock func() time.Duration

// sinceBoot goes on while the machine is suspended, which Go's own monotonic clock does not.
func sinceBoot() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // every Linux that Go runs on has it
	return time.Duration(now.Nano())
}

// Fence says whether this gateway may still use the radios. It shuts by itself when time passes, with no goroutine
// having to run, and never opens again.
type Fence struct {
	now   clock
	lease time.Duration
	// deadline is negated once the fence has shut.
	deadline atomic.Int64
}

const forever = time.Duration(1 << 62)

// Of each lease, the last fifth is the margin: first for the unkey, and then for its way and for clocks that differ in rate.
func (f *Fence) margin() time.Duration { return f.lease / 5 }

// newFence is open for a lease that was asked for at a time.
func newFence(now clock, lease, asked time.Duration) *Fence {
	f := &Fence{now: now, lease: lease}
	f.deadline.Store(int64(asked + lease - f.margin()))
	return f
}

// MayTransmit is part of lmr.Fence.
func (f *Fence) MayTransmit() bool { return f.left() > 0 }

// MayUnkey is part of lmr.Fence.
func (f *Fence) MayUnkey() bool {
	deadline := time.Duration(f.deadline.Load())
	return f.now() < deadline.Abs()+f.margin()*3/4
}

func (f *Fence) left() time.Duration {
	for {
		deadline := f.deadline.Load()
		if deadline < 0 {
			return 0
		}
		if left := time.Duration(deadline) - f.now(); left > 0 {
			return left
		}
		f.deadline.CompareAndSwap(deadline, -deadline)
	}
}

// extend counts from when a renewal was asked for, since its answer may have been any time on the way.
func (f *Fence) extend(asked time.Duration) {
	f.move(func(deadline time.Duration) time.Duration { return max(deadline, asked+f.lease-f.margin()) })
}

// shut leaves time to unkey.
func (f *Fence) shut() {
	f.move(func(deadline time.Duration) time.Duration { return -min(deadline, f.now()) })
}

// limit puts a fence that was forced open under a lease.
func (f *Fence) limit(asked time.Duration) {
	f.move(func(time.Duration) time.Duration { return asked + f.lease - f.margin() })
}

func (f *Fence) move(to func(deadline time.Duration) time.Duration) {
	for {
		deadline := f.deadline.Load()
		if !f.MayTransmit() || f.deadline.CompareAndSwap(deadline, int64(to(time.Duration(deadline)))) {
			return
		}
	}
}
