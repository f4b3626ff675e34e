package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/api"
	"crosspatch/gateway/internal/cluster"
	"crosspatch/gateway/internal/console"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/signin"
	"crosspatch/gateway/internal/site"
	"crosspatch/internal/subnet"
)

// web serves the health checks, the metrics, the API, the console, sign-in and XCAP.
type web struct {
	listener net.Listener
	// url is the address that clients use, with no slash at its end.
	url     string
	server  *http.Server
	running sync.WaitGroup
}

func (g *Gateway) listenWeb(settings site.Web) (*web, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(settings.HTTP.Address))
	if err != nil {
		return nil, err
	}
	faults, _ := zap.NewStdLogAt(g.monitor.Log, zap.DebugLevel) // strangers' failed handshakes; the level is a known one
	w := &web{listener: g.limitConnections(listener, settings.HTTPS), url: settings.URL, server: &http.Server{
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: mostHeaderBytes, HTTP2: streamLimits(), ErrorLog: faults,
	}}
	scheme := "http://"
	if settings.HTTPS {
		// With HTTP/1.1 each tab's event stream holds one of a browser's six connections. WebSockets still use it.
		config := g.certificate.Config()
		config.NextProtos = []string{"h2", "http/1.1"}
		scheme, w.listener = "https://", tls.NewListener(w.listener, config)
	}
	w.url = cmp.Or(w.url, scheme+w.reachedAt(w.address()))
	return w, nil
}

// reachedAt names a listener as clients know it. One on every address goes by the web server's name, or the machine's.
func (w *web) reachedAt(listener netip.AddrPort) string {
	if !listener.Addr().IsUnspecified() {
		return listener.String()
	}
	host, _ := os.Hostname() // Linux always has one
	if address, err := url.Parse(w.url); err == nil && address.Host != "" {
		host = address.Hostname()
	}
	return net.JoinHostPort(host, strconv.Itoa(int(listener.Port())))
}

func (g *Gateway) routes() http.Handler {
	routes := api.New(api.Config{
		SignIn: g.signIn, Engine: g.engine, Directory: g.directory, Store: g.store, Recorder: g.recorder, Feed: g.feed, Monitor: g.monitor,
		Desks: g.desks, Links: g.bridge.Links, Inspect: g.bridge.Inspect, Mute: g.mute, Reload: g.reload,
	})
	open := http.NewServeMux()
	open.HandleFunc("GET /metrics", g.serveMetrics())
	g.signIn.Mount(open, routes)
	g.documents.Mount(open)
	open.Handle("/", console.New(func() string { return g.directory.Current().Console.TileOrigin }))
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", g.serveHealth) // no flood may make a watchdog restart the gateway
	mux.HandleFunc("GET /readyz", g.serveReadiness)
	mux.Handle(api.Prefix+"/", routes)
	mux.Handle("/", g.limitOpenRoutes(open))
	return g.behindProxies(mux)
}

func (g *Gateway) watches(r *http.Request) bool {
	return subnet.Contains(g.directory.Current().MetricsFrom, signin.From(r))
}

func (g *Gateway) serveMetrics() http.HandlerFunc {
	metrics := g.monitor.Metrics()
	return func(w http.ResponseWriter, r *http.Request) {
		if !g.watches(r) {
			http.Error(w, "this address is not in http.metrics_from", http.StatusForbidden)
			return
		}
		metrics.ServeHTTP(w, r)
	}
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
	Status  string          `json:"status"`
	Alarms  []monitor.Alarm `json:"alarms,omitempty"`
	Cluster *cluster.Status `json:"cluster,omitempty"`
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

// serveReadiness passes with links down, since everyone else is still served. It lists them as alarms, for those
// who may read the metrics.
func (g *Gateway) serveReadiness(w http.ResponseWriter, r *http.Request) {
	if !g.ready.Load() || (g.tenure != nil && !g.tenure.fence.MayTransmit()) {
		reply(w, http.StatusServiceUnavailable, status{Status: "stopping"})
		return
	}
	ready := status{Status: "ready"}
	if g.watches(r) {
		if ready.Alarms = g.monitor.Alarms(); g.tenure != nil {
			ready.Cluster = new(g.tenure.status())
		}
	}
	reply(w, http.StatusOK, ready)
}
