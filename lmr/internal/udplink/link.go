package udplink

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"crosspatch/lmr"
)

const (
	largestDatagram = 65535
	// After a stall the sockets are read before timers run, or waiting voice would be taken for silence.
	stall      = 20 * time.Millisecond
	stallGrace = 5 * time.Millisecond
	errorPause = 10 * time.Millisecond
)

// Link is a running Machine.
//
// The Receiver is never called with the machine locked, so a Receiver may take locks that callers of Send hold.
type Link struct {
	traits   lmr.Traits
	receiver lmr.Receiver
	sockets  []*Socket
	done     chan struct{}
	workers  sync.WaitGroup
	closing  sync.Once

	deliveryMu sync.Mutex // taken before mu
	delivering outbox

	mu      sync.Mutex
	machine Machine
	output  output
	timer   *time.Timer
	due     time.Time
	closed  bool
}

// Run starts the machine that build returns. The link owns the sockets from then on.
func Run(traits lmr.Traits, receiver lmr.Receiver, build func(Output) Machine, sockets ...*Socket) *Link {
	l := &Link{traits: traits, receiver: receiver, sockets: sockets, done: make(chan struct{}), timer: time.NewTimer(time.Hour)}
	l.output.sockets = sockets
	l.machine = build(&l.output)
	l.machine.Start(time.Now())
	l.arm()
	l.workers.Go(l.keepTime)
	for index := range sockets {
		l.workers.Go(func() { l.read(index) })
	}
	return l
}

// Traits implements [lmr.Link].
func (l *Link) Traits() lmr.Traits { return l.traits }

// Send implements [lmr.Link].
func (l *Link) Send(message lmr.Message) error {
	return l.Do(func(now time.Time, machine Machine) error { return machine.Command(now, message) })
}

// SendFrame implements [lmr.Link].
func (l *Link) SendFrame(frame lmr.Frame) error {
	if frame.Codec != l.traits.Codec {
		return fmt.Errorf("the link transmits %s, not %q", l.traits.Codec, frame.Codec)
	}
	if frame.Cipher.Encrypted && !l.traits.Ciphertext {
		return errors.New("the link cannot carry encrypted voice")
	}
	return l.Do(func(now time.Time, machine Machine) error { return machine.Frame(now, frame) })
}

// Do runs an action with the machine locked.
func (l *Link) Do(action func(now time.Time, machine Machine) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return net.ErrClosed
	}
	defer l.arm()
	return action(time.Now(), l.machine)
}

// Close implements [lmr.Link].
func (l *Link) Close() error {
	var err error
	l.closing.Do(func() {
		l.step(func(now time.Time) {
			l.machine.Stop(now)
			l.closed = true
		})
		close(l.done)
		for _, socket := range l.sockets {
			err = errors.Join(err, socket.Close())
		}
		l.workers.Wait()
		l.timer.Stop()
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
	due := l.machine.Deadline()
	if l.output.sendFailed || len(l.output.reports) > 0 {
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

func (l *Link) keepTime() {
	for {
		select {
		case <-l.done:
			return
		case <-l.timer.C:
		}
		l.mu.Lock()
		stalled := !l.due.IsZero() && time.Since(l.due) > stall
		l.mu.Unlock()
		if stalled {
			time.Sleep(stallGrace)
		}
		l.step(func(now time.Time) {
			l.due = time.Time{}
			if l.output.sendFailed {
				l.collectRefusals(now)
			}
			l.machine.Tick(now)
		})
	}
}

func (l *Link) read(index int) {
	buffer := make([]byte, largestDatagram)
	for {
		size, from, err := l.sockets[index].conn.ReadFromUDPAddrPort(buffer)
		switch {
		case err == nil:
			l.step(func(now time.Time) { l.machine.Datagram(now, index, unmap(from), buffer[:size]) })
		case errors.Is(err, net.ErrClosed):
			return
		default:
			l.step(l.collectRefusals)
			if !isUnreachable(err) {
				time.Sleep(errorPause)
			}
		}
	}
}

func (l *Link) collectRefusals(now time.Time) {
	l.output.sendFailed = false
	for index, socket := range l.sockets {
		for _, to := range socket.refusals() {
			l.machine.Refused(now, index, to)
		}
	}
}

// output is the Output of a running machine.
type output struct {
	outbox
	sockets    []*Socket
	sendFailed bool
}

func (o *output) Transmit(socket int, to netip.AddrPort, data []byte) {
	if !o.sockets[socket].send(to, data) {
		o.sendFailed = true
	}
}
