package imbe

import (
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestNoFrameAllocates(t *testing.T) {
	in := slices.Concat(steadyBuzz(110, 8), whiteNoise(800, 8*FrameSamples))
	e, d := NewEncoder(), NewDecoder()
	frame, out := make([]byte, FrameBytes), make([]int16, FrameSamples)
	allocations := testing.AllocsPerRun(3, func() {
		for i := range len(in) / FrameSamples {
			e.Encode(frame, frameOf(in, i))
			d.Decode(out, frame)
		}
		d.Conceal(out)
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func benchmarkSpeech(b *testing.B) []int16 {
	return slices.Concat(testspeech.Clip(b, "f1_1116"), testspeech.Clip(b, "m1_374"))
}

func BenchmarkEncode(b *testing.B) {
	in, e, frame := benchmarkSpeech(b), NewEncoder(), make([]byte, FrameBytes)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		e.Encode(frame, frameOf(in, i%(len(in)/FrameSamples)))
	}
}

func BenchmarkDecode(b *testing.B) {
	frames, d, pcm := encode(benchmarkSpeech(b)), NewDecoder(), make([]int16, FrameSamples)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		d.Decode(pcm, frames[i*FrameBytes%len(frames):])
	}
}

func BenchmarkNewPair(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		NewEncoder()
		NewDecoder()
	}
}
