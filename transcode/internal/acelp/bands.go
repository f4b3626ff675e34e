package acelp

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// At this bit rate the waveform is hardly matched above 1 kHz, so the codeword with the least
// error can still leave a band far too loud or too soft. The ear follows those levels.
// bandJudge lets the encoder choose, among near-equal codewords, one that gets them right.
type bandJudge struct {
	windowed        [spectrumSpan]float64
	wanted, weights bandLevels
}

// bandEdges are in bins of 62.5 Hz. The bands are about a critical band wide.
var bandEdges = [...]int{2, 3, 4, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 48, 56, 64}

// bandWindow covers a subframe and what came just before it.
var bandWindow = lopsidedWindow(100, spectrumSpan-100)

type bandLevels [len(bandEdges) - 1]float64

// aim takes the speech to match, which ends with the current subframe.
// The weights are scaled so that missing every band entirely costs the given total.
func (j *bandJudge) aim(speech []float64, total float64) {
	const floor = 1e4 // the power of a band in the faintest noise that matters
	j.wanted = j.levels(speech)
	var sum float64
	for b, level := range j.wanted {
		power := level*level + floor
		j.weights[b] = 1 / math.Sqrt(power) // between an error in amplitude and one in decibels
		sum += j.weights[b] * power
	}
	floats.Scale(total/sum, j.weights[:])
}

// cost says how far the bands of heard are from those aimed at.
func (j *bandJudge) cost(heard []float64) (cost float64) {
	for b, level := range j.levels(heard) {
		cost += j.weights[b] * (level - j.wanted[b]) * (level - j.wanted[b])
	}
	return cost
}

func (j *bandJudge) levels(speech []float64) (levels bandLevels) {
	floats.MulTo(j.windowed[:], bandWindow, speech[len(speech)-spectrumSpan:])
	var spectrum [spectrumBins]float64
	powerSpectrum(&spectrum, &j.windowed)
	for b := range levels {
		var power float64
		for _, bin := range spectrum[bandEdges[b]:bandEdges[b+1]] {
			power += bin
		}
		levels[b] = math.Sqrt(power)
	}
	return levels
}
