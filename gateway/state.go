package gateway

import (
	"context"
	"fmt"
	"os"
	"time"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
)

// This file keeps what happens at run time across restarts.

const (
	stateKind = "state"
	muteKind  = "mute"
	// syncWait is how long a SIP acknowledgement waits for the disk. It stays well inside the sender's time-out.
	syncWait = 2 * time.Second
)

// storedMute is a link's muting. Its JSON form is stored.
type storedMute struct {
	bridge.Mute
	By string `json:"by"`
}

func (g *Gateway) storeHealth(err error) {
	if err != nil {
		g.monitor.Raise("", monitor.StoreUnwritable, err.Error()+"; calls go on, but changes are refused and a restart would forget new emergencies")
	} else {
		g.monitor.Clear("", monitor.StoreUnwritable)
	}
}

// sync reports false if the store failed because this gateway has lost its lease.
func (g *Gateway) sync() bool {
	wait := syncWait
	if g.tenure != nil {
		wait = max(wait, g.tenure.settings.Lease) // by when a gateway that is cut off knows it
	}
	ctx, stop := context.WithTimeout(context.Background(), wait)
	defer stop()
	// An alarm tells of any other failure, and the write is retried.
	return g.store.Sync(ctx) == nil || g.tenure == nil || g.tenure.fence.MayTransmit()
}

// restore comes before any link or client is attached.
func (g *Gateway) restore() error {
	records, err := g.store.Records(stateKind)
	if err != nil {
		return err
	}
	for _, record := range records {
		var state mcptt.State
		if err := record.Decode(&state); err != nil {
			return err
		}
		if g.tenure != nil {
			g.bridge.Inherit(state.Signals)
		}
		if err := g.engine.Submit(mcptt.Restore{State: state}); err != nil {
			return err
		}
	}
	if records, err = g.store.Records(muteKind); err != nil {
		return err
	}
	for _, record := range records {
		var stored storedMute
		if err := record.Decode(&stored); err != nil {
			return err
		}
		if !g.bridge.SetMute(record.Name, stored.By, func(mute *bridge.Mute) { *mute = stored.Mute }) {
			g.store.Keep(store.Record{Kind: muteKind, Name: record.Name})
		}
	}
	g.auditing.Store(true)
	return nil
}

func (g *Gateway) mute(link, by string, change func(*bridge.Mute)) bool {
	return g.bridge.SetMute(link, by, func(mute *bridge.Mute) {
		change(mute)
		g.store.Keep(store.Record{Kind: muteKind, Name: link, Value: storedMute{*mute, by}})
	})
}

// RestoreStore replaces the store in a data directory, which no gateway may be using, with a backup. It returns where
// the old store has been kept, if there was one.
func RestoreStore(dataDir, backup string) (kept string, err error) {
	if err := checkOwner(dataDir); err != nil {
		return "", err
	}
	unlock, err := lockDataDir(dataDir)
	if err != nil {
		return "", err
	}
	defer unlock()
	if _, err := os.Stat(clusterDir(dataDir)); err == nil {
		return "", fmt.Errorf("the cluster's store would replace the backup; first stop every member, and delete %s and its like on the others", clusterDir(dataDir))
	}
	return store.Restore(dataDir, backup)
}
