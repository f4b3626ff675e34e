package gateway

import (
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"crosspatch/gateway/internal/signin"
	"crosspatch/gateway/internal/throttle"
	"crosspatch/internal/subnet"
)

// This file holds the limits that an HTTP request meets before any route does.

const (
	mostConnections           = 10_000
	mostConnectionsPerAddress = 2_000
	mostHeaderBytes           = 32 << 10
	mostFormBytes             = 64 << 10
	// These are for each address, outside the API. A fleet of thousands may start up behind one NAT.
	openRequestsPerSecond, openRequestBurst = 1_000, 50_000
)

// streamLimits bound what one HTTP/2 connection can make us hold, and for how long if it stops reading.
func streamLimits() *http.HTTP2Config {
	return &http.HTTP2Config{
		MaxConcurrentStreams: 100, MaxReadFrameSize: 16 << 10, MaxReceiveBufferPerConnection: 256 << 10, MaxReceiveBufferPerStream: 256 << 10,
		WriteByteTimeout: 15 * time.Second,
	}
}

func (g *Gateway) isProxy(address netip.Addr) bool {
	return subnet.Contains(g.directory.Current().Proxies, address)
}

func (g *Gateway) limitConnections(listener *net.TCPListener, encrypted bool) net.Listener {
	return &throttle.Connections{
		TCPListener: listener, Most: mostConnections, MostPerAddress: mostConnectionsPerAddress, Known: g.backoff.Knows, Exempt: g.isProxy,
		Refuse: func(conn net.Conn) {
			if g.monitor.DropPacket("http", "too_many_connections"); !encrypted {
				_ = conn.SetWriteDeadline(time.Now().Add(time.Millisecond))
				_, _ = conn.Write([]byte("HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nRetry-After: 5\r\n\r\ntoo many connections\n"))
			}
		},
	}
}

// behindProxies gives a request the address of its sender: the last in X-Forwarded-For that is not one of our proxies.
// Only they may say that it came encrypted.
func (g *Gateway) behindProxies(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !g.isProxy(signin.From(r)) {
			r.Header.Del("X-Forwarded-Proto")
		}
		for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
			address, err := netip.ParseAddr(strings.TrimSpace(hop))
			if err != nil || !g.isProxy(signin.From(r)) {
				break
			}
			r.RemoteAddr = netip.AddrPortFrom(address, 0).String()
		}
		next.ServeHTTP(w, r)
	})
}

// limitOpenRoutes is for those outside the API, which counts by user.
func (g *Gateway) limitOpenRoutes(next http.Handler) http.Handler {
	rate := throttle.NewRate[netip.Addr](openRequestsPerSecond, openRequestBurst)
	return http.MaxBytesHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !rate.Allow(throttle.Source(signin.From(r))) {
			g.monitor.DropPacket("http", "too_many_requests")
			w.Header().Set("Retry-After", "1")
			http.Error(w, "too many requests from this address", http.StatusTooManyRequests)
			return
		}
		next.ServeHTTP(w, r)
	}), mostFormBytes)
}
