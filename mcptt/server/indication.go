package server

import (
	"cmp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// raisesEmergency counts imminent peril as an emergency: the core has no level between that and routine.
func raisesEmergency(info *body.Info) bool {
	return body.Is(info.Emergency, true) || body.Is(info.ImminentPeril, true)
}

// changeEmergency acts on the indications of a MESSAGE or a re-INVITE. Clients put a false alert-ind in ordinary
// INVITEs, so there it cancels only beside a false emergency-ind.
func (d *device) changeEmergency(group string, info *body.Info, aboutAlert bool) error {
	alert := body.Is(info.Alert, true)
	cancelAlert := mcptt.CancelAlert{Endpoint: d.id, Group: group, Of: info.OriginatedBy}
	switch {
	case raisesEmergency(info):
		return d.raiseEmergency(group, info)
	case alert:
		return d.submit(mcptt.RaiseAlert{Endpoint: d.id, Group: group})
	case info.Emergency != nil:
		err := d.submit(mcptt.CancelEmergency{Endpoint: d.id, Group: group})
		if info.Alert != nil {
			err = cmp.Or(err, d.submit(cancelAlert))
		}
		return err
	case info.ImminentPeril != nil && d.inPeril(group):
		d.notePeril(group, false)
		return d.submit(mcptt.CancelEmergency{Endpoint: d.id, Group: group, OwnOnly: true})
	case info.Alert != nil && aboutAlert:
		return d.submit(cancelAlert)
	}
	return nil
}

func (d *device) raiseEmergency(group string, info *body.Info) error {
	err := d.submit(mcptt.RaiseEmergency{Endpoint: d.id, Group: group, Alert: body.Is(info.Alert, true)})
	if err == nil {
		d.notePeril(group, !body.Is(info.Emergency, true))
	}
	return err
}

// raiseWithoutCall raises what an INVITE asked for, though its call cannot be had.
func (d *device) raiseWithoutCall(group string, info *body.Info) {
	if raisesEmergency(info) && d.raiseEmergency(group, info) == nil {
		return
	}
	if body.Is(info.Alert, true) {
		_ = d.submit(mcptt.RaiseAlert{Endpoint: d.id, Group: group}) // the INVITE is refused either way
	}
}

// notePeril remembers whether the device's emergency is only imminent peril, so that the end of a peril never ends
// a real emergency.
func (d *device) notePeril(group string, peril bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if peril {
		d.perils[group] = true
	} else {
		delete(d.perils, group)
	}
}

func (d *device) inPeril(group string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.perils[group]
}
