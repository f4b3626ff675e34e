package conceal

import (
	"math"
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func withLosses(in []int16, rate int, lost func(frame int) bool) []int16 {
	out, concealer := slices.Clone(in), New(rate)
	for i, frame := range slices.Collect(slices.Chunk(out, rate/50)) {
		if lost(i) {
			concealer.Fill(frame)
		} else {
			concealer.Received(frame)
		}
	}
	return out
}

func largestStep(pcm []int16) (step float64) {
	for i := 1; i < len(pcm); i++ {
		step = max(step, math.Abs(float64(pcm[i])-float64(pcm[i-1])))
	}
	return step
}

func TestAPitchContinuesFadesAndRejoinsWithoutAClick(t *testing.T) {
	for _, rate := range []int{8000, 16000} {
		for _, hz := range []float64{71, 133, 219, 347} {
			in, frame := testspeech.Tone(hz, 10000, rate, rate/4), rate/50
			out := withLosses(in, rate, func(i int) bool { return i >= 4 && i < 9 })
			if snr := testspeech.SNR(in[4*frame:5*frame], out[4*frame:]); snr < 12 {
				t.Errorf("%v Hz at %d: the first lost frame has an SNR of %.1f dB", hz, rate, snr)
			}
			if testspeech.RMS(out[7*frame:9*frame]) != 0 {
				t.Errorf("%v Hz at %d: not silent after 60 ms", hz, rate)
			}
			if got, natural := largestStep(out), largestStep(in); got > 1.5*natural {
				t.Errorf("%v Hz at %d: a step of %v, where the tone has %v", hz, rate, got, natural)
			}
			if rejoined := 9*frame + frame/4; !slices.Equal(out[rejoined:], in[rejoined:]) {
				t.Errorf("%v Hz at %d: good audio is changed over 5 ms after the loss", hz, rate)
			}
		}
	}
}

func TestConcealedSpeechBeatsGaps(t *testing.T) {
	var pairs []testspeech.Pair
	for _, name := range []string{"f4_7178", "m4_6019"} {
		in := testspeech.Clip(t, name)
		gaps := slices.Clone(in)
		for start := 9 * 160; start < len(gaps); start += 10 * 160 {
			clear(gaps[start : start+160])
		}
		pairs = append(pairs, testspeech.Pair{Ref: in, Deg: gaps},
			testspeech.Pair{Ref: in, Deg: withLosses(in, 8000, func(i int) bool { return i%10 == 9 })})
	}
	for scores := range slices.Chunk(testspeech.ScoreEach(t, pairs...), 2) {
		t.Logf("at 10%% loss: gaps %+v, concealed %+v", scores[0], scores[1])
		if scores[1].STOI < scores[0].STOI+0.02 {
			t.Error("want STOI 0.02 higher")
		}
	}
}
