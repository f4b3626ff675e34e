package gateway

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/net/netutil"

	"crosspatch/gateway/internal/cluster"
	"crosspatch/gateway/internal/signin"
	"crosspatch/internal/subnet"
)

// This file is what a member answers besides its gateway: health checks while it stands by, and its operator's orders.

const (
	controlSocket = "cluster.sock"
	// mostStandbyConnections leaves descriptors for a takeover, whoever floods the port.
	mostStandbyConnections = 256
)

// serveUntilClosed returns the function that closes it.
func (m *member) serveUntilClosed(listener net.Listener, handler http.Handler) func() {
	faults, _ := zap.NewStdLogAt(m.Log, zap.DebugLevel) // the level is a known one
	server := &http.Server{Handler: handler, ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: mostHeaderBytes, ErrorLog: faults}
	var running sync.WaitGroup
	running.Go(func() { _ = server.Serve(listener) }) // it returns only when closed
	return func() {
		_ = server.Close()
		running.Wait()
	}
}

func (m *member) openStandbyWeb() error {
	s := m.site.Load().site
	var config *tls.Config
	if s.HTTPS {
		certificate, err := s.TLS.Load()
		if err != nil {
			return s.TLSProblem(err)
		}
		config = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{*certificate}}
	}
	plain, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(s.HTTP.Address))
	if err != nil {
		return cannotListen("HTTP", s.HTTP, err)
	}
	listener := netutil.LimitListener(plain, mostStandbyConnections)
	if config != nil {
		listener = tls.NewListener(listener, config)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, status{Status: "ok"}) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		seen, standing := m.status(), status{Status: string(cluster.Standby)}
		if m.settings.IsWitness() {
			standing.Status = string(cluster.Witness)
		}
		if subnet.Contains(s.MetricsFrom, signin.From(r)) {
			standing.Cluster = &seen
		}
		reply(w, http.StatusServiceUnavailable, standing)
	})
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusServiceUnavailable, map[string]string{"detail": "this member of the cluster is standing by; ask the active gateway"})
	})
	m.closeStandbyWeb = m.serveUntilClosed(listener, mux)
	return nil
}

// atControlSocket names the socket through the open directory, since a socket's own path can have only 107 bytes.
func atControlSocket(dataDir string, use func(path string) error) error {
	dir, err := os.Open(dataDir)
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), controlSocket))
}

// listenForOrders needs no sign-in, which a standby could not check: only the gateway's own user can open the socket.
func (m *member) listenForOrders() (stop func(), err error) {
	var listener *net.UnixListener
	err = atControlSocket(m.DataDir, func(path string) error {
		_ = os.Remove(path) // a crash leaves it
		if listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path}); err != nil {
			return err
		}
		listener.SetUnlinkOnClose(false)
		return os.Chmod(path, 0o600)
	})
	if err != nil {
		return nil, fmt.Errorf("opening the cluster's control socket: %w", err)
	}
	mux := http.NewServeMux()
	for name, order := range map[string]func(context.Context) error{
		"status": func(context.Context) error { return nil }, "handover": m.handOver, "force": m.node.Force,
	} {
		mux.HandleFunc("POST /"+name, func(w http.ResponseWriter, r *http.Request) {
			if err := order(r.Context()); err != nil {
				http.Error(w, err.Error(), http.StatusConflict)
				return
			}
			reply(w, http.StatusOK, m.status())
		})
	}
	return m.serveUntilClosed(listener, mux), nil
}

// handOver returns once another gateway has the lease.
func (m *member) handOver(ctx context.Context) error {
	if err := m.node.HandOver(ctx); err != nil {
		return err
	}
	for began := time.Now(); m.status().Active == "" || m.status().Role != cluster.Standby; time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > 2*m.settings.Lease {
			return errors.New("this gateway released its lease, but no other took it; their logs say why")
		}
	}
	return nil
}

// OrderMember gives "status", "handover" or "force" to the member of a cluster that runs on a data directory. It returns
// that member's view of the cluster afterwards, as JSON.
func OrderMember(ctx context.Context, dataDir, order string) (json.RawMessage, error) {
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (conn net.Conn, err error) {
		err = atControlSocket(dataDir, func(path string) error {
			conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
			return err
		})
		return conn, err
	}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://member/"+order, nil)
	if err != nil {
		return nil, err
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, fmt.Errorf("no member of a cluster answers in %s; is it running, and are you its user? (%w)", dataDir, err)
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		return nil, errors.New(strings.TrimSpace(string(text)))
	}
	return text, err
}
