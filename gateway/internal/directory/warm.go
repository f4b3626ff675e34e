package directory

import (
	"sync"

	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
)

// merged is the slow part of opening a directory, which writes nothing.
type merged struct {
	file      *site.File
	version   store.Version
	snapshot  *Snapshot
	lastOrder int64
	// rebased are the edits that the file has changed.
	rebased []store.Record
	err     error
}

// Warm keeps that part ready on a standby, where it would add seconds to the takeover of a large site.
type Warm struct {
	mu    sync.Mutex
	ready *merged
}

// Refresh does nothing unless the file or the store's edits have changed. It returns what would keep Open from working.
func (w *Warm) Refresh(file *site.File, st *store.Store) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.refresh(file, st)
}

func (w *Warm) refresh(file *site.File, st *store.Store) error {
	version, err := st.Version(editKind) // first, so that a write meanwhile makes it stale
	if err != nil {
		return err
	}
	if w.ready != nil && w.ready.file == file && w.ready.version == version {
		return w.ready.err
	}
	records, err := st.Records(editKind)
	if err != nil {
		return err
	}
	stored, s, _, err := merge(file, records)
	w.ready = &merged{file: file, version: version, snapshot: s, err: err}
	if err == nil {
		w.ready.rebased = journal(stored, s.edits)
	}
	for _, e := range stored {
		w.ready.lastOrder = max(w.ready.lastOrder, e.Order)
	}
	return err
}

// Open is [Open], with whatever is ready.
func (w *Warm) Open(file *site.File, st *store.Store, service Service) (*Directory, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.refresh(file, st); err != nil {
		return nil, err
	}
	m := w.ready
	w.ready = nil
	d := &Directory{store: st, service: service, lastOrder: m.lastOrder}
	if err := d.readKeys(); err != nil {
		return nil, err
	}
	for _, record := range append(m.rebased, d.staleKeys(m.snapshot)...) {
		st.Keep(record)
	}
	d.forgetKeys(m.snapshot)
	d.current.Store(m.snapshot)
	return d, nil
}
