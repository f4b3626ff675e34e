package store

import (
	"database/sql"
	"encoding/json"
	"time"
)

// mostEntries is how many audit entries are kept. The oldest go first.
const mostEntries = 1_000_000

// Entry says who did what.
type Entry struct {
	Seq  int64     `json:"-"`
	Time time.Time `json:"time"`
	// Actor is a user's ID, and empty for the gateway itself. From is the address of a request to the API.
	Actor   string `json:"actor,omitempty"`
	From    string `json:"from,omitempty"`
	Action  string `json:"action"`
	Target  string `json:"target,omitempty"`
	Detail  string `json:"detail,omitempty"`
	Refused bool   `json:"refused,omitempty"`
	// These say who may read it: the agency that it belongs to, the groups that it tells of, and those of them that
	// were closed at the time.
	Agency string   `json:"agency,omitempty"`
	Groups []string `json:"groups,omitempty"`
	Closed []string `json:"closed,omitempty"`
}

func writeEntries(tx *sql.Tx, entries []Entry) error {
	insert, err := tx.Prepare(`INSERT INTO audit (entry) VALUES (?)`)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if e.Time.IsZero() {
			e.Time = time.Now()
		}
		body, err := json.Marshal(e)
		if err != nil {
			return err
		}
		if _, err := insert.Exec(string(body)); err != nil {
			return err
		}
	}
	_, err = tx.Exec(`DELETE FROM audit WHERE seq <= (SELECT max(seq) FROM audit) - ?`, mostEntries)
	return err
}

// Audit lists up to most of the wanted entries that come before a Seq, newest first.
func (s *Store) Audit(before int64, most int, wanted func(Entry) bool) (found []Entry, err error) {
	for {
		page, err := s.auditPage(before)
		if err != nil || len(page) == 0 {
			return found, err
		}
		for _, e := range page {
			if before = e.Seq; wanted(e) {
				if found = append(found, e); len(found) == most {
					return found, nil
				}
			}
		}
	}
}

// auditPage is short, so that a long search holds up no write.
func (s *Store) auditPage(before int64) (page []Entry, err error) {
	rows, err := s.db.Query(`SELECT seq, entry FROM audit WHERE seq < ? ORDER BY seq DESC LIMIT 500`, before)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var e Entry
		var body []byte
		if err := rows.Scan(&e.Seq, &body); err != nil {
			return nil, err
		}
		if err := json.Unmarshal(body, &e); err != nil {
			return nil, err
		}
		page = append(page, e)
	}
	return page, rows.Err()
}
