package transcode

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"crosspatch/transcode/internal/sample"
	"crosspatch/transcode/internal/testspeech"
	"crosspatch/transcode/measure"
)

func mustConditioner(tb testing.TB, rate int, options ConditionerOptions) *Conditioner {
	tb.Helper()
	c, err := NewConditioner(rate, options)
	if err != nil {
		tb.Fatal(err)
	}
	return c
}

func scaled(pcm []int16, db float64) []int16 {
	out, gain := make([]int16, len(pcm)), math.Pow(10, db/20)
	for i, s := range pcm {
		out[i] = sample.Round(float64(s) * gain)
	}
	return out
}

func hiss(rms float64, samples int) []int16 {
	random, out := rand.New(rand.NewPCG(1, 2)), make([]int16, samples)
	for i := range out {
		out[i] = sample.Round(rms * random.NormFloat64())
	}
	return out
}

func TestConditionerGain(t *testing.T) {
	loud := testspeech.Tone(440, 32767, 8000, 800)
	if got := mustConditioner(t, 8000, ConditionerOptions{}).Process(nil, loud); !slices.Equal(got, loud) {
		t.Error("no options changed the audio")
	}
	in := vowel(8000, 800)
	want := scaled(in, 6)
	if got := mustConditioner(t, 8000, ConditionerOptions{GainDB: 6}).Process(in[:0], in); !slices.Equal(got, want) {
		t.Error("6 dB in place is not a plain gain")
	}
}

func TestTooMuchGainIsLimitedWithoutDistortion(t *testing.T) {
	out := mustConditioner(t, 8000, ConditionerOptions{GainDB: 30}).Process(nil, testspeech.Tone(430, 20000, 8000, 4000))
	if high, low := slices.Max(out), slices.Min(out); high > 32200 || low < -32200 || high < 28000 {
		t.Errorf("the peaks are %d and %d", low, high)
	}
	if third := testspeech.DB(testspeech.Amplitude(out, 1290, 8000) / testspeech.Amplitude(out, 430, 8000)); third > -40 {
		t.Errorf("the third harmonic is at %.0f dB", third)
	}
}

func TestBandFilter(t *testing.T) {
	for _, rate := range []int{8000, 16000} {
		for hz, want := range map[float64][2]float64{
			100: {-60, -35}, 300: {-3.2, -2.8}, 500: {-0.2, 0.1}, 2200: {-0.2, 0.1}, 3400: {-3.2, -2.8}, 3900: {-99, -6},
		} {
			out := mustConditioner(t, rate, ConditionerOptions{BandFilter: true}).Process(nil, testspeech.Tone(hz, 10000, rate, rate/2))
			if gain := testspeech.DB(testspeech.Amplitude(out[rate/10:], hz, rate) / 10000); gain < want[0] || gain > want[1] {
				t.Errorf("%v Hz at %d: %.1f dB, want within %v", hz, rate, gain, want)
			}
		}
	}
}

func TestAutoLevelBringsTalkersToTheStandardLevel(t *testing.T) {
	for _, name := range testspeech.HeldOutClips {
		for _, offset := range []float64{-15, 10} {
			in := scaled(testspeech.Clip(t, name), offset)
			out := mustConditioner(t, 8000, ConditionerOptions{AutoLevel: true}).Process(nil, in)
			if level := measure.ActiveLevel(out[16000:], 8000); math.Abs(level+26) > 3 {
				t.Errorf("%s at %+v dB: %.1f dBov after two seconds", name, offset, level)
			}
		}
	}
}

func TestAutoLevelFollowsAFarQuieterTalker(t *testing.T) {
	c, speech := mustConditioner(t, 8000, ConditionerOptions{AutoLevel: true}), testspeech.Clip(t, "m6_196")
	c.Process(nil, scaled(speech, 14))
	c.Process(nil, scaled(speech, -18))
	if level := measure.ActiveLevel(c.Process(nil, scaled(speech, -18)), 8000); math.Abs(level+26) > 3 {
		t.Errorf("%.1f dBov in the second sentence", level)
	}
}

func TestAutoLevelLeavesNoiseAndPausesAlone(t *testing.T) {
	c := mustConditioner(t, 8000, ConditionerOptions{AutoLevel: true})
	noise := slices.Concat(make([]int16, 4000), hiss(100, 40000))
	if !slices.Equal(c.Process(nil, noise), noise) {
		t.Error("noise alone moved the gain")
	}
	c.Process(nil, Mix(nil, scaled(testspeech.Clip(t, "m1_374")[:40000], -6), noise[4000:]))
	pause := c.Process(nil, noise[4000:])
	first, last := testspeech.RMS(pause[:8000])/100, testspeech.RMS(pause[32000:])/100
	if first < 1.3 || math.Abs(testspeech.DB(last/first)) > 0.3 {
		t.Errorf("through a pause the gain went from %.2f to %.2f", first, last)
	}
}

func TestConditionerRefusesNonsense(t *testing.T) {
	for rate, gain := range map[int]float64{0: 0, 8000: math.NaN(), 16000: 61} {
		if _, err := NewConditioner(rate, ConditionerOptions{GainDB: gain}); err == nil {
			t.Errorf("accepted %v dB at %d", gain, rate)
		}
	}
}

func TestMix(t *testing.T) {
	if got := Mix([]int16{9}, []int16{1, -2}, []int16{10, 20, 30}); !slices.Equal(got, []int16{9, 11, 18, 30}) {
		t.Errorf("got %v", got)
	}
	var ramp []int16
	for s := math.MinInt16; s <= math.MaxInt16; s += 256 {
		ramp = append(ramp, int16(s))
	}
	out := Mix(nil, ramp, ramp)
	if !slices.IsSorted(out) || len(slices.Compact(out)) != len(ramp) {
		t.Errorf("two loud talkers wrap or clip: %v", out)
	}
}

var everyOption = ConditionerOptions{GainDB: 3, BandFilter: true, AutoLevel: true}

func TestSignalToolsDoNotAllocate(t *testing.T) {
	c, in, out := mustConditioner(t, 8000, everyOption), vowel(8000, 160), make([]int16, 0, 160)
	if allocs := testing.AllocsPerRun(50, func() { Mix(out, c.Process(out, in), in) }); allocs != 0 {
		t.Errorf("%v allocations a frame", allocs)
	}
}

func BenchmarkConditioner20ms(b *testing.B) {
	c, in, out := mustConditioner(b, 8000, everyOption), vowel(8000, 160), make([]int16, 0, 160)
	for b.Loop() {
		c.Process(out, in)
	}
}
