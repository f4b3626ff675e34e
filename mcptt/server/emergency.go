package server

import (
	"cmp"
	"context"
	"fmt"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// changeEmergency acts on the indications of a MESSAGE or a re-INVITE. Clients put a false alert-ind in ordinary
// INVITEs, so there it cancels only beside a false emergency-ind.
func (d *device) changeEmergency(group string, info *body.Info, aboutAlert bool) error {
	alert := body.Is(info.Alert, true)
	cancelAlert := mcptt.CancelAlert{Endpoint: d.id, Group: group, Of: info.OriginatedBy}
	switch {
	case body.Is(info.Emergency, true):
		return d.submit(mcptt.RaiseEmergency{Endpoint: d.id, Group: group, Alert: alert})
	case alert:
		return d.submit(mcptt.RaiseAlert{Endpoint: d.id, Group: group})
	case info.Emergency != nil:
		err := d.submit(mcptt.CancelEmergency{Endpoint: d.id, Group: group})
		if info.Alert != nil {
			err = cmp.Or(err, d.submit(cancelAlert))
		}
		return err
	case info.Alert != nil && aboutAlert:
		return d.submit(cancelAlert)
	}
	return nil
}

func (d *device) infoFrom(group string, sender mcptt.Party) *body.Info {
	if mcptt.IsPrivate(group) {
		group = ""
	}
	return (&body.Info{RequestURI: d.account.User.ID, CallingGroup: group}).From(sender)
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
	d.post(&d.outbox, "emergency "+n.Group, func(ctx context.Context) { d.sendMessage(ctx, d.emergencyBody(n), text) })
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
