package gateway

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/cluster"
	"crosspatch/lmr"
)

// This file is what a member does to its own machine as its role changes.

// hookWait keeps a hook that hangs from holding up a takeover for long.
const hookWait = 3 * time.Second

// runHook tells the site's program, which moves the shared address, of this gateway's new role.
func (m *member) runHook(role cluster.Role) error {
	if m.settings.Hook == "" || m.settings.IsWitness() {
		return nil
	}
	ctx, stop := context.WithTimeout(context.Background(), hookWait)
	defer stop()
	hook := exec.CommandContext(ctx, m.settings.Hook, string(role), m.settings.Member)
	hook.WaitDelay = 50 * time.Millisecond // it may leave a child behind, to go on announcing the address
	if printed, err := hook.CombinedOutput(); err != nil && (hook.ProcessState == nil || !hook.ProcessState.Success()) {
		return fmt.Errorf("the cluster's hook, %s, failed: %w %s", hook, err, strings.TrimSpace(string(printed)))
	}
	return nil
}

// unkeyWired does what a single gateway does by opening its links, which a standby may not do for months.
func (m *member) unkeyWired() {
	s, _, err := m.site.Load().WithStore(m.DataDir)
	if err != nil || m.settings.IsWitness() {
		return // with the live edits unknown, so is the polarity
	}
	var unkeying sync.WaitGroup
	for _, link := range s.Links() {
		if hardware, wired := link.Settings.(lmr.Unkeyer); wired {
			unkeying.Go(func() {
				if err := hardware.Unkey(); err != nil && !errors.Is(err, fs.ErrNotExist) {
					m.Log.Warn("a wired link could not be unkeyed", zap.String("link", link.Name), zap.Error(err))
				}
			})
		}
	}
	unkeying.Wait()
}
