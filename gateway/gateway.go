// Package gateway wires the MCPTT core, its server, the media plane and the radio links into one running gateway.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/gateway/internal/certificate"
	"crosspatch/gateway/internal/desk"
	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/engine"
	"crosspatch/gateway/internal/feed"
	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/recorder"
	"crosspatch/gateway/internal/signin"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/gateway/internal/throttle"
	"crosspatch/gateway/internal/xcap"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// hangUpWait is how long a shutdown waits for clients to acknowledge the end of their calls.
const hangUpWait = 2 * time.Second

// Options are what a gateway takes beside its site.
type Options struct {
	// Log may be nil.
	Log *zap.Logger
	// DataDir holds the store. It is made if need be, and locked against a second gateway. With none, the store is in memory.
	DataDir string
}

// Gateway is a running gateway.
type Gateway struct {
	// path is the site file's. It and dataDir may be empty.
	path, dataDir string
	monitor       *monitor.Monitor
	store         *store.Store
	directory     *directory.Directory
	feed          *feed.Feed
	engine        *engine.Engine
	plane         *media.Plane
	bridge        *bridge.Bridge
	recorder      *recorder.Recorder  // nil when nothing can be recorded
	certificate   *certificate.Keeper // nil without TLS
	backoff       *throttle.Backoff
	signIn        *signin.Service
	documents     *xcap.Server
	desks         *desk.Desks
	sip           *server.Server
	peers         *peers // nil without a peers section
	web           *web
	tenure        *tenure // nil outside a cluster
	unlock        func()
	stopGoverning func() // nil until it serves
	governing     sync.WaitGroup

	// talking belongs to the core's turn.
	talking map[string]talkers
	// auditing is set once the stored state is back, which nobody did just now.
	auditing  atomic.Bool
	ready     atomic.Bool
	reloading sync.Mutex
	closing   sync.Once
}

// Start claims the site's ports, opens its links and serves. A port that cannot be had is reported with its line.
// A site with a cluster section needs [Run].
func Start(s *Site, options Options) (*Gateway, error) {
	if s.site.Cluster != nil {
		return nil, errors.New("this site has a cluster section, so it can be served only as a member of that cluster")
	}
	return start(s, options, nil)
}

func start(s *Site, options Options, tenure *tenure) (*Gateway, error) {
	if options.Log == nil {
		options.Log = zap.NewNop()
	}
	g := &Gateway{tenure: tenure, path: s.path, dataDir: options.DataDir, monitor: monitor.New(options.Log), feed: feed.New(), talking: map[string]talkers{}}
	g.backoff = throttle.NewBackoff()
	g.monitor.Tell = func(change any) { g.feed.Publish(change, nil) }
	if err := g.openStore(s.file, options.DataDir); err != nil {
		return nil, err
	}
	g.keepRunningCopy(s.text)
	merged := g.directory.Current()
	g.engine = engine.New(mcptt.NewCore(merged.Directory))
	g.plane = media.NewPlane(merged.Voice, g.engine.Offer, g.monitor)
	g.openRecorder(options.DataDir)
	g.bridge = bridge.New(g.engine.Submit, g.plane, merged.Identities, g.monitor)
	if tenure != nil {
		g.bridge.UseFence(tenure.fence, g.syncCore)
	}
	g.desks = desk.New(g.engine.Submit, g.plane, g.monitor)
	err := g.open(merged.Site)
	g.engine.Start(g.deliver)
	if err == nil {
		err = g.restore()
	}
	if err == nil {
		err = g.servePeers(merged.Site)
	}
	if err == nil {
		err = g.bridge.Start()
	}
	if err == nil {
		err = g.serveSIP()
	}
	if err != nil {
		g.Close()
		return nil, err
	}
	g.monitor.CountDevices(g.sip.Devices)
	g.ready.Store(true)
	g.web.serve()
	governing, stop := context.WithCancel(context.Background())
	g.stopGoverning = stop
	g.governing.Go(func() { g.govern(governing) })
	g.store.Note(store.Entry{Action: "start"})
	g.reportConflicts(merged)
	if !g.plane.Batches() {
		options.Log.Info("io_uring is not allowed here, so voice is sent one packet at a time, which takes more CPU")
	}
	if options.DataDir == "" {
		options.Log.Info("no data directory: a restart forgets live changes, emergencies and the audit log")
	}
	for _, warning := range slices.Compact(slices.Concat(s.site.Warnings, (&Site{site: merged.Site}).Warnings())) {
		options.Log.Warn(warning)
	}
	options.Log.Info("serving", zap.Stringer("sip", g.SIPAddress()), zap.Stringer("http", g.HTTPAddress()), zap.String("console", g.web.url),
		zap.Int("users", len(merged.Directory.Users)), zap.Int("groups", len(merged.Directory.Groups)), zap.Int("links", len(merged.Links)))
	return g, nil
}

