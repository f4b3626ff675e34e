package wav

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/transcode/internal/testspeech"
)

var tone = testspeech.Tone(440, 12000, 22050, 501)

func written(tb testing.TB) (path string, data []byte) {
	tb.Helper()
	path = filepath.Join(tb.TempDir(), "tone.wav")
	if err := Write(path, tone, 22050); err != nil {
		tb.Fatal(err)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return path, data
}

func patched(data []byte, offset int, value uint32) []byte {
	data = slices.Clone(data)
	binary.LittleEndian.PutUint32(data[offset:], value)
	return data
}

func TestReadsWhatSoxMakesOfOurFile(t *testing.T) {
	path, _ := written(t)
	for options, wantSNR := range map[string]float64{
		"-b 16": 100, "-b 8": 35, "-b 24": 100, "-b 32": 100, "-e float -b 32": 100, "-e float -b 64": 100,
		"-e mu-law": 35, "-e a-law": 35, "-c 2": 100, "-c 6 -b 24": 100,
	} {
		data := testspeech.Run(t, "sox", "sox", slices.Concat([]string{"-D", path, "-t", "wav"}, strings.Fields(options), []string{"-"})...)
		pcm, rate, err := Decode(options, data)
		if err != nil || rate != 22050 || len(pcm) != len(tone) {
			t.Errorf("%s: got %d samples at %d, %v", options, len(pcm), rate, err)
		} else if snr := testspeech.SNR(tone, pcm); snr < wantSNR {
			t.Errorf("%s: the SNR is %.0f dB", options, snr)
		}
	}
}

func TestChannelsAreAveraged(t *testing.T) {
	path, _ := written(t)
	pcm, _, err := Decode("left only", testspeech.Run(t, "sox", "sox", "-D", path, "-t", "wav", "-", "remix", "1", "0"))
	if gain := testspeech.RMS(pcm) / testspeech.RMS(tone); err != nil || gain < 0.499 || gain > 0.501 {
		t.Errorf("got a gain of %v, %v", gain, err)
	}
}

func TestUnusualLayouts(t *testing.T) {
	_, data := written(t)
	for name, file := range map[string][]byte{
		"length of all ones": patched(patched(data, 4, 0xffffffff), 40, 0xffffffff),
		"length of zero":     patched(patched(data, 4, 36), 40, 0),
		"odd chunk first":    slices.Concat(data[:12], []byte("LIST\x03\x00\x00\x00abc\x00"), data[12:]),
		"chunk after data":   slices.Concat(data, []byte("LIST\x04\x00\x00\x00abcd")),
		"fmt after data":     slices.Concat(data[:12], data[36:], data[12:36]),
	} {
		if pcm, _, err := Decode(name, file); err != nil || !slices.Equal(pcm, tone) {
			t.Errorf("%s: got %d samples, %v", name, len(pcm), err)
		}
	}
}

func damaged(data []byte) map[string][]byte {
	return map[string][]byte{
		"not a WAV":     []byte("ID3 and then some MP3"),
		"no fmt chunk":  data[:14],
		"only 10 bytes": slices.Concat(patched(data, 16, 10)[:30], data[36:]),
		"no data chunk": data[:36],
		"not supported": patched(data, 20, 0x10011),
		"no channels":   patched(data, 20, 1),
		"sample rate":   patched(data, 24, 0),
	}
}

func TestErrorsNameTheFileAndTheFault(t *testing.T) {
	path, data := written(t)
	for fault, file := range damaged(data) {
		if _, _, err := Decode("a.wav", file); err == nil || !strings.HasPrefix(err.Error(), "a.wav: ") || !strings.Contains(err.Error(), fault) {
			t.Errorf("got %v, want a.wav and %q", err, fault)
		}
	}
	if _, _, err := Read(path + ".gone"); err == nil || !strings.Contains(err.Error(), "tone.wav.gone") {
		t.Errorf("reading a missing file: %v", err)
	}
	if err := Write(path, tone, 0); err == nil || !strings.Contains(err.Error(), "tone.wav") {
		t.Errorf("writing at a rate of zero: %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	_, data := written(f)
	f.Add(data[:80])
	for _, file := range damaged(data[:80]) {
		f.Add(file)
	}
	fuzztest.Run(f, 100, func(t *testing.T, file []byte) {
		if pcm, rate, err := Decode("fuzz", file); err == nil && (rate < minRate || len(pcm) > len(file)) {
			t.Errorf("got %d samples at %d from %d bytes", len(pcm), rate, len(file))
		}
	})
}
