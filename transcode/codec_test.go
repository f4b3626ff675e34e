package transcode

import (
	"math"
	"slices"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/transcode/internal/testspeech"
)

func TestEveryCodecCarriesAVowelFromEitherRate(t *testing.T) {
	eachCodec(t, func(t *testing.T, codec Codec) {
		for _, rate := range []int{8000, 16000} {
			in := vowel(rate, rate*6/10)
			out := decodeAll(t, codec, encodeAll(t, codec, EncoderOptions{InputRate: rate}, in))
			steady := out[codec.SampleRate()*3/10:][:codec.SampleRate()/10]
			for _, hz := range []float64{3 * 137, 7 * 137} {
				gain := testspeech.DB(testspeech.Amplitude(steady, hz, codec.SampleRate()) / testspeech.Amplitude(in, hz, rate))
				if math.Abs(gain) > 4 {
					t.Errorf("from %d Hz, the harmonic at %v Hz changed by %.1f dB", rate, hz, gain)
				}
			}
		}
	})
}

func TestFramesDoNotDependOnHowAudioIsCutUp(t *testing.T) {
	eachCodec(t, func(t *testing.T, codec Codec) {
		for _, rate := range []int{8000, 16000} {
			in := vowel(rate, rate/5)
			var got [][]byte
			encoder := mustEncoder(t, codec, EncoderOptions{InputRate: rate})
			for piece := range slices.Chunk(in, 77) {
				encoder.Write(piece, collectInto(&got))
			}
			encoder.Flush(collectInto(&got))
			if want := encodeAll(t, codec, EncoderOptions{InputRate: rate}, in); len(want) < 7 || !equalFrames(got, want) {
				t.Errorf("from %d Hz, %d frames differ from the %d of one write", rate, len(got), len(want))
			}
		}
	})
}

func TestFlushDeliversTheLastSound(t *testing.T) {
	eachCodec(t, func(t *testing.T, codec Codec) {
		for _, rate := range []int{8000, 16000} {
			// The sound ends on a frame boundary, so any delay pushes its end into a frame that only Flush can make.
			in := append(make([]int16, rate*60/1000), vowel(rate, rate*60/1000)...)
			energy := func(pcm []int16) float64 {
				out := decodeAll(t, codec, encodeAll(t, codec, EncoderOptions{InputRate: rate}, pcm))
				return math.Pow(testspeech.RMS(out), 2) * float64(len(out))
			}
			if share := energy(in) / energy(append(in, make([]int16, rate/5)...)); share < 0.95 { // a vocoder smears the end a little
				t.Errorf("from %d Hz, only %.1f%% of the sound came out", rate, 100*share)
			}
		}
	})
}

func TestFlushAddsNothingNeedless(t *testing.T) {
	var frames [][]byte
	encoder := mustEncoder(t, PCMU, EncoderOptions{})
	encoder.Write(vowel(8000, 320), collectInto(&frames))
	encoder.Flush(collectInto(&frames))
	if len(frames) != 2 {
		t.Errorf("40 ms of G.711 made %d frames", len(frames))
	}
	encoder = mustEncoder(t, PCMU, EncoderOptions{InputRate: 16000})
	encoder.Write(vowel(16000, 320), func([]byte) {})
	encoder.Flush(func([]byte) {})
	encoder.Flush(func([]byte) { t.Error("a second Flush emitted a frame") })
}

func TestSilenceAndLongLossAreQuiet(t *testing.T) {
	eachCodec(t, func(t *testing.T, codec Codec) {
		rate := codec.SampleRate()
		speech := encodeAll(t, codec, EncoderOptions{}, vowel(rate, rate*3/10))[:10]
		for name, filler := range map[string][]byte{"silence": codec.Silence(), "loss": nil} {
			out := decodeAll(t, codec, slices.Concat(speech, slices.Repeat([][]byte{filler}, 25)))
			if want := 35 * int(codec.FrameDuration().Milliseconds()) * rate / 1000; len(out) != want {
				t.Fatalf("%s: got %d samples, want %d", name, len(out), want)
			}
			// A fixed G.722 frame leaves a small offset, which nobody hears.
			out = mustConditioner(t, rate, ConditionerOptions{BandFilter: true}).Process(nil, out)
			if level := testspeech.RMS(out[len(out)-rate/10:]); level > 16 {
				t.Errorf("%s settles at an RMS of %.0f", name, level)
			}
		}
	})
}

