package transcode

import (
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
	"crosspatch/transcode/measure"
)

const (
	libopusVoIP     = 2048 // SILK or hybrid at these rates
	libopusLowDelay = 2051 // always CELT
)

// libopusPackets encodes 16 kHz audio with the reference library, as 48 kHz stereo.
func libopusPackets(t *testing.T, pcm []int16, application int32, milliseconds int) (packets [][]byte) {
	var (
		create  func(rate, channels, application int32, status *int32) uintptr
		encode  func(state uintptr, pcm []int16, samples int32, out []byte, size int32) int32
		destroy func(state uintptr)
	)
	testspeech.Bind(t, "libopus0", "libopus.so.0", map[string]any{
		"opus_encoder_create": &create, "opus_encode": &encode, "opus_encoder_destroy": &destroy,
	})
	state := create(48000, 2, application, new(int32))
	defer destroy(state)
	var stereo []int16
	for _, s := range Resample(pcm, wideband, 48000) {
		stereo = append(stereo, s, s)
	}
	for chunk := range slices.Chunk(stereo, 2*48*milliseconds) {
		packet := make([]byte, 1400)
		n := encode(state, chunk, int32(len(chunk)/2), packet, int32(len(packet)))
		if n < 0 {
			t.Fatalf("libopus error %d", n)
		}
		packets = append(packets, packet[:n])
	}
	return packets
}

func requireIntelligible(t *testing.T, in, out []int16) {
	t.Helper()
	if got, err := measure.Compare(in, wideband, out, wideband); err != nil || got.STOI < 0.97 || len(out) < len(in) {
		t.Errorf("got %+v and %d samples of %d, %v", got, len(out), len(in), err)
	}
}

func TestLibopusPacketsOfAnyDurationAreHeard(t *testing.T) {
	in := speechAt(t, "m1_374", wideband)[16000:][:15360]
	for name, c := range map[string]struct {
		application  int32
		milliseconds int
	}{"20 ms": {libopusVoIP, 20}, "10 ms": {libopusVoIP, 10}, "three frames": {libopusLowDelay, 60}} {
		t.Run(name, func(t *testing.T) {
			frames := unpackAll(t, Format{Codec: Opus}, libopusPackets(t, in, c.application, c.milliseconds))
			requireIntelligible(t, in, decodeAll(t, Opus, frames))
		})
	}
}

func TestOneLongOpusFrameBecomesThree(t *testing.T) {
	encoder, err := newOpusEncoder()
	if err != nil {
		t.Fatal(err)
	}
	if err := encoder.encoder.SetFrameSize(960); err != nil {
		t.Fatal(err)
	}
	in := speechAt(t, "m1_374", wideband)[16000:][:15360]
	var packets [][]byte
	for chunk := range slices.Chunk(in, 960) {
		packets = append(packets, slices.Clone(encoder.encode(chunk)))
	}
	if count, each := opusLayout(packets[3]); count != 1 || each != 2880 {
		t.Fatalf("the test's packets have %d frames of %d ticks", count, each)
	}
	requireIntelligible(t, in, decodeAll(t, Opus, unpackAll(t, Format{Codec: Opus}, packets)))
	if _, err := mustDecoder(t, Opus).Decode(packets[3]); err == nil {
		t.Error("the Decoder took 60 ms for one frame")
	}
}

func TestLibopusHearsOurPackets(t *testing.T) {
	var (
		create  func(rate, channels int32, status *int32) uintptr
		decode  func(state uintptr, packet []byte, size int32, pcm []int16, samples, fec int32) int32
		destroy func(state uintptr)
	)
	testspeech.Bind(t, "libopus0", "libopus.so.0", map[string]any{
		"opus_decoder_create": &create, "opus_decode": &decode, "opus_decoder_destroy": &destroy,
	})
	in := speechAt(t, "m1_374", wideband)[16000:][:15360]
	frames := append(encodeAll(t, Opus, EncoderOptions{}, in), nil, nil, Opus.Silence())
	for _, perPacket := range []int{1, 3} {
		state := create(wideband, 1, new(int32))
		var out []int16
		for group := range slices.Chunk(frames, perPacket) {
			packet, pcm := Format{Codec: Opus}.Pack(nil, group...), make([]int16, 1920)
			n := int(decode(state, packet, int32(len(packet)), pcm, int32(len(pcm)), 0))
			if n != len(group)*opusFrameSamples {
				t.Fatalf("libopus returned %d for %d frames", n, len(group))
			}
			out = append(out, pcm[:n]...)
		}
		destroy(state)
		requireIntelligible(t, in, out)
	}
}

func TestLargeOpusFramesShareAPacket(t *testing.T) {
	var want [][]byte
	for _, size := range []int{251, 252, 257, 9} {
		want = append(want, append([]byte{0xf8}, slices.Repeat([]byte{byte(size)}, size)...))
	}
	format := Format{Codec: Opus}
	if got := unpackAll(t, format, [][]byte{format.Pack(nil, want...)}); !equalFrames(got, want) {
		t.Errorf("got %x", got)
	}
}

func TestEveryOpusFramingIsSplit(t *testing.T) {
	want := [][]byte{{0xf8, 1, 2}, {0xf8, 3, 4}}
	for _, packet := range [][]byte{
		{0xf9, 1, 2, 3, 4},
		{0xfa, 2, 1, 2, 3, 4},
		{0xfb, 0x02, 1, 2, 3, 4},
		{0xfb, 0xc2, 1, 2, 1, 2, 3, 4, 0},
		append([]byte{0xfb, 0x42, 255, 3, 1, 2, 3, 4}, make([]byte, 257)...),
	} {
		if got := unpackAll(t, Format{Codec: Opus}, [][]byte{packet}); !equalFrames(got, want) {
			t.Errorf("%x split into %x", packet, got)
		}
	}
}

func TestReframingOpusDoesNotAllocate(t *testing.T) {
	for _, milliseconds := range []int{10, 60} {
		packet, unpacker := libopusPackets(t, vowel(wideband, 1920), libopusLowDelay, milliseconds)[1], NewUnpacker(Format{Codec: Opus})
		for range 50 { // the library's scratch buffers grow at first
			_, _ = unpacker.Unpack(packet)
		}
		if allocs := testing.AllocsPerRun(50, func() { _, _ = unpacker.Unpack(packet) }); allocs != 0 {
			t.Errorf("%v allocations a packet of %d ms", allocs, milliseconds)
		}
	}
}
