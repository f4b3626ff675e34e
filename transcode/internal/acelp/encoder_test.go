package acelp

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"crosspatch/internal/fuzztest"
	"crosspatch/transcode/internal/sample"
	"crosspatch/transcode/internal/testspeech"
)

func encodeAll(pcm []int16) []byte {
	encoder, frames := NewEncoder(), make([]byte, len(pcm)/FrameSamples*FrameBytes)
	for i := range len(pcm) / FrameSamples {
		encoder.Encode(frames[i*FrameBytes:], pcm[i*FrameSamples:])
	}
	return frames
}

// periodicity is the correlation of a frame with the speech one period earlier, with the spectrum's tilt reduced.
func periodicity(pcm []int16, start, period int) float64 {
	var cross, now, earlier float64
	for n := start; n < start+FrameSamples; n++ {
		x, y := float64(pcm[n])-0.7*float64(pcm[n-1]), float64(pcm[n-period])-0.7*float64(pcm[n-period-1])
		cross, now, earlier = cross+x*y, now+x*x, earlier+y*y
	}
	return cross / math.Sqrt(now*earlier+1)
}

// texture sums what an intelligibility score does not hear: noise, and roughness in voiced speech.
type texture struct{ snr, frames, periodicity, voicedFrames float64 }

func (x *texture) add(in, out []int16) {
	out = out[Delay:]
	for start := FrameSamples; start+FrameSamples <= len(out); start += FrameSamples {
		if testspeech.RMS(in[start:][:FrameSamples]) < 200 {
			continue
		}
		x.snr, x.frames = x.snr+testspeech.SNR(in[start:][:FrameSamples], out[start:]), x.frames+1
		best, bestPeriod := 0.7, 0
		for period := minLag; period <= maxLag; period++ {
			if p := periodicity(in, start, period); p > best {
				best, bestPeriod = p, period
			}
		}
		if bestPeriod != 0 {
			x.periodicity, x.voicedFrames = x.periodicity+periodicity(out, start, bestPeriod), x.voicedFrames+1
		}
	}
}

func TestEncoderIsNoNoisierOrRougherThanTheReference(t *testing.T) {
	const samples = 100 * FrameSamples
	var ours, reference texture
	for _, name := range testspeech.HeldOutClips {
		in := testspeech.Clip(t, name)[:samples]
		ours.add(in, decodeAll(encodeAll(in), nil))
		reference.add(in, testspeech.S16(t, "codec", name, "acelp.out.s16")[:samples])
	}
	t.Logf("segmental SNR %.2f dB against %.2f; periodicity %.3f against %.3f", ours.snr/ours.frames,
		reference.snr/reference.frames, ours.periodicity/ours.voicedFrames, reference.periodicity/reference.voicedFrames)
	if ours.snr < reference.snr || ours.periodicity < 0.99*reference.periodicity || ours.voicedFrames < 50 {
		t.Error("the reference encoder is cleaner")
	}
}

func TestEncoderCarriesTonesAtAnyLevel(t *testing.T) {
	for _, hz := range []float64{300, 1000, 2500} {
		for _, amplitude := range []float64{200, 8000} {
			out := decodeAll(encodeAll(testspeech.Tone(hz, amplitude, sampleRate, 20*FrameSamples)), nil)[10*FrameSamples:]
			tone := testspeech.Amplitude(out, hz, sampleRate)
			if math.Abs(testspeech.DB(tone/amplitude)) > 2 || tone/math.Sqrt2 < 0.9*testspeech.RMS(out) {
				t.Errorf("%v Hz at %v came out at %.0f, in audio with an RMS of %.0f", hz, amplitude, tone, testspeech.RMS(out))
			}
		}
	}
}

func TestEncoderRecoversFromOverload(t *testing.T) {
	speech := testspeech.Clip(t, "m1_374")[8000:][:30*FrameSamples]
	blast := make([]int16, 10*FrameSamples)
	for i, s := range speech[:len(blast)] {
		blast[i] = sample.Round(200 * float64(s))
	}
	out := decodeAll(encodeAll(slices.Concat(blast, speech)), nil)[len(blast)+Delay:]
	if snr := testspeech.SNR(speech[10*FrameSamples:len(out)], out[10*FrameSamples:]); snr < 6 {
		t.Errorf("the SNR is %.1f dB", snr)
	}
}

func TestPowerSpectrumMatchesGonum(t *testing.T) {
	var x [spectrumSpan]float64
	random := rand.New(rand.NewPCG(1, 2))
	for i := range x {
		x[i] = random.NormFloat64()
	}
	var got [spectrumBins]float64
	powerSpectrum(&got, &x)
	for k, c := range fourier.NewFFT(spectrumSpan).Coefficients(nil, x[:])[:spectrumBins] {
		if math.Abs(got[k]-squared(c)) > 1e-9 {
			t.Errorf("bin %d is %v, want %v", k, got[k], squared(c))
		}
	}
}

// Whatever the audio, the encoder's picture of the decoder must stay exact.
func FuzzEncoderTracksTheDecoder(f *testing.F) {
	f.Add([]byte{0, 0})
	f.Add([]byte{0xff, 0x7f, 0x00, 0x80})
	f.Add([]byte("a buzz with a period of twenty-three samples.."))
	fuzztest.Run(f, 20, func(t *testing.T, period []byte) {
		if len(period) == 0 {
			return
		}
		pcm := make([]int16, 6*FrameSamples)
		if _, err := binary.Decode(slices.Repeat(period, 2*len(pcm)/len(period)+1), binary.LittleEndian, pcm); err != nil {
			t.Fatal(err)
		}
		encoder, decoder, frame := NewEncoder(), NewDecoder(), make([]byte, FrameBytes)
		for audio := range slices.Chunk(pcm, FrameSamples) {
			encoder.Encode(frame, audio)
			decoder.Decode(audio, frame)
			if encoder.decoder != decoder.synthesizer || frame[FrameBytes-1]&0x7f != 0 || math.IsNaN(encoder.heard[0]) {
				t.Fatalf("they part at frame %x", frame)
			}
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	pcm, encoder, frame := testspeech.Clip(b, "f1_1116"), NewEncoder(), make([]byte, FrameBytes)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		encoder.Encode(frame, pcm[i*FrameSamples%len(pcm):])
	}
}
