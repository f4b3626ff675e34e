package imbe

import "math"

// enhancement returns the gains by which a standard decoder deepens the valleys between formants,
// keeping the frame's energy (Eq. 105 to 110). A strength of 1 is the standard's, and 0 is none.
func enhancement(m *model, strength float64) perHarmonic {
	amplitude := m.amplitude[:m.pitch.harmonics()]
	omega := m.pitch.fundamental()
	var cosine, gains perHarmonic
	var r0, r1, enhanced float64
	first := math.Cos(omega)
	before, now := 1.0, first
	for l, a := range amplitude {
		cosine[l] = now
		before, now = now, 2*first*now-before
		r0 += a * a
		r1 += a * a * cosine[l]
	}
	tilt := r1 / r0
	scale := 0.96 * math.Pi / (omega * r0 * (1 - tilt*tilt))
	for l, a := range amplitude {
		gains[l] = 1
		if 8*(l+1) > len(amplitude) {
			weight := math.Sqrt(a * math.Sqrt(scale*(1+tilt*tilt-2*tilt*cosine[l])))
			gains[l] = 1 + strength*(min(max(weight, 0.5), 1.2)-1)
		}
		enhanced += a * a * gains[l] * gains[l]
	}
	level := math.Sqrt(r0 / enhanced)
	for l := range amplitude {
		gains[l] *= level
	}
	return gains
}
