package imbe

import (
	"math"
	"math/rand/v2"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

// path makes what is heard from a clip.
type path func(t *testing.T, name string, clip []int16) []int16

func bothHalves(_ *testing.T, _ string, clip []int16) []int16 { return decode(encode(clip)) }

func referenceFrames(t *testing.T, name string, _ []int16) []int16 {
	return decode(testspeech.Bytes(t, "codec", name, "imbe.bin"))
}

func afterACELP(t *testing.T, name string, _ []int16) []int16 {
	return decode(encode(testspeech.S16(t, "codec", name, "acelp.out.s16")))
}

func tooQuiet(_ *testing.T, _ string, clip []int16) []int16 {
	return decode(encode(samples(len(clip), func(n int) float64 { return 0.178 * float64(clip[n]) })))
}

// The two noises are about 10 dB below the speech.
func inSiren(_ *testing.T, _ string, clip []int16) []int16 {
	var phase float64
	return decode(encode(samples(len(clip), func(n int) float64 {
		phase += 2 * math.Pi * (1000 + 350*math.Sin(2*math.Pi*float64(n)/20000)) / sampleRate
		return float64(clip[n]) + 700*math.Sin(phase) + 210*math.Sin(2*phase)
	})))
}

func inEngine(_ *testing.T, _ string, clip []int16) []int16 {
	hiss := whiteNoise(160, len(clip))
	var phase, rumble float64
	return decode(encode(samples(len(clip), func(n int) float64 {
		phase += 2 * math.Pi * (38 + 4*math.Sin(float64(n)/4000)) / sampleRate
		rumble = 0.9*rumble + float64(hiss[n])
		sum := float64(clip[n]) + rumble
		for k := 1.0; k <= 12; k++ {
			sum += 300 / math.Sqrt(k) * math.Sin(k*phase+k*k)
		}
		return sum
	})))
}

func withLoss(t *testing.T, name string, _ []int16) []int16 {
	random := rand.New(rand.NewPCG(7, 8))
	return decodeLosing(testspeech.Bytes(t, "codec", name, "imbe.bin"), func(int) bool { return random.Float64() < 0.03 })
}

func TestScoresHold(t *testing.T) {
	tuned, heldOut, two := testspeech.TuningClips, testspeech.HeldOutClips, []string{"f6_3982", "m4_6019"}
	cases := []struct {
		name       string
		clips      []string
		path       path
		stoi, nsim float64
	}{
		{"both halves, tuning speakers", tuned, bothHalves, 0.952, 0.855},
		{"both halves, other speakers", heldOut, bothHalves, 0.944, 0.855},
		{"reference frames, tuning speakers", tuned, referenceFrames, 0.936, 0.818},
		{"reference frames, other speakers", heldOut, referenceFrames, 0.925, 0.818},
		{"reference frames, 3% lost", two, withLoss, 0.932, 0.820},
		{"after the reference ACELP", two, afterACELP, 0.916, 0.735},
		{"15 dB too quiet", two, tooQuiet, 0.960, 0.865},
		{"siren", two, inSiren, 0.880, 0.625},
		{"engine", two, inEngine, 0.902, 0.630},
	}
	var pairs []testspeech.Pair
	for _, c := range cases {
		for _, name := range c.clips {
			clip := testspeech.Clip(t, name)
			pairs = append(pairs, testspeech.Pair{Ref: clip, Deg: c.path(t, name, clip)})
		}
	}
	scores := testspeech.ScoreEach(t, pairs...)
	for _, c := range cases {
		got := testspeech.Mean(scores[:len(c.clips)])
		scores = scores[len(c.clips):]
		t.Logf("%s: STOI %.4f, NSIM %.4f", c.name, got.STOI, got.NSIM)
		if !(got.STOI >= c.stoi && got.NSIM >= c.nsim) {
			t.Errorf("%s: below STOI %.3f, NSIM %.3f", c.name, c.stoi, c.nsim)
		}
	}
}
