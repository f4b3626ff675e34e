package imbe

import (
	"bytes"
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestEveryLayoutUsesEachBitOnce(t *testing.T) {
	for p := range pitchIndex(maxPitchIndex + 1) {
		y := layoutFor(p)
		var uses [8 * FrameBytes]int
		uses[syncBit]++
		for _, position := range pitchBits {
			uses[position]++
		}
		for band := range y.bands {
			uses[voicingBit+band]++
		}
		for _, b := range y.bits {
			uses[b.position]++
		}
		if slices.Min(uses[:]) != 1 || slices.Max(uses[:]) != 1 {
			t.Errorf("pitch index %d uses the bits %v times", p, uses)
		}
		if y.blockStart[blocks] != p.harmonics() || len(y.quantizers) != p.harmonics() {
			t.Errorf("pitch index %d: blocks %v and %d quantisers for %d harmonics", p, y.blockStart, len(y.quantizers), p.harmonics())
		}
	}
}

// The expected levels were read from the standard's table of bit priorities, not from this package.
func TestFieldsOfKnownFrames(t *testing.T) {
	for name, c := range map[string]struct {
		frame   []byte
		pitch   pitchIndex
		voicing string
		levels  []int
	}{
		"silence": {
			silenceFrame, 6, "1111",
			[]int{0, 255, 255, 127, 127, 128, 254, 63, 32, 16},
		},
		"middle pitch": {
			[]byte{0x5A, 0x3C, 0x96, 0xE1, 0xA5, 0xD2, 0x78, 0x4B, 0x1E, 0xC3, 0x87}, 91, "0111100001",
			[]int{32, 6, 10, 11, 4, 1, 0, 5, 3, 10, 4, 2, 1, 5, 3, 1, 2, 3, 3, 0, 0, 0, 0, 1, 1, 3},
		},
		"low pitch": {
			[]byte{0xC9, 0xB7, 0x21, 0x4E, 0x8D, 0xF0, 0x93, 0x6A, 0x5C, 0x17, 0xE2}, 201, "100100110110",
			[]int{28, 3, 6, 3, 0, 0, 6, 1, 1, 0, 1, 1, 1, 0, 1, 1, 2, 0, 0, 0, 1, 0, 0, 2, 1, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 0, 1, 1, 0, 0, 0, 0, 3, 1, 1, 1},
		},
	} {
		want := frameFields{pitch: c.pitch, sync: c.frame[10]&1 == 1}
		copy(want.levels[:], c.levels)
		for band, flag := range c.voicing {
			want.voicing[band] = flag == '1'
		}
		var got frameFields
		if !got.unpack(c.frame) || got != want {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestOtherEncodersFramesPackBackUnchanged(t *testing.T) {
	frames := slices.Concat(testspeech.Bytes(t, "p25", "imbe-en_US.imbe"), testspeech.Bytes(t, "codec", "m1_374", "imbe.bin"))
	for frame := range slices.Chunk(frames, FrameBytes) {
		var f frameFields
		if !f.unpack(frame) {
			t.Fatalf("% X was refused", frame)
		}
		again := make([]byte, FrameBytes)
		if f.pack(again); !bytes.Equal(again, frame) {
			t.Fatalf("% X came back as % X", frame, again)
		}
	}
}

func TestOnlyPitchIndicesUpTo207AreValid(t *testing.T) {
	for index := range 256 {
		frame := make([]byte, FrameBytes)
		frame[0], frame[10] = byte(index&^3), byte(index&3<<1)
		var f frameFields
		if valid := f.unpack(frame); valid != (index <= 207) || int(f.pitch) != index {
			t.Errorf("index %d read as %d, valid %v", index, f.pitch, valid)
		}
	}
}
