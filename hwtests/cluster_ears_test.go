package hwtests

import (
	"bytes"
	"context"
	"math"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/zaf/g711"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/mcptt/rtpmap"
)

// tone is 20 ms of 1 kHz in G.711.
var tone = func() (frame []byte) {
	for i := range 160 {
		frame = append(frame, g711.EncodeUlawFrame(int16(8000*math.Sin(float64(i)*math.Pi/4))))
	}
	return frame
}()

// antenna is the far end of a USRP link, which notes which gateway each packet came from.
type antenna struct {
	socket *net.UDPConn
	mu     sync.Mutex
	heard  []emission
}

type emission struct {
	at   time.Time
	from netip.AddrPort
	// toned is set when it carries the tone.
	keyed, toned bool
}

func newAntenna(t *testing.T, at netip.Addr) *antenna {
	a := &antenna{socket: must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(at, 0))))(t)}
	listening := background(func() error {
		for packet := make([]byte, 1500); ; {
			size, from, err := a.socket.ReadFromUDPAddrPort(packet)
			if err != nil {
				return nil
			}
			a.mu.Lock()
			a.heard = append(a.heard, emission{time.Now(), from, size > 32 && packet[15] == 1, size == 352 && isTone(packet[32:size])})
			a.mu.Unlock()
		}
	})
	t.Cleanup(func() { _, _ = a.socket.Close(), listening() })
	return a
}

// isTone is whether most of the power of little-endian samples is at 1 kHz.
func isTone(samples []byte) bool {
	var sine, cosine, power float64
	count := len(samples) / 2
	for i := range count {
		value, angle := float64(int16(samples[2*i])|int16(samples[2*i+1])<<8), float64(i)*math.Pi/4
		sine, cosine, power = sine+value*math.Sin(angle), cosine+value*math.Cos(angle), power+value*value
	}
	return power > 1e4*float64(count) && 2*(sine*sine+cosine*cosine)/float64(count) > 0.8*power
}

func (a *antenna) address() netip.AddrPort { return a.socket.LocalAddr().(*net.UDPAddr).AddrPort() }

func (a *antenna) since(moment time.Time) []emission {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(a.heard), func(e emission) bool { return e.at.Before(moment) })
}

// firstSpeech is zero until there is some.
func (a *antenna) firstSpeech(since time.Time, except *machine) time.Duration {
	for _, e := range a.since(since) {
		if e.toned && (except == nil || e.from != except.radio) {
			return e.at.Sub(since)
		}
	}
	return 0
}

// wantOneAtATime fails if a gateway sent anything at all after its successor had begun. It reports whether it unkeyed.
func (a *antenna) wantOneAtATime(t *testing.T, since time.Time, old *machine) (unkeyed bool) {
	t.Helper()
	var successor netip.AddrPort
	for _, e := range a.since(since) {
		switch {
		case !successor.IsValid() && e.from == old.radio:
			unkeyed = !e.keyed
		case !successor.IsValid():
			successor = e.from
		case e.from != successor:
			t.Fatalf("TWO GATEWAYS ON ONE RADIO: %s sent a packet %v after the failure, when %s had it", e.from, e.at.Sub(since), successor)
		}
	}
	return unkeyed
}

// handset is a client that does nothing to help a takeover: it does not register again, nor join a call twice.
type handset struct {
	*client.Client
	mu    sync.Mutex
	call  *client.Call
	began time.Time // of speech in that call
	last  time.Time
}

func (f *fleet) handset(account client.Config) *handset {
	h := &handset{}
	account.Lifetime, account.Formats = time.Hour, []rtpmap.Format{{Name: "PCMU", ClockRate: 8000}}
	account.Notice = func(mcptt.Notice) {}
	account.Choose = func(theirs []rtpmap.Format) (rtpmap.Format, bool) {
		if i := slices.IndexFunc(theirs, func(f rtpmap.Format) bool { return f.Name == "PCMU" }); i >= 0 {
			return theirs[i], true
		}
		return rtpmap.Format{}, false
	}
	account.Voice = func(call *client.Call, packet *rtp.Packet) {
		h.mu.Lock()
		defer h.mu.Unlock()
		if !bytes.Equal(packet.Payload, tone) {
			return
		}
		if h.last = time.Now(); call != h.call {
			h.call, h.began = call, h.last
		}
	}
	h.Client = must(client.SignIn(f.ctx, account))(f.t)
	f.t.Cleanup(func() { h.Close(f.t.Context()) })
	return h
}

func (h *handset) lastHeard() time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.last
}

// firstInNewCall is negative while it has heard nothing in a call that began since then.
func (h *handset) firstInNewCall(since time.Time) time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.began.Sub(since)
}

// holdEmergencyButton starts an emergency call, and from then on sends the tone in whatever call it has on the group.
func (h *handset) holdEmergencyButton(ctx context.Context, t *testing.T, group string) {
	must(h.Join(ctx, group, client.CallOptions{Emergency: true, Talk: true}))(t)
	talking := background(func() error {
		frames := time.NewTicker(20 * time.Millisecond)
		defer frames.Stop()
		for n := uint32(0); t.Context().Err() == nil; n++ {
			<-frames.C
			switch call := h.Call(group); {
			case call == nil:
			case call.Floor().Kind == mcptt.FloorGranted:
				_ = call.SendVoice(&rtp.Packet{Header: rtp.Header{SequenceNumber: uint16(n), Timestamp: n * 160}, Payload: tone})
			case call.Floor().Kind == mcptt.FloorIdle:
				call.RequestFloor()
			}
		}
		return nil
	})
	t.Cleanup(func() { _ = talking() })
}
