// Package imbe is the full-rate vocoder of P25 phase 1 (TIA-102.BABA), without its error correction.
//
// The bit stream and the reconstruction of parameters from it are the standard's, and equation
// numbers refer to it. Analysis, the quantiser's search and synthesis are this package's own.
package imbe

import "math"

const (
	// FrameSamples is the length of a frame: 20 ms at 8 kHz.
	FrameSamples = 160
	// FrameBytes is the size of a coded frame: vectors u0 to u7, top bit first.
	FrameBytes = 11
	// EncoderDelay is how many samples the speech that a frame describes lags the samples given to Encode.
	EncoderDelay = lookAhead - FrameSamples/2
	// DecoderDelay is how many samples the output of Decode lags the speech that the frame describes.
	DecoderDelay = FrameSamples / 2
)

const (
	sampleRate    = 8000
	minHarmonics  = 9
	maxHarmonics  = 56
	maxBands      = 12
	maxPitchIndex = 207
)

// perHarmonic holds one value for each harmonic, the fundamental first.
type perHarmonic [maxHarmonics]float64

// pitchIndex is b0: the pitch period in half samples, less 39.5.
type pitchIndex int

func nearestPitch(period float64) pitchIndex {
	return pitchIndex(min(max(2*period-39, 0), maxPitchIndex))
}

func (p pitchIndex) period() float64 { return (float64(p) + 39.5) / 2 }

// fundamental is in radians a sample (Eq. 46).
func (p pitchIndex) fundamental() float64 { return 2 * math.Pi / p.period() }

// harmonics is L (Eq. 47).
func (p pitchIndex) harmonics() int { return int(0.9254 * float64((2*p+81)/8)) }

// bandOf returns the voicing band of a harmonic, both counted from zero (Eq. 48).
func bandOf(harmonic int) int { return min(harmonic/3, maxBands-1) }

// voicing says which bands are harmonic rather than noise.
type voicing [maxBands]bool

// model is the speech at the middle of one frame.
type model struct {
	pitch     pitchIndex
	voicing   voicing
	amplitude perHarmonic // the standard's M, zero above the last harmonic
}

func (m *model) voiced(harmonic int) bool { return m.voicing[bandOf(harmonic)] }

// noiseScale is the power of white noise whose unvoiced amplitudes are all 1. It is the squared sum
// of the window of Annex C over the sum of its squares (Eq. 44 and 121).
const noiseScale = 150.02

// unitPower is the power that an amplitude of 1 stands for at the given harmonic.
func (m *model) unitPower(harmonic int) float64 {
	if m.voiced(harmonic) {
		return 2
	}
	return noiseScale * 2 / m.pitch.period()
}

func (m *model) power() float64 {
	var sum float64
	for l, a := range m.amplitude[:m.pitch.harmonics()] {
		sum += a * a * m.unitPower(l)
	}
	return sum
}

func (m *model) scale(gain float64) {
	for l := range m.amplitude {
		m.amplitude[l] *= gain
	}
}
