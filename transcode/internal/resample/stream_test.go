package resample

import (
	"math"
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestStreamsAreFlatAndRejectAliasesAndImages(t *testing.T) {
	const amplitude = 30000
	level := func(pcm []int16, hz float64, rate int) float64 {
		return testspeech.DB(testspeech.Amplitude(pcm[rate/50:], hz, rate) / amplitude)
	}
	ripple, leak := 0.0, math.Inf(-1)
	for hz := 3700.0; hz > 100; hz -= 37 {
		up := new(Up).Append(nil, testspeech.Tone(hz, amplitude, 8000, 1200))
		down := new(Down).Append(nil, testspeech.Tone(hz, amplitude, 16000, 2400))
		alias := new(Down).Append(nil, testspeech.Tone(8000-hz, amplitude, 16000, 2400))
		ripple = max(ripple, math.Abs(level(up, hz, 16000)), math.Abs(level(down, hz, 8000)))
		leak = max(leak, level(up, 8000-hz, 16000), level(alias, hz, 8000))
	}
	t.Logf("ripple %.4f dB, worst alias or image %.1f dB", ripple, leak)
	if ripple > 0.02 || leak > -70 {
		t.Error("want a ripple under 0.02 dB and leaks under -70 dB")
	}
}

func TestStreamsDelayByNoMoreThanDelay(t *testing.T) {
	impulse := make([]int16, 200)
	impulse[0] = 10000
	up, down := new(Up).Append(nil, impulse), new(Down).Append(nil, impulse)
	if u, d := slices.Index(up, slices.Max(up)), slices.Index(down, slices.Max(down)); u != 2*Delay || d != Delay-1 {
		t.Errorf("the impulse comes out at %d going up and %d going down", u, d)
	}
}

func TestOvershootSaturates(t *testing.T) {
	out := new(Up).Append(nil, slices.Repeat([]int16{math.MaxInt16}, 100))
	if lowest := slices.Min(out[2*Delay:]); lowest < 28000 {
		t.Errorf("a full-scale step dips to %d", lowest)
	}
}

func BenchmarkUpAndDown20ms(b *testing.B) {
	var up Up
	var down Down
	narrow, wide := testspeech.Tone(440, 8000, 8000, 160), make([]int16, 0, 320)
	for b.Loop() {
		down.Append(narrow[:0], up.Append(wide, narrow))
	}
}
