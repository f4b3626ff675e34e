package main

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"crosspatch/gateway"
	"crosspatch/internal/pause"
)

// watchdog tells systemd that the gateway is alive, if its unit has WatchdogSec. Until the gateway runs there is no
// core to ask, and a large site takes a while to read.
type watchdog struct {
	running atomic.Pointer[gateway.Running]
}

func (w *watchdog) feed(ctx context.Context) {
	if limit, _ := daemon.SdWatchdogEnabled(false); limit > 0 {
		w.every(ctx, limit/4, func() { _, _ = daemon.SdNotify(false, daemon.SdNotifyWatchdog) }) // systemd acts on its absence
	}
}

func (w *watchdog) every(ctx context.Context, interval time.Duration, alive func()) {
	for ok := true; ok; ok = pause.For(ctx, interval) {
		if running := w.running.Load(); running == nil || (*running).Ping(ctx) == nil {
			alive()
		}
	}
}
