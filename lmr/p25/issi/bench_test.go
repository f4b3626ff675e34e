package issi

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/issi/internal/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	fire           = 4321
	sipPort        = 5060
	firstVoicePort = 25000
)

var (
	engine = lmr.Talk{Talkgroup: fire, Talker: 1234567, Priority: 4}
	ladder = lmr.Talk{Talkgroup: fire, Talker: 7654321, Priority: 4}
)

func mayday(talk lmr.Talk) lmr.Talk {
	talk.Emergency = true
	return talk
}

func imbe(count int) [][]byte { return linktest.Frames(count, p25.IMBESize) }

// ears records each talkgroup apart, and all else as talkgroup 0.
type ears struct {
	t         testing.TB
	mu        sync.Mutex
	recorders map[uint32]*linktest.Recorder
}

func newEars(t testing.TB) *ears { return &ears{t: t, recorders: map[uint32]*linktest.Recorder{}} }

func (e *ears) on(talkgroup uint32) *linktest.Recorder {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.recorders[talkgroup] == nil {
		e.recorders[talkgroup] = linktest.NewRecorder(e.t)
	}
	return e.recorders[talkgroup]
}

func (e *ears) Receive(message lmr.Message) {
	var talkgroup uint32
	switch m := message.(type) {
	case lmr.TalkStart:
		talkgroup = m.Talkgroup
	case lmr.TalkUpdate:
		talkgroup = m.Talkgroup
	case lmr.TalkEnd:
		talkgroup = m.Talkgroup
	case lmr.Grant:
		talkgroup = m.Talkgroup
	}
	e.on(talkgroup).Receive(message)
}

func (e *ears) ReceiveFrame(frame lmr.Frame) { e.on(frame.Talkgroup).ReceiveFrame(frame) }

func (e *ears) verdicts() (verdicts []lmr.Verdict) {
	for _, grant := range linktest.Messages[lmr.Grant](e.on(fire)) {
		verdicts = append(verdicts, grant.Verdict)
	}
	return verdicts
}

// network runs machines on virtual time. Its addresses are only ever given to machines, which have no sockets.
type network struct {
	t      testing.TB
	now    time.Time
	nodes  []*node
	flying []flight
	log    []flight
	// drop loses the datagrams that it picks.
	drop func(flight) bool
}

type flight struct {
	from, to netip.AddrPort
	data     []byte
}

func (f flight) isSIP(start string) bool {
	return f.to.Port() == sipPort && strings.HasPrefix(string(f.data), start)
}

// packet is the payload of a voice datagram, and of an unknown kind for any other.
func (f flight) packet() (p wire.Packet) {
	if len(f.data) < rtpHeaderSize || f.data[1] != wire.PayloadType || p.Unmarshal(f.data[rtpHeaderSize:]) != nil {
		p.Kind = 0xFF
	}
	return p
}

type node struct {
	*ears
	net     *network
	ip      netip.Addr
	config  config
	machine *machine // nil while switched off
	// verdict answers each TalkStart, unless it is empty.
	verdict lmr.Verdict
	asked   []uint32
}

func newNetwork(t testing.TB) *network { return &network{t: t, now: time.Unix(1e9, 0)} }

func peerNumber(number int) Peer {
	return Peer{RFSS: fmt.Sprintf("%02x.002.abcde", number), Address: fmt.Sprintf("192.0.2.%d:5060", number)}
}

func (n *network) add(role string, own Peer, peers []Peer, changes ...func(*Settings)) *node {
	s := NewSettings()
	s.Role, s.RFSS, s.Listen, s.Peers = role, own.RFSS, own.Address, peers
	s.UseTalkgroups([]uint32{fire})
	for _, change := range changes {
		change(s)
	}
	linktest.Equal(n.t, "problems", s.Validate(), nil)
	o := &node{ears: newEars(n.t), net: n, ip: netip.MustParseAddrPort(own.Address).Addr(), config: config{Settings: *s}, verdict: lmr.Granted}
	for _, peer := range peers {
		o.config.routes = append(o.config.routes, route{o.ip, netip.MustParseAddrPort(peer.Address)})
	}
	for leg := range len(peers) * len(s.talkgroups) {
		o.config.voicePorts = append(o.config.voicePorts, uint16(firstVoicePort+2*leg))
	}
	n.nodes = append(n.nodes, o)
	o.boot()
	return o
}

// trunked is a home and its serving systems, all up.
func trunked(t testing.TB, count int, changes ...func(*Settings)) (n *network, home *node, serving []*node) {
	n = newNetwork(t)
	var peers []Peer
	for i := range count {
		peers = append(peers, peerNumber(2+i))
	}
	home = n.add(roleHome, peerNumber(1), peers, changes...)
	for _, peer := range peers {
		serving = append(serving, n.add(roleServing, peer, []Peer{peerNumber(1)}, changes...))
	}
	n.advance(100 * time.Millisecond)
	return n, home, serving
}

// boot starts the node afresh, with no goodbyes from its last run.
func (o *node) boot() {
	o.config.seed += 0x9E3779B97F4A7C15 * uint64(o.ip.As4()[3])
	o.machine = newMachine(o.config, o)
	o.machine.Start(o.net.now)
}

