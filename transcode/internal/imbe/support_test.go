package imbe

import (
	"math"
	"math/rand/v2"
	"slices"

	"crosspatch/transcode/internal/testspeech"
)

const delay = EncoderDelay + DecoderDelay

// silenceFrame is what real equipment sends between words.
var silenceFrame = []byte{0x04, 0x0C, 0xFD, 0x7B, 0xFB, 0x7D, 0xF2, 0x7B, 0x3D, 0x9E, 0x44}

func encode(pcm []int16) []byte {
	e := NewEncoder()
	frames := make([]byte, len(pcm)/FrameSamples*FrameBytes)
	for i := range len(pcm) / FrameSamples {
		e.Encode(frames[i*FrameBytes:], pcm[i*FrameSamples:])
	}
	return frames
}

func decode(frames []byte) []int16 { return decodeLosing(frames, func(int) bool { return false }) }

func decodeLosing(frames []byte, lost func(frame int) bool) []int16 {
	d := NewDecoder()
	pcm := make([]int16, len(frames)/FrameBytes*FrameSamples)
	for i := range len(frames) / FrameBytes {
		if lost(i) {
			d.Conceal(pcm[i*FrameSamples:])
		} else {
			d.Decode(pcm[i*FrameSamples:], frames[i*FrameBytes:])
		}
	}
	return pcm
}

// models returns what the standard reconstructs from each frame, before enhancement.
func models(frames []byte) []model {
	var all []model
	state := initialEnvelope
	for frame := range slices.Chunk(frames, FrameBytes) {
		var f frameFields
		var m model
		if f.unpack(frame) {
			state.advance(&f)
			m = state.model(&f)
		}
		all = append(all, m)
	}
	return all
}

func frameOf(pcm []int16, i int) []int16 { return pcm[i*FrameSamples:][:FrameSamples] }

func level(pcm []int16) float64 { return testspeech.DB(testspeech.RMS(pcm) + 1e-3) }

func samples(n int, at func(n int) float64) []int16 {
	pcm := make([]int16, n)
	for i := range pcm {
		pcm[i] = int16(min(max(math.Round(at(i)), math.MinInt16), math.MaxInt16))
	}
	return pcm
}

func whiteNoise(rms float64, n int) []int16 {
	random := rand.New(rand.NewPCG(1, 2))
	return samples(n, func(int) float64 { return rms * random.NormFloat64() })
}

// buzz is a voice-like series of harmonics from the first given, with a pitch that may move.
func buzz(n, first int, hertz func(n int) float64) []int16 {
	var phase float64
	return samples(n, func(n int) (sum float64) {
		phase += 2 * math.Pi * hertz(n) / sampleRate
		for k := float64(first); k*hertz(n) < 3800; k++ {
			sum += 2000 / k * math.Sin(k*phase)
		}
		return sum
	})
}

func steadyBuzz(hertz float64, frames int) []int16 {
	return buzz(frames*FrameSamples, 1, func(int) float64 { return hertz })
}

func median(v []float64) float64 { return slices.Sorted(slices.Values(v))[len(v)/2] }
