package imbe

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestLostFramesRepeatThenFadeThenMute(t *testing.T) {
	const from, to = 10, 20
	frames := encode(steadyBuzz(200, 25))
	whole, out := decode(frames), decodeLosing(frames, func(i int) bool { return i >= from && i < to })
	if snr := testspeech.SNR(frameOf(whole, from), frameOf(out, from)); snr < 15 {
		t.Errorf("the first repeat follows the true waveform by only %.0f dB", snr)
	}
	for i := from + 1; i <= from+6; i++ {
		if level(frameOf(out, i)) >= level(frameOf(out, i-1)) {
			t.Errorf("repeat %d is no quieter than the one before", i-from+1)
		}
	}
	if rms := testspeech.RMS(out[(from+6)*FrameSamples : to*FrameSamples]); rms != 0 {
		t.Errorf("RMS %.1f after 120 ms of loss", rms)
	}
	if change := level(frameOf(out, to+1)) - level(frameOf(whole, to+1)); math.Abs(change) > 1 {
		t.Errorf("the second frame after the gap is off by %.1f dB", change)
	}
}

func TestConcealingBeforeAnyFrameIsSilent(t *testing.T) {
	pcm := whiteNoise(1000, FrameSamples)
	if NewDecoder().Conceal(pcm); testspeech.RMS(pcm) != 0 {
		t.Errorf("RMS %.1f", testspeech.RMS(pcm))
	}
}

func TestInvalidFramesAreConcealed(t *testing.T) {
	frames := encode(steadyBuzz(140, 9))
	want := frameOf(decodeLosing(frames, func(i int) bool { return i == 8 }), 8)
	for name, bad := range map[string][]byte{
		"reserved pitch": bytes.Repeat([]byte{0xD0}, FrameBytes),
		"short":          silenceFrame[:FrameBytes-1],
		"empty":          nil,
	} {
		d, got := NewDecoder(), make([]int16, FrameSamples)
		for frame := range slices.Chunk(frames[:8*FrameBytes], FrameBytes) {
			d.Decode(got, frame)
		}
		if d.Decode(got, bad); !slices.Equal(got, want) {
			t.Errorf("%s: not treated as a lost frame", name)
		}
	}
}

func TestACorruptStreamIsQuietAndSpeechReturnsAfterIt(t *testing.T) {
	garbage := make([]byte, 300*FrameBytes)
	if _, err := rand.NewChaCha8([32]byte{}).Read(garbage); err != nil {
		t.Fatal(err)
	}
	speech := encode(steadyBuzz(140, 50))
	out := decode(slices.Concat(garbage, speech))
	if rms := testspeech.RMS(out[50*FrameSamples : 300*FrameSamples]); rms > 600 {
		t.Errorf("random frames have an RMS of %.0f", rms)
	}
	if change := level(out[340*FrameSamples:]) - level(decode(speech)[40*FrameSamples:]); math.Abs(change) > 0.5 {
		t.Errorf("speech is still off by %.1f dB", change)
	}
}

func TestTheSilenceFrameOfRealEquipmentIsSilent(t *testing.T) {
	if rms := testspeech.RMS(decode(bytes.Repeat(silenceFrame, 20))); rms > 3 {
		t.Errorf("RMS %.1f", rms)
	}
}

func TestJoiningInTheMiddleRecoversQuickly(t *testing.T) {
	for _, name := range []string{"f5_8014", "m5_78"} {
		frames := testspeech.Bytes(t, "codec", name, "imbe.bin")
		whole := decode(frames)
		var misses [6][]float64
		for start := 0; start < len(frames)/FrameBytes-len(misses); start += 3 {
			joined := decode(frames[start*FrameBytes:][:len(misses)*FrameBytes])
			for i := range misses {
				if want := level(frameOf(whole, start+i)); want > 50 {
					misses[i] = append(misses[i], math.Abs(level(frameOf(joined, i))-want))
				}
			}
		}
		if third, sixth := median(misses[2]), median(misses[5]); third > 3 || sixth > 2 {
			t.Errorf("%s: the level is off by a median of %.1f dB in the third frame and %.1f dB in the sixth", name, third, sixth)
		}
	}
}
