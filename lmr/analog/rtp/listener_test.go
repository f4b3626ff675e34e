package rtp

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	pion "github.com/pion/rtp"
	"go.uber.org/goleak"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/udplink"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// These addresses are only ever given to machines, which have no sockets.
var (
	far      = netip.MustParseAddrPort("192.0.2.1:7000")
	farMoved = netip.MustParseAddrPort("192.0.2.1:7999")
	stranger = netip.MustParseAddrPort("192.0.2.66:7000")
)

func byVOX(s *Settings) { s.Keying = stream.VOX }

func newBench(t testing.TB, changes ...func(*Settings)) *linktest.Bench {
	settings := NewSettings()
	for _, change := range changes {
		change(settings)
	}
	return linktest.NewBench(t, func(out udplink.Output) udplink.Machine {
		return newMachine(settings, farend.Config{Remote: far}, stream.Origin{SSRC: 0xABCD, Sequence: 65534, Timestamp: 1000}, out)
	})
}

func loud(count int) [][]byte { return linktest.Frames(count, stream.FrameSamples) }

func quiet(count int) [][]byte {
	return slices.Repeat([][]byte{bytes.Repeat([]byte{0xFF}, stream.FrameSamples)}, count)
}

// adapter is a far end's packets, with numbers that wrap almost at once.
type adapter struct{ pion.Header }

func newStream(ssrc uint32) *adapter {
	return &adapter{pion.Header{Version: 2, SSRC: ssrc, SequenceNumber: 65533, Timestamp: 1<<32 - 400}}
}

func (s *adapter) packet(payloadType uint8, payload []byte) []byte {
	s.PayloadType = payloadType
	data, err := pion.Packet{Header: s.Header, Payload: payload}.Marshal()
	if err != nil {
		panic(err)
	}
	s.SequenceNumber++
	return data
}

func (s *adapter) audio(size int, frames ...[][]byte) (packets [][]byte) {
	for payload := range slices.Chunk(bytes.Join(slices.Concat(frames...), nil), size) {
		packets = append(packets, s.packet(s.PayloadType&stream.PayloadPCMA, payload))
		s.Timestamp += uint32(len(payload))
	}
	return packets
}

func heard(t *testing.T, packets [][]byte) linktest.Spurt {
	t.Helper()
	b := newBench(t)
	b.Feed(0, far, packets...)
	b.Advance(time.Second)
	return b.Expect(1)[0]
}

func TestAnyPacketSizeBecomesFramesOf20ms(t *testing.T) {
	for _, size := range []int{1, 80, 160, 240, 333, 1400} {
		linktest.Equal(t, "frames", heard(t, newStream(1).audio(size, loud(9))).Data(), loud(9))
	}
	s := newStream(1)
	s.PayloadType = stream.PayloadPCMA
	want := lmr.Frame{Codec: lmr.PCMA, Data: append([]byte{1, 2}, bytes.Repeat([]byte{0xD5}, 158)...)}
	linktest.Equal(t, "a short A-law tail", heard(t, s.audio(160, [][]byte{{1, 2}})).Frames, []lmr.Frame{want})
}

func TestExtensionsContributorsAndPaddingAreSkipped(t *testing.T) {
	header := []byte{0xB1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 9, 9, 9, 9, 0x4A, 0x50, 0, 1, 7, 7, 7, 7}
	linktest.Equal(t, "frames", heard(t, [][]byte{slices.Concat(header, loud(1)[0], []byte{0, 0, 0, 4})}).Data(), loud(1))
}

func TestOrderIsRestoredAndLossMarked(t *testing.T) {
	p, want := newStream(1).audio(320, loud(12)), loud(12)
	want[6], want[7] = nil, nil
	linktest.Equal(t, "frames", heard(t, [][]byte{p[0], p[2], p[1], p[1], p[2], p[4], p[5], p[0]}).Data(), want)
}

func TestPresenceEndsAfterItsHangTime(t *testing.T) {
	b, s := newBench(t), newStream(1)
	packets := s.audio(160, loud(3))
	b.Feed(0, far, packets...)
	b.Advance(279 * time.Millisecond)
	linktest.Equal(t, "ended early", b.Expect(1)[0].Ended, false)
	b.Advance(time.Millisecond)
	b.Feed(0, far, packets[2])
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "ended properly", spurt.Ended && !spurt.Lost, true)
	s.Timestamp += 2400
	b.Feed(0, far, s.audio(160, loud(2))...)
	linktest.Equal(t, "the next spurt", b.Expect(2)[1].Data(), loud(2))
}

func TestFieldNote8OnlyAudioStartsOrProlongsACall(t *testing.T) {
	b, s := newBench(t), newStream(1)
	chatter := func() [][]byte {
		rtcp := []byte{0x80, 201, 0, 1, 0, 0, 0, 1}
		return [][]byte{nil, rtcp, s.packet(0, nil), s.packet(13, []byte{40}), s.packet(101, []byte{5, 10, 0, 160})}
	}
	b.Feed(0, far, chatter()...)
	b.Expect(0)
	b.Feed(0, far, slices.Concat(s.audio(160, loud(1)), chatter(), s.audio(160, loud(1)), chatter(), chatter(), chatter())...)
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "frames", spurt.Data(), slices.Concat(loud(1), loud(1)))
	linktest.Equal(t, "ended", spurt.Ended, true)
	linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](b.Recorder), nil)
}

func destination(b *linktest.Bench) netip.AddrPort {
	b.Command(lmr.TalkStart{})
	b.Speak(nil)
	return b.Take(0)[0].To
}

