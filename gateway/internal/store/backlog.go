package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	retryInterval = time.Second
	// mostWaitingEntries bounds the audit entries that are held while the disk is full.
	mostWaitingEntries = 10000
)

// backlog holds what is to be written by those who must not wait for the disk.
type backlog struct {
	mu      sync.Mutex
	waiting batch
	wake    chan struct{}
	failed  chan struct{}
	closing chan struct{}
	running *sync.WaitGroup
}

type batch struct {
	records map[[2]string]Record
	entries []Entry
	lost    int
	waiters []chan<- error
}

func newBacklog() backlog {
	return backlog{
		waiting: batch{records: map[[2]string]Record{}}, running: &sync.WaitGroup{},
		wake: make(chan struct{}, 1), failed: make(chan struct{}, 1), closing: make(chan struct{}),
	}
}

func (b batch) list() []Record { return slices.Collect(maps.Values(b.records)) }

func (b batch) tell(err error) {
	for _, waiter := range b.waiters {
		waiter <- err
	}
}

func signal(to chan<- struct{}) {
	select {
	case to <- struct{}{}:
	default:
	}
}

func (b *backlog) add(change func(*batch)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change(&b.waiting)
	signal(b.wake)
}

// Keep writes a record as soon as it can, and retries until it has. It never waits. The Value must not change afterwards.
func (b *backlog) Keep(r Record) {
	b.add(func(w *batch) { w.records[[2]string{r.Kind, r.Name}] = r })
}

// Note is Keep for an audit entry.
func (b *backlog) Note(e Entry) {
	e.Time = time.Now()
	b.add(func(w *batch) {
		if len(w.entries) < mostWaitingEntries {
			w.entries = append(w.entries, e)
		} else {
			w.lost++
		}
	})
}

// Sync returns once all that has been kept or noted is on the disk, or has failed to get there.
func (b *backlog) Sync(ctx context.Context) error {
	done := make(chan error, 1)
	b.add(func(w *batch) { w.waiters = append(w.waiters, done) })
	select {
	case err := <-done:
		return err
	case <-b.closing:
		return fmt.Errorf("%w: the gateway is stopping", ErrUnwritable)
	case <-ctx.Done():
		return fmt.Errorf("%w: the disk is too slow", ErrUnwritable)
	}
}

func (b *backlog) take() batch {
	b.mu.Lock()
	defer b.mu.Unlock()
	taken := b.waiting
	b.waiting = batch{records: map[[2]string]Record{}}
	if taken.lost > 0 {
		taken.entries = append(taken.entries, Entry{Time: time.Now(), Action: "audit entries lost", Detail: fmt.Sprint(taken.lost)})
	}
	return taken
}

// putBack keeps a failed batch, under whatever has come since.
func (b *backlog) putBack(failed batch) {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.Copy(failed.records, b.waiting.records)
	entries := slices.Concat(failed.entries[:len(failed.entries)-min(failed.lost, 1)], b.waiting.entries)
	kept := min(len(entries), mostWaitingEntries)
	b.waiting.records, b.waiting.entries = failed.records, entries[:kept]
	b.waiting.lost += failed.lost + len(entries) - kept
	signal(b.failed)
}

func (s *Store) writeBehind() {
	var retry <-chan time.Time
	for {
		select {
		case <-s.failed:
			retry = time.After(retryInterval)
			continue
		case <-retry:
		case <-s.wake:
		case <-s.closing:
			_ = s.Commit(nil, nil)
			return
		}
		_ = s.Commit(nil, nil) // health is told
	}
}
