package imbe

import (
	"math"
	"math/cmplx"
)

const (
	// glideLimit is the largest relative change of pitch that is followed rather than cross-faded.
	glideLimit = 0.2
	// The samples over which an amplitude moves to the next, and over which a harmonic starts or stops.
	glideRamp = 115.0
	fadeRamp  = 70.0
	// phaseDepth scales the phase that the envelope implies; 1 is minimum phase.
	phaseDepth = 0.8
	// phaseJitter bounds the random phase of the top harmonic, in radians, times the unvoiced share (after Eq. 140).
	phaseJitter = 1.5
)

var (
	glideShape = ramp(glideRamp)
	fadeShape  = ramp(fadeRamp)
)

// voicedSynth renders the voiced bands as sinusoids.
type voicedSynth struct {
	cycle  float64     // the fundamental's phase at the middle of the last frame
	phase  perHarmonic // each harmonic's phase there
	shaped perHarmonic // the phase response of the vocal tract
	random generator
}

// shapePhases gives the harmonics the phases of a causal filter with this envelope, by a short Hilbert
// transform. Pitch pulses then ring as a voice's do; in phase, they would buzz.
func (s *voicedSynth) shapePhases(e *envelope) {
	const reach = 11
	last := e.harmonics - 1
	for l := range e.harmonics {
		var sum float64
		for k := 1; k <= reach; k += 2 {
			below := l - k
			if below < 0 {
				below = max(-below-2, 0)
			}
			sum += (e.log[min(l+k, last)] - e.log[min(below, last)]) / float64(k)
		}
		s.shaped[l] = phaseDepth * 2 / math.Pi * math.Ln2 * sum
	}
}

func (s *voicedSynth) add(out *signal, from, to *model) {
	w0, w1 := from.pitch.fundamental(), to.pitch.fundamental()
	s.cycle = math.Mod(s.cycle+(w0+w1)*FrameSamples/2, 2*math.Pi)
	glide := math.Abs(w1-w0) < glideLimit*max(w0, w1)
	jitter := phaseJitter * unvoicedShare(to) / float64(to.pitch.harmonics())
	for l := range max(from.pitch.harmonics(), to.pitch.harmonics()) {
		k := float64(l + 1)
		a0, a1 := from.peak(l), to.peak(l)
		start, end := s.phase[l], k*s.cycle+s.shaped[l]+k*jitter*s.random.next()
		s.phase[l] = end
		if glide && a0 > 0 && a1 > 0 {
			slip := math.Remainder(end-start-k*(w0+w1)*FrameSamples/2, 2*math.Pi) / FrameSamples
			addTone(out, glideShape, a0, a1, start, k*w0+slip, k*w1+slip)
			continue
		}
		if a0 > 0 {
			addTone(out, fadeShape, a0, 0, start, k*w0, k*w0)
		}
		if a1 > 0 {
			addTone(out, fadeShape, 0, a1, end-k*w1*FrameSamples, k*w1, k*w1)
		}
	}
}

// peak is the amplitude of a harmonic's sinusoid (Eq. 127), and zero where it is noise.
func (m *model) peak(harmonic int) float64 {
	if m.voiced(harmonic) {
		return 2 * m.amplitude[harmonic]
	}
	return 0
}

func unvoicedShare(m *model) float64 {
	unvoiced := 0
	for l := range m.pitch.harmonics() {
		if !m.voiced(l) {
			unvoiced++
		}
	}
	return float64(unvoiced) / float64(m.pitch.harmonics())
}

// addTone adds a sinusoid whose amplitude moves from a0 to a1 along shape, and its frequency evenly from w0 to w1.
func addTone(out, shape *signal, a0, a1, phase, w0, w1 float64) {
	sweep := (w1 - w0) / FrameSamples
	z, step, turn := cmplx.Rect(1, phase), cmplx.Rect(1, w0+sweep/2), cmplx.Rect(1, sweep)
	for n := range out {
		out[n] += (a0 + (a1-a0)*shape[n]) * real(z)
		z *= step
		step *= turn
	}
}

// generator is a linear congruential generator, so that decoding is repeatable.
type generator uint64

// next is uniform between -1 and 1.
func (g *generator) next() float64 {
	*g = *g*6364136223846793005 + 1442695040888963407
	return float64(int64(*g)) / (1 << 63)
}
