// Package sample converts between 16-bit PCM and floating point on the same scale.
package sample

import "math"

// FullScale is the amplitude of 0 dBov.
const FullScale = 32768

// Round returns the nearest 16-bit sample, saturating rather than wrapping.
func Round[F float32 | float64](x F) int16 {
	switch {
	case x >= math.MaxInt16:
		return math.MaxInt16
	case x > math.MinInt16:
		// The offset makes truncation round negative values the same way as positive ones.
		return int16(int32(float64(x)+(FullScale+0.5)) - FullScale)
	case x <= math.MinInt16:
		return math.MinInt16
	}
	return 0 // not a number
}

// Floats returns a copy of pcm in floating point.
func Floats(pcm []int16) []float64 {
	out := make([]float64, len(pcm))
	for i, s := range pcm {
		out[i] = float64(s)
	}
	return out
}

// Ints returns a rounded copy of x.
func Ints(x []float64) []int16 {
	out := make([]int16, len(x))
	for i, v := range x {
		out[i] = Round(v)
	}
	return out
}
