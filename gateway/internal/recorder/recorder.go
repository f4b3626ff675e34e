// Package recorder keeps every transmission as it was received, in a database of its own. Voice only ever appends to
// memory; one goroutine takes it from there to the disk.
package recorder

import (
	"database/sql"
	"embed"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

//go:embed migrations/*.sql
var migrations embed.FS

// A write-ahead log lets a long search run beside the writing.
var schema = store.Schema{
	Migrations: migrations, Connections: 4, Unchecked: true,
	Pragmas: []string{"auto_vacuum(INCREMENTAL)", "journal_mode(WAL)", "synchronous(FULL)", "journal_size_limit(8388608)"},
}

// Settings say what is recorded, and for how long. A limit of zero is no limit.
type Settings struct {
	Off          bool
	PrivateCalls bool
	MaxAge       time.Duration
	MaxSize      int64
	// Recall is for how long anyone who could hear a transmission may hear it again.
	Recall time.Duration
	// Agency gives each group's agency, by its ID. Unrecorded are the agencies that keep nothing.
	Agency     map[string]string
	Unrecorded []string
}

// Recorder is safe for concurrent use.
type Recorder struct {
	db       *sql.DB
	dir      string
	health   func(error)
	settings atomic.Pointer[Settings]
	// waiting is how many bytes have not reached the disk.
	waiting atomic.Int64
	// overflowed is set when a frame has found no room since the last write.
	overflowed atomic.Bool
	closing    chan struct{}
	running    sync.WaitGroup
	clock      waryClock // belongs to the goroutine that writes

	mu     sync.Mutex
	calls  map[mcptt.CallID]call
	tracks []*track
}

type call struct {
	mcptt.Call
	name  string
	scope *mcptt.Scope
}

// Open opens the recordings in a directory that the caller has locked. health is told of each failure to keep them, and
// with nil when that works again. It must not block.
func Open(dir string, settings Settings, health func(error)) (*Recorder, error) {
	return openOnClock(dir, settings, health, time.Now)
}

func openOnClock(dir string, settings Settings, health func(error), wallClock func() time.Time) (*Recorder, error) {
	db, err := schema.Open(filepath.Join(dir, "recordings.db"))
	if err != nil {
		return nil, err
	}
	r := &Recorder{db: db, dir: dir, health: health, closing: make(chan struct{}), calls: map[mcptt.CallID]call{}}
	r.clock.wall = wallClock
	r.Configure(settings)
	r.running.Go(r.run)
	return r, nil
}

// Configure holds from the next transmission.
func (r *Recorder) Configure(settings Settings) { r.settings.Store(&settings) }

// Close writes what is waiting, if it can.
func (r *Recorder) Close() {
	close(r.closing)
	r.running.Wait()
	_ = r.db.Close() // every write has been committed, or reported
}

// Observe takes each of the core's actions, before the media plane does. It never blocks.
func (r *Recorder) Observe(action mcptt.Action) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch n := action.Notice.(type) {
	case mcptt.CallStarted:
		r.calls[n.Call.ID] = call{n.Call, fmt.Sprintf("%d-%d", time.Now().UnixMilli(), n.Call.ID), action.Scope}
	case mcptt.Route:
		if c, known := r.calls[n.Call]; known {
			c.scope = action.Scope
			r.calls[n.Call] = c
		}
	case mcptt.CallEnded:
		delete(r.calls, n.Call)
	}
}

// Begin is part of [media.Recorder].
func (r *Recorder) Begin(route *mcptt.Route, codec transcode.Codec, encrypted bool) media.Stream {
	r.mu.Lock()
	defer r.mu.Unlock()
	c, known := r.calls[route.Call]
	settings, private := r.settings.Load(), mcptt.IsPrivate(route.Group)
	if !known || settings.Off || (private && !settings.PrivateCalls) {
		return nil
	}
	entry := Entry{Users: c.scope.Users, Groups: c.scope.Groups, Closed: c.scope.Closed, Confidential: route.Encrypted, Recording: Recording{
		Call: c.name, Started: time.Now().UTC().Truncate(time.Millisecond), Callee: c.Callee, Agencies: settings.keepers(c, route),
		Initiator: person(c.Caller), Path: pathFrom(route.Source), Ambient: c.Ambient != "", Codec: codec, Encrypted: encrypted, State: stateRecording,
	}}
	if len(entry.Agencies) == 0 {
		return nil
	}
	if !private {
		entry.Group, entry.GroupAlias = c.Group, c.Alias
	}
	t := newTrack(r, entry)
	t.Update(route)
	r.tracks = append(r.tracks, t)
	return t
}

// keepers are the agencies that keep a transmission.
func (s *Settings) keepers(c call, route *mcptt.Route) []string {
	agencies := []string{c.Agency}
	if c.Callee != "" {
		agencies = append(agencies, route.Talker.Agency)
	}
	for _, id := range c.scope.Groups {
		if agency, known := s.Agency[id]; known && c.Temporary {
			agencies = append(agencies, agency)
		}
	}
	slices.Sort(agencies)
	return slices.DeleteFunc(slices.Compact(agencies), func(agency string) bool { return slices.Contains(s.Unrecorded, agency) })
}

const linkPrefix = "link/"

func pathFrom(source mcptt.Leg) Path {
	switch endpoint := string(source.Endpoint); {
	case strings.HasPrefix(endpoint, linkPrefix) && mcptt.IsPrivate(source.Group):
		return Path{From: endpoint}
	case strings.HasPrefix(endpoint, linkPrefix):
		return Path{From: endpoint, FromGroup: source.Group}
	case strings.HasPrefix(endpoint, "console/"):
		return Path{From: "console"}
	}
	return Path{From: "device"}
}
