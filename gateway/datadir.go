package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"go.uber.org/zap"
)

// lockDataDir takes a lock that the system drops with the process, however that ends.
func lockDataDir(dir string) (unlock func(), err error) {
	if dir == "" {
		return func() {}, nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("making the data directory: %w", err)
	}
	file, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, fmt.Errorf("the data directory is not writable: %w", err)
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = file.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, fmt.Errorf("another gateway is using the data directory %s; stop it, or give this one its own", dir)
		}
		return nil, fmt.Errorf("locking the data directory %s: %w", dir, err)
	}
	return func() { _ = file.Close() }, nil
}

// checkOwner keeps root from leaving files that the gateway's own account could not open.
func checkOwner(dir string) error {
	var info syscall.Stat_t
	if syscall.Stat(dir, &info) == nil && int(info.Uid) != os.Geteuid() {
		return fmt.Errorf("%s belongs to another account, which could not open what this one writes; put sudo -u '#%d' before the command", dir, info.Uid)
	}
	return nil
}

// keepRunningCopy leaves the site file that is in effect for crosspatch unkey, since the original may be edited or
// broken meanwhile. No copy is safer than a stale one, whose polarity could key a radio.
func (g *Gateway) keepRunningCopy(text []byte) {
	path := filepath.Join(g.dataDir, "running.yaml")
	if old, _ := os.ReadFile(path); g.dataDir == "" || bytes.Equal(old, text) {
		return
	}
	err := os.WriteFile(path+".new", text, 0o600)
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	if err != nil {
		_, _ = os.Remove(path+".new"), os.Remove(path) // either may not exist
		g.monitor.Log.Error("no copy of the site file could be kept for crosspatch unkey", zap.Error(err))
	}
}
