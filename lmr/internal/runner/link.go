package runner

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"crosspatch/lmr"
)

const (
	// After a stall the devices are read before timers run, or waiting voice would be taken for silence.
	stall      = 20 * time.Millisecond
	stallGrace = 5 * time.Millisecond
)

// Link is a running Machine.
//
// The Receiver is never called with the machine locked, so a Receiver may take locks that callers of Send hold.
type Link struct {
	traits   lmr.Traits
	receiver lmr.Receiver
	fence    lmr.Fence
	ctx      context.Context
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	closing  sync.Once
	failures []error // one for each device

	deliveryMu sync.Mutex // taken before mu
	delivering outbox

	mu      sync.Mutex
	machine Machine
	output  output
	timer   *time.Timer
	due     time.Time
	closed  bool
}

// New returns a link that is still to be [Link.Run].
func New(traits lmr.Traits, receiver lmr.Receiver) *Link {
	return &Link{traits: traits, receiver: receiver, fence: FenceOf(receiver), output: output{health: health{machine: lmr.Health{Up: true}}}}
}

// Output is where the machine reports. The link is up when all its devices are, and the machine's last Health, if it
// has given one, says so. Only changes are passed on.
func (l *Link) Output() lmr.Receiver { return &l.output }

// Run starts the machine and its devices.
func (l *Link) Run(machine Machine, devices ...Device) {
	ctx, cancel := context.WithCancel(context.Background())
	l.machine, l.ctx, l.cancel, l.timer = machine, ctx, cancel, time.NewTimer(time.Hour)
	l.failures = make([]error, len(devices))
	now := time.Now()
	l.output.health.watch(now, devices)
	machine.Start(now)
	l.output.publish(now)
	l.arm()
	l.workers.Go(func() { l.keepTime(ctx) })
	for index, device := range devices {
		l.workers.Go(func() { l.failures[index] = device.Run(ctx, Host{l, index}) })
	}
}

// Extend gives the first device another goroutine, which Close waits for. Only the running machine may call it.
func (l *Link) Extend(run func(context.Context, Host)) {
	l.workers.Go(func() { run(l.ctx, Host{l, 0}) })
}

// Traits implements [lmr.Link].
func (l *Link) Traits() lmr.Traits { return l.traits }

// Send implements [lmr.Link].
func (l *Link) Send(message lmr.Message) error {
	return l.Do(func(now time.Time) error {
		l.output.history.add(now, "sent", message)
		return l.machine.Command(now, message)
	})
}

// SendFrame implements [lmr.Link].
func (l *Link) SendFrame(frame lmr.Frame) error {
	if frame.Codec != l.traits.Codec {
		return fmt.Errorf("the link transmits %s, not %q", l.traits.Codec, frame.Codec)
	}
	if frame.Cipher.Encrypted && !l.traits.Ciphertext {
		return errors.New("the link cannot carry encrypted voice")
	}
	return l.Do(func(now time.Time) error { return l.machine.Frame(now, frame) })
}

// Inspect implements [lmr.Inspector]. Unless the machine lists its own, Recent holds the link's commands and reports.
func (l *Link) Inspect() (inspection lmr.Inspection) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if machine, ok := l.machine.(Inspected); ok {
		inspection = machine.Inspect(time.Now())
	}
	if inspection.Recent == nil {
		inspection.Recent = l.output.history.lines()
	}
	return inspection
}

// Do runs an action with the machine locked. What it reports is delivered by another goroutine.
func (l *Link) Do(action func(now time.Time) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || !l.fence.MayTransmit() {
		return net.ErrClosed
	}
	defer l.arm()
	return action(time.Now())
}

// Close implements [lmr.Link].
func (l *Link) Close() error {
	var err error
	l.closing.Do(func() {
		l.step(func(now time.Time) {
			l.dropWaitingIfFenced(now)
			l.machine.Stop(now)
			l.closed = true
		})
		l.cancel()
		l.workers.Wait()
		l.timer.Stop()
		err = errors.Join(l.failures...)
	})
	return err
}

// step runs an action with the machine locked, then delivers what the machine reported.
func (l *Link) step(action func(now time.Time)) {
	l.deliveryMu.Lock()
	defer l.deliveryMu.Unlock()
	l.mu.Lock()
	if l.closed {
		l.mu.Unlock()
		return
	}
	action(time.Now())
	l.delivering, l.output.outbox = l.output.outbox, l.delivering
	l.arm()
	l.mu.Unlock()
	l.delivering.deliver(l.receiver)
}

func (l *Link) arm() {
	due := Earliest(l.machine.Deadline(), l.output.health.settles)
	if len(l.output.reports) > 0 {
		due = Earliest(due, time.Now())
	}
	if due.Equal(l.due) {
		return
	}
	l.due = due
	if due.IsZero() {
		l.timer.Stop()
		return
	}
	l.timer.Reset(time.Until(due))
}

func (l *Link) keepTime(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.timer.C:
		}
		l.mu.Lock()
		stalled := !l.due.IsZero() && time.Since(l.due) > stall
		l.mu.Unlock()
		if stalled {
			time.Sleep(stallGrace)
		}
		l.stepInFence(func(now time.Time) {
			l.due = time.Time{}
			l.output.publish(now)
			l.machine.Tick(now)
		})
	}
}

// output is what a running machine reports to.
type output struct {
	outbox
	health  health
	history history
}

func (o *output) Receive(message lmr.Message) {
	if own, ok := message.(lmr.Health); ok {
		o.health.machine = own
		o.publish(time.Now())
		return
	}
	o.report(time.Now(), message)
}

func (o *output) publish(now time.Time) {
	if health, changed := o.health.change(now); changed {
		o.report(now, health)
	}
}

func (o *output) report(now time.Time, message lmr.Message) {
	o.history.add(now, "heard", message)
	o.outbox.Receive(message)
}
