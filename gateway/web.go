package gateway

import (
	"context"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"crosspatch/gateway/internal/api"
	"crosspatch/gateway/internal/console"
	"crosspatch/gateway/internal/monitor"
)

// web serves the health checks, the metrics, the API and the console.
type web struct {
	listener *net.TCPListener
	server   *http.Server
	running  sync.WaitGroup
}

func listenWeb(g *Gateway, address netip.AddrPort) (*web, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", g.serveHealth)
	mux.HandleFunc("GET /readyz", g.serveReadiness)
	mux.Handle("GET /metrics", g.monitor.Metrics())
	mux.Handle(api.Prefix+"/", api.New(api.Config{
		Engine: g.engine, Directory: g.directory, Store: g.store, Recorder: g.recorder, Feed: g.feed, Monitor: g.monitor,
		Desks: g.desks, Links: g.bridge.Links, Inspect: g.bridge.Inspect, Mute: g.mute, Reload: g.reload,
	}))
	mux.Handle("/", console.New(func() string { return g.directory.Current().Console.TileOrigin }))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute}
	return &web{listener: listener, server: server}, nil
}

func (w *web) serve() {
	w.running.Go(func() { _ = w.server.Serve(w.listener) }) // it returns only when closed
}

func (w *web) address() netip.AddrPort {
	bound := w.listener.Addr().(*net.TCPAddr).AddrPort()
	return netip.AddrPortFrom(bound.Addr().Unmap(), bound.Port())
}

func (w *web) close() {
	_ = w.server.Close()
	_ = w.listener.Close()
	w.running.Wait()
}

type status struct {
	Status string          `json:"status"`
	Alarms []monitor.Alarm `json:"alarms,omitempty"`
}

func reply(w http.ResponseWriter, code int, content any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(content) // it fails only when the asker has gone
}

// serveHealth passes while the core answers, so that a hung gateway is restarted.
func (g *Gateway) serveHealth(w http.ResponseWriter, r *http.Request) {
	ctx, stop := context.WithTimeout(r.Context(), 2*time.Second)
	defer stop()
	if err := g.engine.Ping(ctx); err != nil {
		reply(w, http.StatusServiceUnavailable, status{Status: "the core does not answer"})
		return
	}
	reply(w, http.StatusOK, status{Status: "ok"})
}

// serveReadiness passes with links down, since everyone else is still served. It lists them as alarms.
func (g *Gateway) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if !g.ready.Load() {
		reply(w, http.StatusServiceUnavailable, status{Status: "stopping"})
		return
	}
	reply(w, http.StatusOK, status{Status: "ready", Alarms: g.monitor.Alarms()})
}
