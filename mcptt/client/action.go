package client

import (
	"context"
	"fmt"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

func (c *Client) act(ctx context.Context, action body.Action, target string) error {
	return c.message(ctx, target, body.Body{Info: &body.Info{}, Extra: body.Extra{Action: action}})
}

// Proceed lets the user's call on a group go ahead without the members that it is waiting for.
func (c *Client) Proceed(ctx context.Context, group string) error {
	return c.act(ctx, body.ActionProceed, group)
}

// EndCall ends a group's call for everyone.
func (c *Client) EndCall(ctx context.Context, group string) error {
	return c.act(ctx, body.ActionEnd, group)
}

// Listen starts or stops discreet listening to a user.
func (c *Client) Listen(ctx context.Context, userID string, on bool) error {
	if on {
		return c.act(ctx, body.ActionListen, userID)
	}
	return c.act(ctx, body.ActionStopListening, userID)
}

// SetDeviceState stuns, kills or revives a device.
func (c *Client) SetDeviceState(ctx context.Context, device string, state mcptt.DeviceState) error {
	action, known := map[mcptt.DeviceState]body.Action{
		mcptt.Stunned: body.ActionStun, mcptt.Killed: body.ActionKill, mcptt.Enabled: body.ActionRevive,
	}[state]
	if !known {
		return fmt.Errorf("%q is not the state of a device", state)
	}
	return c.act(ctx, action, device)
}

// Prefer replaces the user's own preferences.
func (c *Client) Prefer(ctx context.Context, preferences mcptt.Preferences) error {
	return c.message(ctx, "", body.Body{Info: &body.Info{}, Extra: body.Extra{Preferences: &preferences}})
}

// Regroup makes a temporary group. With only an ID, it activates that preset.
func (c *Client) Regroup(ctx context.Context, r mcptt.Regroup) error {
	return c.message(ctx, "", body.Body{Info: &body.Info{}}.WithRegroup(r, false))
}

// RemoveRegroup tears a temporary group down.
func (c *Client) RemoveRegroup(ctx context.Context, id string) error {
	return c.message(ctx, "", body.Body{Info: &body.Info{}, Regroup: &body.Regroup{ID: id, Remove: true}})
}
