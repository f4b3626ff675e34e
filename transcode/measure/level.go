package measure

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"crosspatch/transcode/internal/sample"
)

// floorLevel stands for silence. It is finite so that it can be averaged and written as JSON.
const floorLevel = -120

// ActiveLevel returns the level of the speech in pcm, pauses left out, in dB relative to a full-scale
// square wave (dBov). It uses the time constants and margin of ITU-T P.56 method B. Silence gives -120.
func ActiveLevel(pcm []int16, rate int) float64 {
	if rate <= 0 {
		return floorLevel
	}
	return activeLevel(sample.Floats(pcm), rate)
}

func activeLevel(signal []float64, rate int) float64 {
	const (
		smoothing = 0.03 // seconds
		hangover  = 0.2  // seconds
		margin    = 15.9 // dB from the threshold of activity up to the active level
	)
	decay := math.Exp(-1 / (smoothing * float64(rate)))
	envelope := make([]float64, len(signal))
	var once, twice float64
	for i, s := range signal {
		once = decay*once + (1-decay)*math.Abs(s)
		twice = decay*twice + (1-decay)*once
		envelope[i] = twice
	}
	energy := floats.Dot(signal, signal)
	level, excess := float64(floorLevel), math.NaN()
	for threshold := 0.5; threshold < sample.FullScale; threshold *= 2 {
		active := countActive(envelope, threshold, int(hangover*float64(rate)))
		if active == 0 {
			break
		}
		nextLevel := decibels(energy / float64(active))
		nextExcess := nextLevel - decibels(threshold*threshold) - margin
		if nextExcess <= 0 {
			if math.IsNaN(excess) {
				return nextLevel
			}
			return level + (nextLevel-level)*excess/(excess-nextExcess)
		}
		level, excess = nextLevel, nextExcess
	}
	return level
}

// countActive counts the samples at or above the threshold, and those within the hangover after one.
func countActive(envelope []float64, threshold float64, hangover int) int {
	active, until := 0, -1
	for i, e := range envelope {
		if e >= threshold {
			until = i + hangover
		}
		if i <= until {
			active++
		}
	}
	return active
}

// decibels converts a mean square to dBov.
func decibels(power float64) float64 {
	return max(floorLevel, 10*math.Log10(power/(sample.FullScale*sample.FullScale)))
}
