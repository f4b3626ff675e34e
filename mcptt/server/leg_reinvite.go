package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// reinviteWait is how long a device has to take an emergency by re-INVITE, before it is sent a MESSAGE as well.
const reinviteWait = 2 * time.Second

// newsWait lets the emergency that has changed a call's terms arrive, so that one re-INVITE tells of both.
const newsWait = 50 * time.Millisecond

// restateTerms tells a participant of a change that no other message has.
func (l *leg) restateTerms() {
	call := l.described()
	l.mu.Lock()
	news := l.local.Floor != nil && l.told != termsOf(call)
	l.mu.Unlock()
	if news && l.lateAnswer == nil {
		l.lateAnswer = l.sendReinvite(l.termsBody(call, l.sdp(false)), call)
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
	headers := append(l.priorityHeaders(call), l.contact())
	l.dialog.Reroute(l.device.flow())
	request, answer := l.dialog.NewRequest(sip.INVITE, content, headers...), make(chan *sip.Response, 1)
	started := l.device.server.stack.Go(func() {
		// A provisional response stops the transaction's own timer.
		ctx, stop := context.WithTimeout(l.ctx, 64*sip.T1)
		defer stop()
		response, _ := l.dialog.Do(ctx, request)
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
	case response == nil:
		return false
	case response.StatusCode == 481:
		l.end(fmt.Errorf("%w: it no longer knows the call", errHungUp))
	case response.IsSuccess():
		// The old addresses stand unless the answer gives usable new ones.
		if answer, err := descriptionIn(response); err == nil {
			_ = l.connect(answer, sipstack.FlowOf(response).Remote.Addr())
		}
	}
	return response.IsSuccess()
}

// takeLateAnswer restates what has changed since, as the slow re-INVITE may have arrived after the MESSAGE about it.
func (l *leg) takeLateAnswer(response *sip.Response) {
	next := l.nextReinvites
	l.lateAnswer, l.nextReinvites = nil, nil
	l.takeAnswer(response)
	for _, n := range next {
		if l.ctx.Err() == nil {
			l.reinvite(n)
		}
	}
	l.updated.Reset(newsWait)
}
