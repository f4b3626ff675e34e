// Package resample changes sample rates: between 8 and 16 kHz for streams, and between any two for whole clips.
package resample

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Kernel is a Kaiser-windowed sinc that cuts off at half the lower of two rates.
type Kernel struct {
	Lobes int     // zero crossings on each side
	Beta  float64 // the Kaiser window's shape
}

// Sharp is flat to 92.5% of the cut-off and over 70 dB down from 107.5%.
var Sharp = Kernel{Lobes: 32, Beta: 7.4}

// at evaluates the kernel t samples of the lower rate from its centre.
func (k Kernel) at(t float64) float64 {
	edge := t / float64(k.Lobes)
	if math.Abs(edge) >= 1 {
		return 0
	}
	if t == 0 {
		return 1
	}
	window := besselI0(k.Beta*math.Sqrt(1-edge*edge)) / besselI0(k.Beta)
	return window * math.Sin(math.Pi*t) / (math.Pi * t)
}

func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-12*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

// Clip converts a whole signal between two positive rates, without delay.
func (k Kernel) Clip(in []float64, from, to int) []float64 {
	if from == to {
		return slices.Clone(in)
	}
	common := gcd(from, to)
	up, down := int64(to/common), int64(from/common)
	scale := min(1, float64(to)/float64(from))
	reach := int(math.Ceil(float64(k.Lobes) / scale))
	padded := make([]float64, len(in)+2*reach)
	copy(padded[reach:], in)

	phases := make([][]float64, up)
	out := make([]float64, (int64(len(in))*up+down-1)/down)
	for i := range out {
		whole, phase := int64(i)*down/up, int64(i)*down%up
		if phases[phase] == nil {
			phases[phase] = make([]float64, 2*reach)
			for j := range phases[phase] {
				phases[phase][j] = scale * k.at(scale*(float64(j+1-reach)-float64(phase)/float64(up)))
			}
		}
		out[i] = floats.Dot(phases[phase], padded[whole+1:][:2*reach])
	}
	return out
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
