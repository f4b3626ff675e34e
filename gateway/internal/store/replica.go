package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// This file lets a cluster copy one gateway's store to the others.

const (
	// entriesInCopy is how much of the audit log a whole copy carries.
	entriesInCopy = 10_000
	// replicaWait is how long a change waits for the cluster before it is refused. A large import has more for each record.
	replicaWait, recordWait = 3 * time.Second, 300 * time.Microsecond
)

// Replica is where the store's writes must also be before they count.
type Replica interface {
	// Written says that there are new Changes. It must not block.
	Written()
	// Await returns once all that has been written so far is replicated.
	Await(context.Context) error
}

// Mark is a place in the history of one store.
type Mark struct{ records, entries int64 }

// Changes are writes in their order. Their JSON form passes between gateways, whose versions may differ.
type Changes struct {
	// Whole is set when they replace all records.
	Whole   bool           `json:"whole,omitempty"`
	Records []changeRecord `json:"records,omitempty"`
	Entries []changeEntry  `json:"entries,omitempty"`
}

type changeRecord struct {
	Kind string          `json:"kind"`
	Name string          `json:"name"`
	Body json.RawMessage `json:"body"`
}

type changeEntry struct {
	Seq   int64           `json:"seq"`
	Entry json.RawMessage `json:"entry"`
}

// Empty reports whether applying them would change nothing.
func (c Changes) Empty() bool { return !c.Whole && len(c.Records)+len(c.Entries) == 0 }

// Replicate makes Commit and Sync wait for a replica or, with nil, for the disk alone.
func (s *Store) Replicate(to Replica) { s.replica.Store(&to) }

func (s *Store) currentReplica() Replica {
	if r := s.replica.Load(); r != nil {
		return *r
	}
	return nil
}

// Commit writes all or nothing, after whatever is waiting, and returns once that is on the disk and on any replica.
func (s *Store) Commit(records []Record, entries []Entry) error {
	replica := s.currentReplica()
	if replica == nil || len(records) == 0 {
		return s.commit(records, entries)
	}
	await := func(limit time.Duration) error {
		ctx, stop := context.WithTimeout(context.Background(), limit)
		defer stop()
		return replica.Await(ctx)
	}
	// While the cluster is known to be away, nothing is written that would have to be taken back.
	if err := await(replicaWait); err != nil {
		return fmt.Errorf("%w: %w", ErrUnwritable, err)
	}
	before, err := s.present(records)
	if err == nil {
		err = s.commit(records, entries)
	}
	if err != nil {
		return err
	}
	if err := await(replicaWait + time.Duration(len(records))*recordWait); err != nil {
		for _, r := range before {
			s.Keep(r)
		}
		s.Note(Entry{Action: "undo", Detail: "the last change did not reach the cluster"})
		return errors.Join(fmt.Errorf("%w: %w", ErrUnwritable, err), s.commit(nil, nil))
	}
	return nil
}

// Sync returns once all that has been kept or noted is on the disk and on any replica, or has failed to get there.
func (s *Store) Sync(ctx context.Context) error {
	err := s.backlog.Sync(ctx)
	if replica := s.currentReplica(); replica != nil {
		if err := replica.Await(ctx); err != nil {
			return fmt.Errorf("%w: %w", ErrUnwritable, err)
		}
	}
	return err
}

// present gives the records that would put these back as they are now.
func (s *Store) present(records []Record) ([]Record, error) {
	if err := s.commit(nil, nil); err != nil {
		return nil, err
	}
	before := make([]Record, len(records))
	for i, r := range records {
		var body []byte
		err := s.db.QueryRow(`SELECT coalesce((SELECT body FROM journal WHERE kind = ? AND name = ?), 'null')`, r.Kind, r.Name).Scan(&body)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnwritable, err)
		}
		before[i] = Record{r.Kind, r.Name, json.RawMessage(body)}
	}
	return before, nil
}

// Version changes whenever a record of its kind is written.
type Version struct{ count, last int64 }

// Version is that of a kind.
func (s *Store) Version(kind string) (v Version, err error) {
	err = s.db.QueryRow(`SELECT count(*), coalesce(max(seq), 0) FROM journal WHERE kind = ?`, kind).Scan(&v.count, &v.last)
	return v, err
}

