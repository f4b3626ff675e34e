package server

import (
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
	l := d.newLeg(n.Leg)
	l.call = n.Call.ID
	d.server.stack.Go(func() {
		defer l.finish()
		select {
		case <-d.ready:
		case <-l.ctx.Done():
			return
		}
		err := l.dial(n.Call)
		if err != nil && l.ctx.Err() == nil {
			l.log.Info("a member did not join the call", zap.Uint64("call", uint64(l.call)), zap.Error(err))
			l.end(err)
			if errors.Is(err, errUnreached) {
				l.leave() // first, or a catch-up would find the device still invited
				d.markMissed(n.Call.EmergencyBy != nil)
			}
		}
		if l.dialog != nil && l.dialog.Established() && !errors.Is(err, context.Canceled) {
			l.serve()
		}
	})
}

func (l *leg) dial(call mcptt.Call) error {
	if err := l.openPorts(); err != nil {
		return err
	}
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
	headers := append(d.serviceHeaders(), l.contact(), allowed(), sip.NewHeader("Answer-Mode", "Auto"))
	if content.Info != nil && body.Is(content.Info.Emergency, true) {
		headers = append(headers, sipstack.EmergencyPriority())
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
