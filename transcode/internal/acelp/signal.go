package acelp

import "gonum.org/v1/gonum/floats"

// signal is one subframe in floating point.
type signal [subframeLength]float64

// polynomial holds the coefficients of a filter, from z^0 down. The first is 1.
type polynomial [order + 1]float64

func (a *predictor) floats() (p polynomial) {
	for i, c := range a {
		p[i] = float64(c) / unityQ12
	}
	return p
}

// widened returns A(z/gamma).
func (p polynomial) widened(gamma float64) polynomial {
	power := 1.0
	for i := range p {
		p[i] *= power
		power *= gamma
	}
	return p
}

// history is a subframe with the samples before it that a filter needs.
type history [order + subframeLength]float64

func (h *history) now() *signal { return (*signal)(h[order:]) }

// zeros passes in through p(z).
func (p *polynomial) zeros(out *signal, in *history) {
	p1, p2, p3, p4, p5, p6, p7, p8, p9, p10 := p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8], p[9], p[10]
	for n := range out {
		x := (*[order + 1]float64)(in[n:])
		out[n] = x[10] + p1*x[9] + p2*x[8] + p3*x[7] + p4*x[6] + p5*x[5] + p6*x[4] + p7*x[3] + p8*x[2] + p9*x[1] + p10*x[0]
	}
}

// poles passes h through 1/p(z) in place. Its past must hold earlier outputs.
func (p *polynomial) poles(h *history) {
	p1, p2, p3, p4, p5, p6, p7, p8, p9, p10 := p[1], p[2], p[3], p[4], p[5], p[6], p[7], p[8], p[9], p[10]
	last := h[order-1]
	for n := range subframeLength {
		y := (*[order + 1]float64)(h[n:])
		last = y[10] - p10*y[0] - p9*y[1] - p8*y[2] - p7*y[3] - p6*y[4] - p5*y[5] - p4*y[6] - p3*y[7] - p2*y[8] - p1*last
		y[10] = last
	}
}

func dot(a, b *signal) float64 { return floats.Dot(a[:], b[:]) }

// response is an impulse response, kept in both directions so that filtering either way is a row of dot products.
type response struct{ forward, backward signal }

func (h *response) reverse() {
	for n, v := range h.forward {
		h.backward[subframeLength-1-n] = v
	}
}

// filter convolves in with the response, from rest.
func (h *response) filter(out, in *signal) {
	for n := range out {
		out[n] = floats.Dot(in[:n+1], h.backward[subframeLength-1-n:])
	}
}

// match correlates in with the response starting at each position.
func (h *response) match(out []float64, in *signal) {
	for n := range in {
		out[n] = floats.Dot(in[n:], h.forward[:subframeLength-n])
	}
}

func toFloats(out []float64, in []int16) {
	for i, s := range in {
		out[i] = float64(s)
	}
}
