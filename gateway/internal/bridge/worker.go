package bridge

import (
	"context"
	"time"
)

// worker is a goroutine that does what is due, then sleeps until more is or until it is woken.
type worker struct {
	wakeUp chan struct{}
	// errands are calls to make outside the link's lock, in order. That lock guards them.
	errands []func()
}

func newWorker() worker { return worker{wakeUp: make(chan struct{}, 1)} }

func (w *worker) wake() {
	select {
	case w.wakeUp <- struct{}{}:
	default:
	}
}

func (w *worker) later(errand func()) {
	w.errands = append(w.errands, errand)
	w.wake()
}

func (w *worker) takeErrands() (errands []func()) {
	errands, w.errands = w.errands, nil
	return errands
}

// work calls step, which returns when it next has something to do, or the zero time.
func (w *worker) work(ctx context.Context, step func(now time.Time) time.Time) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-w.wakeUp:
		case <-timer.C:
		}
		if next := step(time.Now()); next.IsZero() {
			timer.Stop()
		} else {
			timer.Reset(time.Until(next))
		}
	}
}

// sooner treats the zero time as never.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}
