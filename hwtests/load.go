package hwtests

import (
	"context"

	"crosspatch/hwtests/internal/load"
)

type (
	// LoadOptions shape [Load].
	LoadOptions = load.Options
	// LoadReport is what [Load] measured.
	LoadReport = load.Report
)

// StandardLoad is the load at which the targets of docs/performance.md hold.
func StandardLoad() LoadOptions { return load.Standard() }

// Load starts a gateway as a second process, loads it on loopback, and stops it.
func Load(ctx context.Context, options LoadOptions) (*LoadReport, error) {
	return load.Run(ctx, options)
}
