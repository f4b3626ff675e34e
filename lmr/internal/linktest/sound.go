package linktest

import (
	"encoding/binary"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// Sox has sox make 8 kHz audio from a file, or from "-n" for nothing, with effects.
func Sox(t testing.TB, input string, effects ...string) []int16 {
	t.Helper()
	arguments := []string{"-R", "-D", input, "-t", "raw", "-r", "8000", "-c", "1", "-e", "signed", "-b", "16", "-L", "-"}
	return Samples(RunTool(t, nil, "sox", append(arguments, effects...)...))
}

// Recordings lists the files of ../shared/data that match a pattern, of which there must be count.
func Recordings(t testing.TB, pattern string, count int) []string {
	t.Helper()
	pattern = filepath.Join(moduleRoot(t), "..", "shared", "data", pattern)
	files, _ := filepath.Glob(pattern)
	if len(files) != count {
		absent(t, &os.PathError{Op: "find", Path: pattern, Err: os.ErrNotExist})
	}
	return files
}

// Needs skips the test, or fails it in CI, for want of a tool or a library.
func Needs(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		absent(t, err)
	}
}

// Samples reads frames of linear audio.
func Samples(frames ...[]byte) (samples []int16) {
	for pair := range slices.Chunk(slices.Concat(frames...), 2) {
		samples = append(samples, int16(binary.LittleEndian.Uint16(pair)))
	}
	return samples
}

// Linear cuts 8 kHz audio into frames of linear audio, padding the last.
func Linear(samples []int16) (frames [][]byte) {
	for part := range slices.Chunk(samples, 160) {
		frame := make([]byte, 320)
		for i, sample := range part {
			binary.LittleEndian.PutUint16(frame[2*i:], uint16(sample))
		}
		frames = append(frames, frame)
	}
	return frames
}

// Sine is milliseconds of a tone at 8 kHz, with its peak in dBFS.
func Sine(hertz, peak float64, milliseconds int) []int16 {
	samples, amplitude := make([]int16, 8*milliseconds), 32767*math.Pow(10, peak/20)
	for i := range samples {
		samples[i] = int16(amplitude * math.Sin(2*math.Pi*hertz*float64(i)/8000))
	}
	return samples
}

// Quiet is milliseconds of silence at 8 kHz.
func Quiet(milliseconds int) []int16 { return make([]int16, 8*milliseconds) }

// ToneLevel is the peak, in dBFS, of one frequency in 8 kHz audio.
func ToneLevel(samples []int16, hertz float64) float64 {
	var sum complex128
	for i, sample := range samples {
		sum += cmplx.Rect(float64(sample), -2*math.Pi*hertz*float64(i)/8000)
	}
	return 20 * math.Log10(2*cmplx.Abs(sum)/float64(max(1, len(samples)))/32767+1e-9)
}

// ToneTime is the milliseconds, in steps of 10, for which a frequency is above a peak level.
func ToneTime(samples []int16, hertz, floor float64) (milliseconds int) {
	for block := range slices.Chunk(samples, 80) {
		if ToneLevel(block, hertz) > floor {
			milliseconds += 10
		}
	}
	return milliseconds
}

// Between fails the test unless a value is in a range.
func Between[T ~int | ~int64 | ~float64](t testing.TB, what string, got, least, most T) {
	t.Helper()
	if got < least || got > most || math.IsNaN(float64(got)) {
		t.Errorf("%s is %v, want %v to %v", what, got, least, most)
	}
}
