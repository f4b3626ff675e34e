package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"crosspatch/internal/pause"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/sipstack"
)

// lifetime is short by default, so that the client finds its way back to a server that has restarted.
func (c *Client) lifetime() time.Duration { return cmp.Or(c.config.Lifetime, 2*time.Minute) }

func (c *Client) register(ctx context.Context) error {
	var content body.Body
	if c.config.Token != nil {
		token, err := c.config.Token()
		if err != nil {
			return err
		}
		content.Info = &body.Info{AccessToken: token, ClientID: c.clientID}
	}
	if _, err := c.do(ctx, c.registration, sip.REGISTER, content, c.contact(), sipstack.ExpiresHeader(c.lifetime())); err != nil {
		return err
	}
	return c.resubscribe(ctx)
}

// renew registers again, and tells of any change in how that goes.
func (c *Client) renew(ctx context.Context) error {
	err := c.register(ctx)
	if c.needsNewToken(err) {
		if failure := c.config.ReplaceToken(ctx); failure != nil {
			err = fmt.Errorf("%w; %w", err, failure)
		} else {
			err = c.register(ctx)
		}
	}
	c.mu.Lock()
	changed := c.lapsed != (err != nil)
	c.lapsed = err != nil
	c.mu.Unlock()
	if changed && c.ctx.Err() == nil && c.config.Registered != nil {
		c.config.Registered(err)
	}
	return err
}

// needsNewToken goes by warning 101, "user authorisation failed" (TS 24.379 clause 4.4).
func (c *Client) needsNewToken(err error) bool {
	refused, ok := errors.AsType[*Refused](err)
	return ok && c.config.ReplaceToken != nil && strings.HasPrefix(refused.Reason, "101 ")
}

func (c *Client) stayRegistered() {
	for pause.For(c.ctx, c.lifetime()/6) {
		_ = c.renew(c.ctx) // tried again at the next turn
	}
}

func (c *Client) authorise(request *sip.Request, challenged *sip.Response) error {
	if c.config.Token != nil {
		token, err := c.config.Token()
		request.AppendHeader(sip.NewHeader("Authorization", "Bearer "+token))
		return err
	}
	challenge, err := strongestChallenge(challenged)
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

func strongestChallenge(challenged *sip.Response) (best *digest.Challenge, err error) {
	for _, header := range challenged.GetHeaders("WWW-Authenticate") {
		if c, err := digest.ParseChallenge(header.Value()); err == nil && digest.CanDigest(c) && (best == nil || c.Algorithm == "SHA-256") {
			best = c
		}
	}
	if best == nil {
		return nil, errors.New("it offers no digest that we know")
	}
	return best, nil
}
