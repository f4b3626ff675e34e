package server

import (
	"context"
	"fmt"
	"strings"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// This file takes the MESSAGEs that change something other than an emergency, and tells of regroups.

// store submits an event whose effect must outlast a crash once it has been acknowledged.
func (d *device) store(event mcptt.Event) error {
	err := d.submit(event)
	if err == nil {
		err = d.server.awaitStored()
	}
	return err
}

func (d *device) act(action body.Action, target string) error {
	disable := func(state mcptt.DeviceState) error {
		return d.store(mcptt.Disable{Endpoint: d.id, Device: target, State: state})
	}
	switch action {
	case body.ActionProceed:
		return d.submit(mcptt.Proceed{Endpoint: d.id, Group: target})
	case body.ActionEnd:
		return d.submit(mcptt.EndCall{Endpoint: d.id, Group: target})
	case body.ActionListen, body.ActionStopListening:
		return d.submit(mcptt.Tap{Endpoint: d.id, Target: d.userCalled(target), Stop: action == body.ActionStopListening})
	case body.ActionStun:
		return disable(mcptt.Stunned)
	case body.ActionKill:
		return disable(mcptt.Killed)
	case body.ActionRevive:
		return disable(mcptt.Enabled)
	}
	return rejection{status: 400, text: fmt.Sprintf("there is no action %q", action)}
}

// regroup follows TS 24.379 clause 16. One that names no members activates the preset of that ID.
func (d *device) regroup(content body.Body) error {
	switch r := content.WholeRegroup(); {
	case content.Regroup.Remove:
		return d.store(mcptt.RemoveRegroup{Endpoint: d.id, ID: r.ID})
	case !strings.HasPrefix(r.ID, "sip:") || len(r.ID) > 200 || len(r.Alias) > 200:
		return rejection{status: 400, text: "mcptt-regroup-uri must be a SIP URI; it and the alias may have 200 bytes"}
	case len(r.Groups)+len(r.Users)+len(r.Types) == 0 && r.Area == nil:
		return d.store(mcptt.ActivatePreset{Endpoint: d.id, Preset: r.ID})
	default:
		for i, id := range r.Users {
			r.Users[i] = d.userCalled(id)
		}
		return d.store(mcptt.CreateRegroup{Endpoint: d.id, Regroup: r})
	}
}

func (d *device) sendRegroup(n mcptt.Regrouped) {
	text := "Regrouped into " + n.Regroup.ID
	if !n.Active {
		text = "No longer regrouped into " + n.Regroup.ID
	}
	content := body.Body{Info: d.infoFrom(n.Regroup.ID, n.By)}.WithRegroup(n.Regroup, !n.Active)
	if !d.extended {
		content.Text = text // a client from before Release 16 passes over the regroup
	}
	d.post(&d.news, "regroup "+n.Regroup.ID, func(ctx context.Context) { d.sendMessage(ctx, content, text) })
}