func (o *node) Receive(message lmr.Message) {
	if start, ok := message.(lmr.TalkStart); ok && o.verdict != "" {
		o.asked = append(o.asked, start.Talkgroup)
	}
	o.ears.Receive(message)
}

func (o *node) Transmit(socket int, to netip.AddrPort, data []byte) {
	port := uint16(sipPort)
	if socket != sipSocket {
		port = o.config.voicePorts[socket-1]
	}
	o.net.flying = append(o.net.flying, flight{netip.AddrPortFrom(o.ip, port), to, slices.Clone(data)})
}

func (o *node) command(message lmr.Message) {
	o.net.t.Helper()
	linktest.Must(o.net.t, o.machine.Command(o.net.now, message))
	o.net.advance(0)
}

func (o *node) speak(frames [][]byte) {
	o.net.t.Helper()
	for _, data := range frames {
		linktest.Must(o.net.t, o.machine.Frame(o.net.now, lmr.Frame{Talkgroup: fire, Data: data}))
		o.net.advance(20 * time.Millisecond)
	}
}

func (o *node) say(talk lmr.Talk, frames [][]byte) {
	o.net.t.Helper()
	o.command(lmr.TalkStart{Talk: talk})
	o.speak(frames)
	o.command(lmr.TalkEnd{Talkgroup: fire})
	o.net.advance(100 * time.Millisecond)
}

func (n *network) deliver() {
	for len(n.flying) > 0 {
		f := n.flying[0]
		n.flying, n.log = n.flying[1:], append(n.log, f)
		i := slices.IndexFunc(n.nodes, func(o *node) bool { return o.ip == f.to.Addr() && o.machine != nil })
		if i < 0 || n.drop != nil && n.drop(f) {
			continue
		}
		o := n.nodes[i]
		if socket := 1 + slices.Index(o.config.voicePorts, f.to.Port()); socket > 0 || f.to.Port() == sipPort {
			o.machine.Datagram(n.now, socket, f.from, f.data)
		}
		o.answer()
	}
}

func (o *node) answer() {
	for ; len(o.asked) > 0; o.asked = o.asked[1:] {
		linktest.Must(o.net.t, o.machine.Command(o.net.now, lmr.Grant{Talkgroup: o.asked[0], Verdict: o.verdict}))
	}
}

func (n *network) advance(d time.Duration) {
	for end := n.now.Add(d); ; {
		n.deliver()
		var next *node
		for _, o := range n.nodes {
			if o.machine != nil && udplink.Due(end, o.machine.Deadline()) && (next == nil || o.machine.Deadline().Before(next.machine.Deadline())) {
				next = o
			}
		}
		if next == nil {
			n.now = end
			return
		}
		if due := next.machine.Deadline(); due.After(n.now) {
			n.now = due
		}
		if next.machine.Tick(n.now); udplink.Due(n.now, next.machine.Deadline()) {
			n.t.Fatal("Tick left a deadline due, which would spin")
		}
		next.answer()
	}
}

func (n *network) sent(pick func(flight) bool) []flight {
	return slices.DeleteFunc(slices.Clone(n.log), func(f flight) bool { return !pick(f) })
}

func (n *network) requests(method string) []flight {
	return n.sent(func(f flight) bool { return f.isSIP(method + " ") })
}

// inject sends a node packets from its first peer, 20 ms apart.
func (o *node) inject(sequence uint16, packets ...wire.Packet) {
	for i, p := range packets {
		header, err := (&rtp.Header{Version: 2, PayloadType: wire.PayloadType, SequenceNumber: sequence + uint16(i)}).Marshal()
		linktest.Must(o.net.t, err)
		from := netip.AddrPortFrom(o.config.routes[0].address.Addr(), firstVoicePort)
		o.net.flying = append(o.net.flying, flight{from, netip.AddrPortFrom(o.ip, firstVoicePort), p.Append(header)})
		o.net.advance(20 * time.Millisecond)
	}
}

// progress is a packet for each frame of a spurt, with neither start nor header.
func progress(spurt uint8, talk lmr.Talk, frames [][]byte) (packets []wire.Packet) {
	var composer p25.Composer
	composer.Begin(talk)
	for _, data := range frames {
		voice, _ := composer.Next(lmr.Frame{Data: data})
		packets = append(packets, wire.Packet{
			Kind: wire.Progress, Options: p25.Options(talk), Spurt: spurt, HasTalker: true,
			Talker: wire.Talker{Unit: wire.ID{Number: talk.Talker}}, Voice: [][]byte{wire.AppendVoice(nil, voice)},
		})
	}
	return packets
}

func expectSpurt(t testing.TB, spurt linktest.Spurt, talk lmr.Talk, frames [][]byte) {
	t.Helper()
	linktest.Equal(t, "talk", spurt.Talk, talk)
	linktest.Equal(t, "frames", spurt.Data(), frames)
	linktest.Equal(t, "ended and lost", []bool{spurt.Ended, spurt.Lost}, []bool{true, false})
}
