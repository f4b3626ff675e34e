// Package engine owns the MCPTT core. It gives the core the time and one event after another, and hands on its actions.
package engine

import (
	"context"
	"sync"
	"time"

	"crosspatch/mcptt"
)

const queueLength = 1024

// Engine runs a core.
type Engine struct {
	core     *mcptt.Core
	requests chan request
	closing  chan struct{}
	running  sync.WaitGroup

	// turn is held while the core runs, and by the engine before its start and after its close.
	turn    sync.Mutex
	deliver func(mcptt.Action)
	timer   *time.Timer
}

type request struct {
	event mcptt.Event       // nil only to show that the engine is turning
	first func(*mcptt.Core) // runs before the event, and may be nil
	reply chan<- error      // nil when nobody waits
}

// New returns an engine that queues events until it is started.
func New(core *mcptt.Core) *Engine {
	e := &Engine{core: core, requests: make(chan request, queueLength), closing: make(chan struct{})}
	e.turn.Lock()
	return e
}

// Start runs the core. deliver is called in the core's turn, so it must neither block nor call Submit.
func (e *Engine) Start(deliver func(mcptt.Action)) {
	e.deliver, e.timer = deliver, time.NewTimer(0)
	e.running.Go(func() {
		defer e.timer.Stop()
		for open := true; open; {
			e.turn.Unlock()
			var r request
			select {
			case r = <-e.requests:
			case <-e.timer.C:
			case <-e.closing:
				open = false
			}
			if e.turn.Lock(); open {
				_ = e.handle(r) // it goes to the request's own reply
			}
		}
	})
}

func (e *Engine) handle(r request) (err error) {
	var actions []mcptt.Action
	if r.first != nil {
		r.first(e.core)
	}
	if r.event == nil {
		actions = e.core.Advance(time.Now())
	} else {
		actions, err = e.core.Handle(time.Now(), r.event)
	}
	for _, action := range actions {
		e.deliver(action)
	}
	if deadline, set := e.core.Deadline(); set {
		e.timer.Reset(time.Until(deadline))
	}
	if r.reply != nil {
		r.reply <- err
	}
	return err
}

// Submit returns the core's answer to an event, once the resulting actions have been delivered.
func (e *Engine) Submit(event mcptt.Event) error {
	// An idle core takes a floor request on the caller's thread, which spares the grant a wait for another one.
	if _, pressed := event.(mcptt.RequestFloor); pressed && len(e.requests) == 0 && e.turn.TryLock() {
		defer e.turn.Unlock()
		return e.handle(request{event: event})
	}
	return e.Inspect(nil, event)
}

// Inspect runs look in the core's turn and then, with nothing in between, handles the event, which may be nil.
// look must not block. It has run, or never will, by the time that Inspect returns.
func (e *Engine) Inspect(look func(*mcptt.Core), event mcptt.Event) error {
	return e.submit(context.Background(), request{event: event, first: look})
}

// Ping reports whether the engine gets round to a request before ctx ends.
func (e *Engine) Ping(ctx context.Context) error { return e.submit(ctx, request{}) }

func (e *Engine) submit(ctx context.Context, r request) error {
	reply, queue := make(chan error, 1), e.requests
	r.reply = reply
	for {
		select {
		case queue <- r:
			queue = nil
		case err := <-reply:
			return err
		case <-e.closing:
			e.running.Wait()
			return mcptt.ErrShuttingDown
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Offer queues an event that will be repeated anyway. It never waits, and reports false if there was no room.
func (e *Engine) Offer(event mcptt.Event) bool {
	select {
	case e.requests <- request{event: event}:
		return true
	default:
		return false
	}
}

// Close stops the engine, and answers every request still waiting.
func (e *Engine) Close() {
	close(e.closing)
	e.running.Wait()
}
