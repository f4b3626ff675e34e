package server

import (
	"sync"
	"time"

	"crosspatch/mcptt"
)

// defaultRetryWait is the pause between a failure to reach a device with an emergency and the next try.
const defaultRetryWait = 5 * time.Second

// markMissed notes that a request never reached the device. It catches up at its next REGISTER, and an emergency
// does not wait for that. The tries end with the emergency, since a catch-up then sends nothing urgent that could fail.
func (d *device) markMissed(urgent bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.missed = true
	if urgent && d.retry == nil {
		d.retry = time.AfterFunc(d.server.retryWait, func() { d.server.stack.Go(d.catchUp) })
	}
}

// catchUp follows each REGISTER. It tells nothing to a device that has missed nothing.
func (d *device) catchUp() {
	d.followBinding()
	d.mu.Lock()
	missed := d.missed
	if d.retry != nil {
		d.retry.Stop()
	}
	d.missed, d.retry = false, nil
	d.mu.Unlock()
	if missed {
		d.allClears.repeat()
		_ = d.submit(mcptt.CatchUp{Endpoint: d.id}) // refused only once signed out
	}
}

// allClears are the cancellations that have yet to reach a device. A catch-up tells only of what stands.
type allClears struct {
	mu      sync.Mutex
	byTopic map[string]*allClear
}

type allClear struct {
	send   func()
	failed bool
}

// sendUrgent sends news of an emergency or an alert by post, which settles whether it arrived. A cancellation that
// did not is sent again at each catch-up, until there is later news on its topic.
func (d *device) sendUrgent(topic string, active bool, post func(settle func(reached bool))) {
	a, this := &d.allClears, &allClear{}
	this.send = func() {
		post(func(reached bool) {
			a.mu.Lock()
			if this.failed = !reached; reached && a.byTopic[topic] == this {
				delete(a.byTopic, topic)
			}
			a.mu.Unlock()
			if !reached {
				d.markMissed(true)
			}
		})
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byTopic == nil {
		a.byTopic = map[string]*allClear{}
	}
	if delete(a.byTopic, topic); !active {
		a.byTopic[topic] = this
	}
	this.send()
}

func (a *allClears) forget(topic string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.byTopic, topic)
}

func (a *allClears) repeat() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, cancellation := range a.byTopic {
		if cancellation.failed {
			cancellation.failed = false
			cancellation.send()
		}
	}
}
