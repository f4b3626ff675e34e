package client

import (
	"context"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// Upgrade makes the call an emergency call.
func (call *Call) Upgrade(ctx context.Context) error {
	return call.reinvite(ctx, &body.Info{Emergency: new(true)}, sipstack.EmergencyPriority())
}

func (call *Call) reinvite(ctx context.Context, info *body.Info, headers ...sip.Header) error {
	c := call.client
	_, err := c.do(ctx, call.dialog, sip.INVITE, call.body(info, false), append(headers, c.contact())...)
	return err
}

// CancelEmergency cancels the user's emergency on a group or, if they have the right, everyone's.
func (c *Client) CancelEmergency(ctx context.Context, group string) error {
	info := &body.Info{Emergency: new(false)}
	if call := c.Call(group); call != nil {
		return call.reinvite(ctx, info)
	}
	return c.message(ctx, group, body.Body{Info: info})
}

// Alert raises an emergency alert on a group. where may be nil.
func (c *Client) Alert(ctx context.Context, group string, where *mcptt.Location) error {
	return c.message(ctx, group, body.Body{Info: &body.Info{Alert: new(true)}, Location: where})
}

// CancelAlert cancels the alert of the user with the ID of, or the user's own if that is empty.
func (c *Client) CancelAlert(ctx context.Context, group, of string) error {
	return c.message(ctx, group, body.Body{Info: &body.Info{Alert: new(false), OriginatedBy: of}})
}

func (c *Client) reportEmergency(content body.Body) {
	info, sender := content.Info, content.Sender()
	original := mcptt.Party{ID: info.OriginatedBy}
	if info.Emergency != nil {
		n := mcptt.Emergency{Group: info.CallingGroup, Active: *info.Emergency, By: sender, Initiators: []mcptt.Party{original}}
		if n.Active {
			n.Initiators[0] = sender
		}
		c.config.Notice(n)
	}
	if info.Alert != nil {
		n := mcptt.Alert{Group: info.CallingGroup, Active: *info.Alert, From: sender, Receipt: body.Is(info.AlertReceived, true)}
		if !n.Active {
			n.From, n.CancelledBy = original, sender
		}
		c.config.Notice(n)
	}
}
