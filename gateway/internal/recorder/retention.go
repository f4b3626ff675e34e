package recorder

import (
	"database/sql"
	"errors"
	"time"
)

// pruneTime keeps a large deletion from holding up the next write.
const pruneTime = 100 * time.Millisecond

// size is the bytes that the recordings take, and those that are free inside their file.
func (r *Recorder) size() (used, free int64, err error) {
	err = r.db.QueryRow(`SELECT (page_count - freelist_count) * page_size, freelist_count * page_size
		FROM pragma_page_count(), pragma_freelist_count(), pragma_page_size()`).Scan(&used, &free)
	return used, free, err
}

// prune removes the oldest transmissions while they are too old or take too much room, and reports whether it finished.
func (r *Recorder) prune() (done bool, err error) {
	for start := time.Now(); time.Since(start) < pruneTime; {
		if removed, err := r.pruneSome(); err != nil || !removed {
			return true, err
		}
	}
	return false, nil
}

func (r *Recorder) pruneSome() (removed bool, err error) {
	const batch, slack = 20, 32 << 20
	settings, now := r.settings.Load(), r.clock.now()
	used, free, err := r.size()
	if err != nil {
		return false, err
	}
	if free > slack {
		_, err := r.db.Exec(`PRAGMA incremental_vacuum(1000)`)
		return true, err
	}
	query, limit := `SELECT id FROM transmission WHERE started < ? AND NOT open ORDER BY started LIMIT ?`, batch
	switch {
	case settings.MaxSize > 0 && used > settings.MaxSize:
		// By ID, since the clock may have been set back.
		query = `SELECT id FROM transmission WHERE ? AND NOT open ORDER BY id LIMIT ?`
		limit = int(min(batch, 1+(used-settings.MaxSize)/(1<<20)))
	case settings.MaxAge == 0:
		return false, nil
	}
	tx, err := r.db.Begin()
	if err != nil {
		return false, err
	}
	before := now.Add(-settings.MaxAge).UnixMilli()
	var result sql.Result
	if _, err = tx.Exec(`DELETE FROM chunk WHERE transmission IN (`+query+`)`, before, limit); err == nil {
		result, err = tx.Exec(`DELETE FROM transmission WHERE id IN (`+query+`)`, before, limit)
	}
	if err != nil {
		return false, errors.Join(err, tx.Rollback())
	}
	rows, _ := result.RowsAffected() // SQLite always knows
	return rows > 0, tx.Commit()
}
