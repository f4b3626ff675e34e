package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// errNowUrgent withdraws an invitation that waits for the user, so that one which does not can be sent.
var errNowUrgent = errors.New("the call has become urgent")

// urgency is news of an emergency, or of imminent peril.
type urgency struct {
	mcptt.Emergency
	peril bool
}

// urgencyOf is nil for a call that has neither.
func urgencyOf(call mcptt.Call) *urgency {
	by := cmp.Or(call.EmergencyBy, call.PerilBy)
	if by == nil {
		return nil
	}
	return &urgency{mcptt.Emergency{Group: call.Group, Active: true, By: *by}, call.EmergencyBy == nil}
}

func (n urgency) name() string {
	if n.peril {
		return "Imminent peril"
	}
	return "Emergency"
}

func (n urgency) topic() string { return n.name() + " " + n.Group + " " }

func (n urgency) indicate(info *body.Info) {
	if n.peril {
		info.ImminentPeril = &n.Active
	} else {
		info.Emergency = &n.Active
	}
}

func (d *device) infoFrom(group string, sender mcptt.Party) *body.Info {
	if mcptt.IsPrivate(group) {
		group = ""
	}
	return (&body.Info{RequestURI: d.userID, CallingGroup: group}).From(sender)
}

// emergencyBody names who raised or cancelled as the calling user and, on a cancellation, whose emergency it was.
func (d *device) emergencyBody(n urgency) body.Body {
	content := body.Body{Info: d.infoFrom(n.Group, n.By)}
	n.indicate(content.Info)
	if n.Active {
		content.Location = n.By.Location
	} else if len(n.Initiators) > 0 {
		content.Info.OriginatedBy = n.Initiators[0].ID
	}
	return content
}

func (d *device) tellUrgency(n urgency) {
	d.allClears.forget(n.topic())
	if !d.tellInCall(n) {
		d.sendEmergency(n)
	}
}

func (d *device) sendEmergency(n urgency) {
	where := n.Group
	if mcptt.IsPrivate(where) {
		where = "a private call"
	}
	// Each initiator is a subject, and the cancellation is the one with no name.
	subject, text := n.topic(), fmt.Sprintf("%s on %s cancelled", n.name(), where)
	if n.Active {
		subject += n.By.ID
		text = fmt.Sprintf("%s on %s from %s", strings.ToUpper(n.name()), where, cmp.Or(n.By.Alias, n.By.ID))
	}
	outdates := func(other string) bool {
		initiator, sameTopic := strings.CutPrefix(other, n.topic())
		return sameTopic && (initiator == "" || showsEnded(n.Emergency, initiator))
	}
	d.sendUrgent(n.topic(), n.Active, func(settle func(reached bool)) {
		d.postOver(&d.outbox, subject, outdates, func(ctx context.Context) { settle(d.sendMessage(ctx, d.emergencyBody(n), text)) })
	})
}

// showsEnded reports whether a notice shows that a user's emergency is over. An active one that lists nobody does not.
func showsEnded(n mcptt.Emergency, initiator string) bool {
	listed := slices.ContainsFunc(n.Initiators, func(p mcptt.Party) bool { return p.ID == initiator })
	return !n.Active || (len(n.Initiators) > 0 && !listed)
}

// tellPlainPhone sends a MESSAGE about the call's emergency, of which plain SDP says nothing.
func (l *leg) tellPlainPhone(call mcptt.Call) {
	d, n := l.device, urgencyOf(call)
	d.mu.Lock()
	defer d.mu.Unlock()
	if n == nil {
		return
	}
	if news, overtaken := l.newsWhileInvited[n.topic()]; !overtaken || !showsEnded(news, n.By.ID) {
		d.sendEmergency(*n)
	}
}

func (d *device) sendAlert(n mcptt.Alert) {
	content, text := body.Body{Info: d.infoFrom(n.Group, n.From), Location: n.From.Location}, alertText(n)
	if !n.Active {
		content = body.Body{Info: d.infoFrom(n.Group, n.CancelledBy)}
		content.Info.OriginatedBy = n.From.ID
	}
	content.Info.Alert = &n.Active
	content.Extra.Alert = &body.AlertDetails{Zone: n.Zone, Style: n.Style, Unverified: n.Unverified}
	if n.Receipt {
		content.Info.AlertReceived, content.Location = new(true), nil
	}
	if n.Zone != "" && !d.extended {
		content.Text = text
	}
	subject := "alert " + n.Group + " " + n.From.ID + " " + n.Zone
	d.sendUrgent(subject, n.Active, func(settle func(reached bool)) {
		d.post(&d.outbox, subject, func(ctx context.Context) { settle(d.sendMessage(ctx, content, text)) })
	})
}

func alertText(n mcptt.Alert) string {
	from := cmp.Or(n.From.Alias, n.From.ID)
	switch {
	case !n.Active:
		return fmt.Sprintf("Alert on %s from %s cancelled", n.Group, from)
	case n.Zone != "":
		return fmt.Sprintf("HAZARD ALERT on %s: %s is in %s", n.Group, from, n.Zone)
	}
	return fmt.Sprintf("EMERGENCY ALERT on %s from %s", n.Group, from)
}

// tellInCall hands the news to the device's leg in that group's call, if it has one that is up. A peril under an
// emergency goes by MESSAGE, or a client could take the re-INVITE for a step down.
func (d *device) tellInCall(n urgency) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, l := range d.legs {
		switch {
		case l.call.Group != n.Group:
		case !l.inCore:
			l.newsWhileInvited[n.topic()] = n.Emergency
			if n.Active && l.invitation.Manual {
				l.end(errNowUrgent)
			}
		case l.ctx.Err() == nil && (!n.peril || l.call.Class != mcptt.ClassEmergency):
			select {
			case l.emergencies <- new(n):
				return true
			default:
			}
		}
	}
	return false
}
