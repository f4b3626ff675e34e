package client

import (
	"cmp"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
)

// handler takes the server's requests.
type handler struct{ *Client }

func (handler) Malformed(string) {}

func (h handler) Request(in *sipstack.Incoming) {
	content, err := sipstack.Content(in.Request)
	id, inside := in.DialogID()
	h.mu.Lock()
	call := h.calls[id]
	h.mu.Unlock()
	switch {
	case in.Flow.Remote.Addr() != h.flow.Remote.Addr():
		in.Respond(403)
	case err != nil:
		in.Respond(400)
	case call != nil:
		call.request(in, content)
	case in.Method == sip.NOTIFY && content.Presence != nil:
		h.config.Notice(mcptt.Affiliated{Groups: content.Presence.Groups})
		in.Respond(200)
	case inside:
		in.Respond(481)
	case in.Method == sip.INVITE && content.Info != nil:
		h.answer(in, content)
	case in.Method == sip.MESSAGE && content.Info != nil:
		h.reportMessage(content)
		in.Respond(200)
	case in.Method == sip.OPTIONS:
		in.Respond(200)
	default:
		in.Respond(415)
	}
}

func (c *Client) answer(in *sipstack.Incoming, content body.Body) {
	offer, err := session.Parse(content.SDP)
	if err != nil || offer.Floor == nil {
		in.Respond(488)
		return
	}
	described := callIn(content)
	call, err := c.newCall(described.Group, in.NewDialog(c.stack.Address().Addr(), c.flow))
	if err != nil {
		in.Respond(500)
		return
	}
	call.local = call.local.Answering(offer)
	call.local.Floor.Queueing = offer.Floor.Queueing
	call.local.Floor.Priority = min(call.local.Floor.Priority, offer.Floor.Priority)
	if err := call.connect(offer); err != nil {
		call.close()
		in.Respond(488)
		return
	}
	c.config.Notice(mcptt.Invite{Leg: call.leg(), Call: described})
	call.listen()
	if _, err := in.Accept(c.ctx, in.Response(200, body.Body{SDP: call.sdp(false)}, c.contact())); err != nil && c.ctx.Err() == nil {
		call.ended("the server did not confirm the call")
	}
}

func callIn(content body.Body) mcptt.Call {
	call := mcptt.Call{Group: content.Info.CallingGroup, Caller: content.Sender()}
	if content.Info.SessionType == body.SessionPrivate {
		call.Group, call.Callee = Private(call.Caller.ID), content.Info.RequestURI
	}
	if body.Is(content.Info.Emergency, true) {
		call.EmergencyBy = &call.Caller
	}
	return call
}

// request takes a request inside the call's dialog.
func (call *Call) request(in *sipstack.Incoming, content body.Body) {
	c := call.client
	switch in.Method {
	case sip.BYE:
		call.ended(cmp.Or(quoted(sipstack.Header(in.Request, "Reason")), "the server hung up"))
		in.Respond(200)
	case sip.INVITE:
		if content.Info != nil {
			content.Info.CallingGroup = call.group
			c.reportEmergency(content)
		}
		// Without an ACK the call just goes on as it was.
		_, _ = in.Accept(c.ctx, in.Response(200, body.Body{SDP: call.sdp(false)}, c.contact()))
	default:
		in.Respond(200)
	}
}
