package keying

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
)

const (
	checkInterval = 100 * time.Millisecond
	// timeoutGrace lets the machine's own time-out act first, since that one can report it.
	timeoutGrace = 500 * time.Millisecond
)

// boards holds the devices in use, since two radios may be wired to one.
var boards = struct {
	sync.Mutex
	byName map[string]*board
}{byName: map[string]*board{}}

// board keeps a device open for as long as a link has a line of it. Nothing here waits for a link.
type board struct {
	wiring  Wiring // of the first link
	wake    chan struct{}
	cancel  context.CancelFunc
	stopped chan struct{}

	mu     sync.Mutex
	users  []*Lines
	device hardware // nil while away
	fault  string
	// outputs is every pin that has been a PTT: one that is let go must stay idle, not float.
	outputs, driven uint32
	// stale is set when the device's outputs may differ from driven.
	stale       bool
	inputs      uint32
	inputsKnown bool
}

// Claim takes lines of a device. One that is absent is a link that is down, not an error.
func Claim(w Wiring) (*Lines, error) {
	boards.Lock()
	defer boards.Unlock()
	b := boards.byName[w.Device]
	if b == nil {
		ctx, cancel := context.WithCancel(context.Background())
		b = &board{wiring: w, wake: make(chan struct{}, 1), cancel: cancel, stopped: make(chan struct{})}
		boards.byName[w.Device] = b
		defer func() { go b.keepOpen(ctx) }()
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.conflict(w); err != nil {
		return nil, err
	}
	l := &Lines{Wiring: w, board: b, changes: make(chan state, 64)}
	b.users, b.outputs, b.stale = append(b.users, l), b.outputs|w.PTT.mask, true
	b.nudge()
	b.publish()
	return l, nil
}

func (b *board) conflict(w Wiring) error {
	blame := func(key, problem, cure string) error {
		return lmr.SettingError{Key: key, Problem: fmt.Sprintf(problem, w.Device), Cure: cure}
	}
	switch {
	case w.onCM108() != b.wiring.onCM108():
		return blame("device", "another link uses %s as a different kind of device", "use serial lines on a serial port, and CM108 pins on a CM108")
	case w.PTTInverted != b.wiring.PTTInverted:
		return blame("ptt_invert", "it differs from that of another link on %s", "wire both alike, or give each its own device")
	case slices.ContainsFunc(b.users, func(l *Lines) bool { return l.PTT.mask&w.PTT.mask != 0 }):
		return blame("ptt", "another link has this line of %s", "give each link its own")
	}
	return nil
}

// Close unkeys, and returns once that has reached the device.
func (l *Lines) Close() error {
	boards.Lock()
	defer boards.Unlock()
	b := l.board
	b.mu.Lock()
	b.users = slices.DeleteFunc(b.users, func(user *Lines) bool { return user == l })
	last, wasKeyed := len(b.users) == 0, l.timed != 0
	b.stale = true
	err := b.drive()
	b.mu.Unlock()
	if last {
		delete(boards.byName, l.Device)
		b.cancel()
		<-b.stopped
	}
	if err != nil && wasKeyed {
		return fmt.Errorf("unkey %s: %w", l.Device, err)
	}
	return nil
}

func (b *board) nudge() {
	select {
	case b.wake <- struct{}{}:
	default:
	}
}

func (b *board) keepOpen(ctx context.Context) {
	defer close(b.stopped)
	runner.Persist(ctx, func() bool {
		device, err := openHardware(b.wiring)
		if err == nil {
			err = serialport.Gone(b.wiring.Device, b.serve(ctx, device))
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		b.fault = err.Error()
		b.publish()
		return device != nil
	})
}

func (b *board) serve(ctx context.Context, device hardware) error {
	b.attach(device)
	ctx, stop := context.WithCancelCause(ctx)
	var watcher sync.WaitGroup
	watcher.Go(func() { stop(device.watch(b.sense)) })
	ticker := time.NewTicker(checkInterval)
	defer ticker.Stop()
	for done := false; !done; {
		b.mu.Lock()
		if err := b.drive(); err != nil {
			stop(err)
		} else {
			b.publish()
		}
		b.mu.Unlock()
		select {
		case <-ctx.Done():
			done = true
		case <-b.wake:
		case <-ticker.C:
		}
	}
	b.mu.Lock()
	// The device may have failed in one direction only, so it is told to unkey all the same.
	_ = device.drive(b.outputs, idleLevels(b.wiring))
	b.device = nil
	b.mu.Unlock()
	err := device.Close()
	watcher.Wait()
	return errors.Join(context.Cause(ctx), err)
}

// attach starts idle, whatever was being transmitted when the device went away.
func (b *board) attach(device hardware) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.device, b.stale, b.inputsKnown = device, true, false
	for _, l := range b.users {
		l.keyed.Store(0)
	}
}

// drive brings the outputs up to date.
func (b *board) drive() error {
	levels := idleLevels(b.wiring)
	for _, l := range b.users {
		if number := l.keyed.Load(); number != l.timed {
			l.timed, l.keyedAt = number, time.Now()
		}
		if l.timed != 0 && time.Since(l.keyedAt) < l.Timeout+timeoutGrace {
			levels ^= l.PTT.mask
		}
	}
	if b.device == nil || levels == b.driven && !b.stale {
		return nil
	}
	b.driven, b.stale = levels, false
	return b.device.drive(b.outputs, levels)
}

func (b *board) sense(levels uint32) {
	b.mu.Lock()
	defer b.mu.Unlock()
	// Linux raises RTS and DTR whenever any program opens the port, even one that then finds it locked.
	if !b.wiring.onCM108() && (levels^b.driven)&b.outputs != 0 {
		b.stale = true
		b.nudge()
	}
	b.inputs, b.inputsKnown = levels, true
	if b.device != nil {
		b.publish()
	}
}

func (b *board) publish() {
	for _, l := range b.users {
		if b.device == nil {
			l.tell(state{fault: b.fault})
		} else {
			l.tell(state{up: true, active: b.inputsKnown && (b.inputs&l.COR.mask != 0) != l.CORInverted})
		}
	}
}
