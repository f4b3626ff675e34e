package udplink

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
)

const (
	largestDatagram = 65535
	errorPause      = 10 * time.Millisecond
)

// Link is a running Machine.
type Link struct {
	*runner.Link
	machine *refusing
}

// Run starts the machine that build returns. The link owns the sockets from then on.
func Run(traits lmr.Traits, receiver lmr.Receiver, build func(Output) Machine, sockets ...*Socket) *Link {
	link := runner.New(traits, receiver)
	out := &output{Receiver: link.Output(), sockets: sockets, fence: runner.FenceOf(receiver)}
	l := &Link{Link: link, machine: &refusing{Machine: build(out), output: out}}
	out.link = l
	devices := make([]runner.Device, len(sockets))
	for index, socket := range sockets {
		devices[index].Run = func(ctx context.Context, host runner.Host) error { return l.serve(ctx, host, index, socket) }
	}
	link.Run(l.machine, devices...)
	return l
}

func (l *Link) serve(ctx context.Context, host runner.Host, index int, socket *Socket) error {
	closed := make(chan error, 1)
	context.AfterFunc(ctx, func() { closed <- socket.Close() })
	l.read(host, index, socket)
	return <-closed
}

// Do runs an action with the machine locked.
func (l *Link) Do(action func(now time.Time, machine Machine) error) error {
	return l.Link.Do(func(now time.Time) error { return action(now, l.machine.Machine) })
}

func (l *Link) read(host runner.Host, index int, socket *Socket) {
	buffer := make([]byte, largestDatagram)
	for {
		size, from, err := socket.conn.ReadFromUDPAddrPort(buffer)
		switch {
		case err == nil:
			host.Step(func(now time.Time) { l.machine.Datagram(now, index, unmap(from), buffer[:size]) })
		case errors.Is(err, net.ErrClosed):
			return
		default:
			host.Step(l.machine.collectRefusals)
			if !isUnreachable(err) {
				time.Sleep(errorPause)
			}
		}
	}
}

// refusing tells a machine of refusals soon after a send has failed.
type refusing struct {
	Machine
	output *output
}

func (r *refusing) Deadline() time.Time { return Earliest(r.Machine.Deadline(), r.output.failedAt) }

func (r *refusing) Tick(now time.Time) {
	if !r.output.failedAt.IsZero() {
		r.collectRefusals(now)
	}
	r.Machine.Tick(now)
}

func (r *refusing) collectRefusals(now time.Time) {
	r.output.failedAt = time.Time{}
	for index, socket := range r.output.sockets {
		for _, to := range socket.refusals() {
			r.Refused(now, index, to)
		}
	}
}

// output is the Output of a running machine.
type output struct {
	lmr.Receiver
	link       *Link
	fence      lmr.Fence
	sockets    []*Socket
	failedAt   time.Time
	impairment *impairment
}

func (o *output) Transmit(socket int, to netip.AddrPort, data []byte) {
	if !o.fence.MayUnkey() {
		return
	}
	if o.impairment != nil {
		o.impairment.transmit(o.sockets[socket], to, data)
	} else if !o.sockets[socket].send(to, data) {
		o.failedAt = time.Now()
	}
}

// Adopt implements [Adopter].
func (o *output) Adopt(socket *Socket) {
	index := len(o.sockets)
	o.sockets = append(o.sockets, socket)
	o.link.Extend(func(ctx context.Context, host runner.Host) {
		_ = o.link.serve(ctx, host, index, socket) // closing a UDP socket loses nothing
	})
}
