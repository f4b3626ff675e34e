package imbe

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"crosspatch/transcode/internal/testspeech"
)

// referenceDelay is the delay in samples of the codec that made imbe.bin and imbe.out.s16.
const referenceDelay = 470

// A third party's decoder must have played the amplitudes that we read from its frames. This checks
// the bit layout, every quantiser table, prediction, enhancement and the absolute scale at once.
func TestReferenceDecoderPlaysTheAmplitudesWeReconstruct(t *testing.T) {
	var misses [maxHarmonics + 1][]float64
	for _, name := range testspeech.Clips {
		out := testspeech.S16(t, "codec", name, "imbe.out.s16")
		all := models(testspeech.Bytes(t, "codec", name, "imbe.bin"))
		for i := 1; i < len(all)-2; i++ {
			m := &all[i]
			gains, harmonics := enhancement(m, 1), m.pitch.harmonics()
			span := int(2 * m.pitch.period())
			around := out[(i+1)*FrameSamples-span/2:][:span]
			for l := range harmonics {
				if want := m.peak(l) * gains[l]; want > 30 {
					got := testspeech.Amplitude(around, float64(l+1)*sampleRate/m.pitch.period(), sampleRate)
					misses[harmonics] = append(misses[harmonics], math.Abs(testspeech.DB(got/want)))
				}
			}
		}
	}
	checked := 0
	for harmonics, miss := range misses {
		if len(miss) < 100 {
			continue
		}
		checked++
		if median(miss) > 1 {
			t.Errorf("with %d harmonics the median miss is %.2f dB", harmonics, median(miss))
		}
	}
	if checked < 40 {
		t.Errorf("the clips cover only %d of the 48 layouts", checked)
	}
}

func TestNoiseComesOutAtTheReferenceDecodersLevel(t *testing.T) {
	var differences []float64
	for _, name := range []string{"f4_7178", "m4_6019"} {
		frames := testspeech.Bytes(t, "codec", name, "imbe.bin")
		ours, theirs, all := decode(frames), testspeech.S16(t, "codec", name, "imbe.out.s16"), models(frames)
		for i := 1; i < len(all); i++ {
			if all[i-1].voicing == (voicing{}) && all[i].voicing == (voicing{}) && level(frameOf(theirs, i)) > 35 {
				differences = append(differences, level(frameOf(ours, i))-level(frameOf(theirs, i)))
			}
		}
	}
	if len(differences) < 50 || math.Abs(median(differences)) > 1 {
		t.Errorf("%d unvoiced frames differ by a median of %.2f dB", len(differences), median(differences))
	}
}

func TestEncoderAgreesWithTheReferenceEncoder(t *testing.T) {
	for _, name := range []string{"f4_7178", "m4_6019"} {
		theirs := models(testspeech.Bytes(t, "codec", name, "imbe.bin"))
		ours := models(encode(append(make([]int16, referenceDelay-delay), testspeech.Clip(t, name)...)))
		var samePitch, amplitudeMiss []float64
		for i := range theirs {
			a, b := &ours[i], &theirs[i]
			if !b.voicing[0] || !b.voicing[1] {
				continue
			}
			if !a.voicing[0] || math.Abs(a.pitch.period()/b.pitch.period()-1) > 0.05 {
				samePitch = append(samePitch, 0)
				continue
			}
			samePitch = append(samePitch, 1)
			for l := range 6 {
				amplitudeMiss = append(amplitudeMiss, math.Abs(testspeech.DB(a.amplitude[l]/b.amplitude[l])))
			}
		}
		if share, miss := stat.Mean(samePitch, nil), median(amplitudeMiss); share < 0.95 || miss > 2 {
			t.Errorf("%s: the pitch agrees in %.2f of voiced frames, and amplitudes differ by a median of %.1f dB", name, share, miss)
		}
	}
}
