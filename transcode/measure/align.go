package measure

import (
	"math"
	"math/bits"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

// envelopeSpan smooths over about 16 ms, which removes the pitch and keeps the syllables.
const envelopeSpan = 129

// findLag returns the samples by which heard trails clean. It matches loudness contours, since a vocoder keeps no waveform.
// It searches every fourth lag through an FFT, then the lags around the best one directly.
func findLag(clean, heard []float64) int {
	const stride = 4
	a, b := contour(clean), contour(heard)
	size := 1 << bits.Len(uint((len(a)+len(b))/stride+2))
	fft := fourier.NewFFT(size)
	spectrum := func(x []float64) []complex128 {
		thinned := make([]float64, size)
		for i := 0; i < len(x); i += stride {
			thinned[i/stride] = x[i]
		}
		return fft.Coefficients(nil, thinned)
	}
	cross := spectrum(b)
	for i, c := range spectrum(a) {
		cross[i] *= cmplx.Conj(c)
	}
	coarse := floats.MaxIdx(fft.Sequence(nil, cross))
	if coarse*stride >= len(b) {
		coarse -= size
	}
	var matches [2*stride + 1]float64
	first := (coarse - 1) * stride
	for i := range matches {
		matches[i] = floats.Dot(a, excerpt(b, first+i, len(a)))
	}
	return first + floats.MaxIdx(matches[:])
}

// contour returns the short-term amplitude about its mean.
func contour(signal []float64) []float64 {
	power := excerpt(signal, -envelopeSpan/2, len(signal)+envelopeSpan)
	floats.Mul(power, power)
	window := hann(envelopeSpan)
	out := make([]float64, len(signal))
	for i := range out {
		out[i] = math.Sqrt(floats.Dot(window, power[i:i+envelopeSpan]))
	}
	floats.AddConst(-floats.Sum(out)/float64(len(out)), out)
	return out
}

// excerpt copies length samples from start on, with silence wherever that lies outside the signal.
func excerpt(signal []float64, start, length int) []float64 {
	out := make([]float64, length)
	if start < len(signal) && -start < length {
		copy(out[max(0, -start):], signal[max(0, start):])
	}
	return out
}
