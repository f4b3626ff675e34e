package server

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

func (d *device) infoFrom(group string, sender mcptt.Party) *body.Info {
	if mcptt.IsPrivate(group) {
		group = ""
	}
	return (&body.Info{RequestURI: d.userID, CallingGroup: group}).From(sender)
}

// emergencyBody names who raised or cancelled as the calling user and, on a cancellation, whose emergency it was.
func (d *device) emergencyBody(n mcptt.Emergency) body.Body {
	content := body.Body{Info: d.infoFrom(n.Group, n.By)}
	content.Info.Emergency = &n.Active
	if n.Active {
		content.Location = n.By.Location
	} else if len(n.Initiators) > 0 {
		content.Info.OriginatedBy = n.Initiators[0].ID
	}
	return content
}

func (d *device) sendEmergency(n mcptt.Emergency) {
	where := n.Group
	if mcptt.IsPrivate(where) {
		where = "a private call"
	}
	text := fmt.Sprintf("Emergency on %s cancelled", where)
	if n.Active {
		text = fmt.Sprintf("EMERGENCY on %s from %s", where, cmp.Or(n.By.Alias, n.By.ID))
	}
	// Each initiator is a subject, and the cancellation is the one with no name.
	prefix := "emergency " + n.Group + " "
	subject := prefix
	if n.Active {
		subject += n.By.ID
	}
	outdates := func(other string) bool {
		initiator, sameGroup := strings.CutPrefix(other, prefix)
		return sameGroup && (initiator == "" || showsEnded(n, initiator))
	}
	d.postOver(&d.outbox, subject, outdates, func(ctx context.Context) { d.sendMessage(ctx, d.emergencyBody(n), text) })
}

// showsEnded reports whether a notice shows that a user's emergency is over. An active one that lists nobody does not.
func showsEnded(n mcptt.Emergency, initiator string) bool {
	listed := slices.ContainsFunc(n.Initiators, func(p mcptt.Party) bool { return p.ID == initiator })
	return !n.Active || (len(n.Initiators) > 0 && !listed)
}

// tellPlainPhone sends a MESSAGE about the call's emergency, of which plain SDP says nothing.
func (l *leg) tellPlainPhone(call mcptt.Call) {
	d := l.device
	d.mu.Lock()
	defer d.mu.Unlock()
	if by := call.EmergencyBy; by != nil && (l.newsWhileInvited == nil || !showsEnded(*l.newsWhileInvited, by.ID)) {
		d.sendEmergency(mcptt.Emergency{Group: call.Group, Active: true, By: *by})
	}
}

func (d *device) sendAlert(n mcptt.Alert) {
	content := body.Body{Info: d.infoFrom(n.Group, n.From), Location: n.From.Location}
	text := fmt.Sprintf("EMERGENCY ALERT on %s from %s", n.Group, cmp.Or(n.From.Alias, n.From.ID))
	if !n.Active {
		content = body.Body{Info: d.infoFrom(n.Group, n.CancelledBy)}
		content.Info.OriginatedBy = n.From.ID
		text = fmt.Sprintf("Alert on %s from %s cancelled", n.Group, cmp.Or(n.From.Alias, n.From.ID))
	}
	content.Info.Alert = &n.Active
	if n.Receipt {
		content.Info.AlertReceived, content.Location = new(true), nil
	}
	d.post(&d.outbox, "alert "+n.Group+" "+n.From.ID, func(ctx context.Context) { d.sendMessage(ctx, content, text) })
}

// tellInCall hands an emergency to the device's leg on that group, if it has one that is up.
func (d *device) tellInCall(n mcptt.Emergency) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for name, l := range d.legs {
		if name.Group == n.Group && !l.inCore {
			l.newsWhileInvited = &n
		}
		if name.Group == n.Group && l.inCore && l.ctx.Err() == nil {
			select {
			case l.emergencies <- n:
				return true
			default:
			}
		}
	}
	return false
}
