package multicast

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/analog/internal/streamtest"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/udplink"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const ownSSRC = 0xABCD

// These addresses are only ever given to machines, which have no sockets.
var (
	self  = netip.MustParseAddrPort("198.51.100.1:21000")
	alpha = netip.MustParseAddrPort("198.51.100.2:21000")
	bravo = netip.MustParseAddrPort("198.51.100.130:21000")

	loud, quiet, newSource = streamtest.Loud, streamtest.Quiet, streamtest.NewSource
)

func byVOX(s *Settings) { s.Keying = stream.VOX }

func newBench(t testing.TB, changes ...func(*Settings)) *linktest.Bench {
	settings := NewSettings()
	settings.Address = "239.192.0.1:21000"
	for _, change := range changes {
		change(settings)
	}
	return linktest.NewBench(t, func(out udplink.Output) udplink.Machine {
		return newMachine(settings, stream.Origin{SSRC: ownSSRC, Sequence: 65534, Timestamp: 1000}, out)
	})
}

func speak(b *linktest.Bench, count int) [][]byte {
	b.Command(lmr.TalkStart{})
	b.Speak(loud(count)...)
	return linktest.Payloads(b.Take(0))
}

// together delivers the packets of alpha and bravo side by side.
func together(b *linktest.Bench, fromAlpha, fromBravo [][]byte) {
	for i := range fromAlpha {
		b.Machine.Datagram(b.Now, 0, alpha, fromAlpha[i])
		b.Feed(0, bravo, fromBravo[i])
	}
}

func TestFieldNote4OwnPacketsAreIgnoredWhereverTheyComeFrom(t *testing.T) {
	b := newBench(t)
	sent := speak(b, 5)
	b.Feed(0, self, sent...)
	b.Advance(time.Minute)
	b.Feed(0, alpha, sent...)
	b.Expect(0)
	linktest.Equal(t, "SSRC", binary.BigEndian.Uint32(speak(b, 1)[0][8:]), ownSSRC)
}

func TestAfterAnSSRCCollisionTheOtherIsHeardAndWeAreNot(t *testing.T) {
	b := newBench(t)
	before := speak(b, 3)
	b.Feed(0, self, newSource(ownSSRC).Audio(loud(4))...)
	after := speak(b, 3)
	linktest.Equal(t, "the SSRC is kept", binary.BigEndian.Uint32(after[0][8:]) == ownSSRC, false)
	b.Advance(time.Second)
	b.Feed(0, self, slices.Concat(before, after)...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), loud(4))
}

func TestOneSourceAtATimeEvenWithOneSSRC(t *testing.T) {
	for _, ssrc := range []uint32{1, 2} {
		b, second := newBench(t), newSource(ssrc)
		together(b, newSource(1).Audio(loud(5)), second.Audio(quiet(5)))
		b.Advance(300 * time.Millisecond)
		b.Feed(0, bravo, second.Audio(loud(2))...)
		spurts := b.Expect(2)
		linktest.Equal(t, "spurts and strangers", []any{spurts[0].Data(), spurts[1].Data(), b.Discards(lmr.Stranger)}, []any{loud(5), loud(2), 5})
	}
}

func TestFieldNote10UnderVOXASilentSenderDoesNotHoldTheChannel(t *testing.T) {
	b := newBench(t, byVOX)
	together(b, newSource(1).Audio(quiet(60)), newSource(2).Audio(quiet(20), loud(10), quiet(30)))
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), slices.Concat(loud(10), quiet(25)))
	linktest.Equal(t, "strangers, and packets sent while idle", []int{b.Discards(lmr.Stranger), len(b.Take(0))}, []int{0, 0})
}

func TestOnlyAdmittedSourcesAreHeard(t *testing.T) {
	b := newBench(t, func(s *Settings) { s.Sources = []string{"198.51.100.128/25"} })
	b.Feed(0, self, speak(b, 2)...)
	together(b, newSource(1).Audio(quiet(3)), newSource(2).Audio(loud(3)))
	linktest.Equal(t, "frames and strangers", []any{b.Expect(1)[0].Data(), b.Discards(lmr.Stranger)}, []any{loud(3), 3})
}

func TestFieldNotes3And8OnlyAudioStartsASpurtAndSilenceEndsIt(t *testing.T) {
	b, s := newBench(t), newSource(1)
	chatter := [][]byte{nil, {0x80, 201, 0, 1, 0, 0, 0, 1}, s.Packet(13, []byte{40}), s.Packet(101, []byte{5, 10, 0, 160})}
	b.Feed(0, alpha, chatter...)
	b.Expect(0)
	b.Feed(0, bravo, newSource(2).Audio(loud(1))...)
	b.Feed(0, alpha, slices.Repeat(chatter, 4)...)
	linktest.Equal(t, "ended, and discards", []any{b.Expect(1)[0].Ended, len(linktest.Messages[lmr.Discard](b.Recorder))}, []any{true, 0})
}

func TestBadPacketsAreCountedAndDisturbNoSpurt(t *testing.T) {
	b, s := newBench(t), newSource(1)
	packets := s.Audio(loud(2))
	b.Feed(0, alpha, packets[0], []byte{0x80, 0, 1}, bytes.Repeat([]byte{1}, 172))
	b.Feed(0, bravo, newSource(2).Packet(18, make([]byte, 20)))
	b.Feed(0, alpha, packets[1])
	linktest.Equal(t, "frames, malformed, unsupported", []any{b.Expect(1)[0].Data(), b.Discards(lmr.Malformed), b.Discards(lmr.Unsupported)}, []any{loud(2), 2, 1})
}

func TestValidateNamesTheWrongKeys(t *testing.T) {
	s := NewSettings()
	s.Address, s.Interface, s.Sources = "239.192.0.1:21000", "eth0", []string{"198.51.100.2", "198.51.100.0/24"}
	linktest.Equal(t, "sound", linktest.Blamed(t, s), nil)
	s.Sources = nil
	linktest.Equal(t, "open to all by oversight", linktest.Blamed(t, s), []string{"sources"})
	s.Address, s.Interface, s.TTL, s.Sources, s.Codec = "198.51.100.2:21000", "10.0.0.1", 256, []string{"10.0.0.1:5", "239.1.1.1"}, lmr.IMBE
	linktest.Equal(t, "keys", linktest.Blamed(t, s), strings.Fields("address interface ttl sources sources codec"))
}
