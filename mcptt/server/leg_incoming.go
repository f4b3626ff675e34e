package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
)

// callPrefix begins the user part of a call's own address.
const callPrefix = "call-"

// ackWait is how long floor control waits for the ACK, which shows that the client knows where it will come from.
const ackWait = 200 * time.Millisecond

// invited takes an INVITE. Want of a port or a codec costs the call, but not the emergency or the alert in it.
func (d *device) invited(in *sipstack.Incoming, content body.Body) error {
	d.locate(content.Location)
	err := d.runIncomingLeg(in, content)
	r, _ := errors.AsType[rejection](err)
	if (r.status == 488 || r.status == 503) && content.Info.SessionType != body.SessionPrivate {
		d.raiseWithoutCall(d.target(in, content), content.Info)
	}
	return err
}

// runIncomingLeg runs a leg that the device asks for (TS 24.379 clause 10.1.1).
func (d *device) runIncomingLeg(in *sipstack.Incoming, content body.Body) error {
	serial := d.server.serial.Add(1)
	name, callee := mcptt.Leg{Endpoint: d.id, Group: d.target(in, content), Session: fmt.Sprint("join/", serial)}, ""
	switch content.Info.SessionType {
	case "", body.SessionPrearranged:
		if mcptt.IsPrivate(name.Group) {
			return mcptt.ErrUnknownGroup
		}
	case body.SessionPrivate:
		name.Group, callee = fmt.Sprint(mcptt.PrivatePrefix, "sip/", serial), d.userCalled(name.Group)
	case "chat":
		return rejection{status: 404, code: 117, text: "the group is a prearranged group"}
	default:
		return rejection{status: 403, code: 100, text: "only prearranged group calls and private calls are served"}
	}
	if content.SDP == nil {
		return rejection{status: 488, text: "the INVITE must hold an SDP offer"}
	}
	offer, err := session.Parse(content.SDP)
	if err != nil {
		d.server.config.Discard("sip", "malformed")
		return rejection{status: 488, text: err.Error()}
	}
	if callee != "" && offer.Floor == nil {
		return rejection{status: 488, text: "a private call needs floor control"}
	}
	l := d.newLeg(name)
	defer l.finish()
	l.dialog = in.NewDialog(d.currentBinding().local, d.flow())
	accepted, err := l.join(in, offer, content.Info, callee)
	if err != nil {
		return err
	}
	l.call = accepted.Call.ID
	l.forget = d.server.route(l.dialog.ID(), l.request)
	l.answer(in, accepted)
	l.serve()
	return nil
}

func (l *leg) join(in *sipstack.Incoming, offer session.Description, info *body.Info, callee string) (accepted mcptt.Accepted, err error) {
	if err := l.openPorts(); err != nil {
		return accepted, err
	}
	l.local = l.local.Answering(offer)
	if err := l.connect(offer, in.Flow.Remote.Addr()); err != nil {
		return accepted, err
	}
	join := mcptt.Join{Leg: l.name, Emergency: raisesEmergency(info), Alert: body.Is(info.Alert, true)}
	if offer.Floor != nil {
		join.Queueing = offer.Floor.Queueing
		if rejoining := strings.HasPrefix(in.Recipient.User, callPrefix); offer.Floor.ImplicitRequest && !rejoining {
			join.Request = new(l.floor.bid(nil))
		}
	}
	var event mcptt.Event = join
	if callee != "" {
		event = mcptt.Dial{Join: join, Callee: callee}
	}
	if err := l.enterCore(event); err != nil {
		return accepted, err
	}
	if join.Emergency {
		l.device.notePeril(l.name.Group, !body.Is(info.Emergency, true))
	} else if join.Alert {
		// The call stands even if the alert is not allowed.
		_ = l.device.submit(mcptt.RaiseAlert{Endpoint: l.name.Endpoint, Group: l.name.Group})
	}
	select {
	case accepted = <-l.accepted:
		return accepted, nil
	case <-in.Cancelled():
		return accepted, rejection{status: 487, text: "cancelled"}
	case <-l.device.server.stack.Closing():
		return accepted, mcptt.ErrShuttingDown
	case <-l.ctx.Done():
	}
	ended := rejection{status: 480, text: context.Cause(l.ctx).Error()}
	if errors.Is(context.Cause(l.ctx), released(mcptt.EndDeclined)) {
		ended.code = 110
	}
	return accepted, ended
}

func (l *leg) answer(in *sipstack.Incoming, accepted mcptt.Accepted) {
	headers := []sip.Header{l.contact(), allowed()}
	if accepted.Running {
		headers = append(headers, l.device.server.warning(123, "MCPTT session already exists"))
	}
	content := body.Body{SDP: l.sdp(accepted.Requested)}
	// A late entrant is told of the call. So is anyone who starts one, unawares, on a group in emergency.
	unawares := accepted.Call.EmergencyBy != nil && accepted.Call.EmergencyBy.ID != l.device.userID
	if l.local.Floor == nil {
		l.tellPlainPhone(accepted.Call)
	} else if accepted.Running || unawares {
		content = l.callBody(accepted.Call, content.SDP)
	}
	defer time.AfterFunc(ackWait, l.floor.open).Stop()
	if _, err := in.Accept(l.ctx, in.Response(200, content, headers...)); err != nil {
		l.end(err)
	}
	l.floor.open()
}

// callBody names, as the calling user, whoever most needs naming: the one in emergency, the talker, or the caller.
func (l *leg) callBody(call mcptt.Call, sdp []byte) body.Body {
	named := *cmp.Or(call.EmergencyBy, call.Talker, &call.Caller)
	info := l.device.infoFrom(call.Group, named)
	info.SessionType = l.sessionType()
	if call.EmergencyBy != nil {
		info.Emergency = new(true)
	}
	return body.Body{SDP: sdp, Info: info, Location: named.Location}
}

func (l *leg) sessionType() string {
	if mcptt.IsPrivate(l.name.Group) {
		return body.SessionPrivate
	}
	return body.SessionPrearranged
}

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
	if err := d.changeEmergency(l.name.Group, content.Info, false); err != nil {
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
		implicit = offer.Floor != nil && offer.Floor.ImplicitRequest && raisesEmergency(content.Info)
	}
	var answer body.Body
	if in.IsInvite() || content.SDP != nil {
		answer.SDP = l.sdp(implicit)
	}
	response := in.Response(200, answer, l.contact())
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
