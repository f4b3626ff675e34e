package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
)

const (
	// ackWait is how long floor control waits for the ACK, which shows that the client knows where it will come from.
	ackWait = 200 * time.Millisecond
	// defaultProgressEvery keeps a waiting INVITE alive through proxies (RFC 3261 section 13.3.1.1).
	defaultProgressEvery = 20 * time.Second
)

var (
	errCancelled     = rejection{status: 487, text: "cancelled"}
	errContradictory = rejection{status: 403, code: 150, text: "emergency-ind and imminentperil-ind are both true"}
)

// invited takes an INVITE. Whatever costs the call does not cost the emergency or the alert in it.
func (d *device) invited(in *sipstack.Incoming, content body.Body) error {
	d.locate(content.Location)
	info, serial := content.Info, d.server.serial.Add(1)
	name, callee := mcptt.Leg{Endpoint: d.id, Group: d.target(in, content), Session: fmt.Sprint("join/", serial)}, ""
	if info.SessionType == body.SessionPrivate || info.SessionType == body.SessionAmbient {
		name.Group, callee = fmt.Sprint(mcptt.PrivatePrefix, "sip/", serial), d.userCalled(name.Group)
	}
	l := d.newLeg(name, mcptt.Invite{}, callee)
	defer l.finish()
	err := l.join(in, content)
	raised := err == nil && callee == ""
	var accepted mcptt.Accepted
	if err == nil {
		l.early.Store(true)
		l.forget = d.server.route(l.dialog.ID(), l.request)
		if raisesUrgency(info) || body.Is(info.Alert, true) {
			d.server.awaitStoredBriefly() // the members are being invited meanwhile
		}
		accepted, err = l.awaitAcceptance(in)
	}
	if err != nil {
		if !raised && !errors.Is(err, errCancelled) && d.raiseWithoutCall(name.Group, info) {
			d.supersedeOpenAlert(in)
		}
		return err
	}
	l.answer(in, accepted, info)
	l.serve()
	return nil
}

// join asks the core for the call (TS 24.379 clauses 10.1 and 11.1).
func (l *leg) join(in *sipstack.Incoming, content body.Body) error {
	d, info := l.device, content.Info
	if err := cmp.Or(l.checkSession(info), l.checkExtensions(in, info)); err != nil {
		return err
	}
	l.dialog = in.NewDialog(d.currentBinding().local, d.flow())
	offer, err := l.takeOffer(in, content.SDP)
	if err != nil {
		return err
	}
	join := mcptt.Join{
		Leg: l.name, Encrypted: l.isEncrypted(), Emergency: body.Is(info.Emergency, true), Peril: body.Is(info.ImminentPeril, true),
		Alert: body.Is(info.Alert, true), Broadcast: body.Is(info.Broadcast, true),
	}
	rejoining := strings.HasPrefix(in.Recipient.User, body.CallPrefix)
	if offer.Floor != nil {
		join.Queueing = offer.Floor.Queueing
		if offer.Floor.ImplicitRequest && !rejoining {
			join.Request = new(l.floor.bid(nil))
		}
	}
	details := cmp.Or(content.Extra.Call, &body.CallDetails{})
	var event mcptt.Event = mcptt.Dial{Join: join, Callee: l.peer, Ambient: mcptt.Ambient(info.Ambient), Unnoticed: !details.Noticed}
	if l.peer == "" {
		join.Kind, join.Area = mcptt.GroupKind(info.SessionType), details.Area
		event = join
	} else if wantsManualAnswer(in) {
		// The core sends its invitations before it returns.
		d.server.ringing.Store(l.name.Group, true)
		defer d.server.ringing.Delete(l.name.Group)
	}
	if err := l.enterCore(event); err != nil {
		return err
	}
	if join.Alert && (l.peer != "" || !raisesUrgency(info)) {
		_ = d.raiseAlert(l.name.Group) // the call stands even if the alert is not allowed
	}
	if join.Emergency {
		d.supersedeOpenAlert(in)
	}
	return nil
}

func wantsManualAnswer(in *sipstack.Incoming) bool {
	return strings.HasPrefix(strings.ToLower(sipstack.Header(in.Request, "Answer-Mode")), "manual")
}

