package imbe

import (
	"math"
	"slices"
)

const (
	// The window for amplitudes has at least this many samples, and this many pitch periods.
	amplitudeWindow  = 220.0
	amplitudePeriods = 2.8
	// Power between the last harmonic and topHertz goes to that harmonic, or the loudness of
	// a fricative would depend on the pitch.
	topHertz = 3850.0
	// voicedInset is the share of a voiced harmonic's band, at each edge, that is left to its neighbour's leakage.
	voicedInset = 0.08
	// noiseShare is the share of an unvoiced band's power that is coded. The rest stands for what the window smears in.
	noiseShare = 0.85
	// minAmplitude is the level of the lowest gain index.
	minAmplitude = 0.14
	// No amplitude is aimed lower than this share of the highest, which the quantiser could not span.
	minShare = 0.001
	// undoEnhancement is the share of a decoder's formant enhancement that is taken out beforehand.
	undoEnhancement = 0.55
)

// An error in a log amplitude matters more in a strong harmonic, at a low frequency and in a voiced band.
const (
	weightPower  = 0.5
	weightCorner = 350.0
	weightSlope  = 0.7
	weightNoise  = 0.7
)

// measureAmplitudes sets each amplitude so that its harmonic carries the power found about it.
func measureAmplitudes(m *model, t *transformer, speech []float64) {
	period, harmonics := m.pitch.period(), m.pitch.harmonics()
	w := &t.scratch
	hann(w[:], max(amplitudeWindow, amplitudePeriods*period))
	var power cumulative
	power.fill(t.transform(speech, frameMiddle, w), w)
	spacing := fftSize / period
	for l := range harmonics {
		inset, share := 0.0, noiseShare
		if m.voiced(l) {
			inset, share = voicedInset, 1
		}
		lo, hi := (float64(l)+0.5+inset)*spacing, (float64(l)+1.5-inset)*spacing
		if l == harmonics-1 {
			hi = max(hi, topHertz*fftSize/sampleRate)
		}
		m.amplitude[l] = max(math.Sqrt(share*power.between(lo, hi)/m.unitPower(l)), minAmplitude)
	}
}

// codeAmplitudes sets the frame's levels, and returns the envelope that a decoder will make of them.
func codeAmplitudes(f *frameFields, m *model, previous *envelope) envelope {
	amplitude := m.amplitude[:m.pitch.harmonics()]
	gains := enhancement(m, undoEnhancement)
	floor, hertz := minShare*slices.Max(amplitude), sampleRate/m.pitch.period()
	var target, weight perHarmonic
	for l, a := range amplitude {
		target[l] = math.Log2(max(a, floor) / gains[l])
		weight[l] = math.Exp2(weightPower*target[l] - weightSlope*math.Log2(weightCorner+float64(l+1)*hertz))
		if !m.voiced(l) {
			weight[l] *= weightNoise
		}
	}
	prediction := previous.predict(len(amplitude))
	return f.quantize(&prediction, &target, &weight)
}
