package mcptt

import (
	"container/heap"
	"time"
)

// timer is a deadline on the core's own time. The zero value is stopped.
type timer struct {
	at     time.Time
	serial uint64 // breaks ties in order of starting
	place  int    // in the heap, from 1; 0 when stopped
	expire func()
}

func (t *timer) running() bool { return t.place != 0 }

// start sets a timer going, afresh if it already was.
func (c *Core) start(t *timer, after time.Duration, expire func()) {
	c.stop(t)
	c.timers.serial++
	t.at, t.serial, t.expire = c.now.Add(after), c.timers.serial, expire
	heap.Push(&c.timers, t)
}

func (c *Core) stop(timers ...*timer) {
	for _, t := range timers {
		if t.running() {
			heap.Remove(&c.timers, t.place-1)
		}
	}
}

// runTimers expires each timer at its own time, so that the outcome does not depend on how often the core is called.
func (c *Core) runTimers(now time.Time) {
	for len(c.timers.pending) > 0 && !c.timers.pending[0].at.After(now) {
		t := c.timers.pending[0]
		c.stop(t)
		c.now = t.at
		t.expire()
		c.settle()
	}
	if now.After(c.now) {
		c.now = now
	}
}

type timerHeap struct {
	pending []*timer
	serial  uint64
}

func (h *timerHeap) Len() int { return len(h.pending) }

func (h *timerHeap) Less(i, j int) bool {
	a, b := h.pending[i], h.pending[j]
	if a.at.Equal(b.at) {
		return a.serial < b.serial
	}
	return a.at.Before(b.at)
}

func (h *timerHeap) Swap(i, j int) {
	h.pending[i], h.pending[j] = h.pending[j], h.pending[i]
	h.pending[i].place, h.pending[j].place = i+1, j+1
}

func (h *timerHeap) Push(x any) {
	t := x.(*timer)
	h.pending = append(h.pending, t)
	t.place = len(h.pending)
}

func (h *timerHeap) Pop() any {
	last := len(h.pending) - 1
	t := h.pending[last]
	h.pending[last] = nil
	h.pending = h.pending[:last]
	t.place = 0
	return t
}
