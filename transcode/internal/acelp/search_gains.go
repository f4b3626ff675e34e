package acelp

import "math"

// stepAmplitudes are energySteps as factors of amplitude.
var stepAmplitudes = func() (amplitudes [len(energySteps)][2]float64) {
	for i, step := range energySteps {
		amplitudes[i] = [2]float64{amplitude(int32(step[0])), amplitude(int32(step[1]))}
	}
	return amplitudes
}()

// amplitude is the square root of an energy given as a base-2 logarithm in Q8.
func amplitude(energy int32) float64 { return math.Exp2(float64(energy) / 512) }

// gainProblem holds the products of the target x, the filtered adaptive vector y, the filtered
// innovation z and the weighted speech s, from which the error of any pair of gains follows.
type gainProblem struct {
	xx, xy, xz, yy, yz, zz float64
	ss, sx, sy, sz         float64
	// The decoder's measures of the two vectors.
	pitchEnergy, codeEnergy int32
}

// gainChoice is an entry of the gain codebook and the gains that it gives.
type gainChoice struct {
	index       uint
	pitch, code float64
}

// solve tries every entry of the gain codebook. Matching only the waveform
// lets the level sag wherever the match is poor, so a wrong level costs extra.
func (g *gainProblem) solve(predicted energies) (best gainChoice, least float64) {
	pitchScale, codeScale := amplitude(predicted.pitch-g.pitchEnergy)/unityQ12, amplitude(predicted.code-g.codeEnergy)
	pitchLimit := min(amplitude(maxPitchEnergy-g.pitchEnergy), maxPitchGainQ12) / unityQ12
	codeLimit := amplitude(maxCodeEnergy - g.codeEnergy)
	level := math.Sqrt(g.ss)
	least = math.Inf(1)
	for i := range stepAmplitudes {
		p, c := pitchScale*stepAmplitudes[i][0], codeScale*stepAmplitudes[i][1]
		if p > pitchLimit {
			p = pitchLimit
		}
		if c > codeLimit {
			c = codeLimit
		}
		miss := g.xx + p*(p*g.yy-2*g.xy) + c*(c*g.zz+2*(p*g.yz-g.xz))
		if miss >= least {
			continue
		}
		sag := level - math.Sqrt(math.Abs(g.ss+miss-2*(g.sx-p*g.sy-c*g.sz)))
		if cost := miss + levelErrorWeight*sag*sag; cost < least {
			best, least = gainChoice{uint(i), p, c}, cost
		}
	}
	return best, least
}
