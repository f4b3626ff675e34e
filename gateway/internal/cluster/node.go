package cluster

import (
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/store"
)

// Service is the gateway that a member runs while it is active. Its methods are called one at a time.
type Service interface {
	// Start serves from the store, with every link behind the fence.
	Start(*Fence) error
	// Stop unkeys first, and returns when all has stopped.
	Stop()
	// SiteDigest is the same for gateways that would give the same service. It may be called at any time.
	SiteDigest() string
}

// Node is this machine's part in a cluster.
type Node struct {
	settings  Settings
	dir       string
	store     *store.Store
	service   Service
	log       *zap.Logger
	now       clock
	network   network
	promiser  *promiser
	copyEvery int

	stop    context.CancelFunc
	running sync.WaitGroup
	orders  chan order
	// These belong to the goroutine that runs the node. served is the last term that it wrote the journal in.
	prepared, wasForced bool
	served              uint64
	// ready is when the store was last known to be up to date, and reached when the lease was last read.
	ready, reached atomic.Int64
	term           atomic.Pointer[term]
	forced         atomic.Bool
	// serving lasts until the service has stopped and its hook has run.
	serving atomic.Bool
	// standingBy is when each other gateway last said that it was.
	standingBy sync.Map
	returns    atomic.Int64
	unfit      atomic.Pointer[error]
	// lost is set while changes that the cluster lacks are listed here, or could not be.
	lost, lostUnlisted atomic.Bool
	trouble            atomic.Pointer[string]
}

// Join starts a member, which keeps its files in dir. It does not wait for the others.
func Join(s Settings, dir string, st *store.Store, service Service, log *zap.Logger) (*Node, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("making the cluster's directory: %w", err)
	}
	n := newNode(s, dir, st, service, log, sinceBoot)
	network, err := dial(s, dir, log, n.reply)
	if err != nil {
		return nil, err
	}
	n.start(network)
	return n, nil
}

func newNode(s Settings, dir string, st *store.Store, service Service, log *zap.Logger, now clock) *Node {
	return &Node{
		settings: s, dir: dir, store: st, service: service, log: log, now: now,
		promiser: newPromiser(now, s.Lease), copyEvery: partsBetweenCopies, orders: make(chan order),
	}
}

func (n *Node) start(network network) {
	var ctx context.Context
	n.network = network
	ctx, n.stop = context.WithCancel(context.Background())
	n.wasForced = n.has(forcedFile)
	n.running.Go(func() {
		for again := true; again; again = n.pause(ctx, n.settings.pace()) {
			n.lookForLost()
		}
	})
	n.running.Go(func() {
		for ctx.Err() == nil {
			n.standBy(ctx)
		}
	})
}

// Close hands over, if this gateway is active, and leaves the cluster.
func (n *Node) Close() {
	n.stop()
	n.running.Wait()
	n.network.close()
}

func (n *Node) reply(b beat) answer {
	if b.Poll {
		_, alive := n.promiser.hears()
		return answer{Hears: alive}
	}
	return answer{
		Promised: n.promiser.promise(b), Ready: n.recent(time.Duration(n.ready.Load())) && n.unfitness() == nil, StandsBy: n.StandsBy(),
		Site: n.service.SiteDigest(), Lost: n.lost.Load(),
	}
}

func (n *Node) recent(at time.Duration) bool { return at != 0 && n.now()-at < n.settings.Lease/2 }

// request limits one exchange with NATS, so that there is time for another before the lease runs out.
func (n *Node) request(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, min(n.settings.Lease*2/5, max(time.Second, n.settings.Lease/5)))
}

// pause reports false if ctx has ended.
func (n *Node) pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// report logs a trouble once, and its end.
func (n *Node) report(err error) {
	text := ""
	if err != nil {
		text = err.Error()
	}
	switch old := n.trouble.Swap(&text); {
	case err != nil && (old == nil || *old == ""):
		n.log.Warn("this member cannot follow the cluster", zap.Error(err))
	case err == nil && old != nil && *old != "":
		n.log.Info("this member follows the cluster")
	}
}
