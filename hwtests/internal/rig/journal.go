package rig

import (
	"context"
	"sync"
)

// journalLength bounds what a phone that is left running remembers.
const journalLength = 4096

// journal is the latest things that happened, for any number of readers to wait on.
type journal[T any] struct {
	mu      sync.Mutex
	first   int // the position of entries[0]
	entries []T
	grown   chan struct{} // closed at the next entry
}

func (j *journal[T]) add(entry T) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.entries) == journalLength {
		j.entries, j.first = j.entries[1:], j.first+1
	}
	j.entries = append(j.entries, entry)
	if j.grown != nil {
		close(j.grown)
		j.grown = nil
	}
}

// Cursor reads a phone's notices in order.
type Cursor[T any] struct {
	journal  *journal[T]
	position int
}

func (j *journal[T]) fromNow() *Cursor[T] {
	j.mu.Lock()
	defer j.mu.Unlock()
	return &Cursor[T]{j, j.first + len(j.entries)}
}

// Next waits for the next entry. With ctx already ended it still gives those that are there.
func (c *Cursor[T]) Next(ctx context.Context) (entry T, err error) {
	for j := c.journal; ; {
		j.mu.Lock()
		if i := max(c.position-j.first, 0); i < len(j.entries) {
			entry, c.position = j.entries[i], j.first+i+1
			j.mu.Unlock()
			return entry, nil
		}
		if j.grown == nil {
			j.grown = make(chan struct{})
		}
		grown := j.grown
		j.mu.Unlock()
		select {
		case <-grown:
		case <-ctx.Done():
			return entry, ctx.Err()
		}
	}
}
