package client

import (
	"cmp"
	"context"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// Post sends a short message to the group or the user with that ID.
func (c *Client) Post(ctx context.Context, to string, note mcptt.Note) error {
	return c.message(ctx, to, body.Body{Info: &body.Info{}}.WithNote(note))
}

// Locate reports the device's position.
func (c *Client) Locate(ctx context.Context, where mcptt.Location) error {
	return c.message(ctx, "", body.Body{Info: &body.Info{}, Location: &where})
}

func (c *Client) message(ctx context.Context, to string, content body.Body) error {
	content.Info.RequestURI, content.Info.ClientID = to, c.clientID
	_, err := c.do(ctx, c.newDialog(c.service, c.service), sip.MESSAGE, content, sipstack.AcceptContact()...)
	return err
}

func (c *Client) reportMessage(content body.Body) {
	info := content.Info
	if note, err := content.Note(); err == nil && note != (mcptt.Note{}) {
		c.config.Notice(mcptt.Message{From: content.Sender(), To: cmp.Or(info.CallingGroup, info.RequestURI), ToGroup: info.CallingGroup != "", Note: note})
	}
	c.reportEmergency(content)
}
