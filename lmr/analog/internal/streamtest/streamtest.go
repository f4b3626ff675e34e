// Package streamtest supports the tests of the radio-over-IP links: packets, tones, and GStreamer as a far end.
package streamtest

import (
	"bytes"
	"slices"
	"sync"
	"testing"
	"time"

	pion "github.com/pion/rtp"
	"github.com/zaf/g711"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/linktest"
)

// The tones that a link and its far end send, in hertz, and their peak in dBFS.
const (
	OurTone   = 1100
	TheirTone = 700
	Peak      = -20
)

// Source makes a far end's packets.
type Source struct{ pion.Header }

// NewSource has numbers that wrap almost at once.
func NewSource(ssrc uint32) *Source {
	return &Source{pion.Header{Version: 2, SSRC: ssrc, SequenceNumber: 65533, Timestamp: 1<<32 - 400}}
}

// Packet takes a sequence number, and no time.
func (s *Source) Packet(payloadType uint8, payload []byte) []byte {
	s.PayloadType = payloadType
	header, _ := s.Marshal() // a header without extensions always fits
	s.SequenceNumber++
	return append(header, payload...)
}

// Audio is a packet of mu-law for each frame.
func (s *Source) Audio(frames ...[][]byte) (packets [][]byte) {
	for _, frame := range slices.Concat(frames...) {
		packets = append(packets, s.Packet(stream.PayloadPCMU, frame))
		s.Timestamp += stream.FrameSamples
	}
	return packets
}

// Loud is frames of noise, each unlike the rest.
func Loud(count int) [][]byte { return linktest.Frames(count, stream.FrameSamples) }

// Quiet is frames of mu-law silence.
func Quiet(count int) [][]byte {
	return slices.Repeat([][]byte{bytes.Repeat([]byte{0xFF}, stream.FrameSamples)}, count)
}

// Decode gives the audio of frames.
func Decode(frames []lmr.Frame) (samples []int16) {
	for _, frame := range frames {
		decode := map[lmr.Codec]func([]byte) []byte{lmr.PCMU: g711.DecodeUlaw, lmr.PCMA: g711.DecodeAlaw}[frame.Codec]
		samples = append(samples, linktest.Samples(decode(frame.Data))...)
	}
	return samples
}

// WantTone fails the test unless audio holds a tone, within 1 dB of [Peak], for at least some milliseconds.
func WantTone(t testing.TB, who string, samples []int16, hertz float64, milliseconds int) {
	t.Helper()
	if got := linktest.ToneTime(samples, hertz, Peak-1) - linktest.ToneTime(samples, hertz, Peak+1); got < milliseconds {
		t.Errorf("%s heard %g Hz at its level for %d ms of %d, want %d", who, hertz, got, len(samples)/8, milliseconds)
	}
}

// Hum has a link send [OurTone] until stop is called, or the test ends.
func Hum(t testing.TB, link lmr.Link) (stop func()) {
	t.Helper()
	codec := link.Traits().Codec
	encode := map[lmr.Codec]func([]byte) []byte{lmr.PCMU: g711.EncodeUlaw, lmr.PCMA: g711.EncodeAlaw}[codec]
	frame := lmr.Frame{Codec: codec, Data: encode(linktest.Linear(linktest.Sine(OurTone, Peak, 20))[0])}
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	var humming sync.WaitGroup
	stopped := make(chan struct{})
	humming.Go(func() {
		for pace := time.Tick(stream.FrameDuration); ; {
			select {
			case <-stopped:
				return
			case <-pace:
				_ = link.SendFrame(frame) // what the far end hears is the check
			}
		}
	})
	stop = sync.OnceFunc(func() {
		close(stopped)
		humming.Wait()
		linktest.Must(t, link.Send(lmr.TalkEnd{}))
	})
	t.Cleanup(stop)
	return stop
}
