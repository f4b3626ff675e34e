package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// reinviteWait is how long a device has to take an emergency by re-INVITE, before it is sent a MESSAGE as well.
const reinviteWait = 2 * time.Second

// newsWait lets the emergency that has changed a call's terms arrive, so that one re-INVITE tells of both.
const newsWait = 50 * time.Millisecond

// mostCollisions is how often in a row a re-INVITE is sent again after a 491 or a 422.
const mostCollisions = 3

// restateTerms tells a participant of a change that no other message has. It is also the refresh of a session.
func (l *leg) restateTerms() {
	call := l.described()
	l.mu.Lock()
	plainPhone := l.local.Floor == nil
	news := !plainPhone && l.told != termsOf(call)
	l.mu.Unlock()
	if l.lateAnswer != nil || (!news && !l.session.Overdue()) {
		return
	}
	content := body.Body{SDP: l.sdp(false)}
	if !plainPhone {
		content = l.termsBody(call, content.SDP)
	}
	l.carried, l.lateAnswer = nil, l.sendReinvite(content, call)
}

func (l *leg) refreshSession() {
	if l.session.Expired() {
		l.end(errSessionExpired)
	} else {
		l.restateTerms()
	}
}

// reinvite tells a participant that the call has become, or is no longer, an emergency call.
func (l *leg) reinvite(n urgency) {
	l.device.allClears.forget(n.topic())
	l.mu.Lock()
	plainPhone := l.local.Floor == nil
	l.mu.Unlock()
	if plainPhone {
		l.device.sendEmergency(n)
		return
	}
	if l.lateAnswer != nil {
		// A dialog has one INVITE at a time (RFC 3261 section 14.1).
		l.device.sendEmergency(n)
		l.nextReinvites = append(slices.DeleteFunc(l.nextReinvites, func(old urgency) bool { return old.peril == n.peril }), n)
		return
	}
	call, content := l.described(), l.device.emergencyBody(n)
	content.SDP = l.sdp(false)
	l.carried = &n
	answer := l.sendReinvite(l.withTerms(content, call), call)
	select {
	case response := <-answer:
		if !l.takeAnswer(response) {
			l.device.sendEmergency(n)
		}
	case <-time.After(reinviteWait):
		l.device.sendEmergency(n)
		l.lateAnswer = answer
	}
}

// sendReinvite yields the final response, or nil if there is none. A 200 is acknowledged however late it comes.
func (l *leg) sendReinvite(content body.Body, call mcptt.Call) <-chan *sip.Response {
	headers := slices.Concat(l.priorityHeaders(call), l.session.Ask(false), []sip.Header{l.contact(), supported()})
	l.inviting.Store(true)
	l.dialog.Reroute(l.device.flow())
	request, answer := l.dialog.NewRequest(sip.INVITE, content, headers...), make(chan *sip.Response, 1)
	started := l.device.server.stack.Go(func() {
		// A provisional response stops the transaction's own timer.
		ctx, stop := context.WithTimeout(l.ctx, 64*sip.T1)
		defer stop()
		response, _ := l.dialog.Do(ctx, request)
		l.inviting.Store(false)
		answer <- response
	})
	if !started {
		answer <- nil
	}
	return answer
}

// takeAnswer reports whether the device accepted a re-INVITE.
func (l *leg) takeAnswer(response *sip.Response) bool {
	switch {
	case response == nil || response.StatusCode == 408:
		if l.session.Overdue() {
			l.end(errSessionExpired)
		}
		return false
	case l.session.Answered(response):
		l.askAgainIn(0)
	case response.StatusCode == 491:
		l.askAgainIn(l.dialog.GlareWait())
	case response.StatusCode == 481:
		l.end(fmt.Errorf("%w: it no longer knows the call", errHungUp))
	case response.IsSuccess():
		l.collisions = 0
		l.reconnect(response)
	}
	return response.IsSuccess()
}

// reconnect takes a later answer. The old addresses and keys stand unless it gives usable new ones.
func (l *leg) reconnect(m sip.Message) {
	if answer, err := l.answerIn(m); err == nil {
		_ = l.connect(answer, l.device.currentBinding().host, false)
	}
}

// askAgainIn holds the dialog's re-INVITEs back for a time, as an unanswered one would, and then repeats the last.
func (l *leg) askAgainIn(wait time.Duration) {
	if l.collisions++; l.collisions > mostCollisions {
		return
	}
	l.mu.Lock()
	l.told = terms{}
	l.mu.Unlock()
	if n := l.carried; n != nil && !slices.ContainsFunc(l.nextReinvites, func(later urgency) bool { return later.peril == n.peril }) {
		l.nextReinvites = append(l.nextReinvites, *n)
	}
	over := make(chan *sip.Response)
	time.AfterFunc(wait, func() { close(over) })
	l.lateAnswer = over
}

// takeLateAnswer restates what has changed since, as the slow re-INVITE may have arrived after the MESSAGE about it.
// answered is clear at the end of a pause.
func (l *leg) takeLateAnswer(response *sip.Response, answered bool) {
	l.lateAnswer = nil
	accepted := !answered || l.takeAnswer(response)
	if l.lateAnswer != nil {
		return
	}
	next := l.nextReinvites
	l.nextReinvites = nil
	for _, n := range next {
		if l.ctx.Err() == nil {
			l.reinvite(n)
		}
	}
	if accepted || !l.session.Overdue() {
		l.updated.Reset(newsWait)
	} else {
		l.updated.Reset(l.device.server.retryWait)
	}
}
