package transcode

import (
	"maps"
	"slices"
	"testing"

	"crosspatch/transcode/internal/amrwb"
	"crosspatch/transcode/internal/testspeech"
	"crosspatch/transcode/wav"
)

var allCodecs = slices.Sorted(maps.Keys(specs))

func eachCodec(t *testing.T, test func(t *testing.T, codec Codec)) {
	for _, codec := range allCodecs {
		t.Run(string(codec), func(t *testing.T) { test(t, codec) })
	}
}

func requireCodec(tb testing.TB, codec Codec) {
	tb.Helper()
	if err := codec.Available(); err != nil {
		testspeech.Unavailable(tb, "%v", err)
	}
}

func mustEncoder(tb testing.TB, codec Codec, options EncoderOptions) *Encoder {
	tb.Helper()
	requireCodec(tb, codec)
	encoder, err := NewEncoder(codec, options)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(encoder.Close)
	return encoder
}

func mustDecoder(tb testing.TB, codec Codec) *Decoder {
	tb.Helper()
	requireCodec(tb, codec)
	decoder, err := NewDecoder(codec)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(decoder.Close)
	return decoder
}

func collectInto(frames *[][]byte) func([]byte) {
	return func(frame []byte) { *frames = append(*frames, slices.Clone(frame)) }
}

func encodeAll(tb testing.TB, codec Codec, options EncoderOptions, pcm []int16) (frames [][]byte) {
	tb.Helper()
	encoder := mustEncoder(tb, codec, options)
	encoder.Write(pcm, collectInto(&frames))
	encoder.Flush(collectInto(&frames))
	return frames
}

func decodeAll(tb testing.TB, codec Codec, frames [][]byte) (pcm []int16) {
	tb.Helper()
	decoder := mustDecoder(tb, codec)
	for i, frame := range frames {
		audio, err := decoder.Decode(frame)
		if err != nil {
			tb.Fatalf("frame %d: %v", i, err)
		}
		pcm = append(pcm, audio...)
	}
	return pcm
}

func speechAt(tb testing.TB, name string, rate int) []int16 {
	tb.Helper()
	if rate == narrowband {
		return testspeech.Clip(tb, name)
	}
	pcm, _, err := wav.Read(testspeech.Path(tb, "speech", name+".wav"))
	if err != nil {
		tb.Fatal(err)
	}
	return pcm
}

// vowel is a steady voiced sound that every codec can carry.
func vowel(rate, samples int) []int16 {
	pcm := make([]int16, samples)
	for harmonic := 1.0; harmonic <= 12; harmonic++ {
		for i, s := range testspeech.Tone(137*harmonic, 3000/harmonic, rate, samples) {
			pcm[i] += s
		}
	}
	return pcm
}

func readAWB(tb testing.TB, name string) (frames [][]byte) {
	tb.Helper()
	for data := testspeech.Bytes(tb, "codec", "f1_1116", name)[len("#!AMR-WB\n"):]; len(data) > 0; {
		size := 1 + (amrwb.Bits(data[0])+7)/8
		frames, data = append(frames, data[:size]), data[size:]
	}
	return frames
}

func equalFrames(a, b [][]byte) bool { return slices.EqualFunc(a, b, slices.Equal) }
