package client

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// ownAffiliations stands, among the groups that are watched, for the device's own affiliations.
const ownAffiliations = ""

// Watch asks for an [mcptt.Roster] now, and whenever those in the group's call change.
func (c *Client) Watch(ctx context.Context, group string) error {
	err := c.subscribe(ctx, group, c.lifetime())
	if err != nil {
		c.forgetWatch(group)
	}
	return err
}

// Unwatch ends a [Client.Watch].
func (c *Client) Unwatch(ctx context.Context, group string) error {
	if dialog := c.forgetWatch(group); dialog != nil {
		return c.sendSubscribe(ctx, dialog, group, 0)
	}
	return nil
}

func (c *Client) forgetWatch(group string) *sipstack.Dialog {
	c.mu.Lock()
	defer c.mu.Unlock()
	dialog := c.subscriptions[group]
	delete(c.subscriptions, group)
	return dialog
}

func (c *Client) watching(group string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.subscriptions[group] != nil
}

// resubscribe fails only for the affiliations. A watch that is refused is tried again the next time.
func (c *Client) resubscribe(ctx context.Context) error {
	c.mu.Lock()
	groups := slices.Collect(maps.Keys(c.subscriptions))
	c.mu.Unlock()
	for _, group := range groups {
		if group != ownAffiliations {
			_ = c.subscribe(ctx, group, c.lifetime())
		}
	}
	return c.subscribe(ctx, ownAffiliations, c.lifetime())
}

// subscribe starts afresh if the server has forgotten the subscription.
func (c *Client) subscribe(ctx context.Context, group string, lifetime time.Duration) error {
	c.mu.Lock()
	dialog := c.subscriptions[group]
	c.mu.Unlock()
	if dialog != nil && dialog.Established() {
		err := c.sendSubscribe(ctx, dialog, group, lifetime)
		if refused, ok := errors.AsType[*Refused](err); !ok || refused.Status != 481 {
			return err
		}
	}
	dialog = c.newDialog(c.service, c.service)
	c.mu.Lock()
	c.subscriptions[group] = dialog
	c.mu.Unlock()
	return c.sendSubscribe(ctx, dialog, group, lifetime)
}

func (c *Client) sendSubscribe(ctx context.Context, dialog *sipstack.Dialog, group string, lifetime time.Duration) error {
	event, accept, content := "presence", body.TypePresence, body.Body{}
	if group != ownAffiliations {
		event, accept, content.Info = "conference", body.TypeConference, &body.Info{RequestURI: group}
	}
	response, err := c.do(ctx, dialog, sip.SUBSCRIBE, content, c.contact(), sipstack.ExpiresHeader(lifetime),
		sip.NewHeader("Event", event), sip.NewHeader("Accept", accept))
	if err == nil {
		dialog.Establish(response)
	}
	return err
}
