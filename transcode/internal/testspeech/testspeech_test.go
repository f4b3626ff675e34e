package testspeech

import (
	"math"
	"testing"
)

func TestScoreGivesThePublishedFiguresOfTheReferenceACELP(t *testing.T) {
	var pairs []Pair
	for _, name := range Clips {
		pairs = append(pairs, Pair{Clip(t, name), S16(t, "codec", name, "acelp.out.s16")})
	}
	if got := Score(t, pairs...); math.Abs(got.STOI-0.921) > 0.001 || math.Abs(got.NSIM-0.744) > 0.001 {
		t.Errorf("got %+v, want STOI 0.921 and NSIM 0.744", got)
	}
}