func TestFieldNote7ChangedPortIsFollowedButASecondSenderIsNot(t *testing.T) {
	b, packets := newBench(t), newStream(1).audio(160, loud(10))
	b.Feed(0, far, packets[:5]...)
	b.Feed(0, farMoved, append(newStream(2).audio(160, quiet(5)), nil)...)
	linktest.Equal(t, "destination", destination(b), far)
	b.Feed(0, farMoved, packets[5:]...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), loud(10))
	linktest.Equal(t, "strangers", b.Discards(lmr.Stranger), 5)
	linktest.Equal(t, "destination", destination(b), farMoved)
}

func TestSecondSenderCannotDivertATransmission(t *testing.T) {
	b := newBench(t)
	b.Feed(0, far, newStream(1).audio(160, loud(1))...)
	b.Advance(time.Second)
	destination(b)
	b.Feed(0, farMoved, append([][]byte{nil}, newStream(2).audio(160, loud(3))...)...)
	b.Speak(nil)
	linktest.Equal(t, "destination", b.Take(0)[0].To, far)
}

func TestFarEndThatSendsFromAnotherPortIsAnsweredWhereItListens(t *testing.T) {
	b := newBench(t)
	b.Feed(0, farMoved, newStream(1).audio(160, loud(2))...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), loud(2))
	linktest.Equal(t, "destination", destination(b), far)
}

func TestNewStreamFromTheSameAdapterNeedNotWaitForTheHang(t *testing.T) {
	b := newBench(t)
	b.Feed(0, far, newStream(1).audio(160, loud(2))...)
	b.Advance(100 * time.Millisecond)
	b.Feed(0, far, newStream(2).audio(160, loud(3))...)
	linktest.Equal(t, "frames", b.Expect(2)[1].Data(), loud(3))
}

func TestBadPacketsAreCountedAndDisturbNoSpurt(t *testing.T) {
	b, s := newBench(t), newStream(1)
	b.Feed(0, far, s.audio(160, loud(1))...)
	b.Feed(0, far, []byte{0x80, 0, 1}, make([]byte, 172), []byte{0x90, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 9})
	b.Feed(0, far, s.packet(18, make([]byte, 20)))
	b.Feed(0, stranger, newStream(1).audio(160, quiet(1))...)
	b.Feed(0, far, s.audio(160, loud(1))...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), slices.Concat(loud(1), loud(1)))
	linktest.Equal(t, "malformed, unsupported, strangers",
		[]int{b.Discards(lmr.Malformed), b.Discards(lmr.Unsupported), b.Discards(lmr.Stranger)}, []int{3, 1, 1})
}

func TestFieldNote6VOXKeepsTheFirstSyllableAndRidesOverPauses(t *testing.T) {
	b := newBench(t, byVOX)
	offset := slices.Repeat([][]byte{bytes.Repeat([]byte{0xA0}, stream.FrameSamples)}, 10)
	click, speech := loud(1), slices.Concat(loud(10), quiet(24), loud(10))
	b.Feed(0, far, newStream(1).audio(160, quiet(10), click, offset, quiet(10), speech, quiet(50))...)
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "frames", spurt.Data(), slices.Concat(quiet(5), speech, quiet(25)))
	linktest.Equal(t, "ended properly", spurt.Ended && !spurt.Lost, true)
}

func TestFieldNote3VOXSpurtEndsAndAlarmsWhenPacketsStop(t *testing.T) {
	b, s := newBench(t, byVOX), newStream(1)
	b.Feed(0, far, s.audio(160, loud(5))...)
	b.Advance(4900 * time.Millisecond)
	linktest.Equal(t, "lost and up", [2]bool{b.Expect(1)[0].Lost, b.Up()}, [2]bool{true, true})
	b.Advance(100 * time.Millisecond)
	linktest.Equal(t, "up after the timeout", b.Up(), false)
	b.Feed(0, far, s.audio(160, quiet(1))...)
	linktest.Equal(t, "up once heard", b.Up(), true)
}

func TestTimeoutCanBeSetEitherWay(t *testing.T) {
	for want, b := range map[bool][]*linktest.Bench{
		true:  {newBench(t), newBench(t, byVOX, func(s *Settings) { s.Timeout = new(time.Duration) })},
		false: {newBench(t, func(s *Settings) { s.Timeout = new(time.Second) })},
	} {
		for _, b := range b {
			b.Advance(10 * time.Second)
			linktest.Equal(t, "up", b.Up(), want)
		}
	}
}

// FuzzLink reads its input as datagrams, each led by a length and a byte that picks the port and the pause.
func FuzzLink(f *testing.F) {
	var script []byte
	for _, packet := range newStream(1).audio(100, loud(4)) {
		script = append(append(script, byte(len(packet)), 4), packet...)
	}
	f.Add(script)
	fuzztest.Run(f, 100, func(t *testing.T, input []byte) {
		for _, b := range []*linktest.Bench{newBench(t), newBench(t, byVOX)} {
			for script := input; len(script) >= 2 && len(script) >= 2+int(script[0]); script = script[2+int(script[0]):] {
				b.Machine.Datagram(b.Now, 0, []netip.AddrPort{far, farMoved}[script[1]&1], script[2:2+int(script[0])])
				b.Advance(time.Duration(script[1]) * 2 * time.Millisecond)
			}
			b.Advance(time.Second)
			for _, spurt := range b.Spurts() {
				whole := !slices.ContainsFunc(spurt.Data(), func(data []byte) bool { return len(data)%stream.FrameSamples != 0 })
				linktest.Equal(t, "ended, in whole frames", spurt.Ended && whole, true)
			}
		}
	})
}
