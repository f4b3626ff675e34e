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
	"crosspatch/mcptt/internal/sipstack"
)

// messaged takes an alert, a cancellation or a location report (TS 24.379 clauses 12.1 and 13).
func (d *device) messaged(in *sipstack.Incoming, content body.Body) error {
	d.locate(content.Location)
	switch info := content.Info; {
	case info.Alert != nil || info.Emergency != nil:
		if err := d.changeEmergency(info.RequestURI, info, true); err != nil {
			return err
		}
	case content.Location == nil:
		return rejection{status: 415, text: "the message holds no alert, cancellation or location"}
	}
	in.Respond(200)
	return nil
}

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
	text := fmt.Sprintf("Emergency on %s cancelled", n.Group)
	if n.Active {
		text = fmt.Sprintf("EMERGENCY on %s from %s", n.Group, cmp.Or(n.By.Alias, n.By.ID))
	}
	d.sendMessage("emergency "+n.Group, d.emergencyBody(n), text)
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
	d.sendMessage("alert "+n.Group+" "+n.From.ID, content, text)
}

// sendMessage falls back on the text for a phone that cannot read the body.
func (d *device) sendMessage(subject string, content body.Body, text string) {
	d.post(subject, func(ctx context.Context) {
		send := func(content body.Body) (*sip.Response, error) {
			dialog := d.newDialog("")
			return dialog.Do(ctx, dialog.NewRequest(sip.MESSAGE, content, d.serviceHeaders()...))
		}
		response, err := send(content)
		if err == nil && wantsPlainBody(response) {
			response, err = send(body.Body{Text: text})
		}
		if err == nil && !response.IsSuccess() {
			err = errors.New(response.StartLine())
		}
		if err != nil && ctx.Err() == nil {
			d.server.config.Discard("sip", "undelivered")
			d.log.Warn("a device did not take an emergency notice", zap.String("notice", text), zap.Error(err))
		}
	})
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
