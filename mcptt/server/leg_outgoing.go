package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
)

var errUnreached = errors.New("the device was not reached")

// invite starts a leg that the core asks for.
func (d *device) invite(n mcptt.Invite) {
	urgent, peer := urgencyOf(n.Call), ""
	if urgent != nil {
		d.allClears.forget(urgent.topic())
	}
	if mcptt.IsPrivate(n.Call.Group) {
		_, asked := d.server.ringing.Load(n.Call.Group)
		peer, n.Manual = n.Call.Caller.ID, asked && urgent == nil && n.Call.Ambient == "" && !n.Discreet
	}
	if n.Call.Ambient == mcptt.AmbientRemote && !n.Unnoticed && !d.extended {
		// Its client answers in silence, as TS 24.379 has it.
		text := cmp.Or(n.Call.Caller.Alias, peer) + " is listening to this device's surroundings"
		d.post(&d.news, "ambient", func(ctx context.Context) { d.tell(ctx, body.Extra{}, text) })
	}
	l := d.newLeg(n.Leg, n, peer)
	d.server.stack.Go(l.runInvitation)
}

func (l *leg) runInvitation() {
	defer l.finish()
	d, call := l.device, l.invitation.Call
	select {
	case <-d.ready:
	case <-l.ctx.Done():
	}
	err := l.dial(call)
	if err != nil && l.ctx.Err() == nil {
		l.log.Info("a member did not join the call", zap.Uint64("call", uint64(call.ID)), zap.Error(err))
		l.end(err)
		if errors.Is(err, errUnreached) {
			l.leave() // first, or a catch-up would find the device still invited
			d.markMissed(urgencyOf(call) != nil)
		}
	}
	if errors.Is(context.Cause(l.ctx), errNowUrgent) {
		l.leave()
		_ = d.submit(mcptt.CatchUp{Endpoint: d.id}) // refused only once signed out
	}
	if l.dialog != nil && l.dialog.Established() && !errors.Is(err, context.Canceled) {
		l.serve()
	}
}

func (l *leg) dial(call mcptt.Call) error {
	if err := l.ctx.Err(); err != nil {
		return err
	}
	if err := l.openPorts(); err != nil {
		return err
	}
	l.describe(call)
	l.local.Formats = l.device.server.config.Media.Offer(call.Group)
	l.local.Floor = l.floorTerms(true, 255)
	content := l.callBody(call, l.sdp(false))
	response, err := l.sendInvite(content)
	plainPhone := err == nil && wantsPlainBody(response) && call.Callee == ""
	if plainPhone {
		l.tellPlainPhone(call) // now, since it may ring for long
		l.local.Floor = nil
		response, err = l.sendInvite(body.Body{SDP: l.sdp(false)})
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errUnreached, err)
	}
	if !response.IsSuccess() {
		return errors.New(response.StartLine())
	}
	answer, err := descriptionIn(response)
	if err != nil {
		return err
	}
	if err := l.connect(answer, sipstack.FlowOf(response).Remote.Addr()); err != nil {
		return err
	}
	if answer.Floor == nil && !plainPhone {
		l.tellPlainPhone(call)
	}
	defer l.floor.open()
	return l.enterCore(mcptt.Answer{Leg: l.name, Queueing: answer.Floor != nil && answer.Floor.Queueing})
}

func (l *leg) sendInvite(content body.Body) (*sip.Response, error) {
	d := l.device
	n, mode := l.invitation, "Auto"
	if n.Manual {
		mode = "Manual"
	}
	headers := append(d.serviceHeaders(), l.contact(), allowed(), sip.NewHeader("Answer-Mode", mode))
	headers = append(headers, l.priorityHeaders(n.Call)...)
	// The set-up tone, by the names of RFC 7462.
	if n.Tone && n.Call.Class > mcptt.ClassRoutine {
		headers = append(headers, sip.NewHeader("Alert-Info", "<urn:alert:priority:high>"))
	} else if n.Tone {
		headers = append(headers, sip.NewHeader("Alert-Info", "<urn:alert:priority:normal>"))
	}
	l.forget()
	l.dialog = d.newDialog(content.Sender().Alias)
	// A request can overtake the handling of the 200, so the dialog has to be found from the start.
	l.forget = d.server.route(l.dialog.ID(), l.request)
	return l.dialog.Do(l.ctx, l.dialog.NewRequest(sip.INVITE, content, headers...))
}

func descriptionIn(response *sip.Response) (session.Description, error) {
	content, err := sipstack.Content(response)
	if err != nil {
		return session.Description{}, err
	}
	return session.Parse(content.SDP)
}
