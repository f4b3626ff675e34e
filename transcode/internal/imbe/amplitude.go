package imbe

import "math"

const (
	amplitudeWindow  = 190.0
	amplitudePeriods = 2.5
	sideShare        = 0.0
	leakShare        = 0.0
	undoEnhancement  = 0.5
	weightPower      = 0.5
	weightCorner     = 400.0
	weightSlope      = 1.0
	weightNoise      = 0.7
	// minAmplitude is the level of the lowest gain index.
	minAmplitude = 0.14
)

// measureAmplitudes sets each amplitude so that its harmonic carries the power found about it.
func (e *Encoder) measureAmplitudes(m *model) {
	period := m.pitch.period()
	var w window
	hann(w[:], max(amplitudeWindow, amplitudePeriods*period))
	var power [3]cumulative
	for i := range power {
		e.transformer.transform(&e.spectrum, e.speech[:], frameMiddle+(i-1)*FrameSamples/2, &w)
		power[i].fill(&e.spectrum, &w)
	}
	spacing := fftSize / period
	for l := range m.pitch.harmonics() {
		lo, hi := (float64(l)+0.5)*spacing, (float64(l)+1.5)*spacing
		middle := math.Sqrt(power[1].between(lo, hi))
		sides := (math.Sqrt(power[0].between(lo, hi)) + math.Sqrt(power[2].between(lo, hi))) / 2
		a := max(middle+sideShare*(sides-middle), middle/2)
		m.amplitude[l] = max(a/math.Sqrt(m.unitPower(l)), minAmplitude)
	}
}

// targets returns the log amplitudes to aim for, and how much an error in each one matters.
func targets(m *model) (target, weight perHarmonic) {
	gains := enhancement(m, undoEnhancement)
	hertz := sampleRate / m.pitch.period()
	for l, a := range m.amplitude[:m.pitch.harmonics()] {
		target[l] = math.Log2(a / gains[l])
		weight[l] = math.Pow(a, weightPower) * math.Pow(weightCorner+float64(l+1)*hertz, -weightSlope)
		if !m.voiced(l) {
			weight[l] *= weightNoise
		}
	}
	return target, weight
}
