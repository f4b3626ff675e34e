package measure

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/transcode/internal/testspeech"
	"crosspatch/transcode/wav"
)

func mustCompare(t *testing.T, ref, deg []int16) Result {
	t.Helper()
	result, err := Compare(ref, 8000, deg, 8000)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// sentence is 1.5 s cut from the middle of speech.
func sentence(tb testing.TB) []int16 { return testspeech.Clip(tb, "m1_374")[8000:20000] }

func TestScoresAgreeWithTheIndependentScorer(t *testing.T) {
	var paths []string
	add := func(pcm []int16, rate int) {
		path := filepath.Join(t.TempDir(), "clip.wav")
		if err := wav.Write(path, pcm, rate); err != nil {
			t.Fatal(err)
		}
		paths = append(paths, path)
	}
	var ours []Result
	for _, c := range []struct {
		clip, file    string
		samples, rate int
	}{
		{"f1_1116", "acelp.out-bfi10.s16", 32000, 8000},
		{"m2_8108", "imbe.out.s16", 32000, 16000},
		{"f5_8014", "imbe.out.s16", 12000, 8000},
		{"m5_78", "acelp.out.s16", 12000, 16000},
	} {
		ref, deg := testspeech.Clip(t, c.clip), testspeech.S16(t, "codec", c.clip, c.file)[:c.samples+800]
		if c.rate == 16000 {
			var err error
			if ref, _, err = wav.Read(testspeech.Path(t, "speech", c.clip+".wav")); err != nil {
				t.Fatal(err)
			}
		}
		ref = ref[:c.samples*c.rate/8000]
		add(ref, c.rate)
		add(deg, 8000)
		result, err := Compare(ref, c.rate, deg, 8000)
		if err != nil {
			t.Fatal(err)
		}
		ours = append(ours, result)
	}
	for i, want := range testspeech.ScoreFiles(t, paths...) {
		t.Logf("ours %.4f %.4f, theirs %+v", ours[i].STOI, ours[i].NSIM, want)
		if math.Abs(ours[i].STOI-want.STOI) > 0.001 || math.Abs(ours[i].NSIM-want.NSIM) > 0.001 {
			t.Errorf("pair %d differs by more than 0.001", i)
		}
	}
}

func TestDelayAndLevelAreFoundAndTakenOut(t *testing.T) {
	ref := slices.Concat(make([]int16, 2000), sentence(t), make([]int16, 4000))
	for _, lag := range []int{0, 9877, -1001} {
		deg := slices.Concat(make([]int16, max(0, lag)), ref[max(0, -lag):])
		for i := range deg {
			deg[i] /= 2
		}
		got := mustCompare(t, ref, deg)
		if got.Delay != duration(lag) || math.Abs(got.LevelDB+6.02) > 0.1 || got.STOI < 0.999 || got.NSIM < 0.99 || got.ClippedStart+got.ClippedEnd != 0 {
			t.Errorf("at half the amplitude and %v late: %+v", duration(lag), got)
		}
	}
}

func TestClippedSpeechIsFoundAtEachEnd(t *testing.T) {
	ref := slices.Concat(testspeech.Tone(500, 3000, 8000, 2400), sentence(t), testspeech.Tone(700, 3000, 8000, 2400))
	got := mustCompare(t, ref, ref[1600:len(ref)-800])
	if got.ClippedStart != 200*time.Millisecond || got.ClippedEnd != 100*time.Millisecond {
		t.Errorf("got %+v, want 200 ms and 100 ms clipped", got)
	}
}

func TestAVocoderIsNotMistakenForClipping(t *testing.T) {
	got := mustCompare(t, testspeech.Clip(t, "m4_6019"), testspeech.S16(t, "codec", "m4_6019", "imbe.out.s16"))
	if got.ClippedStart+got.ClippedEnd > 10*time.Millisecond || (got.Delay-59*time.Millisecond).Abs() > 4*time.Millisecond {
		t.Errorf("got %+v, want no clipping and about 59 ms of delay", got)
	}
}

func TestUnusableInputIsRefused(t *testing.T) {
	tone, silence := testspeech.Tone(440, 3000, 8000, 8000), make([]int16, 8000)
	for _, c := range []struct {
		ref, deg []int16
		rate     int
		want     string
	}{
		{silence, tone, 8000, "reference is silent"},
		{tone, silence, 8000, "degraded recording is silent"},
		{nil, tone, 8000, "reference is too short"},
		{tone, tone[:100], 8000, "degraded recording is too short"},
		{slices.Concat(tone[:1600], silence), tone, 8000, "reference is too short"},
		{tone, tone, 0, "sample rate"},
	} {
		if _, err := Compare(c.ref, c.rate, c.deg, c.rate); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestActiveLevelLeavesOutPauses(t *testing.T) {
	tone := testspeech.Tone(1000, 3277, 16000, 64000) // -23 dBov
	for _, pcm := range [][]int16{tone, slices.Concat(make([]int16, 64000), tone, make([]int16, 64000))} {
		if got := ActiveLevel(pcm, 16000); math.Abs(got+23) > 0.4 {
			t.Errorf("got %.2f dBov over %d samples, want -23", got, len(pcm))
		}
	}
	if got := ActiveLevel(testspeech.Clip(t, "f2_6078"), 8000); math.Abs(got+26) > 1.5 {
		t.Errorf("speech made at about -26 dBov reads %.1f", got)
	}
	if got := ActiveLevel(make([]int16, 800), 8000); got != -120 {
		t.Errorf("silence reads %v", got)
	}
}

func BenchmarkCompare(b *testing.B) {
	speech := sentence(b)
	for b.Loop() {
		if _, err := Compare(speech, 8000, speech, 8000); err != nil {
			b.Fatal(err)
		}
	}
}
