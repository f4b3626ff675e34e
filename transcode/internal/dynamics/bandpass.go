package dynamics

import "math"

// BandPass is a Butterworth high-pass and low-pass, each of the fourth order.
type BandPass [4]biquad

// NewBandPass returns a filter that is 3 dB down at both edges.
func NewBandPass(rate int, lowHz, highHz float64) *BandPass {
	var f BandPass
	for i := range 2 {
		damping := 2 * math.Cos(math.Pi*float64(2*i+1)/8)
		f[i] = newBiquad(lowHz/float64(rate), damping, true)
		f[2+i] = newBiquad(highHz/float64(rate), damping, false)
	}
	return &f
}

// Next filters one sample.
func (f *BandPass) Next(x float64) float64 {
	for i := range f {
		x = f[i].next(x)
	}
	return x
}

// biquad is a second-order section whose outer numerator coefficients are equal.
type biquad struct{ outer, middle, a1, a2, z1, z2 float64 }

// newBiquad applies the bilinear transform. The corner is a fraction of the sample rate.
func newBiquad(corner, damping float64, highPass bool) biquad {
	k := math.Tan(math.Pi * corner)
	scale := 1 / (1 + damping*k + k*k)
	q := biquad{outer: k * k * scale, middle: 2 * k * k * scale, a1: 2 * (k*k - 1) * scale, a2: (1 - damping*k + k*k) * scale}
	if highPass {
		q.outer, q.middle = scale, -2*scale
	}
	return q
}

// denormalGuard keeps the state of a filter fed with silence out of the range where arithmetic is slow.
const denormalGuard = 1e-20

func (q *biquad) next(x float64) float64 {
	y := q.outer*x + q.z1 + denormalGuard
	q.z1, q.z2 = q.middle*x-q.a1*y+q.z2, q.outer*x-q.a2*y
	return y
}
