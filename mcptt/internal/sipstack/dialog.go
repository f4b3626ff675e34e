package sipstack

import (
	"crypto/rand"
	"net/netip"
	"slices"
	"sync"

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
	// sentBy is our address as the peer can reach it.
	sentBy netip.AddrPort

	mu             sync.Mutex
	flow           Flow
	remote         sip.ToHeader
	target         sip.Uri
	routes         []string
	sequence       uint32
	remoteSequence uint32
}

// Ends are the two ends of a dialog that we start.
type Ends struct {
	From, To sip.Uri
	FromName string
	Target   sip.Uri
	Flow     Flow
	Local    netip.Addr
}

// NewDialog prepares a dialog that we start.
func (s *Stack) NewDialog(ends Ends) *Dialog {
	d := s.newDialog(Token(), ends.Local, ends.Flow)
	d.local.DisplayName, d.local.Address = displayName(ends.FromName), ends.From
	d.remote.Address, d.target = ends.To, ends.Target
	return d
}

// NewDialog makes the dialog that a success would establish. Responses carry its tag from then on.
func (in *Incoming) NewDialog(local netip.Addr, flow Flow) *Dialog {
	d := in.stack.newDialog(in.CallID().Value(), local, flow)
	in.tag = d.id.localTag
	d.local.Address = in.To().Address
	d.remote = sip.ToHeader{Address: in.From().Address, Params: in.From().Params.Clone()}
	d.target, d.remoteSequence = in.From().Address, in.CSeq().SeqNo
	if contact := in.Contact(); contact != nil {
		d.target = contact.Address
	}
	d.routes = recordedRoute(in.Request)
	return d
}

func (s *Stack) newDialog(callID string, local netip.Addr, flow Flow) *Dialog {
	d := &Dialog{stack: s, id: DialogID{callID, Token()}, flow: flow, sentBy: netip.AddrPortFrom(local, s.Address().Port())}
	d.local.Params.Add("tag", d.id.localTag)
	return d
}

func recordedRoute(m sip.Message) (routes []string) {
	for _, header := range m.GetHeaders("Record-Route") {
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
		d.routes = recordedRoute(response)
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

// Reroute sends later requests along another flow.
func (d *Dialog) Reroute(flow Flow) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.flow = flow
}

// NewRequest builds the dialog's next request.
func (d *Dialog) NewRequest(method sip.RequestMethod, content body.Body, headers ...sip.Header) *sip.Request {
	d.mu.Lock()
	d.sequence++
	sequence := d.sequence
	d.mu.Unlock()
	request := d.request(method, sequence)
	fill(request, content, headers)
	return request
}

func (d *Dialog) request(method sip.RequestMethod, sequence uint32) *sip.Request {
	d.mu.Lock()
	defer d.mu.Unlock()
	request := sip.NewRequest(method, d.target)
	request.AppendHeader(&sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: d.flow.Transport,
		Host: d.sentBy.Addr().String(), Port: int(d.sentBy.Port()),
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
	d.stack.direct(request, d.flow)
	return request
}
