package server

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

// device is one signed-in client.
type device struct {
	server          *Server
	id              mcptt.EndpointID
	name, userID    string
	account         atomic.Pointer[Account]
	log             *zap.Logger
	expiry          *time.Timer
	ready           chan struct{} // closed once it has been told that it is signed in
	ctx             context.Context
	cancel          context.CancelFunc
	mcptt, extended bool // as in [equipment]
	// Emergencies have the outbox to themselves, so that neither notes nor other news holds them up.
	outbox, notes, news outbox
	allClears           allClears
	kept                kept
	unanswered          atomic.Int32 // of the notes
	lacksSRTP           atomic.Bool  // it has turned an offer of it down, and taken one without

	mu           sync.Mutex
	binding      binding
	upkeep       upkeep
	legs         map[mcptt.Leg]*leg
	groups       []string
	clientID     string
	publishID    string
	subscription *subscription
	missed       bool // a request failed in transport, and it has not caught up since
	retry        *time.Timer
	watches      map[string]*watch
	profile      mcptt.Profile
	advised      map[string]time.Time
}

func newDevice(s *Server, account *Account, b binding) *device {
	d := &device{
		server: s, id: mcptt.EndpointID(fmt.Sprintf("sip/%s/%d", account.Name, s.serial.Add(1))), name: account.Name, userID: account.User.ID,
		ready: make(chan struct{}), binding: b, legs: map[mcptt.Leg]*leg{},
		watches: map[string]*watch{}, advised: map[string]time.Time{}, mcptt: b.mcptt, extended: b.extended,
	}
	d.account.Store(account)
	d.log = s.config.Log.WithLazy(zap.String("user", account.User.ID), zap.String("device", string(d.id)))
	d.ctx, d.cancel = context.WithCancel(context.Background())
	d.followBinding()
	return d
}

// deliver runs in the core's turn.
func (d *device) deliver(notice mcptt.Notice) {
	switch n := notice.(type) {
	case mcptt.Affiliated:
		d.affiliated(n.Groups)
	case mcptt.Profile:
		d.sendProfile(n)
	case mcptt.SignedOut:
		d.server.stack.Go(func() { d.dismiss(n.Reason) })
	case mcptt.Invite:
		d.invite(n)
	case mcptt.Accepted:
		if l := d.leg(n.Leg); l != nil {
			l.describe(n.Call)
			l.accepted <- n
		}
	case mcptt.Updated:
		if l := d.leg(n.Leg); l != nil {
			l.describe(n.Call)
			l.updated.Reset(newsWait)
		}
	case mcptt.Released:
		if l := d.leg(n.Leg); l != nil {
			l.end(released(n.Reason))
		}
	case mcptt.Floor:
		if l := d.leg(n.Leg); l != nil {
			l.floor.notify(n)
		}
	case mcptt.Emergency:
		d.tellUrgency(urgency{Emergency: n})
	case mcptt.Peril:
		d.tellUrgency(urgency{Emergency: mcptt.Emergency(n), peril: true})
	case mcptt.Alert:
		d.sendAlert(n)
	case mcptt.Regrouped:
		d.sendRegroup(n)
	case mcptt.Advice:
		d.advise(n)
	case mcptt.Roster:
		d.rosterChanged(n)
	case mcptt.Message:
		d.sendNote(n)
	}
}

// legOn is a leg that was asked for under the group, or nil.
func (d *device) legOn(group string) *leg {
	d.mu.Lock()
	defer d.mu.Unlock()
	for name, l := range d.legs {
		if name.Group == group {
			return l
		}
	}
	return nil
}

func (d *device) leg(name mcptt.Leg) *leg {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.legs[name]
}

func (d *device) currentBinding() binding {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.binding
}

func (d *device) affiliations() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.groups)
}

// flow is the way to the device now.
func (d *device) flow() sipstack.Flow {
	b := d.currentBinding()
	if b.source.Transport != sipstack.UDP && d.server.stack.Connected(b.source) {
		return b.source
	}
	return b.listening
}

// newDialog prepares a request from the service to the device.
func (d *device) newDialog(fromName string) *sipstack.Dialog {
	b := d.currentBinding()
	return d.server.stack.NewDialog(sipstack.Ends{
		From: d.server.service, FromName: fromName, To: b.identity,
		Target: b.contact, Flow: d.flow(), Local: b.local, Routes: b.path,
	})
}

func (d *device) contact(user string, params ...string) sip.Header {
	b := d.currentBinding()
	return sipstack.Contact(user, netip.AddrPortFrom(b.local, d.server.stack.AddressOn(b.source.Transport).Port()), b.source.Transport, params...)
}

func (d *device) serviceHeaders() []sip.Header {
	return append(sipstack.AcceptContact(),
		sip.NewHeader("P-Asserted-Service", sipstack.Service),
		sip.NewHeader("P-Asserted-Identity", "<"+d.server.config.Service+">"))
}

func (d *device) submit(event mcptt.Event) error { return d.server.config.Submit(event) }

// locate passes on a position that came with a request.
func (d *device) locate(where *mcptt.Location) {
	if where != nil {
		_ = d.submit(mcptt.Locate{Endpoint: d.id, Location: *where}) // refused only once signed out
	}
}

// wantsPlainBody is how a plain SIP phone turns down MCPTT's bodies.
func wantsPlainBody(response *sip.Response) bool {
	return slices.Contains([]int{400, 415, 488, 500}, response.StatusCode)
}

// lostOnTheWay is how a proxy says that it could not reach the device. 430 is from RFC 5626, and 477 is Kamailio's.
func lostOnTheWay(response *sip.Response) bool {
	return slices.Contains([]int{408, 430, 477, 503, 504}, response.StatusCode)
}
