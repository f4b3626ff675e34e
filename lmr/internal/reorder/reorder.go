// Package reorder puts numbered packets back in order, and gives up on those that stay away.
package reorder

import "time"

// Wait is how long a gap holds up the packets behind it.
const Wait = 60 * time.Millisecond

const capacity = 64

// Buffer delays nothing while packets arrive in order.
type Buffer struct {
	emit    func(position int64, data []byte)
	entries [capacity]entry
	next    int64 // the position to emit next
	end     int64 // one past the highest position taken
}

type entry struct {
	data    []byte
	arrived time.Time // zero when the entry is empty
}

// New returns a buffer that calls emit once for each position, in order, with nil for a packet that never came.
func New(emit func(position int64, data []byte)) *Buffer { return &Buffer{emit: emit} }

// Restart emits what is waiting and expects the given position, which is not negative, next.
func (b *Buffer) Restart(position int64) {
	b.Flush()
	b.next, b.end = position, position
}

// Put takes a packet that is not empty, and reports false for a duplicate or one that is too late.
func (b *Buffer) Put(now time.Time, position int64, data []byte) bool {
	if position < b.next {
		return false
	}
	for position >= b.next+capacity {
		b.advance()
	}
	e := &b.entries[position%capacity]
	if !e.arrived.IsZero() {
		return false
	}
	b.end = max(b.end, position+1)
	if position == b.next {
		b.next++
		b.emit(position, data)
	} else {
		e.data, e.arrived = append(e.data[:0], data...), now
	}
	b.drain()
	return true
}

// Deadline is when the oldest waiting packet must go, or the zero time.
func (b *Buffer) Deadline() time.Time {
	var oldest time.Time
	for position := b.next; position < b.end; position++ {
		if arrived := b.entries[position%capacity].arrived; !arrived.IsZero() && (oldest.IsZero() || arrived.Before(oldest)) {
			oldest = arrived
		}
	}
	if oldest.IsZero() {
		return oldest
	}
	return oldest.Add(Wait)
}

// Tick gives up on the gaps that have been waited for long enough.
func (b *Buffer) Tick(now time.Time) {
	for b.next < b.end && !now.Before(b.Deadline()) {
		b.advance()
		b.drain()
	}
}

// Flush gives up on every gap.
func (b *Buffer) Flush() {
	for b.next < b.end {
		b.advance()
	}
}

func (b *Buffer) drain() {
	for !b.entries[b.next%capacity].arrived.IsZero() {
		b.advance()
	}
}

func (b *Buffer) advance() {
	e := &b.entries[b.next%capacity]
	var data []byte
	if !e.arrived.IsZero() {
		data, e.arrived = e.data, time.Time{}
	}
	b.next++
	b.emit(b.next-1, data)
}
