package client

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/internal/pause"
	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// Upgrade makes the call an emergency call.
func (call *Call) Upgrade(ctx context.Context) error {
	return call.reinvite(ctx, &body.Info{Emergency: new(true)}, sipstack.EmergencyPriority())
}

// UpgradeToPeril makes the call an imminent peril call.
func (call *Call) UpgradeToPeril(ctx context.Context) error {
	return call.reinvite(ctx, &body.Info{ImminentPeril: new(true)})
}

func (call *Call) reinvite(ctx context.Context, info *body.Info, headers ...sip.Header) error {
	response, err := call.sendReinvite(ctx, info, headers)
	if refused, ok := errors.AsType[*Refused](err); ok && refused.Status == 481 {
		call.ended("the server no longer knows the call")
	}
	if err != nil {
		return err
	}
	if content, err := sipstack.Content(response); err == nil {
		call.update(response, content)
		return call.reconnect(content.SDP, false)
	}
	return nil
}

// CancelEmergency cancels the user's emergency on a group or, if they have the right, everyone's. It ends the device's
// own emergency state. With no group, it cancels all of the user's own.
func (c *Client) CancelEmergency(ctx context.Context, group string) error {
	return c.withdraw(ctx, group, &body.Info{Emergency: new(false)})
}

// CancelPeril is [Client.CancelEmergency] for imminent peril.
func (c *Client) CancelPeril(ctx context.Context, group string) error {
	return c.withdraw(ctx, group, &body.Info{ImminentPeril: new(false)})
}

func (c *Client) withdraw(ctx context.Context, group string, info *body.Info) error {
	if call := c.Call(group); call != nil {
		if err := call.reinvite(ctx, new(*info)); err == nil || call.up() {
			return err
		}
	}
	if mcptt.IsPrivate(group) {
		group = "" // that call is over, and only the device's own state is left
	}
	return c.message(ctx, group, body.Body{Info: info})
}

// OpenAlert raises an alert from a device that cannot sign in. A site may take those, and shows them as unverified.
func OpenAlert(ctx context.Context, config Config) error {
	config.Notice = func(mcptt.Notice) {}
	c, err := open(config)
	if err != nil {
		return err
	}
	defer c.stack.Close()
	defer c.cancel()
	content := body.Body{Info: &body.Info{Alert: new(true), ClientID: c.clientID}, Location: config.Location}
	_, err = c.do(ctx, c.newDialog(c.service, c.service), sip.MESSAGE, content, sipstack.AcceptContact()...)
	return err
}

// CancelZoneAlert cancels a user's alert for one hazard zone.
func (c *Client) CancelZoneAlert(ctx context.Context, group, of, zone string) error {
	return c.message(ctx, group, body.Body{Info: &body.Info{Alert: new(false), OriginatedBy: of}, Extra: body.Extra{Alert: &body.AlertDetails{Zone: zone}}})
}

// Alert raises an emergency alert on a group or, with none, on the selected one. where is nil for the last position.
func (c *Client) Alert(ctx context.Context, group string, where *mcptt.Location) error {
	return untilAnswered(ctx, func() error {
		return c.message(ctx, group, body.Body{Info: &body.Info{Alert: new(true)}, Location: cmp.Or(where, c.position())})
	})
}

// untilAnswered repeats a request for as long as SIP would over UDP. On a connection SIP sends it once, and it would be
// lost with a server that fails over.
func untilAnswered(ctx context.Context, send func() error) error {
	for giveUp := time.Now().Add(64 * sip.T1); ; {
		err := send()
		if _, refused := errors.AsType[*Refused](err); err == nil || refused || time.Now().After(giveUp) || !pause.For(ctx, sip.T1) {
			return err
		}
	}
}

// CancelAlert cancels the alert of the user with the ID of, or the user's own if that is empty.
func (c *Client) CancelAlert(ctx context.Context, group, of string) error {
	return c.message(ctx, group, body.Body{Info: &body.Info{Alert: new(false), OriginatedBy: of}})
}

func (c *Client) reportEmergency(content body.Body) {
	info, sender := content.Info, content.Sender()
	original := mcptt.Party{ID: info.OriginatedBy}
	news := func(active bool) mcptt.Emergency {
		n := mcptt.Emergency{Group: info.CallingGroup, Active: active, By: sender, Initiators: []mcptt.Party{original}}
		if active {
			n.Initiators[0] = sender
		}
		return n
	}
	if info.Emergency != nil {
		c.config.Notice(news(*info.Emergency))
	}
	if info.ImminentPeril != nil {
		c.config.Notice(mcptt.Peril(news(*info.ImminentPeril)))
	}
	if info.Alert != nil {
		n := mcptt.Alert{Group: info.CallingGroup, Active: *info.Alert, From: sender, Receipt: body.Is(info.AlertReceived, true)}
		if details := content.Extra.Alert; details != nil {
			n.Zone, n.Style, n.Unverified = details.Zone, details.Style, details.Unverified
		}
		if !n.Active {
			n.From, n.CancelledBy = original, sender
		}
		c.config.Notice(n)
	}
}
