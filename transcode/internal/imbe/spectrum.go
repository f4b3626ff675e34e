package imbe

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

const (
	fftSize = 512
	fftBins = fftSize/2 + 1
)

func dot(a, b []float64) float64 { return floats.Dot(a, b) }

// hann fills w with a raised cosine of the given length that peaks at len(w)/2.
func hann(w []float64, length float64) {
	clear(w)
	middle := len(w) / 2
	first := math.Cos(2 * math.Pi / length)
	before, now := first, 1.0
	for n := 0; n < middle && float64(n) < length/2; n++ {
		w[middle-n], w[middle+n] = (1+now)/2, (1+now)/2
		before, now = now, 2*first*now-before
	}
}

// maxWindow is the longest stretch that one spectrum looks at.
const maxWindow = 384

type window [maxWindow]float64

// spectrum holds the positive frequencies of a windowed stretch, with time zero at its middle.
type spectrum [fftBins]complex128

// transformer takes spectra without allocating.
type transformer struct {
	fft     *fourier.FFT
	samples [fftSize]float64
	scratch window // for callers, whose own would escape to the heap
	result  spectrum
}

// transform returns the spectrum about speech[middle], which the next call overwrites.
func (t *transformer) transform(speech []float64, middle int, w *window) *spectrum {
	const half = maxWindow / 2
	floats.MulTo(t.samples[:half], speech[middle:middle+half], w[half:])
	floats.MulTo(t.samples[fftSize-half:], speech[middle-half:middle], w[:half])
	t.fft.Coefficients(t.result[:], t.samples[:])
	return &t.result
}

func squared(c complex128) float64 { return real(c)*real(c) + imag(c)*imag(c) }

// cumulative holds the power below the lower edge of each bin.
type cumulative [fftBins + 1]float64

func (c *cumulative) fill(s *spectrum, w *window) {
	scale := 2 / (fftSize * dot(w[:], w[:]))
	for k, v := range s {
		c[k+1] = c[k] + scale*squared(v)
	}
}

// between returns the power between two frequencies, given in bins.
func (c *cumulative) between(lo, hi float64) float64 { return max(c.below(hi)-c.below(lo), 0) }

func (c *cumulative) below(bin float64) float64 {
	k := int(bin + 0.5)
	return c[k] + (bin+0.5-float64(k))*(c[k+1]-c[k])
}
