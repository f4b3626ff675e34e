package server

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// A client watches its configuration and its groups apart. The oldest of more watches makes way.
const (
	mostDocumentWatches  = 4
	mostWatchedDocuments = 1000
)

// documentWatch is a device's subscription to XCAP documents (RFC 5875). The device's lock guards it.
type documentWatch struct {
	*subscription
	selectors []string
	told      map[string]string // ETags, by selector
	whole     bool              // the next NOTIFY lists every document
}

func (d *device) watchDocuments(in *sipstack.Incoming, content body.Body) error {
	s := d.server
	switch {
	case s.config.Access.Documents == nil:
		return errUnknownEvent
	case len(content.Resources) == 0 || len(content.Resources) > mostWatchedDocuments:
		return rejection{status: 400, text: "give a resource list of 1 to 1000 documents"}
	}
	if _, tags := s.config.Access.Documents(d.name, content.Resources); len(tags) == 0 {
		return rejection{status: 404, text: "none of those documents is yours to read"}
	}
	w := &documentWatch{selectors: content.Resources, subscription: d.newSubscription("xcap-diff", in)}
	w.notify = func() {
		d.mu.Lock()
		w.whole = true
		d.mu.Unlock()
		d.notifyDocuments(w)
	}
	w.forget = s.route(w.dialog.ID(), func(in *sipstack.Incoming) { d.renew(w.subscription, in) })
	s.mu.Lock()
	s.documentWatches[d] = append(s.documentWatches[d], w)
	watches := s.documentWatches[d]
	s.mu.Unlock()
	if len(watches) > mostDocumentWatches {
		d.unwatchDocuments(watches[0])
	}
	d.renew(w.subscription, in)
	return nil
}

// unwatchDocuments ends one watch or, given nil, all.
func (d *device) unwatchDocuments(only *documentWatch) {
	s := d.server
	s.mu.Lock()
	all := s.documentWatches[d]
	left := slices.DeleteFunc(slices.Clone(all), func(w *documentWatch) bool { return only == nil || w == only })
	if s.documentWatches[d] = left; len(left) == 0 {
		delete(s.documentWatches, d)
	}
	s.mu.Unlock()
	for _, w := range all {
		if !slices.Contains(left, w) {
			w.forget()
		}
	}
}

// documentsChanged looks at one watch after another, so that a change to the directory costs calls little.
func (s *Server) documentsChanged() {
	s.mu.Lock()
	watches := maps.Clone(s.documentWatches)
	s.mu.Unlock()
	for d, list := range watches {
		for _, w := range list {
			_, tags := s.config.Access.Documents(d.name, w.selectors)
			d.mu.Lock()
			same := maps.Equal(tags, w.told)
			d.mu.Unlock()
			if !same {
				d.notifyDocuments(w)
			}
		}
	}
}

// notifyDocuments takes a change as told only once it has been answered, since a later NOTIFY may replace this one.
func (d *device) notifyDocuments(w *documentWatch) {
	d.post(&d.news, fmt.Sprint("documents ", w.dialog.ID()), func(ctx context.Context) {
		root, tags := d.server.config.Access.Documents(d.name, w.selectors)
		diff := &body.Diff{Root: root}
		d.mu.Lock()
		for _, selector := range w.selectors {
			if change := (body.DocumentChange{Selector: selector, New: tags[selector]}); w.whole && change.New != "" {
				diff.Documents = append(diff.Documents, change)
			} else if change.Previous = w.told[selector]; change.Previous != change.New {
				diff.Documents = append(diff.Documents, change)
			}
		}
		over := !time.Now().Before(w.until)
		d.mu.Unlock()
		status := d.sendNotify(ctx, w.subscription, body.Body{Diff: diff})
		if over || status == 481 {
			d.unwatchDocuments(w)
		} else if status != 0 {
			d.mu.Lock()
			w.told, w.whole = tags, false
			d.mu.Unlock()
		}
	})
}
