package admin

import (
	"context"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/cmd/crosspatch/internal/cli"
)

func TestSilentHostIsGivenUpSoon(t *testing.T) {
	for _, c := range []struct {
		name, url, command, says string
		connects                 bool
		wait                     time.Duration
	}{
		{"no connection", "http://gateway", "groups", "is the gateway running?", false, 5 * time.Second},
		{"no handshake", "https://gateway", "backup", "is the gateway running?", true, 5 * time.Second},
		{"no list", "http://gateway", "groups", "is the gateway running?", true, 15 * time.Second},
		{"no word of a change", "http://gateway", "groups remove ems", "no answer came, so it may or may not have been done", true, 15 * time.Second},
		{"no word of a backup", "http://gateway", "backup", "no answer came", true, 2 * time.Minute},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a := newAdmin(Access{URL: c.url, User: "root"})
				a.dial = func(ctx context.Context, _, _ string) (net.Conn, error) {
					if !c.connects {
						<-ctx.Done()
						return nil, ctx.Err()
					}
					ours, theirs := net.Pipe()
					go func() { _, _ = io.Copy(io.Discard, theirs) }()
					return ours, nil
				}
				began := time.Now()
				err := a.execute(t.Context(), strings.Fields(c.command), io.Discard)
				if cli.ExitCode(err) != exitNoService || !strings.HasPrefix(err.Error(), c.says) || time.Since(began) != c.wait {
					t.Errorf("after %v: %v", time.Since(began), err)
				}
			})
		})
	}
}
