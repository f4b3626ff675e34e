package server

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// request takes a request inside the leg's dialog.
func (l *leg) request(in *sipstack.Incoming) {
	switch {
	case in.Method == sip.BYE:
		l.end(errHungUp)
		// Leaving before the answer keeps the client's next request from finding it still in the call.
		_ = l.device.submit(mcptt.Leave{Leg: l.name})
		in.Respond(200)
	case l.ctx.Err() != nil:
		in.Respond(481)
	case !l.dialog.InOrder(in):
		in.Respond(500)
	case l.early.Load():
		in.Respond(500, sip.NewHeader("Retry-After", "2"))
	case in.Method == sip.INVITE || in.Method == sip.UPDATE:
		if err := l.update(in); err != nil {
			l.device.server.refuse(in, err)
		}
	case in.Method == sip.OPTIONS || in.Method == sip.INFO:
		in.Respond(200)
	default:
		in.Respond(405, allowed())
	}
}

// update takes a refresh, a new address or key, or an emergency's upgrade or cancellation. One that crosses a re-INVITE of
// ours is sent back (RFC 3261 section 14.2), unless it is about an emergency, which must not wait for a retry.
func (l *leg) update(in *sipstack.Incoming) error {
	d := l.device
	content, err := d.server.content(in)
	if err != nil {
		return err
	}
	d.locate(content.Location)
	if err := d.changeEmergency(l.described().Group, content, false); err != nil {
		return err
	}
	switch {
	case l.inviting.Load() && (in.IsInvite() || content.SDP != nil) && !aboutUrgency(content.Info):
		return rejection{status: 491, text: "it crossed a re-INVITE of ours"}
	case (l.paths.Voice.Keys() != nil || l.paths.Floor.Keys() != nil) && !in.Confidential():
		return rejection{status: 403, text: "an encrypted call is changed only over TLS"}
	}
	if err := l.checkExtensions(in, content.Info); err != nil {
		return err
	}
	implicit := false
	if content.SDP != nil {
		offer, err := l.offerIn(in, content.SDP)
		if err == nil {
			err = l.connect(offer, in.SenderAddress(), true)
		}
		if err != nil {
			return unacceptable(err)
		}
		// Clients repeat their first offer in refreshes, so only an upgrade asks for the floor.
		implicit = offer.Floor != nil && offer.Floor.ImplicitRequest && raisesUrgency(content.Info)
	}
	l.dialog.Retarget(in)
	var answer body.Body
	if in.IsInvite() || content.SDP != nil {
		answer.SDP = l.sdp(implicit)
	}
	call := l.described()
	if d.extended {
		answer = l.termsBody(call, answer.SDP)
	}
	response := in.Response(200, answer, slices.Concat(l.priorityHeaders(call), l.session.Accept(in.Request), []sip.Header{l.contact()})...)
	if implicit {
		_ = d.submit(mcptt.RequestFloor{Leg: l.name, Bid: l.floor.bid(nil)}) // refused only if the leg has just ended
	}
	if aboutUrgency(content.Info) {
		d.server.awaitStoredBriefly()
	}
	defer l.paths.Switch()
	if !in.IsInvite() {
		in.Send(response)
		return nil
	}
	ack, err := in.Accept(l.ctx, response)
	if errors.Is(err, sipstack.ErrNoAck) {
		l.end(err)
	} else if err == nil && content.SDP == nil {
		l.reconnect(ack) // our 200 was the offer
	}
	return nil
}
