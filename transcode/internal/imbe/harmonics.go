package imbe

import (
	"math"
	"sync"
)

const (
	fitWindowLength = 256.0
	// Refinement may move the period by half a sample and this share of it.
	refineRange = 0.012
	// A harmonic counts by its energy to the power refinePower, and less above refineCorner hertz.
	refinePower  = 0.6
	refineCorner = 1100.0
	// A glide is the pitch's relative change in a frame's time. Each step must improve the fit by glideMargin.
	glideStep   = 0.04
	glideSteps  = 4
	glideMargin = 1.003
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

// harmonicFit searches for the pitch, and the rate at which it glides, that explain most of one frame.
type harmonicFit struct {
	pitch     pitchIndex
	spectrum  spectrum // with the glide taken out
	score     float64
	harmonics int
	weight    perHarmonic
}

// search starts from the tracker's period.
func (f *harmonicFit) search(t *transformer, speech []float64, period float64) {
	tables := fitting()
	f.spectrum = *t.transform(speech, frameMiddle, &tables.window)
	f.pitch = nearestPitch(period)
	f.harmonics, f.score = f.pitch.harmonics(), 0
	for l := range f.harmonics {
		total, _ := tables.fitHarmonic(&f.spectrum, l, fftSize/period)
		ratio := float64(l+1) * sampleRate / period / refineCorner
		f.weight[l] = math.Pow(total+1, refinePower-1) / (1 + ratio*ratio)
	}
	f.refinePitch()
	if f.followGlide(t, speech, glideStep) || f.followGlide(t, speech, -glideStep) {
		f.refinePitch()
	}
}

func (f *harmonicFit) explained(s *spectrum, pitch pitchIndex) float64 {
	tables, spacing := fitting(), fftSize/pitch.period()
	var sum float64
	for l, w := range f.weight[:f.harmonics] {
		_, part := tables.fitHarmonic(s, l, spacing)
		sum += w * part
	}
	return sum
}

// refinePitch tries the indices either side of the present one.
func (f *harmonicFit) refinePitch() {
	period := f.pitch.period()
	reach := 0.5 + refineRange*period
	for p := nearestPitch(period - reach); p <= nearestPitch(period+reach); p++ {
		if score := f.explained(&f.spectrum, p); score > f.score {
			f.pitch, f.score = p, score
		}
	}
}

// followGlide takes steps in the rate of glide for as long as they help, and reports whether any did.
// A moving pitch smears the upper harmonics, which would then be taken for noise and sound hoarse.
func (f *harmonicFit) followGlide(t *transformer, speech []float64, step float64) bool {
	for i := 1; i <= glideSteps; i++ {
		steady(&t.scratch, speech, float64(i)*step)
		trial := t.transform(t.scratch[:], maxWindow/2, &fitting().window)
		score := f.explained(trial, f.pitch)
		if score <= glideMargin*f.score {
			return i > 1
		}
		f.spectrum, f.score = *trial, score
	}
	return true
}

const (
	sincTaps   = 8
	sincPhases = 64
)

// interpolator is a windowed sinc for each fraction of a sample.
var interpolator = sync.OnceValue(func() *[sincPhases][sincTaps]float64 {
	taps := new([sincPhases][sincTaps]float64)
	for phase := range taps {
		for i := range sincTaps {
			x := math.Pi * (float64(i-sincTaps/2+1) - (float64(phase)+0.5)/sincPhases)
			taps[phase][i] = math.Sin(x) / x * math.Cos(x/sincTaps)
		}
	}
	return taps
})

// steady resamples the frame so that a pitch which rises by the given share in a frame's time stands still.
func steady(out *window, speech []float64, glide float64) {
	taps := interpolator()
	clear(out[:])
	half := int(fitWindowLength / 2)
	for n := -half; n <= half; n++ {
		at := int((frameMiddle + float64(n)*(1-glide*float64(n)/(2*FrameSamples))) * sincPhases)
		h, x := &taps[at%sincPhases], (*[sincTaps]float64)(speech[at/sincPhases-sincTaps/2+1:])
		out[maxWindow/2+n] = h[0]*x[0] + h[1]*x[1] + h[2]*x[2] + h[3]*x[3] + h[4]*x[4] + h[5]*x[5] + h[6]*x[6] + h[7]*x[7]
	}
}
