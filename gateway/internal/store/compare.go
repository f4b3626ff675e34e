package store

import (
	"database/sql"
	"encoding/json"
	"errors"
)

// This file compares a store with another's history: a whole copy, and the changes after it. Every acknowledged change
// has an audit entry, so those say what one has and the other lacks.

// Lacking lists the audit entries of a history that this store does not have.
func (s *Store) Lacking(history []Changes) (lacking []Entry, err error) {
	theirs := entriesOf(history)
	ours, err := s.entriesAlongside(theirs)
	return missing(theirs, ours), err
}

// Beyond lists this store's audit entries that a history does not have, as far back as that goes.
func (s *Store) Beyond(history []Changes) ([]Entry, error) {
	theirs := entriesOf(history)
	ours, err := s.entriesAlongside(theirs)
	return missing(ours, theirs), err
}

// BackupOf is Backup for the store that a history would make.
func (s *Store) BackupOf(history []Changes) (string, error) {
	other, err := Open("", func(error) {})
	if err != nil {
		return "", err
	}
	defer other.Close()
	if err := other.Apply(history); err != nil {
		return "", err
	}
	return other.backupInto(s.dir)
}

func entriesOf(history []Changes) (entries []changeEntry) {
	for _, c := range history {
		entries = append(entries, c.Entries...)
	}
	return entries
}

func (s *Store) entriesAlongside(theirs []changeEntry) (ours []changeEntry, err error) {
	first := int64(0)
	if len(theirs) > 0 {
		first = theirs[0].Seq
	}
	tx, err := s.db.Begin()
	if err != nil {
		return nil, err
	}
	err = eachRow(tx, func(rows *sql.Rows) error {
		var e changeEntry
		err := rows.Scan(&e.Seq, (*[]byte)(&e.Entry))
		ours = append(ours, e)
		return err
	}, `SELECT seq, entry FROM audit WHERE seq >= ? ORDER BY seq`, first)
	return ours, errors.Join(err, tx.Rollback())
}

func missing(these, from []changeEntry) (entries []Entry) {
	known := make(map[int64]string, len(from))
	for _, e := range from {
		known[e.Seq] = string(e.Entry)
	}
	for _, e := range these {
		if known[e.Seq] != string(e.Entry) {
			entry := Entry{Action: "unreadable"}
			_ = json.Unmarshal(e.Entry, &entry) // a damaged one still counts
			entries = append(entries, entry)
		}
	}
	return entries
}
