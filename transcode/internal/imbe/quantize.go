package imbe

import "math"

// quantize sets the levels that bring the decoded log amplitudes nearest to the target under the
// given weights, and returns those amplitudes. Rounding each DCT coefficient, as the standard does,
// is the case of equal weights.
func (f *frameFields) quantize(prediction *envelope, target, weight *perHarmonic) envelope {
	y := layoutFor(f.pitch)
	var residual perHarmonic
	for l := range residual {
		residual[l] = target[l] - prediction.log[l]
	}
	var means, meanWeights [blocks]float64
	for b := range blocks {
		lo, hi := y.blockStart[b], y.blockStart[b+1]
		from, to := y.detail(b)
		means[b], meanWeights[b] = quantizeDetail(f.levels[from:to], y.quantizers[from:to], residual[lo:hi], weight[lo:hi])
	}
	search := lattice{quantizers: y.quantizers[:blocks]}
	search.solve(f.levels[:blocks], bases()[blocks][:blocks], means[:], meanWeights[:])
	decoded := *prediction
	decoded.addResidual(f)
	return decoded
}

// quantizeDetail fits a block's shape, leaving its mean free. It returns the best mean for that shape and its weight.
func quantizeDetail(levels []int, quantizers []quantizer, residual, weight []float64) (mean, total float64) {
	for _, w := range weight {
		total += w
	}
	centre := func(v []float64) (mean float64) {
		for j, w := range weight {
			mean += w * v[j] / total
		}
		for j := range weight {
			v[j] -= mean
		}
		return mean
	}
	coded := 0
	for coded < len(quantizers) && quantizers[coded].size > 1 {
		coded++
	}
	vectors := bases()[len(residual)]
	var offsets [maxBlock]float64
	for k := range coded {
		offsets[k] = centre(vectors[k+1][:])
	}
	mean = centre(residual)
	search := lattice{quantizers: quantizers[:coded]}
	search.solve(levels[:coded], vectors[1:coded+1], residual, weight)
	for k := range coded {
		mean -= offsets[k] * quantizers[k].value(levels[k])
	}
	return mean, total
}

// lattice solves a small weighted least-squares problem whose unknowns are quantised.
// It orthogonalises the vectors and then searches depth first, two levels to an unknown.
type lattice struct {
	quantizers []quantizer
	energy     [maxBlock]float64           // of each orthogonalised vector
	ideal      [maxBlock]float64           // the target's coordinate along it
	coupling   [maxBlock][maxBlock]float64 // the coordinates along it of the later vectors
	value      [maxBlock]float64
	trial      [maxBlock]int
	best       [maxBlock]int
	bestError  float64
}

func (s *lattice) solve(levels []int, vectors [][maxBlock]float64, target, weight []float64) {
	var work basis
	n := copy(work[:], vectors)
	for k := range n {
		var weighted [maxBlock]float64
		for j, w := range weight {
			weighted[j] = w * work[k][j]
			s.energy[k] += weighted[j] * work[k][j]
			s.ideal[k] += weighted[j] * target[j]
		}
		s.ideal[k] /= s.energy[k]
		for i := k + 1; i < n; i++ {
			var dot float64
			for j := range weight {
				dot += weighted[j] * work[i][j]
			}
			s.coupling[k][i] = dot / s.energy[k]
			for j := range weight {
				work[i][j] -= s.coupling[k][i] * work[k][j]
			}
		}
	}
	s.bestError = math.Inf(1)
	s.descend(n-1, 0)
	copy(levels, s.best[:])
}

func (s *lattice) descend(k int, errorSoFar float64) {
	if k < 0 {
		s.best, s.bestError = s.trial, errorSoFar
		return
	}
	ideal := s.ideal[k]
	for i := k + 1; i < len(s.quantizers); i++ {
		ideal -= s.coupling[k][i] * s.value[i]
	}
	q := &s.quantizers[k]
	near := q.below(ideal)
	far := near + 1
	if q.value(far)-ideal < ideal-q.value(near) {
		near, far = far, near
	}
	for _, level := range [2]int{near, far} {
		s.trial[k], s.value[k] = level, q.value(level)
		miss := s.value[k] - ideal
		if total := errorSoFar + s.energy[k]*miss*miss; total < s.bestError {
			s.descend(k-1, total)
		}
	}
}
