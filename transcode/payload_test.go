package transcode

import (
	"bytes"
	"slices"
	"testing"

	"crosspatch/internal/fuzztest"
)

func unpackAll(t *testing.T, format Format, payloads [][]byte) (all [][]byte) {
	t.Helper()
	unpacker := NewUnpacker(format)
	for i, payload := range payloads {
		frames, err := unpacker.Unpack(payload)
		if err != nil {
			t.Fatalf("packet %d: %v", i, err)
		}
		for _, frame := range frames {
			all = append(all, slices.Clone(frame))
		}
	}
	return all
}

func TestSamplePacketsOfAnyLengthAreReframed(t *testing.T) {
	for _, codec := range []Codec{PCMU, PCMA, PCM, G722} {
		format := Format{Codec: codec}
		want := encodeAll(t, codec, EncoderOptions{}, vowel(narrowband, 1920))
		for _, size := range []int{2, 80, 160, 240, 480, 1000} {
			payloads := slices.Collect(slices.Chunk(format.Pack(nil, want...), size))
			if got := unpackAll(t, format, payloads); !equalFrames(got, want) {
				t.Errorf("%s in packets of %d bytes: got %d frames that differ from the %d sent", codec, size, len(got), len(want))
			}
		}
	}
}

func TestSeveralFramesShareAPacket(t *testing.T) {
	eachCodec(t, func(t *testing.T, codec Codec) {
		format := Format{Codec: codec}
		want := encodeAll(t, codec, EncoderOptions{}, vowel(codec.SampleRate(), 1600))[1:4]
		if got := unpackAll(t, format, [][]byte{format.Pack(nil, want...)}); !equalFrames(got, want) {
			t.Errorf("got\n%x, want\n%x", got, want)
		}
	})
}

func TestResetDropsTheRemainder(t *testing.T) {
	unpacker, whole := NewUnpacker(Format{Codec: PCMU}), bytes.Repeat([]byte{7}, 160)
	if frames, err := unpacker.Unpack(make([]byte, 80)); len(frames) != 0 || err != nil {
		t.Fatalf("half a frame gave %d frames, %v", len(frames), err)
	}
	unpacker.Reset()
	if frames, err := unpacker.Unpack(whole); err != nil || !equalFrames(frames, [][]byte{whole}) {
		t.Errorf("got %x, %v", frames, err)
	}
}

func TestALostFrameKeepsItsPlaceInAPayload(t *testing.T) {
	got := Format{Codec: PCMU}.Pack([]byte("header"), nil)
	if want := append([]byte("header"), bytes.Repeat([]byte{0xff}, 160)...); !bytes.Equal(got, want) {
		t.Errorf("got %x", got)
	}
}

var malformedPayloads = []struct {
	why     string
	format  Format
	payload []byte
}{
	{"empty", Format{Codec: PCMU}, nil},
	{"over a second", Format{Codec: PCMA}, make([]byte, 8001)},
	{"half a sample", Format{Codec: PCM}, make([]byte, 3)},
	{"unknown codec", Format{}, []byte{1}},
	{"part of a frame", Format{Codec: IMBE}, make([]byte, 12)},
	{"part of a block", Format{Codec: ACELP}, make([]byte, 18)},
	{"no frames", Format{Codec: Opus}, []byte{0x4b, 0}},
	{"cut short", Format{Codec: Opus}, []byte{0x4a, 200, 1}},
	{"no table", Format{Codec: AMRWB, OctetAlign: true}, []byte{0xf0}},
	{"cut short", Format{Codec: AMRWB, OctetAlign: true}, []byte{0xf0, 0x44, 1, 2}},
	{"too long", Format{Codec: AMRWB, OctetAlign: true}, []byte{0xf0, 0x7c, 0}},
	{"reserved type", Format{Codec: AMRWB, OctetAlign: true}, []byte{0xf0, 0x54}},
	{"endless table", Format{Codec: AMRWB}, bytes.Repeat([]byte{0xff}, 200)},
}

func TestMalformedPayloadsAreRefused(t *testing.T) {
	for _, c := range malformedPayloads {
		if frames, err := NewUnpacker(c.format).Unpack(c.payload); err == nil || frames != nil {
			t.Errorf("%s, %s: got %d frames, %v", c.format.Codec, c.why, len(frames), err)
		}
	}
}

func FuzzUnpack(f *testing.F) {
	formats := []Format{{}, {Codec: AMRWB, OctetAlign: true}}
	for _, codec := range allCodecs {
		formats = append(formats, Format{Codec: codec})
	}
	for i, format := range formats {
		f.Add(uint8(i), format.Pack(nil, format.Codec.Silence(), nil, format.Codec.Silence()))
	}
	for _, c := range malformedPayloads {
		f.Add(uint8(slices.Index(formats, c.format)), c.payload)
	}
	fuzztest.Run(f, 100, func(t *testing.T, pick uint8, payload []byte) {
		format := formats[int(pick)%len(formats)]
		frames, err := NewUnpacker(format).Unpack(payload)
		if err != nil {
			return
		}
		for _, frame := range frames {
			if again := unpackAll(t, format, [][]byte{format.Pack(nil, frame)}); !equalFrames(again, [][]byte{frame}) {
				t.Errorf("%+v: %x came back as %x", format, frame, again)
			}
		}
	})
}

func BenchmarkRepackAMRWB(b *testing.B) {
	aligned := Format{Codec: AMRWB, OctetAlign: true}
	payload, out := Format{Codec: AMRWB}.Pack(nil, append([]byte{0x44}, make([]byte, 60)...)), make([]byte, 0, 100)
	unpacker := NewUnpacker(Format{Codec: AMRWB})
	b.ReportAllocs()
	for b.Loop() {
		frames, _ := unpacker.Unpack(payload)
		aligned.Pack(out, frames...)
	}
}
