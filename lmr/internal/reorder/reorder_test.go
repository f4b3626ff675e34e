package reorder

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestEveryPositionComesOutOnceAndInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		now, next, waiting := time.Unix(1, 0), int64(0), map[int64]bool{}
		buffer := New(func(position int64, data []byte) {
			if position != next || data != nil && data[0] != byte(position) || data == nil && waiting[position] {
				t.Fatalf("position %d with %v, want %d", position, data, next)
			}
			next++
		})
		for _, position := range rapid.SliceOf(rapid.Int64Range(0, 200)).Draw(t, "arrivals") {
			fresh := position >= next && !waiting[position]
			if buffer.Put(now, position, []byte{byte(position)}) != fresh {
				t.Fatalf("Put(%d) should report %v", position, fresh)
			}
			waiting[position] = true
			now = now.Add(time.Duration(rapid.IntRange(0, 40).Draw(t, "pause")) * time.Millisecond)
			buffer.Tick(now)
		}
		buffer.Tick(now.Add(Wait))
		for position := range waiting {
			if position >= next {
				t.Fatalf("position %d never came out", position)
			}
		}
	})
}

func TestAGapIsWaitedForNoLongerThanWait(t *testing.T) {
	start, emitted := time.Unix(1, 0), 0
	buffer := New(func(int64, []byte) { emitted++ })
	buffer.Put(start, 1, []byte{1})
	if buffer.Tick(start.Add(Wait - 1)); emitted != 0 {
		t.Fatal("gave up early")
	}
	if buffer.Tick(start.Add(Wait)); emitted != 2 || !buffer.Deadline().IsZero() {
		t.Fatalf("%d positions came out, want the gap and the packet", emitted)
	}
}
