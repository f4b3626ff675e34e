// Package directory is the site as it runs: the site file, with administrators' edits laid over it. It checks each
// change as a whole, stores it, and only then puts it into effect.
package directory

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"sync"
	"sync/atomic"

	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
)

// Service is the running gateway.
type Service interface {
	// InUse lists the groups that may not be removed now.
	InUse() []string
	// Configure puts a site into effect. It calls publish at the moment when the core changes over.
	Configure(s *Snapshot, publish func()) error
	// Announce tells readers of the event stream what has changed, in the words of the audit log.
	Announce([]store.Entry)
}

// Directory is safe for concurrent use. Changes are made one at a time.
type Directory struct {
	store   *store.Store
	service Service
	current atomic.Pointer[Snapshot]

	mu        sync.Mutex
	lastOrder int64
	keys      map[string]Secret
}

// Merge lays a store's edits over a file, for a command that runs beside the gateway or after it.
func Merge(file *site.File, dataDir string) (*site.Site, site.Problems, error) {
	records, err := store.Peek(dataDir, editKind)
	if err != nil {
		return nil, nil, err
	}
	_, s, conflicts, err := merge(file, records)
	if err != nil {
		return nil, nil, err
	}
	return s.Site, conflicts, nil
}

func merge(file *site.File, records []store.Record) (stored map[site.Key]edit, s *Snapshot, conflicts site.Problems, err error) {
	if stored, err = readEdits(records); err != nil {
		return nil, nil, nil, err
	}
	edits, conflicts := rebase(stored, file)
	if s, err = newSnapshot(file, edits); err != nil {
		return nil, nil, nil, fmt.Errorf("the site file does not fit what was changed live; put back what these need, and then change them live:\n%w", err)
	}
	return stored, s, conflicts, nil
}

// Open lays the store's edits over the file. A conflict between the two does not keep the gateway from starting.
func Open(file *site.File, st *store.Store, service Service) (*Directory, error) {
	return new(Warm).Open(file, st, service)
}

// Current is the site now.
func (d *Directory) Current() *Snapshot { return d.current.Load() }

// Conflicts lists the edits that stand against a change made to the file while the gateway was stopped.
func (s *Snapshot) Conflicts() site.Problems {
	_, conflicts := rebase(s.edits, s.file)
	return conflicts
}

// Batch is changes that are made together or not at all.
type Batch struct {
	// By is copied into each audit entry.
	By store.Entry
	// Plan gives the new objects, from the site as it is. No other change comes between it and their taking effect.
	Plan func(*Snapshot) ([]site.Override, error)
	// Preview checks the batch, and changes nothing.
	Preview bool
}

// Apply returns the site as the batch leaves it, and what changed. Mistakes in the batch are [site.Problems].
func (d *Directory) Apply(b Batch) (*Snapshot, []store.Entry, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	old := d.Current()
	changes, err := b.Plan(old)
	if err != nil {
		return nil, nil, err
	}
	edits, keys := maps.Clone(old.edits), make([]site.Key, len(changes))
	for i, c := range changes {
		e := edit{Key: c.Key, Base: old.InFile(c.Key), Value: site.HashPassword(c.Key, c.Object, old.Domain), Order: edits[c.Key].Order}
		if keys[i] = c.Key; e.Order == 0 {
			d.lastOrder++
			e.Order = d.lastOrder
		}
		if edits[c.Key] = e; reflect.DeepEqual(e.Base, e.Value) {
			delete(edits, c.Key)
		}
	}
	next, err := newSnapshot(old.file, edits)
	if err == nil {
		err = d.checkInUse(old, next)
	}
	if err != nil {
		return nil, nil, err
	}
	entries := describe(b.By, old, next, keys)
	if b.Preview {
		return next, entries, nil
	}
	return next, entries, d.commit(old, next, entries)
}

// Reload takes a new version of the site file. On any error the old one stays.
func (d *Directory) Reload(file *site.File, by store.Entry) ([]store.Entry, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	old := d.Current()
	edits, conflicts := rebase(old.edits, file)
	if problems := append(file.Site.NeedsRestart(old.Site), conflicts...); len(problems) > 0 {
		return nil, problems
	}
	next, err := newSnapshot(file, edits)
	if err == nil {
		err = d.checkInUse(old, next)
	}
	if err != nil {
		return nil, err
	}
	var keys []site.Key
	for _, kind := range site.Kinds {
		for _, name := range append(old.Names(kind), next.Names(kind)...) {
			keys = append(keys, site.Key{Kind: kind, Name: name})
		}
	}
	done := by
	done.Action = "reload"
	entries := append(describe(by, old, next, keys), done)
	return entries, d.commit(old, next, entries)
}

// InUseError refuses the removal of a group, by its ID.
type InUseError string

func (id InUseError) Error() string {
	return fmt.Sprintf("the group %s cannot be removed while it has an emergency or an alert, or is in a patch; end those first", string(id))
}

func (d *Directory) checkInUse(old, next *Snapshot) error {
	for _, id := range d.service.InUse() {
		if old.groups[id] != nil && next.groups[id] == nil {
			return InUseError(id)
		}
	}
	return nil
}

func (d *Directory) commit(old, next *Snapshot, entries []store.Entry) error {
	if err := d.store.Commit(append(journal(old.edits, next.edits), d.staleKeys(next)...), entries); err != nil {
		return err
	}
	d.forgetKeys(next)
	if err := d.service.Configure(next, func() { d.current.Store(next) }); err != nil {
		// A link could not be opened, which shows only now.
		for _, record := range journal(next.edits, old.edits) {
			d.store.Keep(record)
		}
		d.store.Note(store.Entry{Action: "undo", Detail: "the last change could not be put into effect"})
		return errors.Join(err, d.store.Commit(nil, nil), d.service.Configure(old, func() { d.current.Store(old) }))
	}
	d.service.Announce(entries)
	return nil
}
