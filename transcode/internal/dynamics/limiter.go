// Package dynamics shapes the level and band of speech, one sample at a time, on the scale of 16-bit PCM.
package dynamics

import (
	"math"

	"crosspatch/transcode/internal/sample"
)

const (
	knee    = 0.75 * sample.FullScale
	ceiling = 0.98 * sample.FullScale

	releaseSeconds = 0.1
)

// Soften leaves x alone up to the knee, and beyond it bends smoothly toward the ceiling.
func Soften(x float64) float64 {
	over := math.Abs(x) - knee
	if over <= 0 {
		return x
	}
	return math.Copysign(knee+over/(1+over/(ceiling-knee)), x)
}

// Limiter turns the gain down at once for a peak and back up slowly, so a loud passage keeps its waveform.
type Limiter struct{ peak, release float64 }

// NewLimiter returns a Limiter for a sample rate.
func NewLimiter(rate int) Limiter {
	return Limiter{release: math.Exp(-1 / (releaseSeconds * float64(rate)))}
}

// Next limits one sample.
func (l *Limiter) Next(x float64) float64 {
	l.peak = max(math.Abs(x), l.peak*l.release, knee)
	return x * (Soften(l.peak) / l.peak)
}
