package imbe

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

// settled is the number of frames after which the start of a test signal no longer matters.
const settled = 5

func voicedShare(all []model) float64 {
	var sum float64
	for i := range all {
		sum += 1 - unvoicedShare(&all[i])
	}
	return sum / float64(len(all))
}

func TestPitchIsFoundOverTheWholeRange(t *testing.T) {
	for _, hertz := range []float64{66, 80, 103, 131, 177, 240, 310, 395} {
		// Radios and telephones cut everything below 300 Hz.
		for _, first := range []int{1, int(300/hertz) + 1} {
			all := models(encode(buzz(15*FrameSamples, first, func(int) float64 { return hertz })))
			for _, m := range all[settled:] {
				if math.Abs(m.pitch.period()-sampleRate/hertz) > 0.015*m.pitch.period() || !m.voiced(first) {
					t.Errorf("%v Hz from harmonic %d: coded %.1f Hz, voicing %v", hertz, first, sampleRate/m.pitch.period(), m.voicing)
					break
				}
			}
		}
	}
}

func TestAGlidingVoiceStaysVoiced(t *testing.T) {
	swoop := func(n int) float64 { return 170 * math.Exp(0.3*math.Sin(float64(n)/600)) } // up to 8% a frame
	share := voicedShare(models(encode(buzz(50*FrameSamples, 1, swoop)))[settled:])
	if share < 0.9 {
		t.Errorf("%.2f of the harmonics are voiced", share)
	}
}

// Calling everything voiced would raise STOI, and buzz.
func TestNoiseStaysUnvoiced(t *testing.T) {
	share := voicedShare(models(encode(whiteNoise(1000, 200*FrameSamples)))[settled:])
	if share > 0.03 {
		t.Errorf("%.2f of the harmonics are voiced", share)
	}
}

func TestLevelIsPreserved(t *testing.T) {
	check := func(t *testing.T, name string, in []int16) {
		t.Helper()
		const skip = settled * FrameSamples
		if change := level(decode(encode(in))[skip:]) - level(in[skip:]); math.Abs(change) > 1.2 {
			t.Errorf("%s changed by %.1f dB", name, change)
		}
	}
	check(t, "a low voice", steadyBuzz(90, 30))
	check(t, "a high voice", steadyBuzz(280, 30))
	check(t, "a test tone", testspeech.Tone(1000, 8000, sampleRate, 30*FrameSamples))
	check(t, "loud noise", whiteNoise(5000, 50*FrameSamples))
	check(t, "faint noise", whiteNoise(20, 50*FrameSamples))
	t.Run("speech", func(t *testing.T) { check(t, "speech", testspeech.Clip(t, "m4_6019")) })
}

func TestDigitalSilenceCodesAsNearSilence(t *testing.T) {
	for name, before := range map[string][]int16{
		"from reset":   nil,
		"after speech": steadyBuzz(120, 10),
	} {
		out := decode(encode(append(before, make([]int16, 20*FrameSamples)...)))
		if rms := testspeech.RMS(out[len(out)-15*FrameSamples:]); rms > 2.5 {
			t.Errorf("%s: RMS %.1f", name, rms)
		}
	}
}

func TestTheStatedDelayIsTheRealOne(t *testing.T) {
	centre := func(pcm []int16) float64 {
		var moment, energy float64
		for n, s := range pcm {
			moment, energy = moment+float64(n)*float64(s)*float64(s), energy+float64(s)*float64(s)
		}
		return moment / energy
	}
	voice := steadyBuzz(200, 25)
	in := samples(len(voice), func(n int) float64 { return float64(voice[n]) * math.Exp(-math.Pow(float64(n-1700)/400, 2)) })
	if got := centre(decode(encode(in))) - centre(in); math.Abs(got-delay) > 12 || got > referenceDelay {
		t.Errorf("the delay is %.0f samples, and %d is stated", got, delay)
	}
}

func TestSyncBitAlternatesFromZero(t *testing.T) {
	frames := encode(steadyBuzz(150, 6))
	for i := range 6 {
		if got := int(frames[(i+1)*FrameBytes-1] & 1); got != i%2 {
			t.Errorf("frame %d has sync bit %d", i, got)
		}
	}
}

func TestCodingIsRepeatable(t *testing.T) {
	in := slices.Concat(steadyBuzz(150, 10), whiteNoise(500, 10*FrameSamples))
	if frames := encode(in); !bytes.Equal(frames, encode(in)) || !slices.Equal(decode(frames), decode(bytes.Clone(frames))) {
		t.Error("two runs differ")
	}
}
