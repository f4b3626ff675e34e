package acelp

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// matchReach is how many whole lags to either side go into the estimate for a fractional one.
const matchReach = 3

// matchTaps interpolate a third of the way from one whole lag to the next, and two thirds.
var matchTaps = func() (taps [2][2 * matchReach]float64) {
	for i := range taps[0] {
		t := math.Pi * (float64(i-matchReach+1) - 1.0/3)
		tap := math.Sin(t) / t * (0.54 + 0.46*math.Cos(t/(matchReach+0.5)))
		taps[0][i], taps[1][len(taps[1])-1-i] = tap, tap
	}
	return taps
}()

// lagSearch estimates how well each lag of the adaptive codebook matches a target.
type lagSearch struct {
	past     [historyLength + subframeLength]float64
	filtered [historyLength + subframeLength]float64
	matches  [historyLength]float64 // normalized correlations, by whole lag
}

// scan measures the lags from shortest to longest (equation 24).
// The residual stands in for the part of the subframe that a short lag repeats.
func (s *lagSearch) scan(x *excitation, sub *subframe, target *signal, shortest, longest lag) {
	first, last := int(shortest)/3-matchReach+1, int(longest)/3+matchReach
	toFloats(s.past[historyLength-last:], x[historyLength-last:historyLength])
	copy(s.past[historyLength:], sub.residual[:])
	clear(s.filtered[:])
	y := (*signal)(s.filtered[historyLength-first:])
	sub.weighted.filter(y, (*signal)(s.past[historyLength-first:]))
	for k := first; k <= last; k++ {
		if k > first { // one lag longer is the same response, one sample later, plus that of one more sample
			y = (*signal)(s.filtered[historyLength-k:])
			floats.AddScaled(y[:], s.past[historyLength-k], sub.weighted.forward[:])
		}
		s.matches[k] = dot(target, y) / math.Sqrt(dot(y, y)+tiny)
	}
}

// match returns the normalized correlation of a scanned lag.
func (s *lagSearch) match(l lag) float64 {
	whole, thirds := int(l)/3, int(l)%3
	if thirds == 0 {
		return s.matches[whole]
	}
	var sum float64
	for i, tap := range &matchTaps[thirds-1] {
		sum += tap * s.matches[whole-matchReach+1+i]
	}
	return sum
}

// first chooses the first subframe's lag. That confines the later lags, so it
// also counts what the later subframes stand to gain within reach of each choice.
// weighted is the weighted speech of the frame and of the historyLength before it.
func (s *lagSearch) first(x *excitation, sub *subframe, target *signal, weighted []float64) (best uint) {
	var outlook [maxLag + 1]float64
	for i := 1; i < subframes; i++ {
		addOutlook(&outlook, weighted[i*subframeLength:])
	}
	s.scan(x, sub, target, shortestLag, 3*maxLag)
	most := -1.0
	for index := range uint(1) << lagBits[0] {
		l := firstLag(index)
		match := max(0, s.match(l))
		if gain := match*match + outlookWeight*outlook[l.relativeBase().whole()+1]; gain > most {
			best, most = index, gain
		}
	}
	return best
}

// addOutlook adds, for each range of lags that starts at an index, the most energy that one of them predicts.
func addOutlook(outlook *[maxLag + 1]float64, weighted []float64) {
	const reach = relativeLags / 3
	now := (*signal)(weighted[historyLength:])
	var predicted [maxLag + 1]float64
	energy := dot((*signal)(weighted[historyLength-minLag:]), (*signal)(weighted[historyLength-minLag:]))
	for k := minLag; k <= maxLag; k++ {
		earlier := (*signal)(weighted[historyLength-k:])
		if cross := dot(now, earlier); cross > 0 {
			predicted[k] = cross * cross / (math.Abs(energy) + tiny)
		}
		entering, leaving := weighted[historyLength-k-1], earlier[subframeLength-1]
		energy += entering*entering - leaving*leaving
	}
	for from, peak := minLag, 0; from+reach <= len(predicted); from++ {
		if peak < from {
			peak = from + floats.MaxIdx(predicted[from:from+reach])
		} else if predicted[from+reach-1] > predicted[peak] {
			peak = from + reach - 1
		}
		outlook[from] += predicted[peak]
	}
}

// relative chooses a later subframe's lag, as an index from base.
func (s *lagSearch) relative(x *excitation, sub *subframe, target *signal, base lag) (best uint) {
	s.scan(x, sub, target, base, base+relativeLags-1)
	most := math.Inf(-1)
	for index := range uint(relativeLags) {
		if match := s.match(base + lag(index)); match > most {
			best, most = index, match
		}
	}
	return best
}
