package recorder

import (
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"
)

const (
	// writeEvery bounds what a kill can lose.
	writeEvery = 400 * time.Millisecond
	pruneEvery = 10 * time.Second
	// reserve is disk space that is left for the store, whose emergencies matter more.
	reserve = 64 << 20
	// mostTracks bounds the transmissions that wait for a disk that has failed.
	mostTracks = 20_000
)

func (r *Recorder) run() {
	ticker := time.NewTicker(writeEvery)
	defer ticker.Stop()
	var pruned time.Time
	var pruneErr error
	recovered, failing := false, false
	for last := false; !last; {
		select {
		case <-ticker.C:
		case <-r.closing:
			last = true
		}
		var err error
		if !recovered {
			err = r.closeInterrupted()
			recovered = err == nil
		}
		if recovered {
			err = r.write(last)
		}
		if time.Since(pruned) >= pruneEvery && !last {
			var done bool
			if done, pruneErr = r.prune(); done {
				pruned = time.Now()
			}
		}
		if err = errors.Join(err, pruneErr); err != nil || failing {
			r.health(err)
		}
		failing = err != nil
	}
}

// write keeps what it could not write, to try again.
func (r *Recorder) write(last bool) error {
	r.mu.Lock()
	tracks := slices.Clone(r.tracks)
	r.mu.Unlock()
	if len(tracks) == 0 {
		return nil
	}
	entries := make([]Entry, len(tracks))
	for i, t := range tracks {
		entries[i] = t.collect(last)
	}
	err := r.checkRoom()
	if err == nil {
		err = r.commit(tracks, entries)
	}
	done := map[*track]bool{}
	for i, t := range tracks {
		complete := entries[i].State == stateComplete
		if err == nil || (complete && len(tracks)-len(done) > mostTracks) {
			r.waiting.Add(-int64(len(t.unwritten)))
			if t.unwritten = t.unwritten[:0]; complete {
				done[t] = true
			}
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tracks = slices.DeleteFunc(r.tracks, func(t *track) bool { return done[t] })
	if err == nil && r.overflowed.Swap(false) {
		return errTooSlow
	}
	return err
}

func (r *Recorder) checkRoom() error {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(r.dir, &disk); err != nil {
		return err
	}
	if int64(disk.Bavail)*disk.Bsize >= reserve {
		return nil
	}
	if _, free, err := r.size(); err != nil || free > 2*r.waiting.Load()+1<<20 {
		return err // what retention has freed inside the file will do
	}
	return fmt.Errorf("the disk has less than %d MB free; make room, or lower recording.max_size", reserve>>20)
}

func (r *Recorder) commit(tracks []*track, entries []Entry) error {
	tx, err := r.db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // it does nothing after a commit
	ids := make([]int64, len(tracks))
	for i, t := range tracks {
		entries[i].ID = t.id
		if ids[i], err = put(tx, entries[i]); err != nil {
			return err
		}
		if len(t.unwritten) == 0 {
			continue
		}
		if _, err := tx.Exec(`INSERT INTO chunk (transmission, frames) VALUES (?, ?)`, ids[i], t.unwritten); err != nil {
			return err
		}
	}
	if err := tx.Commit(); err != nil {
		return err
	}
	for i, t := range tracks {
		t.id = ids[i]
	}
	return nil
}

type querier interface {
	QueryRow(query string, args ...any) *sql.Row
}

// put gives an entry an ID if it has none.
func put(db querier, e Entry) (id int64, err error) {
	record, err := json.Marshal(e)
	if err != nil {
		return 0, err
	}
	err = db.QueryRow(`INSERT INTO transmission (id, started, call, group_id, talker, emergency, open, record) VALUES (nullif(?, 0), ?, ?, ?, ?, ?, ?, ?)
		ON CONFLICT (id) DO UPDATE SET talker = excluded.talker, emergency = excluded.emergency, open = excluded.open, record = excluded.record RETURNING id`,
		e.ID, e.Started.UnixMilli(), e.Call, e.Group, e.Talker.ID, e.Emergency, e.State == stateRecording, string(record)).Scan(&id)
	return id, err
}

// closeInterrupted seals the transmissions during which the gateway died.
func (r *Recorder) closeInterrupted() error {
	entries, err := r.entries(`WHERE open`)
	for _, e := range entries {
		var frames []byte
		if frames, err = r.frames(e.ID); err != nil {
			return err
		}
		e.State, e.SHA256 = stateInterrupted, digest(frames)
		if _, err = put(r.db, e); err != nil {
			return err
		}
	}
	return err
}
