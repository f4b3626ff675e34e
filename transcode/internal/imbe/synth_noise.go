package imbe

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/dsp/fourier"
)

const (
	// noiseRamp is the samples over which one frame's noise gives way to the next's.
	noiseRamp = 120.0
	// The noise repeats after noiseFrames frames.
	noiseFrames = 128
	// Its spectrum is levelled evenPasses times, in windows of evenWindow samples.
	evenPasses = 4
	evenWindow = 200.0
)

var noiseShape = ramp(noiseRamp)

// noiseSynth renders the unvoiced bands. Every frame filters the same running noise, so two frames
// add coherently where they overlap.
type noiseSynth struct {
	fft     *fourier.FFT
	frame   int
	tail    signal // the last frame's noise, from its middle on
	bins    [fftBins]complex128
	samples [fftSize]float64
}

func newNoiseSynth() noiseSynth { return noiseSynth{fft: fourier.NewFFT(fftSize)} }

func (s *noiseSynth) add(out *signal, m *model) {
	source := &noiseSpectra()[s.frame]
	s.frame = (s.frame + 1) % noiseFrames
	clear(s.bins[:])
	spacing := fftSize / m.pitch.period()
	for l, a := range m.amplitude[:m.pitch.harmonics()] {
		if m.voiced(l) {
			continue
		}
		gain := complex(a*math.Sqrt(noiseScale)/fftSize, 0)
		for k := int((float64(l)+0.5)*spacing) + 1; k <= int((float64(l)+1.5)*spacing); k++ {
			s.bins[k] = gain * source[k]
		}
	}
	s.fft.Sequence(s.samples[:], s.bins[:])
	head := s.samples[fftSize/2-FrameSamples:]
	for n, rise := range noiseShape {
		out[n] += s.tail[n] + rise*(head[n]-s.tail[n])
	}
	copy(s.tail[:], s.samples[fftSize/2:])
}

// noiseSpectra holds the spectrum of the running noise about the middle of each frame.
var noiseSpectra = sync.OnceValue(func() *[noiseFrames][fftBins]complex128 {
	noise := evenNoise(noiseFrames * FrameSamples)
	spectra := new([noiseFrames][fftBins]complex128)
	fft := fourier.NewFFT(fftSize)
	segment := make([]float64, fftSize)
	for i := range spectra {
		for n := range segment {
			const taper = 64
			edge := min(float64(min(n, fftSize-n))/taper, 1)
			segment[n] = edge * noise[(i*FrameSamples+n)%len(noise)]
		}
		fft.Coefficients(spectra[i][:], segment)
	}
	return spectra
})

// evenNoise returns a loop of white noise of unit power whose short-time spectrum varies less than
// chance would have it. Plain noise lays a random flutter over the coded envelope.
func evenNoise(length int) []float64 {
	const size, hop = 256, 64
	noise, next := make([]float64, length), make([]float64, length)
	var random generator
	for n := range noise {
		noise[n] = random.next()
	}
	fft := fourier.NewFFT(size)
	window, segment, bins := make([]float64, size), make([]float64, size), make([]complex128, size/2+1)
	hann(window, evenWindow)
	for range evenPasses {
		clear(next)
		for start := 0; start < length; start += hop {
			for n, w := range window {
				segment[n] = w * noise[(start+n)%length]
			}
			for k, c := range fft.Coefficients(bins, segment) {
				bins[k] = c * complex(1/(math.Sqrt(squared(c))+1e-12), 0)
			}
			for n, v := range fft.Sequence(segment, bins) {
				next[(start+n)%length] += window[n] * v
			}
		}
		noise, next = next, noise
	}
	scale := math.Sqrt(float64(length) / dot(noise, noise))
	for n := range noise {
		noise[n] *= scale
	}
	return noise
}
