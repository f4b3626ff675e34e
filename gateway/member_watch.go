package gateway

import (
	"context"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/cluster"
	"crosspatch/gateway/internal/monitor"
)

// This file is what a member of a cluster keeps an eye on.

const (
	// hungAfter is how long the core may leave a ping unanswered before its gateway gives up the lease.
	hungAfter = 8 * time.Second

	clusterDegraded monitor.AlarmKind = "cluster_degraded"
	changesLost     monitor.AlarmKind = "cluster_changes_lost"
	hookFailed      monitor.AlarmKind = "cluster_hook_failed"
)

// inBackground returns the function that ends the task.
func inBackground(task func(context.Context)) func() {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	return func() {
		stop()
		running.Wait()
	}
}

// keepWarm has the directory ready for a takeover, and keeps a standby that could not open it from passing for ready.
func (m *member) keepWarm(ctx context.Context) {
	for !m.settings.IsWitness() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(m.settings.Lease / 4):
		}
		if m.node.StandsBy() {
			m.node.SetUnfit(m.warm.Refresh(m.site.Load().file, m.store))
		}
	}
}

func (m *member) watch(ctx context.Context, g *Gateway) {
	returns := int64(-1) // so the first announcement of the address, which may be lost, is repeated
	// Just after a takeover the others have yet to be heard from.
	for wait := m.settings.Lease; ; wait = m.settings.Lease / 4 {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		g.reportCluster(m.status())
		if now := m.node.Returns(); now != returns && g.tenure.fence.MayTransmit() {
			returns = now
			g.reportHook(m.runHook(cluster.Active))
		}
		asking, stop := context.WithTimeout(ctx, hungAfter)
		err := g.engine.Ping(asking)
		if stop(); err != nil && ctx.Err() == nil && m.node.Resign() {
			m.giveUpAddress()
			return
		}
	}
}

// giveUpAddress does not wait for the gateway, since stopping may hang as the core has.
func (m *member) giveUpAddress() {
	m.Log.Error("the core does not answer, so this gateway gives up its lease")
	time.Sleep(m.settings.Lease / 5) // for the unkeys, which may leave from that address
	if err := m.runHook(cluster.Standby); err != nil {
		m.Log.Error("standing down", zap.Error(err))
	}
}

func (g *Gateway) reportCluster(status cluster.Status) {
	if status.Trouble != "" {
		g.monitor.Raise("", clusterDegraded, "the cluster is degraded: "+status.Trouble)
	} else {
		g.monitor.Clear("", clusterDegraded)
	}
	if len(status.Lost) > 0 {
		g.monitor.Raise("", changesLost, "changes or emergencies were lost: read cluster/lost-changes.txt on "+strings.Join(status.Lost, " and ")+", and then remove it")
	} else {
		g.monitor.Clear("", changesLost)
	}
}

func (g *Gateway) reportHook(err error) {
	if err != nil {
		g.monitor.Raise("", hookFailed, "the cluster's hook failed, so the shared address may be elsewhere", zap.Error(err))
	} else {
		g.monitor.Clear("", hookFailed)
	}
}
