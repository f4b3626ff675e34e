package load

import (
	"context"
	"errors"
	"time"

	"crosspatch/internal/pause"
	"crosspatch/mcptt"
)

const setUpEvery = 500 * time.Millisecond

// timeSetUps starts one more call after another. The floor is granted once the members have answered.
func (r *run) timeSetUps(ctx context.Context, until time.Time) {
	groups := r.callable
	for n := 0; len(groups) > 0 && ctx.Err() == nil && time.Now().Before(until); n++ {
		g, began := groups[n%len(groups)], time.Now()
		granted, caller := began, g.phones[0]
		_, err := caller.call(ctx, g.id, true)
		if err == nil {
			granted, err = caller.await(ctx, mcptt.FloorGranted)
		}
		if r.tally.fail(err); err == nil {
			r.tally.add(&r.tally.setUps, granted.Sub(began))
		}
		pause.For(ctx, setUpEvery/2)
		caller.hangUp(ctx, g.id)
		pause.For(ctx, setUpEvery/2)
	}
}

// enterLate times a member from asking to enter a call in which someone talks, to the first of that speech.
func (t *talk) enterLate(ctx context.Context) error {
	if t.VoiceOnly {
		return nil
	}
	p := t.latecomer
	pause.For(ctx, 500*time.Millisecond)
	p.socket.drain(func([]byte, time.Time) {})
	began := time.Now()
	if _, err := p.call(ctx, t.group.id, false); err != nil {
		return err
	}
	defer p.hangUp(ctx, t.group.id)
	// Speech that comes ahead of the answer cannot be played until that has come.
	answered := time.Now()
	var first time.Time
	for tries := 0; first.IsZero() && tries < 10; tries++ {
		pause.For(ctx, 100*time.Millisecond)
		p.socket.drain(func(datagram []byte, came time.Time) {
			if first.IsZero() && len(datagram) > 12 {
				first = came
			}
		})
	}
	if first.IsZero() {
		return errors.New("a latecomer heard nothing")
	}
	t.tally.add(&t.tally.lateEntries, max(first.Sub(began), answered.Sub(began)))
	return nil
}