func (g *Gateway) openStore(file *site.File, dataDir string) (err error) {
	if g.tenure != nil {
		g.store = g.tenure.store
		g.directory, err = g.tenure.warm.Open(file, g.store, changer{g})
		return err
	}
	if g.unlock, err = lockDataDir(dataDir); err != nil {
		return err
	}
	if g.store, err = store.Open(dataDir, g.storeHealth); err == nil {
		if g.directory, err = directory.Open(file, g.store, changer{g}); err != nil {
			g.store.Close()
		}
	}
	if err != nil {
		g.unlock()
	}
	return err
}

// open leaves the links to last, so that a second gateway started by mistake never reaches the first one's radios.
func (g *Gateway) open(s *site.Site) (err error) {
	if err := g.openCertificate(s); err != nil {
		return err
	}
	if g.web, err = g.listenWeb(s.Web); err != nil {
		return cannotListen("HTTP", s.HTTP, err)
	}
	access, err := g.openAccess(s, g.web.url)
	if err != nil {
		return err
	}
	if err := g.openSIP(s, access); err != nil {
		return err
	}
	if err := g.openPeers(s); err != nil {
		return err
	}
	g.web.server.Handler = g.routes()
	for _, link := range s.Links {
		if err := g.bridge.Open(link.Settings); err != nil {
			return link.Problem(cannotOpen(link.Name, err))
		}
	}
	return nil
}

func cannotListen(service string, listener site.Listener, err error) error {
	what, cure := fmt.Sprintf("%s cannot listen on %s: %v", service, listener.Address, err), "choose another address"
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		what = fmt.Sprintf("the %s port %s is already in use", service, listener.Address)
		cure = fmt.Sprintf("stop the program that has it (ss -tulpn 'sport = %d' names it), or choose another port", listener.Address.Port())
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		cure = "use an address of this machine, or 0.0.0.0 for all of them"
	case errors.Is(err, syscall.EACCES):
		cure = "choose a port from 1024 up"
	}
	return listener.Problem("listen", what, cure)
}

// deliver runs in the core's turn.
func (g *Gateway) deliver(action mcptt.Action) {
	if g.recorder != nil && action.To == "" {
		g.recorder.Observe(action)
	}
	forPeer := g.peers != nil && g.peers.Deliver(action)
	g.plane.Observe(action)
	if action.To != "" && !forPeer && !g.bridge.Deliver(action) && !g.desks.Deliver(action) {
		g.sip.Deliver(action)
	}
	g.monitor.Observe(action)
	if action.To == "" {
		g.record(action)
	}
}

// Ping fails if the core does not answer before ctx ends.
func (g *Gateway) Ping(ctx context.Context) error { return g.engine.Ping(ctx) }

// HTTPAddress is where the health checks, the metrics and the API are served.
func (g *Gateway) HTTPAddress() netip.AddrPort { return g.web.address() }

// Close unkeys every link, then ends every call, and returns when all has stopped.
func (g *Gateway) Close() {
	g.closing.Do(func() {
		served := g.ready.Swap(false)
		g.bridge.Close()
		if g.stopGoverning != nil {
			g.stopGoverning()
		}
		if g.peers != nil {
			g.peers.Close()
		}
		_ = g.engine.Submit(mcptt.Shutdown{}) // never refused
		wait := hangUpWait
		if g.tenure != nil {
			wait = handOverWait
		}
		ctx, stop := context.WithTimeout(context.Background(), wait)
		defer stop()
		if g.sip != nil {
			g.sip.Close(ctx)
		}
		g.desks.Close()
		g.engine.Close()
		g.governing.Wait()
		g.bridge.Wait()
		g.plane.Close()
		if g.web != nil {
			g.web.close()
		}
		if g.recorder != nil {
			g.recorder.Close()
		}
		if g.certificate != nil {
			g.certificate.Close()
		}
		if g.tenure == nil {
			g.store.Close()
			g.unlock()
		}
		if served {
			g.monitor.Log.Info("stopped: every link is unkeyed and every call has ended")
		}
	})
}
