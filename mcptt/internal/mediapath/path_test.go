package mediapath

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/mcptt/internal/session"
)

var (
	inside  = netip.MustParseAddrPort("10.0.0.5:4000")
	outside = netip.MustParseAddrPort("198.51.100.1:50001")
)

func voice(sequence uint16, ssrc uint32) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, 0}, sequence)
	return append(binary.BigEndian.AppendUint32(append(packet, 0, 0, 0, 0), ssrc), "some speech"...)
}

func TestOnlyThePeerCanMoveAPathInTheClear(t *testing.T) {
	type packet struct {
		from  string
		ssrc  uint32
		taken bool
	}
	for name, c := range map[string]struct {
		peer    Peer
		packets []packet
	}{
		"with no NAT": {Peer{Address: inside, Host: inside.Addr()}, []packet{{"10.0.0.5:4002", 1, false}, {"10.0.0.5:4000", 1, true}}},
		"behind a NAT": {Peer{Address: inside, Host: outside.Addr()}, []packet{
			{"203.0.113.9:50001", 1, false}, {"198.51.100.1:50001", 1, true}, {"198.51.100.1:50002", 2, false},
			{"203.0.113.9:50001", 1, false}, {"198.51.100.1:50003", 1, true}, {"198.51.100.1:50001", 2, false},
		}},
		"a neighbour is first": {Peer{Address: inside, Host: outside.Addr(), SSRC: new(uint32(1))}, []packet{
			{"198.51.100.1:50002", 2, false}, {"198.51.100.1:50001", 1, true},
		}},
		"through a relay": {Peer{Address: inside, Host: outside.Addr()}, []packet{{"10.0.0.5:4000", 1, true}, {"198.51.100.1:50001", 1, false}}},
		"with no stream":  {Peer{Host: outside.Addr()}, []packet{{"198.51.100.1:50001", 1, false}}},
	} {
		p, want := New(nil), c.peer.Address
		p.Connect(c.peer)
		for i, sent := range c.packets {
			from := netip.MustParseAddrPort(sent.from)
			if sent.taken {
				want = from
			}
			got, _ := p.Receive(from, voice(uint16(i), sent.ssrc))
			p.Connect(c.peer) // as a refresh does
			if (got != nil) != sent.taken || p.Destination() != want {
				t.Errorf("%s: after %+v, took %t and sends to %v", name, sent, got != nil, p.Destination())
			}
		}
	}
}

func keyed(t *testing.T, suite session.Suite) (offerer, answerer *Path) {
	offerer, answerer = New(nil), New(nil)
	offerer.Offer()
	if suite == session.Counter {
		offerer.keys.own = offerer.keys.own[1:]
	}
	exchange(t, offerer, answerer)
	if got := answerer.Keys()[0].Suite; got != suite {
		t.Fatalf("agreed on %s", got)
	}
	return offerer, answerer
}

func exchange(t *testing.T, offerer, answerer *Path) {
	t.Helper()
	if err := errors.Join(answerer.Agree(offerer.Keys(), true), offerer.Agree(answerer.Keys(), false)); err != nil {
		t.Fatal(err)
	}
}

func sealed(p *Path, packet []byte) []byte {
	datagram, _ := p.keys.seal(packet)
	return bytes.Clone(datagram)
}

func takes(p *Path, from netip.AddrPort, datagram []byte) bool {
	packet, _ := p.Receive(from, datagram)
	return bytes.HasSuffix(packet, []byte("some speech"))
}

