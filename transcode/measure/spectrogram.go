package measure

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/dsp/window"
	"gonum.org/v1/gonum/floats"
)

const (
	frameLength = 256
	frameStep   = frameLength / 2
	fftLength   = 2 * frameLength

	// speechRangeDB is how far under the loudest frame a frame still counts as speech.
	speechRangeDB = 40
	// tiny keeps ratios defined in digital silence.
	tiny = 1e-9
)

// spectrogram holds a value for each frame, then each band.
type spectrogram [][]float64

// newSpectrogram measures the power between each two neighbouring edges, given in Hz.
func newSpectrogram(signal []float64, rate int, edges []float64) spectrogram {
	bins := make([]int, len(edges))
	for i, hz := range edges {
		bins[i] = int(math.Round(hz * fftLength / float64(rate)))
	}
	fft, taper := fourier.NewFFT(fftLength), hann(frameLength)
	frame, spectrum := make([]float64, fftLength), make([]complex128, fftLength/2+1)
	var out spectrogram
	for ; len(signal) >= frameLength; signal = signal[frameStep:] {
		floats.MulTo(frame[:frameLength], taper, signal[:frameLength])
		fft.Coefficients(spectrum, frame)
		powers := make([]float64, len(bins)-1)
		for band := range powers {
			powers[band] = tiny
			for _, c := range spectrum[bins[band]:bins[band+1]] {
				powers[band] += real(c)*real(c) + imag(c)*imag(c)
			}
		}
		out = append(out, powers)
	}
	return out
}

// framePowers sums each frame over its bands.
func (s spectrogram) framePowers() []float64 {
	powers := make([]float64, len(s))
	for i, frame := range s {
		powers[i] = floats.Sum(frame)
	}
	return powers
}

// speechFrames returns the indices of the frames that are not pauses.
func (s spectrogram) speechFrames() []int {
	powers := s.framePowers()
	threshold := floats.Max(powers) * math.Pow(10, -speechRangeDB/10.0)
	var speech []int
	for i, power := range powers {
		if power > threshold {
			speech = append(speech, i)
		}
	}
	return speech
}

func hann(length int) []float64 { return window.NewValues(window.Hann, length) }
