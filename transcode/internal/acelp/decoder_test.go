package acelp

import (
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func decodeAll(frames []byte, bad func(frame int) bool) []int16 {
	decoder, pcm := NewDecoder(), make([]int16, len(frames)/FrameBytes*FrameSamples)
	for i := range len(frames) / FrameBytes {
		if bad != nil && bad(i) {
			decoder.Conceal(pcm[i*FrameSamples:])
		} else {
			decoder.Decode(pcm[i*FrameSamples:], frames[i*FrameBytes:])
		}
	}
	return pcm
}

func requireSamples(t *testing.T, name string, got, want []int16) {
	t.Helper()
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("%s: got %d samples, want %d", name, len(got), len(want))
	}
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("%s: sample %d of frame %d is %d, want %d", name, i%FrameSamples, i/FrameSamples, got[i], want[i])
			return
		}
	}
}

func TestDecoderIsBitExact(t *testing.T) {
	for _, name := range testspeech.Clips {
		requireSamples(t, name, decodeAll(testspeech.Bytes(t, "codec", name, "acelp.bin"), nil), testspeech.S16(t, "codec", name, "acelp.out.s16"))
	}
	requireSamples(t, "synthetic", decodeAll(testspeech.Bytes(t, "tetra", "speech.acelp18"), nil), testspeech.S16(t, "tetra", "speech-out.s16le"))
}

func TestConcealmentIsBitExact(t *testing.T) {
	for _, name := range []string{"f1_1116", "m1_374", "m4_6019"} {
		got := decodeAll(testspeech.Bytes(t, "codec", name, "acelp.bin"), func(i int) bool { return i%10 == 9 })
		requireSamples(t, name, got, testspeech.S16(t, "codec", name, "acelp.out-bfi10.s16"))
	}
}

func TestLossBeforeTheFirstFrameIsSilent(t *testing.T) {
	pcm := slices.Repeat([]int16{99}, FrameSamples)
	if NewDecoder().Conceal(pcm); testspeech.RMS(pcm) != 0 {
		t.Errorf("got %v", pcm)
	}
}

func BenchmarkDecode(b *testing.B) {
	frames, decoder, pcm := testspeech.Bytes(b, "codec", "f1_1116", "acelp.bin"), NewDecoder(), make([]int16, FrameSamples)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		decoder.Decode(pcm, frames[i*FrameBytes%len(frames):])
	}
}