// Mark is the present. The zero Mark is before everything.
func (s *Store) Mark() (Mark, error) { return markOf(s.db.QueryRow) }

func markOf(queryRow func(string, ...any) *sql.Row) (m Mark, err error) {
	err = queryRow(`SELECT (SELECT coalesce(max(seq), 0) FROM journal), (SELECT coalesce(max(seq), 0) FROM audit)`).Scan(&m.records, &m.entries)
	return m, err
}

// Since returns what has been written after a mark or, with whole, a copy of the store; and the mark that follows.
// While the disk refuses writes, the records that wait for it are among them, so that an emergency is not lost with
// this machine.
func (s *Store) Since(after Mark, whole bool) (c Changes, next Mark, err error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if c, next, err = s.writtenSince(after, whole); err != nil || !s.failing {
		return c, next, err
	}
	if s.spilled == nil || whole {
		s.spilled = map[[2]string]string{}
	}
	s.mu.Lock()
	waiting := s.waiting.list()
	s.mu.Unlock()
	for _, r := range waiting {
		key := [2]string{r.Kind, r.Name}
		if body, err := json.Marshal(r.Value); err == nil && s.spilled[key] != string(body) {
			c.Records, s.spilled[key] = append(c.Records, changeRecord{r.Kind, r.Name, body}), string(body)
		}
	}
	return c, next, nil
}

func (s *Store) writtenSince(after Mark, whole bool) (c Changes, next Mark, err error) {
	tx, err := s.db.Begin()
	if err != nil {
		return c, after, err
	}
	defer func() { _ = tx.Rollback() }() // it only reads
	if next, err = markOf(tx.QueryRow); err != nil {
		return c, after, err
	}
	if c.Whole = whole; whole {
		after = Mark{entries: next.entries - entriesInCopy}
	}
	err = eachRow(tx, func(rows *sql.Rows) error {
		var r changeRecord
		err := rows.Scan(&r.Kind, &r.Name, (*[]byte)(&r.Body))
		c.Records = append(c.Records, r)
		return err
	}, `SELECT kind, name, coalesce(body, 'null') FROM journal WHERE seq > ? AND (body IS NOT NULL OR NOT ?) ORDER BY seq`, after.records, whole)
	return c, next, errors.Join(err, eachRow(tx, func(rows *sql.Rows) error {
		var e changeEntry
		err := rows.Scan(&e.Seq, (*[]byte)(&e.Entry))
		c.Entries = append(c.Entries, e)
		return err
	}, `SELECT seq, entry FROM audit WHERE seq > ? ORDER BY seq`, after.entries))
}

func eachRow(tx *sql.Tx, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := tx.Query(query, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// Apply writes another store's changes, all or nothing. No gateway may be using this one.
func (s *Store) Apply(all []Changes) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.take() // what a deposed gateway left unwritten must not land on top of its successor's work
	tx, err := s.db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // it does nothing after a commit
	for _, c := range all {
		if err := apply(tx, c); err != nil {
			return err
		}
	}
	if err := writeEntries(tx, nil); err != nil { // which drops the oldest
		return err
	}
	return tx.Commit()
}

func apply(tx *sql.Tx, c Changes) error {
	if c.Whole {
		first := int64(0)
		if len(c.Entries) > 0 {
			first = c.Entries[0].Seq
		}
		if _, err := tx.Exec(`DELETE FROM journal`); err != nil {
			return err
		}
		if _, err := tx.Exec(`DELETE FROM audit WHERE seq >= ?`, first); err != nil {
			return err
		}
	}
	records := make([]Record, len(c.Records))
	for i, r := range c.Records {
		records[i] = Record{r.Kind, r.Name, r.Body}
	}
	if err := writeRecords(tx, records); err != nil {
		return err
	}
	for _, e := range c.Entries {
		if _, err := tx.Exec(`INSERT OR REPLACE INTO audit (seq, entry) VALUES (?, ?)`, e.Seq, string(e.Entry)); err != nil {
			return err
		}
	}
	return nil
}
