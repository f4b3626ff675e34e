// Package desk makes a browser a device of the core. Its signalling and its voice come over one WebSocket.
package desk

import (
	"context"
	"crypto/rand"
	"net/netip"
	"strings"
	"sync"

	"github.com/coder/websocket"

	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/mcptt"
)

// Prefix begins the ID of every console's endpoint and device.
const Prefix = "console/"

// Seat is who sits at a desk.
type Seat struct {
	// Name is what the user signs in with. All of a user's browsers are one device, so that a stun cannot be shaken off.
	Name, UserID string
	Address      netip.Addr
	// Encrypted is set for a browser on HTTPS.
	Encrypted bool
	// Check reports an error once their credential no longer holds.
	Check func() error
}

// Desks are the browsers that are connected.
type Desks struct {
	submit  func(mcptt.Event) error
	plane   *media.Plane
	monitor *monitor.Monitor
	running sync.WaitGroup

	mu     sync.Mutex
	open   map[mcptt.EndpointID]*desk
	closed bool
}

// New returns none. submit hands the core an event, and returns its refusal.
func New(submit func(mcptt.Event) error, plane *media.Plane, m *monitor.Monitor) *Desks {
	return &Desks{submit: submit, plane: plane, monitor: m, open: map[mcptt.EndpointID]*desk{}}
}

// Serve signs a browser in, and returns when it has gone and is out of every call.
func (all *Desks) Serve(socket *websocket.Conn, seat Seat) {
	defer func() { _ = socket.CloseNow() }() // it may be closed already
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	d := newDesk(all, mcptt.EndpointID(Prefix+rand.Text()), seat, newWire(socket, all.monitor), stop)
	if !all.add(d) {
		return
	}
	defer all.remove(d)
	d.wire.run(stop, func() error { return d.run(ctx) })
}

func (all *Desks) add(d *desk) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	if !all.closed {
		all.open[d.endpoint] = d
		all.running.Add(1)
	}
	return !all.closed
}

func (all *Desks) remove(d *desk) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.open, d.endpoint)
	all.running.Done()
}

// Deliver carries out an action of the core, and reports false if it is not for a console. It never blocks.
func (all *Desks) Deliver(action mcptt.Action) bool {
	if !strings.HasPrefix(string(action.To), Prefix) {
		return false
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if d := all.open[action.To]; d != nil {
		select {
		case d.notices <- action.Notice:
		default:
			d.stop(errBehind)
		}
	}
	return true
}

// Close sends every browser away, and waits until they have gone.
func (all *Desks) Close() {
	all.mu.Lock()
	all.closed = true
	for _, d := range all.open {
		d.stop(mcptt.ErrShuttingDown)
	}
	all.mu.Unlock()
	all.running.Wait()
}