func (l *leg) checkSession(info *body.Info) error {
	switch info.SessionType {
	case "", body.SessionPrearranged, body.SessionChat:
		if mcptt.IsPrivate(l.name.Group) {
			return mcptt.ErrUnknownGroup
		}
	case body.SessionPrivate:
	case body.SessionAmbient:
		if info.Ambient == "" {
			return rejection{status: 403, code: 150, text: "ambient listening needs an ambient-listening-type"}
		}
	default:
		return rejection{status: 403, code: 100, text: "the session types are prearranged, chat, private and ambient-listening"}
	}
	if body.Is(info.Emergency, true) && body.Is(info.ImminentPeril, true) {
		return errContradictory
	}
	return nil
}

func (l *leg) takeOffer(in *sipstack.Incoming, sdp []byte) (offer session.Description, err error) {
	if sdp == nil {
		return offer, rejection{status: 488, text: "the INVITE must hold an SDP offer"}
	}
	if offer, err = l.offerIn(in, sdp); err != nil {
		l.device.server.config.Discard("sip", "malformed")
		return offer, unacceptable(err)
	}
	if l.peer != "" && offer.Floor == nil {
		return offer, rejection{status: 488, text: "a private call needs floor control"}
	}
	if err := l.openPorts(); err != nil {
		return offer, err
	}
	if len(offer.Keys) > 0 {
		l.device.lacksSRTP.Store(false)
	}
	return offer, l.connect(offer, in.SenderAddress(), true)
}

// reportProgress never blocks. Only the latest step matters.
func (l *leg) reportProgress(kind mcptt.AdviceKind) {
	if kind == mcptt.AdviceQueued || kind == mcptt.AdvicePermitted || kind == mcptt.AdviceWaiting {
		select {
		case <-l.progress:
		default:
		}
		l.progress <- kind
	}
}

// awaitAcceptance lasts as long as the call waits: for capacity, for members, or for the callee.
func (l *leg) awaitAcceptance(in *sipstack.Incoming) (none mcptt.Accepted, err error) {
	s, cancelled := l.device.server, in.Cancelled().Done()
	again := time.NewTicker(s.progressEvery)
	defer again.Stop()
	for step := mcptt.AdviceKind("waiting for an answer"); ; {
		select {
		case accepted := <-l.accepted:
			return accepted, nil
		case <-cancelled:
			return none, errCancelled
		case <-s.stack.Closing():
			return none, mcptt.ErrShuttingDown
		case <-l.ctx.Done():
			if errors.Is(context.Cause(l.ctx), errHungUp) {
				return none, errCancelled
			}
			return none, context.Cause(l.ctx)
		case step = <-l.progress:
		case <-again.C:
		}
		status := 183
		if step == mcptt.AdviceQueued {
			status = 182
		}
		in.Progress(status, l.contact(), s.warning(0, string(step)))
	}
}

func (l *leg) answer(in *sipstack.Incoming, accepted mcptt.Accepted, asked *body.Info) {
	d, call := l.device, accepted.Call
	headers := append(l.priorityHeaders(call), l.contact(), allowed(), supported())
	headers = append(headers, l.session.Accept(in.Request)...)
	if accepted.Incomplete {
		headers = append(headers, d.server.warning(111, "group call proceeded without all required group members"))
	}
	if accepted.Running {
		headers = append(headers, d.server.warning(123, "MCPTT session already exists"))
	}
	content := body.Body{SDP: l.sdp(accepted.Requested)}
	// A late entrant is told of the call. So is anyone whose call is not quite the one that they asked for.
	n := urgencyOf(call)
	unawares := n != nil && (n.By.ID != d.userID || !raisesUrgency(asked))
	if l.local.Floor == nil {
		l.tellPlainPhone(call)
	} else if d.extended || accepted.Running || unawares || call.Group != l.name.Group || call.Broadcast != body.Is(asked.Broadcast, true) {
		content = l.callBody(call, content.SDP)
	}
	defer time.AfterFunc(ackWait, l.floor.open).Stop()
	l.early.Store(false)
	if _, err := in.Accept(l.ctx, in.Response(200, content, headers...)); errors.Is(err, sipstack.ErrCancelled) {
		l.end(errHungUp)
	} else if err != nil {
		l.end(err)
	}
	l.floor.open()
}
