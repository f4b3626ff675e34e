package imbe

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestQuantiserFindsTheLevelsOfAnEnvelopeItCanCodeExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for p := range pitchIndex(maxPitchIndex + 1) {
		want := frameFields{pitch: p}
		var weight perHarmonic
		for i, q := range layoutFor(p).quantizers {
			want.levels[i], weight[i] = random.IntN(q.size), 0.1+random.Float64()
		}
		target, prediction := initialEnvelope, initialEnvelope.predict(p.harmonics())
		target.advance(&want)
		got := frameFields{pitch: p}
		if decoded := got.quantize(&prediction, &target.log, &weight); got != want || decoded != target {
			t.Errorf("pitch index %d: levels %v, want %v", p, got.levels, want.levels)
		}
	}
}

func TestWeightsMoveTheErrorToWhereItMattersLess(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	var plain, weighted float64
	for p := range pitchIndex(maxPitchIndex + 1) {
		var target, even, weight perHarmonic
		for l := range target {
			target[l], even[l], weight[l] = 4+0.6*random.NormFloat64(), 1, math.Exp(random.NormFloat64())
		}
		f, prediction := frameFields{pitch: p}, initialEnvelope.predict(p.harmonics())
		a, b := f.quantize(&prediction, &target, &even), f.quantize(&prediction, &target, &weight)
		for l := range p.harmonics() {
			plain += weight[l] * (a.log[l] - target[l]) * (a.log[l] - target[l])
			weighted += weight[l] * (b.log[l] - target[l]) * (b.log[l] - target[l])
		}
	}
	if weighted > 0.75*plain {
		t.Errorf("weighted error %.0f, against %.0f with even weights", weighted, plain)
	}
}
