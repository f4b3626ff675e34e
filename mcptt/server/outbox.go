package server

import (
	"cmp"
	"context"
	"sync"
	"time"
)

// orderWait is how long a request waits for the answer to the one before it.
const orderWait = 300 * time.Millisecond

// outbox keeps a device's requests in order, without letting an unanswered one hold up an emergency. A request ends
// the repeats of any earlier one on the same subject, so an old cancellation never arrives after a new alert. That also
// bounds the outbox: there is one live request a subject.
type outbox struct {
	mu       sync.Mutex
	previous chan struct{} // closed when the next may go
	live     map[string]*letter
}

type letter struct{ abandon context.CancelFunc }

// post never blocks.
func (d *device) post(o *outbox, subject string, send func(context.Context)) {
	d.postOver(o, subject, nil, send)
}

// postOver also ends the repeats on the other subjects that outdates picks.
func (d *device) postOver(o *outbox, subject string, outdates func(subject string) bool, send func(context.Context)) {
	ctx, abandon := context.WithCancel(d.ctx)
	this, next := &letter{abandon}, make(chan struct{})
	o.mu.Lock()
	if o.live == nil {
		o.live = map[string]*letter{}
	}
	turn, older := cmp.Or(o.previous, d.ready), o.outdated(subject, outdates)
	o.previous, o.live[subject] = next, this
	o.mu.Unlock()

	d.server.stack.Go(func() {
		defer o.forget(subject, this)
		letNextGo := sync.OnceFunc(func() { close(next) })
		defer letNextGo()
		select {
		case <-turn:
		case <-d.ctx.Done():
		case <-d.server.stack.Closing():
		}
		for _, old := range older {
			old.abandon()
		}
		defer time.AfterFunc(orderWait, letNextGo).Stop()
		send(ctx)
	})
}

func (o *outbox) outdated(subject string, outdates func(subject string) bool) (older []*letter) {
	for other, old := range o.live {
		if other == subject || (outdates != nil && outdates(other)) {
			older = append(older, old)
		}
	}
	return older
}

func (o *outbox) forget(subject string, done *letter) {
	done.abandon()
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.live[subject] == done {
		delete(o.live, subject)
	}
	if len(o.live) == 0 {
		o.live = nil // most devices are idle
	}
}
