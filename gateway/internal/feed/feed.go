// Package feed holds the latest events for any number of readers. Each reader pulls at its own pace, so one that stalls
// delays nobody, and only loses its place.
package feed

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"crosspatch/mcptt"
)

// length is how many events a reader can fall behind.
const length = 16384

// Why a reader cannot go on from where it was.
var (
	errTooOld    = errors.New("the events since then are no longer held")
	errRestarted = errors.New("the gateway has restarted since then")
)

// Event is something that happened. Scope is the core's, for its notices.
type Event struct {
	Seq   uint64
	Time  time.Time
	What  any
	Scope *mcptt.Scope
}

// Feed is safe for concurrent use.
type Feed struct {
	run     string
	mu      sync.Mutex
	events  []Event
	last    uint64
	changed chan struct{}
}

// New returns an empty feed.
func New() *Feed { return &Feed{run: rand.Text()[:8]} }

// Publish never waits for a reader. what must not change afterwards.
func (f *Feed) Publish(what any, scope *mcptt.Scope) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.events) < length {
		f.events = append(f.events, Event{})
	}
	f.events[f.last%length] = Event{Seq: f.last + 1, Time: time.Now(), What: what, Scope: scope}
	if f.last++; f.changed != nil {
		close(f.changed)
		f.changed = nil
	}
}

// ID names a place in this run's feed.
func (f *Feed) ID(seq uint64) string { return fmt.Sprintf("%s-%d", f.run, seq) }

// Find is the place that an ID names. With no ID, or with an error, it is the end.
func (f *Feed) Find(id string) (uint64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	run, number, _ := strings.Cut(id, "-")
	switch seq, err := strconv.ParseUint(number, 10, 64); {
	case id == "":
		return f.last, nil
	case err != nil || run != f.run || seq > f.last:
		return f.last, errRestarted
	case f.last-seq > length:
		return f.last, errTooOld
	default:
		return seq, nil
	}
}

// After returns some of the events that follow a place. With none, more is closed when there are.
func (f *Feed) After(seq uint64) (events []Event, more <-chan struct{}, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.last-seq > length {
		return nil, nil, errTooOld
	}
	for ; seq < f.last && len(events) < 256; seq++ {
		events = append(events, f.events[seq%length])
	}
	if f.changed == nil {
		f.changed = make(chan struct{})
	}
	return events, f.changed, nil
}
