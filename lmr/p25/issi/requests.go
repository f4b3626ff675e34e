package issi

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/p25/issi/internal/wire"
)

func (m *machine) sipDatagram(from netip.AddrPort, data []byte) {
	if !slices.ContainsFunc(m.peers, func(p *peer) bool { return p.address.Addr() == from.Addr() }) {
		m.discard(lmr.Stranger, "SIP from "+from.String())
		return
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return
	}
	message, err := wire.ParseSIP(m.parser, data)
	if err != nil {
		m.discard(lmr.Malformed, err.Error())
		return
	}
	name, named := wire.ParseRFSS(message.Via().Host)
	request, isRequest := message.(*sip.Request)
	for _, p := range m.peers {
		switch {
		case p.address.Addr() != from.Addr():
		case !isRequest:
			p.response(message.(*sip.Response))
		case named && p.name == name:
			p.heard()
			p.request(request)
			return
		}
	}
	if isRequest {
		m.discard(lmr.Stranger, fmt.Sprintf("SIP from %s, which calls itself %.40q", from, message.Via().Host))
	}
}

func (p *peer) response(response *sip.Response) {
	if p.answer(response) || !response.IsSuccess() || response.CSeq().MethodName != sip.INVITE {
		return
	}
	if l := p.legOf(response); l != nil && l.call.ack != nil && l.inCall(response) {
		p.output.Transmit(sipSocket, p.address, l.call.ack)
	}
}

// legOf is the leg for the group that a message names, or nil.
func (p *peer) legOf(message sip.Message) *leg {
	id, ok := wire.ParseGroupUser(message.To().Address.User)
	if g := p.byID[id.Number]; ok && g != nil && g.id == id {
		return g.legs[slices.Index(p.peers, p)]
	}
	return nil
}

// request answers at once, and alike to each copy, so no transaction need be kept.
func (p *peer) request(request *sip.Request) {
	switch l, method := p.legOf(request), request.Method; {
	case method == sip.ACK:
		if l != nil && l.inCall(request) {
			l.callReady()
		}
	case method == sip.OPTIONS:
		response := p.newResponse(request, sip.StatusOK, "OK")
		response.AppendHeader(sip.NewHeader("Accept", accepted))
		p.send(response)
	case method == sip.BYE || method == sip.CANCEL:
		if l == nil || !l.inCall(request) {
			p.send(p.newResponse(request, sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist"))
			return
		}
		if p.send(p.newResponse(request, sip.StatusOK, "OK")); method == sip.BYE {
			l.hungUp()
		}
	case method != sip.INVITE && method != sip.REGISTER:
		p.send(p.newResponse(request, sip.StatusMethodNotAllowed, "Method Not Allowed"))
	case l == nil || method == sip.REGISTER && !p.home:
		p.discard(lmr.Unsupported, fmt.Sprintf("%s for %.40q, which is no talkgroup of this link", method, request.To().Address.User))
		p.send(p.newResponse(request, sip.StatusNotFound, "Not Found"))
	case method == sip.INVITE:
		l.invited(request)
	default:
		l.registered(request)
	}
}

// tag is the To tag of every response. It need only differ from the peer's.
func (m *machine) tag() string { return fmt.Sprintf("%x", m.seed) }

func (m *machine) newResponse(request *sip.Request, status int, reason string) *sip.Response {
	if to := request.To(); !to.Params.Has("tag") {
		to.Params.Add("tag", m.tag())
	}
	response := sip.NewResponseFromRequest(request, status, reason, nil)
	response.AppendHeader(sip.NewHeader("Allow", allowed))
	return response
}
