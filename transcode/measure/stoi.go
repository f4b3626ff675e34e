package measure

import (
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
)

// The constants of Taal, Hendriks, Heusdens and Jensen, "An algorithm for intelligibility
// prediction of time-frequency weighted noisy speech" (2011).
const (
	stoiRate         = 10000
	stoiBands        = 15 // of a third of an octave
	stoiLowestCentre = 150
	stoiSegment      = 30  // frames
	stoiLowestSDR    = -15 // dB

	// shortestSpeech fills one segment.
	shortestSpeech = 400 * time.Millisecond
)

// stoi is the mean correlation of the two signals' band envelopes over short segments of speech.
func stoi(clean, heard []float64) (float64, error) {
	edges := make([]float64, stoiBands+1)
	for i := range edges {
		edges[i] = stoiLowestCentre * math.Exp2(float64(2*i-1)/6)
	}
	x := newSpectrogram(analysisKernel.Clip(clean, analysisRate, stoiRate), stoiRate, edges)
	y := newSpectrogram(analysisKernel.Clip(heard, analysisRate, stoiRate), stoiRate, edges)
	speech := x.speechFrames()
	segments := len(speech) - stoiSegment + 1
	if segments < 1 {
		length := time.Duration(len(speech)) * frameStep * time.Second / stoiRate
		return 0, fmt.Errorf("the reference is too short: it has %v of speech, want at least %v", length, shortestSpeech)
	}
	var sum float64
	for band := range stoiBands {
		cleanEnvelope, heardEnvelope := x.envelope(band, speech), y.envelope(band, speech)
		for start := range segments {
			sum += segmentIntelligibility(cleanEnvelope[start:][:stoiSegment], heardEnvelope[start:][:stoiSegment])
		}
	}
	return sum / float64(stoiBands*segments), nil
}

// envelope returns one band's amplitude in the given frames.
func (s spectrogram) envelope(band int, frames []int) []float64 {
	out := make([]float64, len(frames))
	for i, frame := range frames {
		out[i] = math.Sqrt(s[frame][band])
	}
	return out
}

var stoiCeiling = 1 + math.Pow(10, -stoiLowestSDR/20.0)

// segmentIntelligibility scales heard to clean's energy, bounds its distortion, and correlates the two.
func segmentIntelligibility(clean, heard []float64) float64 {
	gain := math.Sqrt(floats.Dot(clean, clean) / floats.Dot(heard, heard))
	var sumX, sumY, sumXX, sumYY, sumXY float64
	for i, x := range clean {
		y := min(gain*heard[i], stoiCeiling*x)
		sumX, sumY = sumX+x, sumY+y
		sumXX, sumYY, sumXY = sumXX+x*x, sumYY+y*y, sumXY+x*y
	}
	varianceX, varianceY := sumXX-sumX*sumX/stoiSegment, sumYY-sumY*sumY/stoiSegment
	if varianceX <= tiny*sumXX || varianceY <= tiny*sumYY {
		return 0 // a flat envelope correlates with nothing
	}
	return (sumXY - sumX*sumY/stoiSegment) / math.Sqrt(varianceX*varianceY)
}
