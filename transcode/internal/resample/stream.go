package resample

import (
	"gonum.org/v1/gonum/floats"

	"crosspatch/transcode/internal/sample"
)

// The streams use Sharp as a half-band filter. Of its two polyphase branches one
// is a plain delay, so each 8 kHz sample costs a single 64-tap product.
const (
	branchTaps = 64

	// Delay is the delay of Up and of Down in 8 kHz samples, rounded up: 4 ms.
	Delay = branchTaps / 2
)

// midpoint interpolates halfway between the two middle samples of its input.
var midpoint = func() (taps [branchTaps]float64) {
	for i := range taps {
		taps[i] = Sharp.at(float64(i) - (branchTaps-1)/2.0)
	}
	return taps
}()

// line is a delay line. Every sample is stored twice so that the window is always contiguous.
type line struct {
	samples [2 * branchTaps]float64
	oldest  int
}

// push adds a sample and returns the latest branchTaps of them, oldest first.
func (l *line) push(s int16) []float64 {
	l.samples[l.oldest], l.samples[l.oldest+branchTaps] = float64(s), float64(s)
	l.oldest = (l.oldest + 1) % branchTaps
	return l.samples[l.oldest:][:branchTaps]
}

// Up converts a stream from 8 to 16 kHz. The zero value is ready.
type Up struct{ line line }

// Append appends two samples to dst for each one of pcm.
func (u *Up) Append(dst, pcm []int16) []int16 {
	for _, s := range pcm {
		window := u.line.push(s)
		dst = append(dst, int16(window[Delay-1]), sample.Round(floats.Dot(midpoint[:], window)))
	}
	return dst
}

// Down converts a stream from 16 to 8 kHz. The zero value is ready.
type Down struct {
	even, odd line
	centre    float64
	midPair   bool
}

// Append appends one sample to dst for every two of pcm. An odd one waits for the next call.
func (d *Down) Append(dst, pcm []int16) []int16 {
	for _, s := range pcm {
		if d.midPair {
			dst = append(dst, sample.Round((d.centre+floats.Dot(midpoint[:], d.odd.push(s)))/2))
		} else {
			d.centre = d.even.push(s)[Delay]
		}
		d.midPair = !d.midPair
	}
	return dst
}
