package multicast

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/runner"
)

const (
	// watchInterval is how often the interface is looked at.
	watchInterval   = 500 * time.Millisecond
	largestDatagram = 65535
	errorPause      = 10 * time.Millisecond
)

// link runs a machine on a socket.
type link struct {
	*runner.Link
	machine *machine
	socket  *socket
}

func run(settings *Settings, socket *socket, receiver lmr.Receiver) *link {
	l := &link{Link: runner.New(settings.Traits(), receiver), socket: socket}
	out := &output{Receiver: l.Output(), socket: socket}
	l.machine = newMachine(settings, stream.RandomOrigin(), out)
	_ = socket.join() // so that the first frame can go; watch reports a failure
	l.Run(reporting{l.machine, out}, runner.Device{Name: "interface " + settings.Interface, Run: l.watch}, runner.Device{Run: l.read})
	return l
}

// Abandon lets a simulator stop without an ending.
func (l *link) Abandon(uint32) error {
	return l.Do(func(now time.Time) error {
		l.machine.Abandon(now)
		return nil
	})
}

func (l *link) watch(ctx context.Context, host runner.Host) error {
	for {
		host.SetFault(l.socket.join(), func(time.Time) {})
		select {
		case <-ctx.Done():
			return l.socket.conn.Close()
		case <-time.After(watchInterval):
		}
	}
}

func (l *link) read(_ context.Context, host runner.Host) error {
	buffer := make([]byte, largestDatagram)
	for {
		size, from, err := l.socket.conn.ReadFromUDPAddrPort(buffer)
		switch {
		case err == nil:
			host.Step(func(now time.Time) { l.machine.Datagram(now, 0, from, buffer[:size]) })
		case errors.Is(err, net.ErrClosed):
			return nil
		default:
			time.Sleep(errorPause)
		}
	}
}

// output sends to the group, and keeps the result.
type output struct {
	lmr.Receiver
	socket *socket
	err    error
}

func (o *output) Transmit(_ int, _ netip.AddrPort, data []byte) { o.err = o.socket.send(data) }

// reporting fails a frame that could not be sent.
type reporting struct {
	*machine
	output *output
}

func (r reporting) Frame(now time.Time, frame lmr.Frame) error {
	if err := r.machine.Frame(now, frame); err != nil || r.output.err == nil {
		return err
	}
	return fmt.Errorf("send on %s: %w", r.output.socket.name, r.output.err)
}
