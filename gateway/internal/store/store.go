// Package store keeps what must outlast a restart, in SQLite: an ordered journal of records, and the audit log.
package store

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
)

// ErrUnwritable wraps whatever kept a write from the disk.
var ErrUnwritable = errors.New("the store cannot be written")

// Record is the latest value of one thing. Value is written as JSON, and nil removes the record.
type Record struct {
	Kind, Name string
	Value      any
}

// Decode reads the Value of a record that came from the store.
func (r Record) Decode(into any) error {
	body, _ := r.Value.(json.RawMessage)
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	if err := decoder.Decode(into); err != nil {
		return fmt.Errorf("the store's %s record %q is damaged: %w; restore a backup", r.Kind, r.Name, err)
	}
	return nil
}

// Store is safe for concurrent use.
type Store struct {
	db     *sql.DB
	dir    string
	health func(error)
	// writing orders writes, and guards failing.
	writing sync.Mutex
	failing bool
	replica atomic.Pointer[Replica]
	// spilled are the bodies of the records that went to the replica while the disk refused them. writing guards it.
	spilled map[[2]string]string
	backlog
}

// Open opens the store in a directory that the caller has locked or, with none, one in memory. health is told of each
// failure to write, and with nil when writing works again.
func Open(dir string, health func(error)) (*Store, error) {
	path := ""
	if dir != "" {
		path = filepath.Join(dir, fileName)
	}
	db, err := storeSchema.Open(path)
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, dir: dir, health: health, backlog: newBacklog()}
	s.running.Go(s.writeBehind)
	return s, nil
}

// Close writes what is waiting, if it can.
func (s *Store) Close() {
	close(s.closing)
	s.running.Wait()
	_ = s.db.Close() // every write has been committed, or reported
}

// Records lists those of a kind, in the order in which they were written.
func (s *Store) Records(kind string) (records []Record, err error) {
	rows, err := s.db.Query(`SELECT name, body FROM journal WHERE kind = ? AND body IS NOT NULL ORDER BY seq`, kind)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var name string
		var body []byte
		if err := rows.Scan(&name, &body); err != nil {
			return nil, err
		}
		records = append(records, Record{kind, name, json.RawMessage(body)})
	}
	return records, rows.Err()
}

// commit is Commit to this machine's disk alone.
func (s *Store) commit(records []Record, entries []Entry) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	waiting := s.take()
	records, entries = append(waiting.list(), records...), append(waiting.entries, entries...)
	if len(records)+len(entries) == 0 {
		if !s.failing {
			waiting.tell(nil)
			return nil
		}
		records = []Record{{Kind: "probe"}} // only a write shows that the disk takes them again
	}
	err := s.write(records, entries)
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrUnwritable, err)
		s.putBack(waiting)
	} else {
		s.spilled = nil
	}
	if replica := s.currentReplica(); replica != nil {
		replica.Written()
	}
	if err != nil || s.failing {
		s.health(err)
	}
	s.failing = err != nil
	waiting.tell(err)
	return err
}

func (s *Store) write(records []Record, entries []Entry) error {
	tx, err := s.db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // it does nothing after a commit
	if err := writeRecords(tx, records); err != nil {
		return err
	}
	if err := writeEntries(tx, entries); err != nil {
		return err
	}
	return tx.Commit()
}

func writeRecords(tx *sql.Tx, records []Record) error {
	insert, err := tx.Prepare(`INSERT OR REPLACE INTO journal (kind, name, body) VALUES (?, ?, nullif(?, 'null'))`)
	if err != nil {
		return err
	}
	for _, r := range records {
		body, err := json.Marshal(r.Value)
		if err != nil {
			return err
		}
		if _, err := insert.Exec(r.Kind, r.Name, string(body)); err != nil {
			return err
		}
	}
	return nil
}
