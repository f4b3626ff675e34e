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

func (c *Client) message(ctx context.Context, to string, content body.Body) error {
	content.Info.RequestURI, content.Info.ClientID = to, c.clientID
	_, err := c.request(ctx, c.newDialog(c.service, c.service), sip.MESSAGE, content, sipstack.AcceptContact()...)
	return err
}

func (c *Client) reportMessage(content body.Body) {
	info, extra := content.Info, content.Extra
	switch {
	case extra.Profile != nil:
		profile := extra.Profile.Notice()
		c.mu.Lock()
		c.profile = profile
		c.mu.Unlock()
		c.config.Notice(profile)
	case extra.Advice != nil:
		c.config.Notice(extra.Advice.Notice())
	case extra.SignedOut != "":
		c.config.Notice(mcptt.SignedOut{Reason: extra.SignedOut})
	case content.Regroup != nil:
		c.config.Notice(mcptt.Regrouped{Regroup: content.WholeRegroup(), Active: !content.Regroup.Remove, By: content.Sender()})
	case content.ReportEvery > 0:
		c.reportEvery(content.ReportEvery)
	}
	if note, err := content.Note(); err == nil && note != (mcptt.Note{}) {
		c.config.Notice(mcptt.Message{From: content.Sender(), To: cmp.Or(info.CallingGroup, info.RequestURI), ToGroup: info.CallingGroup != "", Note: note})
	}
	c.reportEmergency(content)
}
