package acelp

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	sampleRate = 8000
	lpcSpan    = 160 + Delay
)

// lpcWindow peaks where a subframe ends, and falls over the look-ahead.
var lpcWindow = lopsidedWindow(lpcSpan-Delay, Delay)

// lopsidedWindow rises as half a Hann window and falls as a quarter of a cosine.
func lopsidedWindow(rise, fall int) []float64 {
	window := make([]float64, 0, rise+fall)
	for i := range rise {
		window = append(window, 0.5-0.5*math.Cos(math.Pi*float64(i+1)/float64(rise)))
	}
	for i := range fall {
		window = append(window, math.Cos(math.Pi/2*float64(i)/float64(fall)))
	}
	return window
}

// lagWindow blurs the spectrum by 50 Hz and lays a floor 45 dB down (compare equation 9).
var lagWindow = func() (window [order + 1]float64) {
	for i := range window {
		window[i] = math.Exp(-0.5 * math.Pow(2*math.Pi*50*float64(i)/sampleRate, 2))
	}
	window[0] += 3e-5
	return window
}()

// lpcAnalyzer finds linear predictors (clause 4.2.2.1).
type lpcAnalyzer struct{ windowed [lpcSpan]float64 }

// predictor analyzes the last lpcSpan samples of speech, by the Levinson-Durbin recursion.
func (l *lpcAnalyzer) predictor(speech []float64) polynomial {
	floats.MulTo(l.windowed[:], lpcWindow, speech[len(speech)-lpcSpan:])
	var r [order + 1]float64
	for k := range r {
		r[k] = lagWindow[k] * floats.Dot(l.windowed[k:], l.windowed[:lpcSpan-k])
	}
	r[0] += 10 // keeps digital silence solvable
	a, residual := polynomial{1}, r[0]
	for i := 1; i <= order; i++ {
		var sum float64
		for j := range i {
			sum += a[j] * r[i-j]
		}
		reflection, previous := -sum/residual, a
		for j := 1; j <= i; j++ {
			a[j] += reflection * previous[i-j]
		}
		residual *= 1 - reflection*reflection
	}
	return a
}

// rootGrid holds cosines of evenly spaced frequencies, close enough to part two roots of one polynomial.
var rootGrid = func() (grid [129]float64) {
	for i := range grid {
		grid[i] = math.Cos(math.Pi * float64(i) / float64(len(grid)-1))
	}
	return grid
}()

// lsps finds the roots of the sum and difference polynomials, which alternate (clause 4.2.2.2).
func (p *polynomial) lsps() (roots [order]float64, ok bool) {
	halves := [2]halfPolynomial{{1}, {1}}
	for i := 1; i <= order/2; i++ {
		halves[0][i] = p[i] + p[order+1-i] - halves[0][i-1]
		halves[1][i] = p[i] - p[order+1-i] + halves[1][i-1]
	}
	high, next := rootGrid[0], 1
	for i := range roots {
		f := &halves[i%2]
		positive := f.at(high) > 0
		for ; next < len(rootGrid) && f.at(rootGrid[next]) > 0 == positive; next++ {
			high = rootGrid[next]
		}
		if next == len(rootGrid) {
			return roots, false
		}
		for low := rootGrid[next]; high-low > 1e-4; {
			if middle := (low + high) / 2; f.at(middle) > 0 == positive {
				high = middle
			} else {
				low = middle
			}
		}
		roots[i] = high
	}
	return roots, true
}

// halfPolynomial is the first half of a symmetric polynomial.
type halfPolynomial [order/2 + 1]float64

// at evaluates equation 20 at a cosine, by Clenshaw's recurrence.
func (f *halfPolynomial) at(x float64) float64 {
	var b1, b2 float64
	for _, c := range f[:order/2] {
		b1, b2 = c+2*x*b1-b2, b1
	}
	return f[order/2]/2 + x*b1 - b2
}
