package client

import (
	"context"
	"time"

	"crosspatch/internal/pause"
	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
)

// Move changes the device's position without reporting it. It goes with each call and alert, and as often as the
// server asks.
func (c *Client) Move(where mcptt.Location) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.where = &where
}

// Locate moves the device, and reports that at once.
func (c *Client) Locate(ctx context.Context, where mcptt.Location) error {
	c.Move(where)
	return c.ReportPosition(ctx)
}

func (c *Client) position() *mcptt.Location {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.where
}

// ReportPosition does nothing while the device has none.
func (c *Client) ReportPosition(ctx context.Context) error {
	if where := c.position(); where != nil {
		return c.message(ctx, "", body.Body{Info: &body.Info{}, Location: where})
	}
	return nil
}

// reportEvery replaces the reports that the server last asked for.
func (c *Client) reportEvery(interval time.Duration) {
	ctx, stop := context.WithCancel(c.ctx)
	c.mu.Lock()
	c.stopReports()
	c.stopReports = stop
	c.mu.Unlock()
	c.stack.Go(func() {
		for ctx.Err() == nil {
			_ = c.ReportPosition(ctx) // the next one replaces it
			pause.For(ctx, interval)
		}
	})
}
