package sip

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
)

var reasons = map[int]string{
	200: "OK", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 420: "Bad Extension",
	481: "Call/Transaction Does Not Exist", 486: "Busy Here", 488: "Not Acceptable Here", 491: "Request Pending", 500: "Server Internal Error",
}

// incoming is a request from a peer, with the way back to it.
type incoming struct {
	*sipgo.Request
	flow netip.AddrPort
}

// returnAddress follows RFC 3261, 18.2.2, and RFC 3581.
func (m *machine) returnAddress(from netip.AddrPort, request *sipgo.Request) netip.AddrPort {
	if via := request.Via(); m.Transport == transportUDP && !via.Params.Has("rport") {
		return netip.AddrPortFrom(from.Addr(), portOr5060(via.Port))
	}
	return from
}

func (m *machine) newResponse(in incoming, status int, tag string) *sipgo.Response {
	response := sipgo.NewResponseFromRequest(in.Request, status, reasons[status], nil)
	if !in.To().Params.Has("tag") {
		response.To().Params.Add("tag", tag)
	}
	return response
}

// respond sends no provisional response first, so a peer that misses this one asks again.
func (m *machine) respond(in incoming, status int, headers ...sipgo.Header) {
	response := m.newResponse(in, status, m.token())
	response.AppendHeader(sipgo.NewHeader("Allow", allowed))
	for _, header := range headers {
		response.AppendHeader(header)
	}
	m.reply(in.flow, in.Request, response)
}

func (m *machine) request(in incoming) {
	inCall := m.call != nil && m.call.is(in.CallID().Value(), tagOf(in.To().Params), tagOf(in.From().Params))
	switch required := valuesOf(in.Request, "Require"); {
	case in.IsAck():
		if inCall {
			m.acknowledged(in)
		}
	case m.repeatReply(in.flow, in.Request):
	case in.IsCancel():
		m.cancelled(in)
	case !in.IsInvite() && in.Method != sipgo.BYE && in.Method != sipgo.OPTIONS:
		m.discard(lmr.Unsupported, fmt.Sprintf("the SIP method %.20q", in.Method))
		m.respond(in, sipgo.StatusMethodNotAllowed)
	case len(required) > 0:
		m.discard(lmr.Unsupported, fmt.Sprintf("the SIP extension %.40q", required[0]))
		m.respond(in, sipgo.StatusBadExtension, sipgo.NewHeader("Unsupported", strings.Join(required, ", ")))
	case inCall:
		m.requestInCall(in)
	case in.To().Params.Has("tag") || in.Method == sipgo.BYE:
		m.respond(in, sipgo.StatusCallTransactionDoesNotExists)
	case in.IsInvite():
		m.invited(in)
	default:
		m.respond(in, sipgo.StatusOK, sipgo.NewHeader("Accept", typeSDP))
	}
}

// cancelled changes nothing, since every INVITE has its final response at once.
func (m *machine) cancelled(in incoming) {
	invite := causeOf(in.Request)
	if invite.method = sipgo.INVITE; m.replyTo(invite) == nil {
		m.respond(in, sipgo.StatusCallTransactionDoesNotExists)
		return
	}
	m.respond(in, sipgo.StatusOK)
}

func (m *machine) requestInCall(in incoming) {
	c := m.call
	if in.CSeq().SeqNo < c.theirs {
		m.respond(in, sipgo.StatusInternalServerError)
		return
	}
	if c.theirs = in.CSeq().SeqNo; m.Role == roleAnswer {
		c.flow = in.flow
	}
	switch {
	case in.Method == sipgo.BYE:
		m.respond(in, sipgo.StatusOK)
		m.endCall("the far end hung up")
	case in.Method == sipgo.OPTIONS:
		m.respond(in, sipgo.StatusOK, sipgo.NewHeader("Accept", typeSDP))
	case c.refreshing:
		m.respond(in, statusRequestPending)
	default:
		if offer, ok := m.offerIn(in); ok {
			m.accept(in, offer)
		}
	}
}

func (m *machine) invited(in incoming) {
	dialled, _ := url.PathUnescape(in.Recipient.User) // a bad escape is no number
	switch c := m.call; {
	case m.Role != roleAnswer:
		m.discard(lmr.Unsupported, "a call to a link that dials")
		m.respond(in, sipgo.StatusForbidden)
	case m.Number != "" && dialled != m.Number:
		m.discard(lmr.Stranger, fmt.Sprintf("a call from %s to the number %.40q", in.flow, in.Recipient.User))
		m.respond(in, sipgo.StatusNotFound)
	case c != nil && (c.flow.Addr() != in.flow.Addr() || c.remote.User != in.From().Address.User):
		m.discard(lmr.Stranger, "a second caller at "+in.flow.String())
		m.respond(in, sipgo.StatusBusyHere)
		m.doubtCall()
	default:
		m.answer(in)
	}
}

func (m *machine) answer(in incoming) {
	offer, ok := m.offerIn(in)
	if !ok {
		return
	}
	// A caller that calls again has lost its first call, as in a restart.
	if m.call != nil {
		m.hangUp("the far end called again")
	}
	m.call = m.newCall(dialog{
		id: in.CallID().Value(), flow: in.flow, theirs: in.CSeq().SeqNo, routes: valuesOf(in.Request, "Record-Route"),
		local: in.To().Address, localTag: m.token(), remote: in.From().Address, remoteTag: tagOf(in.From().Params), target: in.From().Address,
	})
	m.accept(in, offer)
}

// offerIn gives nil for an INVITE that leaves the offer to us. It refuses one whose offer cannot be met.
func (m *machine) offerIn(in incoming) (offer *description, ok bool) {
	if len(in.Body()) == 0 {
		return nil, true
	}
	far, err := readDescription(in.Body(), m.Codec, m.listen.Addr())
	if err != nil {
		m.discard(reasonFor(err), err.Error())
		m.respond(in, sipgo.StatusNotAcceptableHere)
	}
	return &far, err == nil
}

func (m *machine) accept(in incoming, offer *description) {
	c := m.call
	c.retarget(in.Contact())
	response := m.newResponse(in, sipgo.StatusOK, c.localTag)
	if offer == nil {
		m.fill(response, in.flow, m.offer(c))
	} else {
		m.fill(response, in.flow, m.describe(c, *offer, offer.answeringDirection()))
	}
	c.unacknowledged = acceptance{
		data: m.reply(in.flow, in.Request, response), to: in.flow, sequence: in.CSeq().SeqNo, offers: offer == nil,
		interval: t1, next: m.after(t1), expires: m.after(requestPatience),
	}
	if offer != nil {
		m.useMedia(*offer)
	}
}

func (m *machine) acknowledged(in incoming) {
	c := m.call
	accepted := c.unacknowledged
	if accepted.data == nil || accepted.sequence != in.CSeq().SeqNo {
		return
	}
	c.unacknowledged = acceptance{}
	if (!accepted.offers || m.takeAnswer(in.Request)) && !c.confirmed {
		m.confirmCall()
	}
}
