package v24

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/reedsolomon"
)

func byTunnel(s *Settings) { s.Listen, s.Remote = "127.0.0.1:1994", "127.0.0.1" }

func stun(frame []byte) []byte {
	return append([]byte{8, 0x31, 0, 0, 0, byte(len(frame)), 1}, frame...)
}

func stuns(frames ...string) (messages [][]byte) {
	for _, frame := range frames {
		messages = append(messages, stun(unhex(frame)))
	}
	return messages
}

// linkedTunnel replays the opening that K9MLS recorded from a real Quantar, and expects the answers that it
// accepted, and then a stop.
func linkedTunnel(t *testing.T) *bench {
	b := newBench(t, byTunnel)
	b.hear(append(unhex("08310002001e01"), make([]byte, 30)...))
	b.hear(stuns("fd3f", "fdbf0103c200000000ff")...)
	linktest.Equal(t, "up before the station has accepted", b.Up(), false)
	b.hear(stuns("fd73", "07bf0103c200000000ff")...)
	linktest.Equal(t, "opening", b.take(), stuns("fd73", "fd3f", "fdbf0105c200000000ff", "fdbf0105c200000000ff", "0703 000202250b00000000"))
	return b
}

func TestTunnelKeepsAliveAndNoticesSilence(t *testing.T) {
	b := linkedTunnel(t)
	for range 4 {
		b.advance(5 * time.Second)
		b.Bytes(b.now, stun(unhex("fd01")))
	}
	linktest.Equal(t, "keep-alives in 20 s", b.take(), slices.Repeat(stuns("fd01"), 10))
	linktest.Equal(t, "up and identity", []any{b.Up(), b.Inspect(b.now).Identity}, []any{true, "Quantar, site 1"})
	b.advance(stationSilence)
	linktest.Equal(t, "up after silence", b.Up(), false)
}

func TestStationRestartInMidSpurtGetsANewHeader(t *testing.T) {
	b := linkedTunnel(t)
	b.command(lmr.TalkStart{Talk: mayday})
	b.speak(imbe(5))
	b.hear(stuns("fd3f", "fd73")...)
	b.take()
	b.hear(stuns("fdbf0103c200000000ff")...)
	b.speak(imbe(18))
	other := linkedTunnel(t)
	for piece := range slices.Chunk(bytes.Join(b.take(), nil), 5) {
		other.Bytes(other.now, piece)
	}
	linktest.Equal(t, "talk", other.Expect(1)[0].Talk, mayday)
	linktest.Equal(t, "frames", other.Expect(1)[0].Data(), imbe(18))
}

// withWord replaces the link control of one superframe.
func withWord(messages [][]byte, superframe int, word string) {
	var symbols [24]byte
	data := unhex(word)
	for bit := range 72 {
		symbols[bit/6] |= data[bit/8] >> (7 - bit%8) & 1 << (5 - bit%6)
	}
	reedsolomon.Encode(symbols[:], 12)
	var coded [18]byte
	for bit := range 144 {
		coded[bit/8] |= symbols[bit/6] >> (5 - bit%6) & 1 << (7 - bit%8)
	}
	for part := range 6 {
		copy(messages[preamble+18*superframe+2+part][5:8], coded[3*part:])
	}
}

func TestGPSWordsFeedLocationAndKeepTheIDs(t *testing.T) {
	messages, b := said(t, engine, imbe(90)), linkedBench(t)
	withWord(messages, 1, "06 90 01 2f24d9 baefd8") // from a real Motorola radio in Denton, Texas
	withWord(messages, 2, "2a a4 1388 1e 21 0000 87")
	withWord(messages, 3, "2b a4 61 000000000000")
	b.hear(messages...)
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "talk, updates and frames", []any{spurt.Talk, spurt.Updates, spurt.Data()}, []any{engine, []lmr.Talk(nil), imbe(90)})
	var places [][3]float64
	for _, place := range linktest.Messages[lmr.Location](b.Recorder) {
		places = append(places, [3]float64{float64(place.Unit), math.Round(place.Latitude * 100), math.Round(place.Longitude * 100)})
	}
	linktest.Equal(t, "hundredths of a degree", places, [][3]float64{{1234567, 3315, -9712}, {1234567, 3351, -9712}})
}
