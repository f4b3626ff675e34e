package hwtests

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
)

func measured(t *testing.T, args ...string) map[string]PathQuality {
	var report QualityReport
	check(t, json.Unmarshal([]byte(output(t, crosspatch(t, append([]string{"quality", "--json"}, args...)...))), &report))
	paths := map[string]PathQuality{}
	for _, p := range report.Paths {
		paths[p.From+" to "+p.To] = p
	}
	return paths
}

// heldOut is a woman and a man on whom no codec was tuned.
func heldOut(t *testing.T) string {
	dir := t.TempDir()
	for _, name := range []string{"f6_3982.wav", "m4_6019.wav"} {
		check(t, os.Symlink(shared(t, "data/speech/"+name), filepath.Join(dir, name)))
	}
	return dir
}

// Not parallel: it takes most of two cores for itself.
func TestEveryCodecPathHoldsItsQuality(t *testing.T) {
	needAMRWB(t)
	pairs := t.TempDir()
	paths := measured(t, "--speech", heldOut(t), "--out", pairs)
	vocoder := map[string]string{"imbe": "imbe", "dfsi": "imbe", "acelp": "acelp"}
	for name, p := range paths {
		stoi, nsim := 0.975, 0.92
		switch from, to := vocoder[p.From], vocoder[p.To]; {
		case from != "" && to != "" && from != to:
			stoi, nsim = 0.9, 0.73
		case from != "" || to != "":
			stoi, nsim = 0.925, 0.77
		}
		if p.STOI < stoi || p.NSIM < nsim || p.ClippedMS > 20 || math.Abs(p.LevelDB) > 1 || p.DelayMS < 20 || p.Verdict != nil {
			t.Errorf("%s: %+v, want STOI %.3f and NSIM %.2f", name, p, stoi, nsim)
		}
	}
	exported := must(filepath.Glob(filepath.Join(pairs, "acelp-to-dfsi", "*.wav")))(t)
	stoi, _ := voiceScore(t, []string{exported[1], exported[0], exported[3], exported[2]})
	if len(paths) != 100 || math.Abs(stoi-paths["acelp to dfsi"].STOI) > 0.005 {
		t.Errorf("of %d paths, the exported pairs of one score %.3f, and the report says %+v", len(paths), stoi, paths["acelp to dfsi"])
	}
}

// noise writes a wailing siren, or an engine's firing pulses.
func noise(t *testing.T, siren bool) string {
	clip, phase := rig.Clip{PCM: make([]int16, 4*8000), Rate: 8000}, 0.0
	for i := range clip.PCM {
		at := float64(i) / 8000
		if phase += 2 * math.Pi * (1050 + 400*math.Sin(2*math.Pi*at/4)) / 8000; siren {
			clip.PCM[i] = int16(6000*math.Sin(phase) + 1500*math.Sin(2*phase))
			continue
		}
		for harmonic := 1.0; harmonic < 40; harmonic++ {
			clip.PCM[i] += int16(3000 / harmonic * math.Sin(2*math.Pi*45*harmonic*at+harmonic*harmonic))
		}
	}
	path := filepath.Join(t.TempDir(), "noise.wav")
	check(t, clip.Write(path))
	return path
}

func TestNoPathCollapsesUnderHardship(t *testing.T) {
	t.Parallel()
	needAMRWB(t)
	for name, c := range map[string]struct {
		args  []string
		least float64
	}{
		"loss and jitter": {[]string{"--loss", "3", "--jitter", "60ms"}, 0.85}, "too quiet": {[]string{"--gain", "-15"}, 0.89},
		"siren": {[]string{"--noise", noise(t, true)}, 0.78}, "engine": {[]string{"--noise", noise(t, false)}, 0.83},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clip := shared(t, "data/speech/m4_6019.wav")
			paths := measured(t, append(c.args, "--speech", clip, "--from", "amr-wb,acelp,dfsi", "--to", "amr-wb,acelp,dfsi")...)
			for path, p := range paths {
				if p.STOI < c.least || len(paths) != 9 {
					t.Errorf("%s: %+v, want STOI %.2f", path, p, c.least)
				}
			}
			if direct := paths["amr-wb to amr-wb"]; name != "too quiet" && direct.STOI > 0.985 {
				t.Errorf("the hardship left no mark: %+v", direct)
			}
		})
	}
}

func TestQualityJudgesByTheUsersScorerAndNamesBadFiles(t *testing.T) {
	t.Parallel()
	dir, said := t.TempDir(), filepath.Join(t.TempDir(), "said.wav")
	check(t, sentences.Get("tanker").Write(said))
	output(t, tool(t, "sox", said, "-r", "44100", "-c", "2", "-b", "24", filepath.Join(dir, "it's $(stereo).WAV")))
	run := func(args ...string) (string, error) {
		printed, err := crosspatch(t, append([]string{"quality", "--speech", dir, "--from", "pcmu", "--to", "g722,dfsi"}, args...)...).CombinedOutput()
		return strings.Join(strings.Fields(string(printed)), " "), err
	}
	if printed, err := run(); err != nil || strings.Contains(printed, "MOS") || !strings.Contains(printed, "pcmu dfsi 0.9") {
		t.Errorf("without a scorer: %v\n%s", err, printed)
	}
	// The script is a user's scorer as far as the command can tell: it reads both files and prints a score last.
	printed, err := run("--scorer", "cmp -s {ref} {deg}; test $? = 1 && echo P.862.1 score: 2,85")
	if err == nil {
		t.Errorf("a path under its target gave %v", err)
	}
	wantText(t, printed, "2.85 3.0 FAIL", "2.85 2.7 pass", "pcmu to g722 scores 2.85")

	check(t, os.WriteFile(filepath.Join(dir, "broken.wav"), []byte("RIFF"), 0o600))
	check(t, rig.Clip{PCM: make([]int16, 16000), Rate: 16000}.Write(filepath.Join(dir, "silent.wav")))
	printed, _ = run("--scorer", "echo no licence for {ref} {deg}")
	wantText(t, printed, "broken.wav", "silent.wav is silent", "not a score from 1 to 5")
}