func TestSRTPTakesEachAuthenticPacketOnce(t *testing.T) {
	for _, suite := range []session.Suite{session.GCM, session.Counter} {
		for _, packet := range [][]byte{voice(7, 1), append([]byte{0x80, 204, 0, 4, 0, 0, 0, 1}, " some speech"...)} {
			a, b := keyed(t, suite)
			good := sealed(a, packet)
			forged := bytes.Clone(good)
			forged[14] ^= 1
			switch {
			case bytes.Contains(good, []byte("speech")):
				t.Errorf("%s: it went in the clear", suite)
			case takes(b, inside, packet), takes(b, inside, forged), takes(a, inside, good):
				t.Errorf("%s: took a packet that was clear, forged or reflected", suite)
			case !takes(b, outside, good):
				t.Errorf("%s: dropped a good packet", suite)
			}
			exchange(t, a, b) // a refresh must not wipe its memory
			if takes(b, outside, good) || takes(b, inside, good) || b.Destination() != outside {
				t.Errorf("%s: a replay was taken, or moved the path to %v", suite, b.Destination())
			}
			if !errors.Is(b.Agree(nil, true), ErrDowngrade) {
				t.Errorf("%s: it went back to the clear", suite)
			}
		}
	}
}

func TestNoSequenceNumberIsSealedTwice(t *testing.T) {
	a, b := keyed(t, session.GCM)
	for i, c := range []struct {
		sequence uint16
		sent     bool
	}{{65533, true}, {65533, false}, {65532, false}, {1, true}, {65535, true}, {65535, false}, {200, true}, {0, false}} {
		if got := takes(b, inside, sealed(a, voice(c.sequence, 1))); got != c.sent || (!c.sent && sealed(a, voice(c.sequence, 1)) != nil) {
			t.Errorf("packet %d, numbered %d: arrived is %t", i, c.sequence, got)
		}
	}
}

func TestRekeyingLosesNothingAndRetiresTheOldKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := keyed(t, session.Counter)
		oldA, oldB := a.Keys()[0], b.Keys()[0]
		underWay, tooLate := sealed(a, voice(1, 1)), sealed(a, voice(2, 1))
		a.Offer()
		if err := b.Agree(a.Keys(), true); err != nil || !takes(a, inside, sealed(b, voice(1, 2))) {
			t.Fatalf("the answerer changed key before its answer arrived: %v", err)
		}
		exchange(t, a, b)
		b.Switch()
		if a.keys.out.secret == oldA.Secret || b.keys.out.secret == oldB.Secret {
			t.Error("a key was kept")
		}
		if !takes(b, inside, sealed(a, voice(3, 1))) || !takes(b, inside, underWay) || !takes(a, inside, sealed(b, voice(2, 2))) {
			t.Error("a packet was lost")
		}
		time.Sleep(overlap)
		if takes(b, inside, tooLate) {
			t.Error("the old key still serves")
		}
	})
}

func TestKeyWithAnIndexOpensPacketsThatCarryIt(t *testing.T) {

	key := session.NewKey(1, session.Counter)
	datagram, _ := newSealer(key).seal(voice(1, 1))
	tag := len(datagram) - 10
	key.Index = "\x00\x07"
	p := New(nil)
	if err := p.Agree([]session.Key{key}, true); err != nil || !takes(p, inside, []byte(string(datagram[:tag])+key.Index+string(datagram[tag:]))) {
		t.Errorf("it was not opened: %v", err)
	}
}

func TestPacketPathDoesNotAllocate(t *testing.T) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()
	for _, suite := range []session.Suite{session.GCM, session.Counter} {
		a, b := keyed(t, suite)
		a.socket = socket
		a.Connect(Peer{Address: socket.LocalAddr().(*net.UDPAddr).AddrPort()})
		packet, buffer, sequence := voice(0, 1), make([]byte, 100), uint16(0)
		carry := func() {
			sequence++
			binary.BigEndian.PutUint16(packet[2:], sequence)
			_ = socket.SetReadDeadline(time.Now().Add(10 * time.Second))
			sendErr := a.Send(packet)
			n, from, err := socket.ReadFromUDPAddrPort(buffer)
			if got, _ := b.Receive(from, buffer[:n]); !bytes.Equal(got, packet) {
				t.Fatal(sendErr, err)
			}
		}
		// The fewest, not the mean: the race detector makes pion's sync.Pool forget its buffer at random.
		allocations := math.Inf(1)
		for range 100 {
			allocations = min(allocations, testing.AllocsPerRun(1, carry))
		}
		if allocations != 0 {
			t.Errorf("%s allocates %v times for each packet", suite, allocations)
		}
	}
}
