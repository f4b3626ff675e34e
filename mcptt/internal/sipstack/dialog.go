package sipstack

import (
	"crypto/rand"
	random "math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
)

var noBody body.Body

// DialogID finds a dialog from a request inside it. Our tag is random, so knowing it shows that a peer is party to it.
type DialogID struct {
	callID   string
	localTag string
}

// DialogID reports false for a request outside any dialog.
func (in *Incoming) DialogID() (DialogID, bool) {
	tag, inside := in.To().Params.Get("tag")
	return DialogID{in.CallID().Value(), tag}, inside
}

// Dialog is a dialog, or a run of requests that would make one. It is safe for concurrent use.
type Dialog struct {
	stack *Stack
	id    DialogID
	local sip.FromHeader
	// host is our address as the peer can reach it.
	host netip.Addr
	// started is set when we chose the Call-ID.
	started bool
	// sequence is shared with the dialog's branches.
	sequence *atomic.Uint32

	mu             sync.Mutex
	flow           Flow
	remote         sip.ToHeader
	target         sip.Uri
	routes         []string
	confidential   bool
	remoteSequence uint32
}

// Ends are the two ends of a dialog that we start.
type Ends struct {
	From, To sip.Uri
	FromName string
	Target   sip.Uri
	Flow     Flow
	Local    netip.Addr
	// Routes are the proxies to go through, nearest first.
	Routes []string
}

// NewDialog prepares a dialog that we start.
func (s *Stack) NewDialog(ends Ends) *Dialog {
	d := s.newDialog(DialogID{Token(), Token()}, ends.Local, ends.Flow)
	d.local.DisplayName, d.local.Address = displayName(ends.FromName), ends.From
	d.remote.Address, d.target, d.routes = ends.To, ends.Target, ends.Routes
	d.started = true
	return d
}

// NewDialog makes the dialog that a success would establish.
func (in *Incoming) NewDialog(local netip.Addr, flow Flow) *Dialog {
	d := in.stack.newDialog(DialogID{in.CallID().Value(), in.ownTag()}, local, flow)
	d.local.Address = in.To().Address
	d.remote = sip.ToHeader{Address: in.From().Address, Params: in.From().Params.Clone()}
	d.target, d.remoteSequence = in.From().Address, in.CSeq().SeqNo
	if contact := in.Contact(); contact != nil {
		d.target = contact.Address
	}
	d.routes = Routes(in.Request, "Record-Route")
	return d
}

func (s *Stack) newDialog(id DialogID, local netip.Addr, flow Flow) *Dialog {
	d := &Dialog{stack: s, id: id, flow: flow, host: local, sequence: &atomic.Uint32{}}
	d.local.Params.Add("tag", d.id.localTag)
	return d
}

// branch is the dialog that a response makes, which need not be the one that lasts: a proxy may fork.
func (d *Dialog) branch(response *sip.Response) *Dialog {
	d.mu.Lock()
	b := &Dialog{stack: d.stack, id: d.id, local: d.local, host: d.host, sequence: d.sequence, flow: d.flow, target: d.target, routes: d.routes}
	b.remote.Address = d.remote.Address
	if response.To() != nil && d.remote.Params.GetOr("tag", "") == response.To().Params.GetOr("tag", "") {
		b.remote.Params = d.remote.Params.Clone()
	}
	d.mu.Unlock()
	b.Establish(response)
	return b
}

// Routes are the values of a message's Record-Route or Path headers.
func Routes(m sip.Message, name string) (routes []string) {
	for _, header := range m.GetHeaders(name) {
		routes = append(routes, header.Value())
	}
	return routes
}

// Token is a random string for tags and the like.
func Token() string { return rand.Text()[:20] }

// ID identifies the dialog.
func (d *Dialog) ID() DialogID { return d.id }

// Established reports whether the peer's tag is known.
func (d *Dialog) Established() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.remote.Params.Has("tag")
}

// Establish takes the peer's tag, contact and route from a success response.
func (d *Dialog) Establish(response *sip.Response) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if contact := response.Contact(); contact != nil {
		d.target = contact.Address
	}
	if !d.remote.Params.Has("tag") && response.To() != nil {
		d.remote.Params = response.To().Params.Clone()
		d.routes = Routes(response, "Record-Route")
		slices.Reverse(d.routes)
	}
}

// InOrder reports whether a request is newer than every other from the peer. sipgo does not keep their order.
func (d *Dialog) InOrder(in *Incoming) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if in.CSeq().SeqNo < d.remoteSequence {
		return false
	}
	d.remoteSequence = in.CSeq().SeqNo
	return true
}

// Reroute sends later requests along another flow, unless that would take a confidential dialog off TLS.
func (d *Dialog) Reroute(flow Flow) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.confidential || flow.Transport == TLS {
		d.flow = flow
	}
}

// KeepConfidential keeps a dialog on TLS from now on. It reports false for one that is not on TLS.
func (d *Dialog) KeepConfidential() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.confidential = d.flow.Transport == TLS
	return d.confidential
}

// GlareWait is the pause before a re-INVITE that got 491 is sent again (RFC 3261 section 14.1).
func (d *Dialog) GlareWait() time.Duration {
	if d.started {
		return 2100*time.Millisecond + random.N(1900*time.Millisecond)
	}
	return random.N(2 * time.Second)
}

// Retarget takes the peer's new Contact from a re-INVITE or an UPDATE that has been accepted.
func (d *Dialog) Retarget(in *Incoming) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if contact := in.Contact(); contact != nil {
		d.target = contact.Address
	}
}

// NewRequest builds the dialog's next request.
func (d *Dialog) NewRequest(method sip.RequestMethod, content body.Body, headers ...sip.Header) *sip.Request {
	request := d.request(method, d.sequence.Add(1))
	fill(request, content, headers)
	return request
}

func (d *Dialog) request(method sip.RequestMethod, sequence uint32) *sip.Request {
	d.mu.Lock()
	defer d.mu.Unlock()
	request := sip.NewRequest(method, d.target)
	request.AppendHeader(&sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: d.flow.Transport,
		Host: d.host.WithZone("").String(), Port: int(d.stack.AddressOn(d.flow.Transport).Port()),
		Params: sip.HeaderParams{{K: "branch", V: sip.RFC3261BranchMagicCookie + Token()}, {K: "rport"}},
	})
	for _, route := range d.routes {
		request.AppendHeader(sip.NewHeader("Route", route))
	}
	request.AppendHeader(new(sip.MaxForwardsHeader(70)))
	request.AppendHeader(sip.HeaderClone(&d.local))
	request.AppendHeader(sip.HeaderClone(&d.remote))
	request.AppendHeader(new(sip.CallIDHeader(d.id.callID)))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: sequence, MethodName: method})
	request.SetTransport(d.flow.Transport)
	request.SetDestination(d.flow.Remote.String())
	return request
}
