package farend

import (
	"net/netip"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/udplink"
)

var (
	far      = netip.MustParseAddrPort("192.0.2.1:7000")
	farMoved = netip.MustParseAddrPort("192.0.2.1:7999")
)

// timers lets a bench drive a bare Peer.
type timers struct {
	udplink.Machine
	peer *Peer
}

func (t timers) Start(now time.Time) { t.peer.Start(now) }
func (t timers) Deadline() time.Time { return t.peer.Deadline() }
func (t timers) Tick(now time.Time)  { t.peer.Tick(now) }

func newBench(t *testing.T, config Config) (b *linktest.Bench, peer *Peer) {
	b = linktest.NewBench(t, func(out udplink.Output) udplink.Machine {
		peer = New(config, out, func() { peer.Send(nil) })
		return timers{peer: peer}
	})
	return b, peer
}

func TestDownWhileRefusedAndUpOnceProbesGetThrough(t *testing.T) {
	b, peer := newBench(t, Config{Remote: far})
	b.Advance(time.Minute)
	linktest.Equal(t, "probes while up", b.Take(0), nil)
	for range 10 {
		peer.Refused(b.Now, far)
		peer.Heard(b.Now, farMoved, 0, false) // a sender that does not listen
		b.Advance(3 * time.Second)
	}
	linktest.Equal(t, "probes", len(b.Take(0)), 30)
	linktest.Equal(t, "up while refused", b.Up(), false)
	b.Advance(time.Minute)
	linktest.Equal(t, "probes after recovery", b.Take(0), nil)
	linktest.Equal(t, "health", linktest.Messages[lmr.Health](b.Recorder),
		[]lmr.Health{{Up: true}, {Detail: "192.0.2.1:7000 is unreachable"}, {Up: true}})
}

func TestFollowedPortThatClosesIsGivenUp(t *testing.T) {
	b, peer := newBench(t, Config{Remote: far})
	peer.Heard(b.Now, far, 0, false)
	peer.Heard(b.Now, farMoved, 0, false)
	peer.Refused(b.Now, farMoved)
	peer.Send(nil)
	linktest.Equal(t, "destination", b.Take(0)[0].To, far)
}

func TestFieldNote7PortsAreLearntFromKeepAlives(t *testing.T) {
	b, _ := newBench(t, Config{Remote: far, KeepAlive: true})
	b.Advance(12 * time.Second)
	linktest.Equal(t, "keep-alives", len(b.Take(0)), 3)

	b, peer := newBench(t, Config{Remote: netip.AddrPortFrom(far.Addr(), 0)})
	peer.Send(nil)
	linktest.Equal(t, "sent before the port is known", b.Take(0), nil)
	peer.Heard(b.Now, farMoved, 0, false)
	peer.Send(nil)
	linktest.Equal(t, "destination", b.Take(0)[0].To, farMoved)
}
