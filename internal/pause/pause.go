// Package pause sleeps no longer than a context lasts.
package pause

import (
	"context"
	"time"
)

// For reports false if ctx has ended.
func For(ctx context.Context, length time.Duration) bool {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
