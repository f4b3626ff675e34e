package client

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

var errUnconfirmed = errors.New("the server did not confirm the call")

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
	case !h.fromServer(in.Flow):
		in.Respond(403)
	case err != nil:
		in.Respond(400)
	case call != nil:
		call.request(in, content)
	case in.Method == sip.NOTIFY && content.Presence != nil:
		h.config.Notice(mcptt.Affiliated{Groups: content.Presence.Groups})
		in.Respond(200)
	case in.Method == sip.NOTIFY && content.Conference != nil && h.watching(content.Conference.Group):
		h.config.Notice(content.Conference.Roster)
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
	offer, err := c.parse(content.SDP)
	if err != nil || offer.Floor == nil {
		in.Respond(488)
		return
	}
	invite := invitationIn(in, content)
	call, err := c.newCall(invite.Call.Group, in.NewDialog(c.stack.Address().Addr(), c.flow))
	if err != nil {
		in.Respond(500)
		return
	}
	call.local = call.local.Answering(offer)
	call.local.Floor.Queueing = offer.Floor.Queueing
	call.local.Floor.Priority = min(call.local.Floor.Priority, offer.Floor.Priority)
	call.setRinging(invite.Manual)
	if err := call.connect(offer, true); err != nil {
		call.close()
		in.Respond(488)
		return
	}
	call.describe(invite.Call)
	c.makeWayFor(call, invite)
	c.config.Notice(invite)
	if invite.Manual && !call.ring(in) {
		return
	}
	call.listen()
	if _, err := in.Accept(c.ctx, in.Response(200, body.Body{SDP: call.sdp(false)}, c.contact())); err != nil && c.ctx.Err() == nil {
		call.ended(cmp.Or(context.Cause(in.Cancelled()), errUnconfirmed).Error())
	}
}

// ring reports whether the user answered.
func (call *Call) ring(in *sipstack.Incoming) bool {
	cancelled := in.Cancelled()
	in.Progress(180, call.client.contact())
	select {
	case <-call.pickedUp:
		return true
	case <-cancelled.Done():
		call.ended(context.Cause(cancelled).Error())
		return false
	case <-call.done:
	case <-call.client.ctx.Done():
	}
	call.close()
	in.Respond(603)
	return false
}

func invitationIn(in *sipstack.Incoming, content body.Body) mcptt.Invite {
	invite := mcptt.Invite{
		Call:   callIn(in.Request, content),
		Manual: strings.EqualFold(sipstack.Header(in.Request, "Answer-Mode"), "Manual"), Tone: sipstack.Header(in.Request, "Alert-Info") != "",
	}
	if details := content.Extra.Call; details != nil {
		invite.Unnoticed, invite.Discreet = details.Unnoticed, details.Discreet
	}
	switch call := &invite.Call; content.Info.SessionType {
	case body.SessionPrivate:
		call.Group, call.Callee = Private(call.Caller.ID), cmp.Or(call.Callee, content.Info.RequestURI)
	case body.SessionAmbient:
		call.Group = Ambient(call.Caller.ID)
	}
	invite.Leg.Group = invite.Call.Group
	return invite
}

// callIn reads what an INVITE or its answer says of the call.
func callIn(m sip.Message, content body.Body) mcptt.Call {
	info, named := cmp.Or(content.Info, &body.Info{}), content.Sender()
	call := mcptt.Call{Group: info.CallingGroup, Caller: named, Broadcast: body.Is(info.Broadcast, true), Ambient: mcptt.Ambient(info.Ambient)}
	call.Bearer.ResourcePriority = sipstack.Header(m, "Resource-Priority")
	if body.Is(info.Emergency, true) {
		call.EmergencyBy = &named
	} else if body.Is(info.ImminentPeril, true) {
		call.PerilBy = &named
	}
	if details := content.Extra.Call; details != nil {
		details.AddTo(&call)
	}
	return call
}

// request takes a request inside the call's dialog.
func (call *Call) request(in *sipstack.Incoming, content body.Body) {
	c := call.client
	switch in.Method {
	case sip.BYE:
		call.ended(cmp.Or(sipstack.Quoted(sipstack.Header(in.Request, "Reason")), "the server hung up"))
		in.Respond(200)
	case sip.INVITE:
		call.update(in.Request, content)
		if content.Info != nil {
			content.Info.CallingGroup = call.Group()
			c.reportEmergency(content)
		}
		if call.reconnect(content.SDP, true) != nil {
			in.Respond(488)
			return
		}
		defer call.paths.Switch()
		// Without an ACK the call just goes on as it was.
		_, _ = in.Accept(c.ctx, in.Response(200, body.Body{SDP: call.sdp(false)}, c.contact()))
	default:
		in.Respond(200)
	}
}

// update reports a change in how the call ranks.
func (call *Call) update(m sip.Message, content body.Body) {
	if content.Extra.Call == nil {
		return
	}
	now := callIn(m, content)
	now.Group = call.Group()
	before := call.describe(now)
	if before.Class != now.Class || before.Priority != now.Priority || before.Bearer != now.Bearer || before.Broadcast != now.Broadcast {
		call.client.config.Notice(mcptt.Updated{Leg: call.leg(), Call: now})
	}
}
