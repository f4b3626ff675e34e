package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/zap"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/session"
	"crosspatch/mcptt/internal/sipstack"
)

var (
	errUnreached = errors.New("the device was not reached")
	errOffTLS    = errors.New("the device is no longer on TLS")
)

// offerStyle is one way of inviting a device.
type offerStyle struct{ encrypted, plainPhone bool }

// offerStyles are tried in turn, for as long as the device turns down the form of the offer.
func (d *device) offerStyles(call mcptt.Call) []offerStyle {
	styles := []offerStyle{{encrypted: true}, {encrypted: true, plainPhone: true}, {}, {plainPhone: true}}
	confidential := d.currentBinding().confidential
	return slices.DeleteFunc(styles, func(style offerStyle) bool {
		switch {
		case style.plainPhone && call.Callee != "":
			return true
		case !style.encrypted:
			return call.Encrypted
		case call.Encrypted:
			return !confidential
		}
		// An MCPTT client is better off with floor control in the clear than as a plain phone.
		return !confidential || d.lacksSRTP.Load() || (style.plainPhone && d.mcptt)
	})
}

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
	established := l.dialog != nil && l.dialog.Established() && !errors.Is(err, context.Canceled)
	// A new goroutine leaves behind the large stack that the invitation needed.
	if !established || !d.server.stack.Go(func() { defer l.finish(); l.serve() }) {
		l.finish()
	}
}

func (l *leg) dial(call mcptt.Call) error {
	if err := l.ctx.Err(); err != nil {
		return err
	}
	styles := l.device.offerStyles(call)
	if len(styles) == 0 {
		l.device.tellOfMissedCall(call)
		return mcptt.ErrUnencrypted
	}
	if err := l.openPorts(); err != nil {
		return err
	}
	l.describe(call)
	l.local.Formats = l.device.server.config.Media.Offer(call.Group)
	var response *sip.Response
	var style offerStyle
	var err error
	toldPlainly, declinedSRTP := false, false
	for _, style = range styles {
		if style.plainPhone && !toldPlainly {
			toldPlainly = true
			l.tellPlainPhone(call) // now, since it may ring for long
		}
		if response, err = l.offer(call, style); err != nil || (!wantsPlainBody(response) && response.StatusCode != 606) {
			break
		}
		declinedSRTP = declinedSRTP || (style.encrypted && response.StatusCode != 500)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errUnreached, err)
	}
	if lostOnTheWay(response) {
		return fmt.Errorf("%w: %s", errUnreached, response.StartLine())
	}
	if !response.IsSuccess() {
		return errors.New(response.StartLine())
	}
	answer, err := l.answerIn(response)
	if err != nil {
		return err
	}
	if err := l.connect(answer, l.device.currentBinding().host, false); err != nil {
		return err
	}
	if style.encrypted || declinedSRTP {
		l.device.lacksSRTP.Store(!style.encrypted)
	}
	if answer.Floor == nil && !toldPlainly {
		l.tellPlainPhone(call)
	}
	defer l.floor.open()
	return l.enterCore(mcptt.Answer{Leg: l.name, Queueing: answer.Floor != nil && answer.Floor.Queueing, Encrypted: l.isEncrypted()})
}

func (l *leg) offer(call mcptt.Call, style offerStyle) (*sip.Response, error) {
	if l.paths.Withdraw(); style.encrypted {
		l.paths.Offer()
	}
	l.mu.Lock()
	if l.local.Floor = nil; !style.plainPhone {
		l.local.Floor = l.floorTerms(true, 255)
	}
	l.mu.Unlock()
	content := body.Body{SDP: l.sdp(false)}
	if !style.plainPhone {
		content = l.callBody(call, content.SDP)
	}
	for tries := 0; ; tries++ {
		response, err := l.sendInvite(content, style.encrypted)
		if err != nil || !l.session.Answered(response) || tries == mostCollisions {
			return response, err
		}
	}
}

func (l *leg) sendInvite(content body.Body, keyed bool) (*sip.Response, error) {
	d := l.device
	n, mode := l.invitation, "Auto"
	if n.Manual {
		mode = "Manual"
	}
	headers := append(d.serviceHeaders(), l.contact(), allowed(), supported(), sip.NewHeader("Answer-Mode", mode))
	headers = slices.Concat(headers, l.priorityHeaders(n.Call), l.session.Ask(true))
	// The set-up tone, by the names of RFC 7462.
	if n.Tone && n.Call.Class > mcptt.ClassRoutine {
		headers = append(headers, sip.NewHeader("Alert-Info", "<urn:alert:priority:high>"))
	} else if n.Tone {
		headers = append(headers, sip.NewHeader("Alert-Info", "<urn:alert:priority:normal>"))
	}
	l.forget()
	l.dialog = d.newDialog(content.Sender().Alias)
	if keyed && (!d.currentBinding().confidential || !l.dialog.KeepConfidential()) {
		return nil, errOffTLS
	}
	// A request can overtake the handling of the 200, so the dialog has to be found from the start.
	l.forget = d.server.route(l.dialog.ID(), l.request)
	return l.dialog.Do(l.ctx, l.dialog.NewRequest(sip.INVITE, content, headers...))
}

// answerIn takes keys only in answer to ours.
func (l *leg) answerIn(m sip.Message) (session.Description, error) {
	content, err := sipstack.Content(m)
	switch {
	case err != nil:
		return session.Description{}, err
	case l.paths.Voice.Keys() != nil || l.paths.Floor.Keys() != nil:
		return session.ParseKeyed(content.SDP)
	}
	return session.Parse(content.SDP)
}

// tellOfMissedCall lets a user know why they hear nothing, no more often than other advice.
func (d *device) tellOfMissedCall(call mcptt.Call) {
	subject := "unencrypted " + call.Group
	if d.worthAText(mcptt.AdviceAbsent, subject, time.Now()) {
		text := fmt.Sprintf("This device was left out of a call on %s: %s", call.Group, mcptt.ErrUnencrypted)
		d.post(&d.news, subject, func(ctx context.Context) {
			d.sendMessage(ctx, body.Body{Info: &body.Info{RequestURI: d.userID, CallingUser: d.server.config.Service}, Text: text}, text)
		})
	}
}
