package imbe

import (
	"math"
	"sync"
)

const (
	fitWindowLength = 256.0
	refineRange     = 0.04
	refineCorner    = 800.0
	refinePower     = 0.6
	voicedLimit     = 0.5
	voicedSlope     = 0.5
	voicedHold      = 0.1
	voicedFirst     = 0.1
	voicedPitch     = 0.2
)

// lobeSteps is the resolution of a window's tabulated spectrum, in steps a bin.
const lobeSteps = 16

// fitTables are the window in which harmonics are fitted and its spectrum.
type fitTables struct {
	window window
	lobe   [16 * lobeSteps]float64
}

var fitting = sync.OnceValue(func() *fitTables {
	t := new(fitTables)
	hann(t.window[:], fitWindowLength)
	for i := range t.lobe {
		for n, w := range t.window {
			t.lobe[i] += w * math.Cos(2*math.Pi*float64(i*(n-maxWindow/2))/(fftSize*lobeSteps))
		}
	}
	return t
})

// fitHarmonic returns the energy about one harmonic, and how much of it a steady sinusoid explains.
func (t *fitTables) fitHarmonic(s *spectrum, harmonic int, spacing float64) (total, explained float64) {
	centre := float64(harmonic+1) * spacing
	var re, im, norm float64
	for k := int(centre-spacing/2) + 1; k <= min(int(centre+spacing/2), fftBins-1); k++ {
		w := t.lobe[int(math.Abs(float64(k)-centre)*lobeSteps+0.5)]
		re += w * real(s[k])
		im += w * imag(s[k])
		norm += w * w
		total += squared(s[k])
	}
	return total, (re*re + im*im) / norm
}

// refinePitch returns the index near period whose harmonics explain most of the spectrum.
func refinePitch(s *spectrum, period float64) pitchIndex {
	t := fitting()
	centre := nearestPitch(period)
	var weight perHarmonic
	for l := range centre.harmonics() {
		total, _ := t.fitHarmonic(s, l, fftSize/period)
		ratio := float64(l+1) * sampleRate / period / refineCorner
		weight[l] = math.Pow(total+1, refinePower-1) / (1 + ratio*ratio)
	}
	best, bestScore := centre, 0.0
	reach := 0.5 + refineRange*period
	for p := nearestPitch(period - reach); p <= nearestPitch(period+reach); p++ {
		var score float64
		for l, w := range weight[:centre.harmonics()] {
			_, explained := t.fitHarmonic(s, l, fftSize/p.period())
			score += w * explained
		}
		if score > bestScore {
			best, bestScore = p, score
		}
	}
	return best
}

// decideVoicing calls a band voiced where harmonics leave little of it unexplained (Eq. 35 and 36).
func decideVoicing(s *spectrum, pitch pitchIndex, last *model) voicing {
	t := fitting()
	period := pitch.period()
	var total, explained [maxBands]float64
	for l := range pitch.harmonics() {
		all, part := t.fitHarmonic(s, l, fftSize/period)
		total[bandOf(l)] += all
		explained[bandOf(l)] += part
	}
	// Sinusoids explain some of any noise, and the more of it the closer they stand.
	chance := min(1.5*period/fitWindowLength, 0.9)
	var v voicing
	for band := range layoutFor(pitch).bands {
		frequency := float64(3*band+2) / period
		limit := voicedLimit * (1 - voicedSlope*2*frequency) * (1 - voicedPitch*chance)
		if band == 0 {
			limit += voicedFirst
		}
		if last.voiced(max(int(frequency*last.pitch.period()-0.5), 0)) {
			limit += voicedHold
		}
		v[band] = total[band]-explained[band] < limit*(1-chance)*total[band]
	}
	return v
}
