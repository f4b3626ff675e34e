package cluster

import (
	"crypto/tls"
	"encoding/pem"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/zap"

	"crosspatch/gateway/internal/store"
)

func TestOnlyTheSecretOpensAMembersPort(t *testing.T) {
	ours, err := mutualTLS(Settings{Name: "x", Secret: "ours"})
	check(t, err)
	for secret, admitted := range map[string]bool{"ours": true, "theirs": false} {
		theirs, err := mutualTLS(Settings{Name: "x", Secret: secret})
		check(t, err)
		theirs.InsecureSkipVerify = true
		listener, err := tls.Listen("tcp", "127.0.0.1:0", ours)
		check(t, err)
		go func() {
			if conn, err := tls.Dial("tcp", listener.Addr().String(), theirs); err == nil {
				_, _ = conn.Read(make([]byte, 1))
				_ = conn.Close()
			}
		}()
		conn, err := listener.Accept()
		check(t, err)
		if err := conn.(*tls.Conn).Handshake(); (err == nil) != admitted {
			t.Errorf("the secret %q gave %v", secret, err)
		}
		_, _ = conn.Close(), listener.Close()
	}
}

func TestHandoverThroughAnExistingServer(t *testing.T) {
	web := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	web.Close()
	authority := filepath.Join(t.TempDir(), "authority.pem")
	check(t, os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}), 0o600))
	nats, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: t.TempDir(),
		Username: "gateway", Password: "right", TLSConfig: &tls.Config{Certificates: web.TLS.Certificates}, TLSTimeout: 30,
	})
	check(t, err)
	nats.Start()
	t.Cleanup(nats.Shutdown)
	await := func(what string, holds func() bool) {
		t.Helper()
		for began := time.Now(); !holds(); time.Sleep(10 * time.Millisecond) {
			if time.Since(began) > time.Minute {
				t.Fatalf("it never happened that %s", what)
			}
		}
	}
	await("the server listened", func() bool { return nats.ReadyForConnections(time.Second) })
	w := newWorld(t, false)
	join := func(name, password string) *gateway {
		st, err := store.Open("", func(error) {})
		check(t, err)
		g := &gateway{world: w, name: name}
		g.Node, err = Join(Settings{
			Name: "x", Member: name, Members: w.settings.Members[:2], Lease: 10 * time.Second,
			External: &External{Servers: []string{"tls://" + nats.Addr().(*net.TCPAddr).String()}, User: "gateway", Password: password, Authority: authority},
		}, t.TempDir(), st, idle{}, zap.NewNop())
		check(t, err)
		t.Cleanup(func() { g.Close(); st.Close() })
		return g
	}
	a, b, stranger := join("a", "right"), join("b", "right"), join("b", "wrong")
	await("a served, with a standby", func() bool { return a.Status().Role == Active && a.Status().Trouble == "" })
	check(t, a.put("x", 1))
	check(t, a.HandOver(t.Context()))
	await("b served", func() bool { return b.Status().Role == Active })
	if !b.things()["x"] || stranger.things()["x"] || !strings.Contains(stranger.Status().Trouble, "not connected") {
		t.Errorf("the successor has %v, and the one with a wrong password %v: %+v", b.things(), stranger.things(), stranger.Status())
	}
}

type idle struct{}

func (idle) Start(*Fence) error { return nil }
func (idle) Stop()              {}
func (idle) SiteDigest() string { return "" }
