package imbe

import (
	"math"
	"sort"
	"sync"
)

// quantizer is a scalar quantiser: a table, or even steps about zero (Eq. 68 and 71).
type quantizer struct {
	size  int
	step  float64
	table []float64
}

func (q *quantizer) value(level int) float64 {
	if q.table != nil {
		return q.table[level]
	}
	return q.step * (float64(level) - float64(q.size-1)/2)
}

// below returns the lower of the two neighbouring levels nearest to x. It needs a size of two or more.
func (q *quantizer) below(x float64) int {
	var level int
	if q.table != nil {
		level = sort.SearchFloat64s(q.table, x) - 1
	} else {
		level = int(x/q.step + float64(q.size-1)/2)
	}
	return min(max(level, 0), q.size-2)
}

// basis holds the vectors of an inverse DCT (Eq. 69 and 73), by order and then position.
type basis [maxBlock][maxBlock]float64

// bases is indexed by the length of the transform.
var bases = sync.OnceValue(func() *[maxBlock + 1]basis {
	all := new([maxBlock + 1]basis)
	for n := range all {
		for j := range n {
			all[n][0][j] = 1
			for k := 1; k < n; k++ {
				all[n][k][j] = 2 * math.Cos(math.Pi*float64(k)*(float64(j)+0.5)/float64(n))
			}
		}
	}
	return all
})

// envelope is a frame's log2 amplitudes, from which both ends predict the next frame's.
type envelope struct {
	harmonics int
	log       perHarmonic
}

// initialEnvelope is the state after reset (Annex A).
var initialEnvelope = envelope{harmonics: 30}

// typicalEnvelope falls by 36 dB across the band, as loud speech does. A decoder that joins in
// the middle of a word recovers sooner from it than from the flat one.
func typicalEnvelope() envelope {
	e := initialEnvelope
	for l := range e.harmonics {
		e.log[l] = -6 * float64(l) / float64(e.harmonics-1)
	}
	return e
}

// predictionGain is rho (Eq. 55).
func predictionGain(harmonics int) float64 {
	return min(max(0.03*float64(harmonics)-0.05, 0.4), 0.7)
}

// at returns the log amplitude of a harmonic counted from one, with the edges of Eq. 78 and 79.
func (e *envelope) at(harmonic int) float64 {
	if harmonic == 0 {
		return 0
	}
	return e.log[min(harmonic, e.harmonics)-1]
}

// predict returns the zero-mean prediction of the next frame's log amplitudes (Eq. 75 to 77).
func (e *envelope) predict(harmonics int) envelope {
	next := envelope{harmonics: harmonics}
	for l := range harmonics {
		position := e.harmonics * (l + 1)
		k, part := position/harmonics, float64(position%harmonics)/float64(harmonics)
		next.log[l] = (1-part)*e.at(k) + part*e.at(k+1)
	}
	mean, gain := next.mean(), predictionGain(harmonics)
	for l := range harmonics {
		next.log[l] = gain * (next.log[l] - mean)
	}
	return next
}

func (e *envelope) mean() float64 {
	var sum float64
	for _, v := range e.log[:e.harmonics] {
		sum += v
	}
	return sum / float64(e.harmonics)
}

// addResidual adds the prediction residual that a frame carries (Eq. 67 to 74).
func (e *envelope) addResidual(f *frameFields) {
	y, dct := layoutFor(f.pitch), bases()
	for b := range blocks {
		var mean float64
		for k := range blocks {
			mean += y.quantizers[k].value(f.levels[k]) * dct[blocks][k][b]
		}
		block := e.log[y.blockStart[b]:y.blockStart[b+1]]
		from, to := y.detail(b)
		for j := range block {
			block[j] += mean
			for i := from; i < to; i++ {
				block[j] += y.quantizers[i].value(f.levels[i]) * dct[len(block)][i-from+1][j]
			}
		}
	}
}

// advance replaces the envelope by that of the frame which follows it.
func (e *envelope) advance(f *frameFields) {
	*e = e.predict(f.pitch.harmonics())
	e.addResidual(f)
}

// model returns the speech that the frame with this envelope describes.
func (e *envelope) model(f *frameFields) model {
	m := model{pitch: f.pitch, voicing: f.voicing}
	for l, v := range e.log[:e.harmonics] {
		m.amplitude[l] = math.Exp2(v)
	}
	return m
}
