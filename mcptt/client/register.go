package client

import (
	"context"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

const (
	lifetime = 2 * time.Minute
	// refreshEvery is short so that the client finds its way back to a server that has restarted.
	refreshEvery = 20 * time.Second
)

func (c *Client) register(ctx context.Context) error {
	if _, err := c.do(ctx, c.registration, sip.REGISTER, body.Body{}, c.contact(), sipstack.ExpiresHeader(lifetime)); err != nil {
		return err
	}
	return c.resubscribe(ctx)
}

func (c *Client) stayRegistered() {
	for {
		select {
		case <-time.After(refreshEvery):
			_ = c.register(c.ctx) // tried again at the next turn
		case <-c.ctx.Done():
			return
		}
	}
}

func (c *Client) authorise(request *sip.Request, challenged *sip.Response) error {
	challenge, err := digest.ParseChallenge(sipstack.Header(challenged, "WWW-Authenticate"))
	if err != nil {
		return fmt.Errorf("reading the server's challenge: %w", err)
	}
	credentials, err := digest.Digest(challenge, digest.Options{
		Method: request.Method.String(), URI: request.Recipient.String(),
		Username: c.config.Name + "@" + c.config.Domain, Password: c.config.Password,
	})
	if err != nil {
		return fmt.Errorf("answering the server's challenge: %w", err)
	}
	request.AppendHeader(sip.NewHeader("Authorization", credentials.String()))
	return nil
}
