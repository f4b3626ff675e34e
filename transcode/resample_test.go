package transcode

import (
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestResampleKeepsTheWaveformInPlace(t *testing.T) {
	for _, rates := range [][2]int{{8000, 16000}, {16000, 8000}, {44100, 8000}, {22050, 16000}, {8000, 48000}, {8000, 8000}} {
		from, to := rates[0], rates[1]
		got, want := Resample(testspeech.Tone(3000, 20000, from, from/5), from, to), testspeech.Tone(3000, 20000, to, to/5)
		if len(got) != len(want) {
			t.Fatalf("%d to %d: got %d samples, want %d", from, to, len(got), len(want))
		}
		if edge := to / 100; testspeech.SNR(want[edge:len(want)-edge], got[edge:]) < 65 {
			t.Errorf("%d to %d: the SNR is %.1f dB", from, to, testspeech.SNR(want[edge:len(want)-edge], got[edge:]))
		}
	}
}

func TestResampleRemovesWhatTheNewRateCannotHold(t *testing.T) {
	out := Resample(testspeech.Tone(5000, 30000, 44100, 8820), 44100, 8000)
	if level := testspeech.DB(testspeech.RMS(out[80:1520]) / 21213); level > -70 {
		t.Errorf("the alias is at %.1f dB", level)
	}
	if Resample(out, 0, 8000) != nil || len(Resample(nil, 8000, 16000)) != 0 {
		t.Error("got audio from a rate of zero or an empty clip")
	}
}
