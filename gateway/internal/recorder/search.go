package recorder

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"time"

	"crosspatch/mcptt"
)

// Query picks recordings. A field that is zero picks all.
type Query struct {
	// Group picks its own recordings, and those of the patches and broadcasts that reached it.
	Group, Talker, Call, Agency string
	// Text is looked for in the IDs and aliases of the talker and the group, in any case.
	Text      string
	From, To  time.Time
	Emergency bool
	// Before is an ID, for the next page.
	Before int64
	Most   int
}

// Search lists the recordings that a user may hear, newest first. hidden picks the groups that are now closed to them.
func (r *Recorder) Search(v mcptt.Viewer, q Query, hidden func(group string) bool) (found []Recording, err error) {
	const page = 500
	if hidden(q.Group) { // a broadcast that reached it would show that it exists
		return nil, nil
	}
	if !v.User.Rights.Recordings {
		if recall := time.Now().Add(-r.settings.Load().Recall); q.From.Before(recall) {
			q.From = recall
		}
	}
	conditions, args := q.sql()
	for before := q.Before; ; {
		if before == 0 {
			before = math.MaxInt64
		}
		entries, err := r.entries(`WHERE id < ? `+conditions+` ORDER BY id DESC LIMIT ?`, slices.Concat([]any{before}, args, []any{page})...)
		for _, e := range entries {
			if before = e.ID; q.matches(e) && r.mayHear(v, e) && !hidden(e.Group) {
				if found = append(found, e.Recording); len(found) == q.Most {
					return found, nil
				}
			}
		}
		if err != nil || len(entries) < page {
			return found, err
		}
	}
}

func (q Query) sql() (conditions string, args []any) {
	add := func(wanted bool, condition string, values ...any) {
		if wanted {
			conditions, args = conditions+" AND "+condition, append(args, values...)
		}
	}
	quoted, _ := json.Marshal(q.Group) // a string always can be
	add(q.Group != "", "(group_id = ? OR instr(record, ?))", q.Group, string(quoted))
	add(q.Talker != "", "talker = ?", q.Talker)
	add(q.Call != "", "call = ?", q.Call)
	add(!q.From.IsZero(), "started >= ?", q.From.UnixMilli())
	add(!q.To.IsZero(), "started < ?", q.To.UnixMilli())
	add(q.Emergency, "emergency")
	return conditions, args
}

func (q Query) matches(e Entry) bool {
	names := strings.ToLower(strings.Join([]string{e.Talker.ID, e.Talker.Alias, e.Group, e.GroupAlias, e.Callee}, "\n"))
	return (q.Group == "" || e.Group == q.Group || slices.Contains(e.Groups, q.Group)) &&
		(q.Agency == "" || slices.Contains(e.Agencies, q.Agency)) && strings.Contains(names, strings.ToLower(q.Text))
}

// mayHear takes the right to recordings, except to hear again what one could have heard a moment ago.
func (r *Recorder) mayHear(v mcptt.Viewer, e Entry) bool {
	party := v.Sees(&mcptt.Scope{Users: e.Users, Groups: e.Groups, Closed: true})
	if v.User.Rights.Recordings {
		return party || (!e.Closed && slices.ContainsFunc(e.Agencies, v.Commands))
	}
	return party && !e.Ambient && time.Since(e.Started) <= r.settings.Load().Recall
}

// Find reports false for a recording that does not exist, and for one that the user may not hear.
func (r *Recorder) Find(v mcptt.Viewer, id int64, hidden func(group string) bool) (Entry, bool, error) {
	entries, err := r.entries(`WHERE id = ?`, id)
	if len(entries) == 0 || !r.mayHear(v, entries[0]) || hidden(entries[0].Group) {
		return Entry{}, false, err
	}
	return entries[0], true, nil
}

func (r *Recorder) entries(clauses string, args ...any) (entries []Entry, err error) {
	rows, err := r.db.Query(`SELECT id, record FROM transmission `+clauses, args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var id int64
		var record []byte
		var e Entry
		if err := rows.Scan(&id, &record); err != nil {
			return nil, err
		}
		if err := json.Unmarshal(record, &e); err != nil {
			return nil, err
		}
		e.ID = id
		entries = append(entries, e)
	}
	return entries, rows.Err()
}

func (r *Recorder) frames(id int64) (frames []byte, err error) {
	rows, err := r.db.Query(`SELECT frames FROM chunk WHERE transmission = ? ORDER BY seq`, id)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var chunk []byte
		if err := rows.Scan(&chunk); err != nil {
			return nil, err
		}
		frames = append(frames, chunk...)
	}
	return frames, rows.Err()
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
