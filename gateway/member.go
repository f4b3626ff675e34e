package gateway

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/cluster"
	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/store"
)

// handOverWait stands in for hangUpWait, since the next gateway cannot start until this one has stopped.
const handOverWait = 200 * time.Millisecond

// Running is a gateway, or a member of a cluster that runs one while it is active.
type Running interface {
	// Reload reads the site file again. On an error the old site stays, and the log says why.
	Reload() error
	// Ping fails if the core does not answer before ctx ends.
	Ping(ctx context.Context) error
	// Close unkeys every link, and returns when all has stopped.
	Close()
}

// Run is [Start] for any site. One with a cluster section joins that cluster, and serves when its turn comes.
func Run(s *Site, options Options) (Running, error) {
	if options.Log == nil {
		options.Log = zap.NewNop()
	}
	if s.site.Cluster != nil {
		return join(s, options)
	}
	g, err := Start(s, options)
	if err != nil {
		return nil, err
	}
	if options.DataDir != "" {
		if err := cluster.NoteServedAlone(clusterDir(options.DataDir)); err != nil {
			options.Log.Error("if this gateway joins its cluster again, its store will be replaced with no backup", zap.Error(err))
		}
	}
	return g, nil
}

func clusterDir(dataDir string) string { return filepath.Join(dataDir, "cluster") }

// member keeps the data directory and the store for as long as it runs, and lends them to each gateway that it starts.
type member struct {
	Options
	settings cluster.Settings
	site     atomic.Pointer[Site]
	store    *store.Store
	warm     directory.Warm
	// joined is closed once node is set.
	node    *cluster.Node
	joined  chan struct{}
	active  atomic.Pointer[Gateway]
	undo    []func()
	closing sync.Once

	// These belong to the node's calls of Start and Stop.
	closeStandbyWeb func()
	stopWatching    func()
}

func join(s *Site, options Options) (_ Running, err error) {
	if options.DataDir == "" {
		return nil, errors.New("a member of a cluster needs a data directory; give one with --data")
	}
	m := &member{Options: options, settings: *s.site.Cluster, joined: make(chan struct{}), closeStandbyWeb: func() {}}
	m.site.Store(s)
	defer func() {
		if err != nil {
			m.Close()
		}
	}()
	unlock, err := lockDataDir(m.DataDir)
	if err != nil {
		return nil, err
	}
	m.undo = append(m.undo, unlock)
	if m.store, err = store.Open(m.DataDir, m.storeHealth); err != nil {
		return nil, err
	}
	m.undo = append(m.undo, m.store.Close, func() { m.closeStandbyWeb() })
	// A crash may have left a transmitter keyed, and the shared address here.
	m.unkeyWired()
	if err := m.runHook(cluster.Standby); err != nil {
		return nil, err
	}
	if err := m.openStandbyWeb(); err != nil {
		return nil, err
	}
	if m.node, err = cluster.Join(m.settings, clusterDir(m.DataDir), m.store, service{m}, m.Log); err != nil {
		return nil, err
	}
	close(m.joined)
	m.undo = append(m.undo, m.node.Close, inBackground(m.keepWarm))
	closeControl, err := m.listenForOrders()
	if err != nil {
		return nil, err
	}
	m.undo = append(m.undo, closeControl)
	m.Log.Info("standing by", zap.String("cluster", m.settings.Name), zap.String("member", m.settings.Member))
	return m, nil
}

func (m *member) storeHealth(err error) {
	if g := m.active.Load(); g != nil {
		g.storeHealth(err)
	} else if err != nil {
		m.Log.Error("the store cannot be written", zap.Error(err))
	}
}

func (m *member) status() cluster.Status {
	select {
	case <-m.joined:
		return m.node.Status()
	default:
		return cluster.Status{Member: m.settings.Member, Role: cluster.Standby, Trouble: "it is starting"}
	}
}

// Reload on a standby takes the file for its next turn.
func (m *member) Reload() error {
	if g := m.active.Load(); g != nil {
		return g.Reload()
	}
	old := m.site.Load()
	s, err := LoadSite(old.path)
	if err == nil {
		if problems := s.site.NeedsRestart(old.site); len(problems) > 0 {
			err = problems
		} else {
			_, _, err = s.WithStore(m.DataDir)
		}
	}
	if err != nil {
		m.Log.Error("reload refused: the old site stays", zap.Error(err))
		return err
	}
	m.site.Store(s)
	m.Log.Info("reloaded")
	return nil
}

func (m *member) Ping(ctx context.Context) error {
	if g := m.active.Load(); g != nil {
		return g.Ping(ctx)
	}
	return nil
}

func (m *member) Close() {
	m.closing.Do(func() {
		for i := len(m.undo) - 1; i >= 0; i-- {
			m.undo[i]()
		}
	})
}

// service is the member as its node sees it.
type service struct{ *member }

// Start goes on when the hook fails, since the radios and the phones that can reach it are better served than not.
func (m service) Start(fence *cluster.Fence) error {
	<-m.joined
	hookErr := m.runHook(cluster.Active)
	m.closeStandbyWeb()
	g, err := start(m.site.Load(), m.Options, &tenure{member: m.member, fence: fence})
	if err != nil {
		m.standDown()
		return errors.Join(hookErr, err)
	}
	m.active.Store(g)
	g.reportHook(hookErr)
	m.stopWatching = inBackground(func(ctx context.Context) { m.watch(ctx, g) })
	return nil
}

func (m service) Stop() {
	g := m.active.Load()
	g.bridge.Close()
	m.stopWatching()
	g.Close()
	m.active.Store(nil)
	m.standDown()
}

func (m service) SiteDigest() string { return m.site.Load().digest() }

func (m *member) standDown() {
	if err := errors.Join(m.runHook(cluster.Standby), m.openStandbyWeb()); err != nil {
		m.Log.Error("standing down", zap.Error(err))
	}
}
