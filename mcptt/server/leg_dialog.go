package server

import (
	"errors"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/session"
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

// update takes a refresh, a new address, or an emergency's upgrade or cancellation. It does not turn one away for
// crossing a re-INVITE of ours: our description stays the same, and an emergency must not wait for a retry.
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
	implicit := false
	if content.SDP != nil {
		offer, err := session.Parse(content.SDP)
		if err == nil {
			err = l.connect(offer, in.Flow.Remote.Addr())
		}
		if err != nil {
			return rejection{status: 488, text: err.Error()}
		}
		// Clients repeat their first offer in refreshes, so only an upgrade asks for the floor.
		implicit = offer.Floor != nil && offer.Floor.ImplicitRequest && raisesUrgency(content.Info)
	}
	var answer body.Body
	if in.IsInvite() || content.SDP != nil {
		answer.SDP = l.sdp(implicit)
	}
	call := l.described()
	if d.extended {
		answer = l.termsBody(call, answer.SDP)
	}
	response := in.Response(200, answer, append(l.priorityHeaders(call), l.contact())...)
	if implicit {
		_ = d.submit(mcptt.RequestFloor{Leg: l.name, Bid: l.floor.bid(nil)}) // refused only if the leg has just ended
	}
	if !in.IsInvite() {
		in.Send(response)
	} else if _, err := in.Accept(l.ctx, response); errors.Is(err, sipstack.ErrNoAck) {
		l.end(err)
	}
	return nil
}