func TestLostAndMalformedFramesAreConcealed(t *testing.T) {
	eachCodec(t, func(t *testing.T, codec Codec) {
		rate := codec.SampleRate()
		in := vowel(rate, rate*3/10)
		speech := encodeAll(t, codec, EncoderOptions{}, in)[:10]
		for _, bad := range [][]byte{nil, {0x53, 0xff, 0xff}} {
			decoder := mustDecoder(t, codec)
			for _, frame := range speech {
				if _, err := decoder.Decode(frame); err != nil {
					t.Fatal(err)
				}
			}
			out, err := decoder.Decode(bad)
			if (err != nil) != (bad != nil) {
				t.Errorf("frame %x gave the error %v", bad, err)
			}
			if gain := testspeech.DB(testspeech.RMS(out) / testspeech.RMS(in)); gain < -9 || gain > 3 {
				t.Errorf("frame %x was replaced by audio at %.1f dB", bad, gain)
			}
		}
	})
}

func TestBadCodecsAndOptionsAreRefused(t *testing.T) {
	if _, err := NewDecoder("gsm"); err == nil {
		t.Error("made a decoder for an unknown codec")
	}
	if Codec("gsm").FrameDuration() != 0 || (Format{}).TicksPerFrame() != 0 {
		t.Error("an unknown codec has a frame length")
	}
	for codec, options := range map[Codec]EncoderOptions{"": {}, PCMU: {InputRate: 44100}, AMRWB: {Mode: 9}} {
		if _, err := NewEncoder(codec, options); err == nil {
			t.Errorf("made an encoder for %q with %+v", codec, options)
		}
	}
}

func TestNothingAllocatesPerFrame(t *testing.T) {
	eachCodec(t, func(t *testing.T, codec Codec) {
		format, otherRate := Format{Codec: codec}, narrowband+wideband-codec.SampleRate()
		encoder, decoder, unpacker := mustEncoder(t, codec, EncoderOptions{InputRate: otherRate}), mustDecoder(t, codec), NewUnpacker(format)
		in, payload := vowel(otherRate, otherRate*int(codec.FrameDuration().Milliseconds())/1000), make([]byte, 0, 1500)
		emit := func(frame []byte) {
			frames, err := unpacker.Unpack(format.Pack(payload, frame))
			if err != nil || len(frames) != 1 {
				t.Fatalf("got %d frames, %v", len(frames), err)
			}
			_, _ = decoder.Decode(frames[0])
			if codec != Opus { // its library allocates to conceal
				_, _ = decoder.Decode(nil)
			}
		}
		if allocs := testing.AllocsPerRun(50, func() { encoder.Write(in, emit) }); allocs != 0 {
			t.Errorf("%v allocations a frame", allocs)
		}
	})
}

func FuzzDecode(f *testing.F) {
	var usable []Codec
	for _, codec := range allCodecs {
		if codec.Available() == nil {
			frames := encodeAll(f, codec, EncoderOptions{}, vowel(codec.SampleRate(), 960))
			f.Add(uint8(len(usable)), frames[2], codec.Silence())
			usable = append(usable, codec)
		}
	}
	fuzztest.Run(f, 20, func(t *testing.T, pick uint8, first, second []byte) {
		codec := usable[int(pick)%len(usable)]
		decoder := mustDecoder(t, codec)
		for _, frame := range [][]byte{first, second, nil, first, first, second} {
			if pcm, _ := decoder.Decode(frame); len(pcm) != codec.spec().frameSamples {
				t.Fatalf("%s gave %d samples", codec, len(pcm))
			}
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	for _, codec := range allCodecs {
		b.Run(string(codec), func(b *testing.B) {
			encoder, size := mustEncoder(b, codec, EncoderOptions{}), codec.spec().frameSamples
			speech := speechAt(b, "f1_1116", codec.SampleRate())
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				encoder.Write(speech[i%(len(speech)/size)*size:][:size], func([]byte) {})
			}
		})
	}
}

func BenchmarkDecode(b *testing.B) {
	for _, codec := range allCodecs {
		b.Run(string(codec), func(b *testing.B) {
			decoder := mustDecoder(b, codec)
			frames := encodeAll(b, codec, EncoderOptions{}, speechAt(b, "f1_1116", codec.SampleRate()))
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				_, _ = decoder.Decode(frames[i%len(frames)])
			}
		})
	}
}
