package server

import (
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

// catchUp does nothing for a device that has missed nothing.
func (d *device) catchUp() {
	d.mu.Lock()
	missed := d.missed
	if d.retry != nil {
		d.retry.Stop()
	}
	d.missed, d.retry = false, nil
	d.mu.Unlock()
	if missed {
		_ = d.submit(mcptt.CatchUp{Endpoint: d.id}) // refused only once signed out
	}
}
