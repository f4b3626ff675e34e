package server

import (
	"context"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// watch is a device's subscription to who is in a group's call (TS 24.379 clause 10.1.3).
// The device's lock guards it.
type watch struct {
	*subscription
	roster  mcptt.Roster
	version int
	due     bool // a NOTIFY waits its turn, and will take the latest roster
}

func (d *device) watchCall(in *sipstack.Incoming, group string) error {
	w := &watch{subscription: d.newSubscription("conference", in)}
	w.notify = func() { d.notifyRoster(group, w) }
	w.forget = d.server.route(w.dialog.ID(), func(in *sipstack.Incoming) { d.renew(w.subscription, in) })
	d.mu.Lock()
	old := d.watches[group]
	d.watches[group] = w
	d.mu.Unlock()
	if old != nil {
		old.forget()
	}
	if err := d.submit(mcptt.Watch{Endpoint: d.id, Group: group}); err != nil {
		d.unwatch(group, w)
		return err
	}
	d.renew(w.subscription, in)
	return nil
}

func (d *device) unwatch(group string, w *watch) {
	w.forget()
	d.mu.Lock()
	current := d.watches[group] == w
	if current {
		delete(d.watches, group)
	}
	d.mu.Unlock()
	if current {
		_ = d.submit(mcptt.Watch{Endpoint: d.id, Group: group, Stop: true}) // refused only once signed out
	}
}

func (d *device) rosterChanged(n mcptt.Roster) {
	d.mu.Lock()
	w := d.watches[n.Group]
	if w != nil {
		w.roster = n
	}
	answered := w != nil && !w.until.IsZero()
	d.mu.Unlock()
	if answered {
		w.notify()
	}
}

func (d *device) notifyRoster(group string, w *watch) {
	d.mu.Lock()
	due := w.due
	w.due = true
	d.mu.Unlock()
	if due {
		return
	}
	d.post(&d.news, "roster "+group, func(ctx context.Context) {
		d.mu.Lock()
		w.due, w.version = false, w.version+1
		conference, over := &body.Conference{Roster: w.roster, Version: w.version}, !time.Now().Before(w.until)
		d.mu.Unlock()
		if over {
			d.unwatch(group, w)
		}
		if d.sendNotify(ctx, w.subscription, body.Body{Conference: conference}) == 481 {
			d.unwatch(group, w)
		}
	})
}
