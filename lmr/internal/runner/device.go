package runner

import (
	"context"
	"time"

	"crosspatch/lmr"
)

const (
	retryPause   = 250 * time.Millisecond
	longestPause = 5 * time.Second
)

// Device is a source of input for a machine.
type Device struct {
	// Name is set for a device that tells its state by [Host.SetFault]. The link is down until it has.
	Name string
	// Run works until the context ends, which is after the machine's Stop, and then frees the device.
	Run func(ctx context.Context, host Host) error
}

// Host is a device's way in to its link. Its methods do nothing once the link is closed.
type Host struct {
	link  *Link
	index int
}

// Step runs an action with the machine locked, then delivers what the machine reported.
func (h Host) Step(action func(now time.Time)) { h.link.stepInFence(action) }

// Report passes on a message of the device's own, such as a Discard.
func (h Host) Report(message lmr.Message) {
	h.Step(func(time.Time) { h.link.output.Receive(message) })
}

// SetFault says why the device does not work, or with nil that it does. The action tells the machine in the same step.
func (h Host) SetFault(fault error, action func(now time.Time)) {
	h.Step(func(now time.Time) {
		state := deviceState{}
		if fault != nil {
			state.fault = fault.Error()
			h.link.output.health.devices[h.index] = state
			h.link.output.publish(now)
		}
		// The machine goes before good news and after bad, so that its stale Health never shows.
		action(now)
		h.link.output.health.devices[h.index] = state
		h.link.output.publish(now)
	})
}

// Persist repeats a session with a device until the context ends. The session reports whether the device opened.
// One that opens and soon fails is tried less and less often, so that it cannot flood the log.
func Persist(ctx context.Context, session func() (opened bool)) {
	afterFailure := retryPause
	for ctx.Err() == nil {
		began, pause := time.Now(), retryPause
		if session() {
			if time.Since(began) > longestPause {
				afterFailure = retryPause
			}
			pause, afterFailure = afterFailure, min(2*afterFailure, longestPause)
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}
