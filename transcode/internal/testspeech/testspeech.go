// Package testspeech gives tests the human speech, reference codec frames and
// independent scorer that are kept beside the repository, in ../shared.
package testspeech

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ebitengine/purego"
)

// The clips are split so that a figure can be given for speakers nothing was tuned on.
var (
	// TuningClips may be used to choose a codec's constants.
	TuningClips = []string{"f1_1116", "f2_6078", "f3_8238", "m1_374", "m2_8108", "m3_3242"}
	// HeldOutClips are only ever scored.
	HeldOutClips = []string{"f4_7178", "f5_8014", "f6_3982", "m4_6019", "m5_78", "m6_196"}
	// Clips names all twelve. Each has data/speech/NAME.wav and a folder data/codec/NAME.
	Clips = slices.Concat(TuningClips, HeldOutClips)
)

// Unavailable skips the test for want of something outside the repository, or fails it when CI=true.
func Unavailable(tb testing.TB, format string, args ...any) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf(format, args...)
	}
	tb.Skipf(format, args...)
}

// Path returns the path of a file or folder under ../shared/data.
func Path(tb testing.TB, elem ...string) string {
	tb.Helper()
	return sharedPath(tb, "data", filepath.Join(elem...))
}

func sharedPath(tb testing.TB, folder, name string) string {
	tb.Helper()
	path := filepath.Join(moduleRoot(tb), "..", "shared", folder, name)
	if _, err := os.Stat(path); err != nil {
		Unavailable(tb, "this test needs the reference material kept beside the repository: %v", err)
	}
	return path
}

func moduleRoot(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			tb.Fatal("no go.mod above the test's directory")
		}
		dir = filepath.Dir(dir)
	}
}

// Bytes returns the contents of a file under ../shared/data.
func Bytes(tb testing.TB, elem ...string) []byte {
	tb.Helper()
	data, err := os.ReadFile(Path(tb, elem...))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// S16 returns the samples of a headerless 16-bit little-endian file under ../shared/data.
func S16(tb testing.TB, elem ...string) []int16 {
	tb.Helper()
	data := Bytes(tb, elem...)
	pcm := make([]int16, len(data)/2)
	if _, err := binary.Decode(data, binary.LittleEndian, pcm); err != nil {
		tb.Fatal(err)
	}
	return pcm
}

// Clip returns a clip at 8 kHz.
func Clip(tb testing.TB, name string) []int16 {
	tb.Helper()
	return S16(tb, "codec", name, "in.s16")
}

// Pair is speech before and after the path under test, both at 8 kHz.
type Pair struct{ Ref, Deg []int16 }

// Scores are voice-score's two measures.
type Scores struct{ STOI, NSIM float64 }

// Score runs voice-score on the pairs and returns the means.
func Score(tb testing.TB, pairs ...Pair) Scores {
	tb.Helper()
	return Mean(ScoreEach(tb, pairs...))
}

// Mean averages scores.
func Mean(each []Scores) Scores {
	var mean Scores
	for _, s := range each {
		mean.STOI += s.STOI / float64(len(each))
		mean.NSIM += s.NSIM / float64(len(each))
	}
	return mean
}

// ScoreEach runs voice-score once and returns the scores of every pair.
func ScoreEach(tb testing.TB, pairs ...Pair) []Scores {
	tb.Helper()
	dir := tb.TempDir()
	var paths []string
	for i, pair := range pairs {
		paths = append(paths,
			writeS16(tb, filepath.Join(dir, fmt.Sprintf("ref%d.s16", i)), pair.Ref),
			writeS16(tb, filepath.Join(dir, fmt.Sprintf("deg%d.s16", i)), pair.Deg))
	}
	return ScoreFiles(tb, paths...)
}

// ScoreFiles runs voice-score on WAV or .s16 files, given as reference, degraded, reference, degraded...
func ScoreFiles(tb testing.TB, paths ...string) []Scores {
	tb.Helper()
	cmd := exec.Command(sharedPath(tb, "tools", "voice-score"), paths...)
	cmd.Env = append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if strings.Contains(stderr.String(), "ModuleNotFoundError") || os.IsNotExist(err) {
		Unavailable(tb, "voice-score needs Debian's python3-numpy and python3-scipy")
	}
	if err != nil {
		tb.Fatalf("voice-score: %v\n%s", err, stderr.String())
	}
	lines := strings.Split(string(out), "\n")
	scores := make([]Scores, len(paths)/2)
	for i := range scores {
		figures := strings.TrimPrefix(lines[i], paths[2*i+1])
		if _, err := fmt.Sscanf(figures, " stoi %f nsim %f", &scores[i].STOI, &scores[i].NSIM); err != nil {
			tb.Fatalf("voice-score printed %q: %v", lines[i], err)
		}
	}
	return scores
}

func writeS16(tb testing.TB, path string, pcm []int16) string {
	tb.Helper()
	data, err := binary.Append(nil, binary.LittleEndian, pcm)
	if err == nil {
		err = os.WriteFile(path, data, 0o600)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return path
}

// Run runs a third party's program, which comes in the named Debian package, and returns its output.
func Run(tb testing.TB, debianPackage, program string, args ...string) []byte {
	tb.Helper()
	if _, err := exec.LookPath(program); err != nil {
		Unavailable(tb, "this test needs %s, from Debian's %s", program, debianPackage)
	}
	cmd := exec.Command(program, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		tb.Fatalf("%s: %v\n%s", program, err, stderr.String())
	}
	return out
}

// Bind loads a third party's C library, which comes in the named Debian package,
// and points each function variable at the symbol that it is keyed by.
func Bind(tb testing.TB, debianPackage, library string, functions map[string]any) {
	tb.Helper()
	handle, err := purego.Dlopen(library, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		Unavailable(tb, "this test needs Debian's %s: %v", debianPackage, err)
	}
	for symbol, function := range functions {
		purego.RegisterLibFunc(function, handle, symbol)
	}
}
