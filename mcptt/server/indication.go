package server

import (
	"cmp"
	"errors"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// raisesUrgency holds for an emergency and for imminent peril.
func raisesUrgency(info *body.Info) bool {
	return body.Is(info.Emergency, true) || body.Is(info.ImminentPeril, true)
}

// changeEmergency acts on the indications of a MESSAGE or a re-INVITE. Clients put a false alert-ind in ordinary
// INVITEs, so there it cancels only beside a false emergency-ind.
func (d *device) changeEmergency(group string, content body.Body, aboutAlert bool) error {
	info := content.Info
	cancelAlert := mcptt.CancelAlert{Endpoint: d.id, Group: group, Of: info.OriginatedBy}
	if details := content.Extra.Alert; details != nil {
		cancelAlert.Zone = details.Zone
	}
	switch {
	case raisesUrgency(info):
		return d.raise(group, info)
	case body.Is(info.Alert, true):
		return d.raiseAlert(group)
	case info.Emergency != nil:
		if info.ImminentPeril != nil {
			// It may be there only to fill the form, so it is no ground for a refusal.
			_ = d.submit(mcptt.CancelEmergency{Endpoint: d.id, Group: group, Peril: true, OwnOnly: true})
		}
		err := d.submit(mcptt.CancelEmergency{Endpoint: d.id, Group: group})
		if info.Alert != nil {
			err = cmp.Or(err, d.submit(cancelAlert))
		}
		return err
	case info.ImminentPeril != nil:
		return d.submit(mcptt.CancelEmergency{Endpoint: d.id, Group: group, Peril: true})
	case info.Alert != nil && aboutAlert:
		return d.submit(cancelAlert)
	}
	return nil
}

// raise raises the alert that comes with an emergency or a peril even if that is refused.
func (d *device) raise(group string, info *body.Info) error {
	alert := body.Is(info.Alert, true)
	err := d.submit(mcptt.RaiseEmergency{Endpoint: d.id, Group: group, Alert: alert, Peril: !body.Is(info.Emergency, true)})
	if alert && (err != nil || mcptt.IsPrivate(group)) {
		_ = d.raiseAlert(group) // the answer is about the emergency
	}
	return err
}

// raiseAlert sends that of a private call to the selected group.
func (d *device) raiseAlert(group string) error {
	if mcptt.IsPrivate(group) {
		group = ""
	}
	return d.submit(mcptt.RaiseAlert{Endpoint: d.id, Group: group})
}

// raiseWithoutCall raises what an INVITE asked for, though its call cannot be had. An emergency that has no group to
// stand on becomes an alert on the selected one. It reports whether anything was raised.
func (d *device) raiseWithoutCall(group string, info *body.Info) bool {
	emergency := body.Is(info.Emergency, true)
	switch {
	case mcptt.IsPrivate(group):
		d.mu.Lock()
		emergency = emergency || (d.profile.Emergency && info.Ambient == "")
		d.mu.Unlock()
		return (emergency || body.Is(info.Alert, true)) && d.raiseAlert("") == nil
	case !raisesUrgency(info):
		return body.Is(info.Alert, true) && d.raiseAlert(group) == nil
	}
	err := d.raise(group, info)
	return err == nil || (emergency && !errors.Is(err, mcptt.ErrNoEmergencyRight) && d.raiseAlert("") == nil)
}
