package gateway

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"crosspatch/gateway/internal/cluster"
)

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
