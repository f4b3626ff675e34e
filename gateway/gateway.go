// Package gateway wires the MCPTT core, its server, the media plane and the radio links into one running gateway.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/gateway/internal/engine"
	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/site"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// hangUpWait is how long a shutdown waits for clients to acknowledge the end of their calls.
const hangUpWait = 2 * time.Second

// Options are what a gateway takes beside its site.
type Options struct {
	// Log may be nil.
	Log *zap.Logger
	// DataDir is made if need be, and locked against a second gateway. It may be empty.
	DataDir string
}

// Gateway is a running gateway.
type Gateway struct {
	site    *site.Site
	monitor *monitor.Monitor
	engine  *engine.Engine
	plane   *media.Plane
	bridge  *bridge.Bridge
	sip     *server.Server
	web     *web
	unlock  func()

	ready   atomic.Bool
	closing sync.Once
}

// Start claims the site's ports, opens its links and serves. A port that cannot be had is reported with its line.
func Start(s *Site, options Options) (*Gateway, error) {
	if options.Log == nil {
		options.Log = zap.NewNop()
	}
	unlock, err := lockDataDir(options.DataDir)
	if err != nil {
		return nil, err
	}
	g := &Gateway{site: s.site, monitor: monitor.New(options.Log), unlock: unlock}
	g.engine = engine.New(mcptt.NewCore(g.site.Directory))
	g.plane = media.NewPlane(g.site.Voice, g.engine.Offer, g.monitor)
	g.bridge = bridge.New(g.engine.Submit, g.plane, g.site.Identities, g.monitor)
	err = g.open()
	g.engine.Start(g.deliver)
	if err == nil {
		err = g.bridge.Start()
	}
	if err != nil {
		g.Close()
		return nil, err
	}
	g.monitor.CountDevices(g.sip.Devices)
	g.sip.Serve()
	g.ready.Store(true)
	g.web.serve()
	for _, warning := range s.Warnings() {
		options.Log.Warn(warning)
	}
	options.Log.Info("serving", zap.Stringer("sip", g.SIPAddress()), zap.Stringer("http", g.HTTPAddress()),
		zap.Int("users", len(g.site.Directory.Users)), zap.Int("groups", len(g.site.Directory.Groups)), zap.Int("links", len(g.site.Links)))
	return g, nil
}

// open leaves the links to last, so that a second gateway started by mistake never reaches the first one's radios.
func (g *Gateway) open() (err error) {
	s := g.site
	g.sip, err = server.Listen(server.Config{
		Listen: s.SIP.Address, Domain: s.Domain, Service: s.Service, Accounts: s.Accounts,
		FirstMediaPort: uint16(s.MediaPorts.First), LastMediaPort: uint16(s.MediaPorts.Last),
		Submit: g.engine.Submit, Media: g.plane, Log: g.monitor.Log, Discard: g.monitor.DropPacket,
	})
	if err != nil {
		return cannotListen("SIP", s.SIP, err)
	}
	if g.web, err = listenWeb(g); err != nil {
		return cannotListen("HTTP", s.HTTP, err)
	}
	for _, link := range s.Links {
		err := g.bridge.Open(link.Settings)
		if mistake, ok := errors.AsType[lmr.SettingError](err); ok {
			return link.Problem(mistake.Key, fmt.Sprintf("link %s: %s: %s", link.Name, mistake.Key, mistake.Problem), mistake.Cure)
		}
		if err != nil {
			return link.Problem("name", fmt.Sprintf("link %s cannot be opened: %v", link.Name, err), "check its settings")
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

// deliver runs on the core's goroutine.
func (g *Gateway) deliver(action mcptt.Action) {
	g.plane.Observe(action)
	if action.To != "" && !g.bridge.Deliver(action) {
		g.sip.Deliver(action)
	}
	g.monitor.Observe(action)
}

// SIPAddress is where clients sign in, on UDP and TCP.
func (g *Gateway) SIPAddress() netip.AddrPort { return g.sip.Address() }

// HTTPAddress is where the health checks and metrics are served.
func (g *Gateway) HTTPAddress() netip.AddrPort { return g.web.address() }

// Close unkeys every link, then ends every call, and returns when all has stopped.
func (g *Gateway) Close() {
	g.closing.Do(func() {
		served := g.ready.Swap(false)
		g.bridge.Close()
		_ = g.engine.Submit(mcptt.Shutdown{}) // never refused
		ctx, stop := context.WithTimeout(context.Background(), hangUpWait)
		defer stop()
		if g.sip != nil {
			g.sip.Close(ctx)
		}
		g.engine.Close()
		g.bridge.Wait()
		g.plane.Close()
		if g.web != nil {
			g.web.close()
		}
		g.unlock()
		if served {
			g.monitor.Log.Info("stopped: every link is unkeyed and every call has ended")
		}
	})
}
