package server

import (
	"context"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/sipstack"
)

// reinviteWait is how long a device has to take an emergency by re-INVITE, before it is sent a MESSAGE as well.
const reinviteWait = 2 * time.Second

// reinvite tells a participant that the call has become, or is no longer, an emergency call.
func (l *leg) reinvite(n mcptt.Emergency) {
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
		l.nextReinvite = &n
		return
	}
	answer := l.sendReinvite(n)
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
func (l *leg) sendReinvite(n mcptt.Emergency) <-chan *sip.Response {
	content := l.device.emergencyBody(n)
	content.SDP, content.Info.SessionType = l.sdp(false), l.sessionType()
	headers := []sip.Header{l.contact()}
	if n.Active {
		headers = append(headers, sipstack.EmergencyPriority())
	}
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
	next := l.nextReinvite
	l.lateAnswer, l.nextReinvite = nil, nil
	l.takeAnswer(response)
	if next != nil && l.ctx.Err() == nil {
		l.reinvite(*next)
	}
}
