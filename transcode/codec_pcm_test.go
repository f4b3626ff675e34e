package transcode

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestSoxReadsOurSamplePayloadsAcrossTheWholeRange(t *testing.T) {
	var ramp []int16
	for s := math.MinInt16; s <= math.MaxInt16; s += 5 {
		ramp = append(ramp, int16(s))
	}
	for codec, encoding := range map[Codec][]string{
		PCMU: {"-e", "mu-law"}, PCMA: {"-e", "a-law"}, PCM: {"-e", "signed", "-b", "16", "-B"},
	} {
		frames := encodeAll(t, codec, EncoderOptions{}, ramp)
		path := filepath.Join(t.TempDir(), "payload.raw")
		if err := os.WriteFile(path, Format{Codec: codec}.Pack(nil, frames...), 0o600); err != nil {
			t.Fatal(err)
		}
		theirs := testspeech.Run(t, "sox", "sox", slices.Concat(encoding,
			[]string{"-r", "8000", "-c", "1", path, "-t", "raw", "-e", "signed", "-b", "16", "-L", "-"})...)
		got := decodeAll(t, codec, frames)
		if ours, _ := binary.Append(nil, binary.LittleEndian, got); !bytes.Equal(ours, theirs) {
			t.Errorf("%s: sox decodes differently", codec)
		}
		for i, want := range ramp {
			if math.Abs(float64(got[i])-float64(want)) > 16+math.Abs(float64(want))/30 {
				t.Fatalf("%s: %d came back as %d", codec, want, got[i])
			}
		}
	}
}
