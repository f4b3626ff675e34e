package media

import (
	"encoding/binary"
	"math"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/zap"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

const frameSamples = 160

func newPlane(groups map[string]Settings) *Plane {
	return NewPlane(groups, func(mcptt.Event) bool { return true }, monitor.New(zap.NewNop()))
}

func leg(name string) mcptt.Leg { return mcptt.Leg{Endpoint: mcptt.EndpointID(name), Group: "own"} }

// talker hums one pitch, and has the spurt of that number.
type talker struct {
	*Source
	hertz     float64
	sent      int
	encrypted bool
}

func hums(p *Plane, name string, hertz float64) *talker {
	return &talker{Source: p.Source(leg(name), transcode.ConditionerOptions{}), hertz: hertz}
}

func (t *talker) to(listeners ...*ear) *mcptt.Route {
	route := &mcptt.Route{Call: 1, Group: "patch", Spurt: uint64(t.hertz), Source: t.leg}
	for _, e := range listeners {
		route.Listeners = append(route.Listeners, e.leg)
	}
	return route
}

func (p *Plane) route(top, overridden *mcptt.Route) {
	top.Overridden = overridden
	p.Observe(mcptt.Action{Notice: *top})
	synctest.Wait()
}

func (p *Plane) idle() { p.route(&mcptt.Route{Call: 1, Group: "patch"}, nil) }

func talk(frames int, talkers ...*talker) {
	for range frames {
		for _, t := range talkers {
			var data []byte
			for range frameSamples {
				data = binary.LittleEndian.AppendUint16(data, uint16(int16(6000*math.Sin(2*math.Pi*t.hertz*float64(t.sent)/8000))))
				t.sent++
			}
			t.Push(time.Now(), Frame{Codec: transcode.PCM, Data: data, Cipher: lmr.Cipher{Encrypted: t.encrypted}})
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// ear notes each frame as the letters of the pitches in it: a for 500 Hz, b for 1000 and c for 1500.
type ear struct {
	leg               mcptt.Leg
	ciphertext        bool
	frames            []string
	begun, ended, cut int
	last              time.Time
	longestGap        time.Duration
}

func listens(p *Plane, name string) *ear {
	e := &ear{leg: leg(name)}
	p.Source(e.leg, transcode.ConditionerOptions{}).Listen(e)
	return e
}

func (e *ear) Variant() Variant                { return Variant{Codec: transcode.PCM, Ciphertext: e.ciphertext} }
func (e *ear) Begin(*mcptt.Route, bool) Stream { e.begun++; return e }
func (e *ear) Update(*mcptt.Route)             {}
func (e *ear) End()                            { e.ended++ }
func (e *ear) Cut()                            { e.cut++ }

func (e *ear) Frame(f Frame) {
	heard := ""
	for i, letter := range "abc" {
		var re, im float64
		for n := range frameSamples {
			sin, cos := math.Sincos(2 * math.Pi * 500 * float64((i+1)*n) / 8000)
			sample := float64(int16(binary.LittleEndian.Uint16(f.Data[2*n:])))
			re, im = re+cos*sample, im+sin*sample
		}
		if 2*math.Hypot(re, im)/frameSamples > 3000 {
			heard += string(letter)
		}
	}
	if len(e.frames) > 0 {
		e.longestGap = max(e.longestGap, time.Since(e.last))
	}
	e.frames, e.last = append(e.frames, heard), time.Now()
}

func (e *ear) heard(t *testing.T, streams int, want ...string) {
	t.Helper()
	got := slices.Compact(slices.Clone(e.frames))
	if got[len(got)-1] == "" { // what a codec adds to push its last samples out
		got = got[:len(got)-1]
	}
	if !slices.Equal(got, want) || e.begun != streams || e.ended+e.cut != streams {
		t.Errorf("%s heard %q in %d streams, %d ended and %d cut; want %q in %d", e.leg.Endpoint, got, e.begun, e.ended, e.cut, want, streams)
	}
}

func (e *ear) count(letter rune) (frames int) {
	for _, f := range e.frames {
		if slices.Contains([]rune(f), letter) {
			frames++
		}
	}
	return frames
}

func TestTwoTalkersAreMixedForThoseWhoHearBoth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlane(nil)
		a, b, both, one := hums(p, "a", 500), hums(p, "b", 1000), listens(p, "both"), listens(p, "one")
		p.route(a.to(both, one), nil)
		talk(20, a)
		p.route(b.to(both, one), a.to(both))
		talk(10, a) // b has the floor, and draws breath
		talk(30, a, b)
		p.route(a.to(both, one), nil)
		talk(20, a)
		p.idle()
		both.heard(t, 1, "a", "ab", "a")
		one.heard(t, 3, "a", "b", "a")
		if both.count('a') != 80 || both.count('b') != 30 || len(both.frames) > 81 || both.longestGap > 20*time.Millisecond {
			t.Errorf("of %d frames, %d had a and %d had b, with a gap of %v", len(both.frames), both.count('a'), both.count('b'), both.longestGap)
		}
	})
}

func TestMixGoesOnAsTalkersSwapAndAThirdTakesOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlane(nil)
		a, b, c, both := hums(p, "a", 500), hums(p, "b", 1000), hums(p, "c", 1500), listens(p, "both")
		p.route(a.to(both), nil)
		talk(10, a)
		p.route(b.to(both), a.to(both))
		talk(20, a, b)
		p.route(a.to(both), b.to(both))
		talk(20, a, b)
		p.route(c.to(both), b.to(both))
		talk(20, a, b, c)
		p.route(c.to(both), nil)
		talk(20, c)
		p.idle()
		both.heard(t, 1, "a", "ab", "b", "bc", "c")
		if both.count('a') != 50 || both.count('b') != 60 || both.count('c') != 40 || both.longestGap > 20*time.Millisecond {
			t.Errorf("there were %d frames of a, %d of b and %d of c, with a gap of %v", both.count('a'), both.count('b'), both.count('c'), both.longestGap)
		}
	})
}

func TestTalkerWhoStallsDoesNotSilenceTheOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlane(nil)
		a, b, both := hums(p, "a", 500), hums(p, "b", 1000), listens(p, "both")
		p.route(b.to(both), a.to(both))
		talk(10, a, b)
		if talk(40, b); both.count('b') < 49 {
			t.Errorf("only %d of 50 frames have been heard", both.count('b'))
		}
		talk(20, a, b)
		p.idle()
		both.heard(t, 1, "a", "ab", "b", "ab", "a")
	})
}

func TestEncryptedSpeechIsNeverMixedOrDecoded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlane(nil)
		a, secret, phone, radio := hums(p, "a", 500), hums(p, "b", 1000), listens(p, "phone"), listens(p, "radio")
		secret.encrypted, radio.ciphertext = true, true
		p.route(a.to(phone, radio), nil)
		talk(10, a)
		p.route(secret.to(phone, radio), a.to(phone, radio))
		talk(30, secret, a)
		p.route(a.to(phone, radio), secret.to(phone, radio))
		talk(10, secret, a)
		p.idle()
		phone.heard(t, 1, "a")
		radio.heard(t, 3, "a", "b", "a")
	})
}

func TestListenerWhoIsTakenOffALiveRouteIsCutAndNothingOutlastsTheCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlane(nil)
		a, stays, goes := hums(p, "a", 500), listens(p, "stays"), listens(p, "goes")
		p.Observe(mcptt.Action{Notice: mcptt.Regrouped{Regroup: mcptt.Regroup{ID: "patch"}, Active: true}})
		p.route(a.to(stays, goes), nil)
		talk(5, a)
		p.route(a.to(stays), nil)
		talk(5, a)
		p.Observe(mcptt.Action{Notice: mcptt.CallEnded{Call: 1, Group: "patch"}})
		p.Observe(mcptt.Action{Notice: mcptt.Regrouped{Regroup: mcptt.Regroup{ID: "patch"}}})
		p.Close()
		if talk(5, a); goes.cut != 1 || len(goes.frames) != 5 || stays.ended != 1 || len(stays.frames) != 10 {
			t.Errorf("the listeners had %+v and %+v", goes, stays)
		}
		if left := len(p.calls) + len(p.talkers) + len(p.regroups); left != 0 {
			t.Errorf("%d things are left in the plane", left)
		}
	})
}

func TestCodecsFollowTheSettingsAndATemporaryGroupTakesItsGroups(t *testing.T) {
	p := newPlane(map[string]Settings{"fire": {Codecs: []transcode.Codec{transcode.G722}}})
	p.Configure(map[string]Settings{"fire": {Codecs: []transcode.Codec{transcode.PCMA}}, "ems": {Codecs: []transcode.Codec{transcode.PCMU, transcode.PCMA}}})
	for _, r := range []mcptt.Regroup{{ID: "patch", Groups: []string{"fire", "ems"}}, {ID: "crew", Template: "ems"}} {
		p.Observe(mcptt.Action{Notice: mcptt.Regrouped{Regroup: r, Active: true}})
	}
	for group, want := range map[string]string{"fire": "PCMA", "patch": "PCMAPCMU", "crew": "PCMUPCMA"} {
		got := ""
		for _, format := range p.Offer(group) {
			got += format.Name
		}
		if got != want {
			t.Errorf("%s offers %s, want %s", group, got, want)
		}
	}
}

func TestOneTalkersPacketsAllocateNothing(t *testing.T) {
	p := newPlane(map[string]Settings{"a": {Codecs: []transcode.Codec{transcode.PCMU}}, "b": {Codecs: []transcode.Codec{transcode.PCMA}}})
	listen := func() *net.UDPConn {
		socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = socket.Close() })
		return socket
	}
	defer p.Close()
	phones := listen()
	from := phones.LocalAddr().(*net.UDPAddr).AddrPort()
	var ports []*port
	legs := []mcptt.Leg{{Endpoint: "talker", Group: "a"}, {Endpoint: "relayed", Group: "a"}, {Endpoint: "transcoded", Group: "b"}}
	for _, l := range legs {
		audio, err := p.Open(l, listen())
		if err != nil {
			t.Fatal(err)
		}
		opened := audio.(*port)
		opened.Connect(from, netip.Addr{}, p.Offer(l.Group))
		defer opened.Close()
		ports = append(ports, opened)
	}
	p.Observe(mcptt.Action{Notice: mcptt.Route{Group: "patch", Spurt: 1, Source: legs[0], Listeners: legs[1:]}})
	datagram, n := append([]byte{0x80}, make([]byte, 11+frameSamples)...), 0
	var packet rtp.Packet
	send := func() {
		n++
		binary.BigEndian.PutUint16(datagram[2:], uint16(n))
		binary.BigEndian.PutUint32(datagram[4:], uint32(n*frameSamples))
		ports[0].receive(time.Now(), from, datagram, &packet)
	}
	before := []uint16{ports[1].nextSequence, ports[2].nextSequence}
	for range 10 {
		send()
	}
	if allocations := testing.AllocsPerRun(100, send); allocations != 0 {
		t.Errorf("a packet costs %v allocations", allocations)
	}
	for i, first := range before {
		if sent := int(ports[i+1].nextSequence - first); sent != n {
			t.Errorf("%s was sent %d of %d packets", legs[i+1].Endpoint, sent, n)
		}
	}
}
