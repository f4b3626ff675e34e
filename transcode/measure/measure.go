// Package measure scores speech that has crossed a voice path against its original.
// Its measures predict intelligibility and similarity. They are not PESQ, POLQA or a MOS.
package measure

import (
	"errors"
	"fmt"
	"time"

	"crosspatch/transcode/internal/resample"
	"crosspatch/transcode/internal/sample"
)

// Everything is compared in the narrow band, which is all that a radio carries.
const analysisRate = 8000

// silentLevel is the active level, in dBov, below which a recording counts as silent.
const silentLevel = -70

// analysisKernel is the short filter usual in published STOI figures. Its slope shapes the top band.
var analysisKernel = resample.Kernel{Lobes: 10, Beta: 5}

// Result describes degraded speech against its reference.
type Result struct {
	// STOI is short-time objective intelligibility (Taal and others, 2011), up to 1.
	STOI float64
	// NSIM is the similarity of the two auditory spectrograms (Hines and Harte, 2012), up to 1.
	NSIM float64
	// Delay is how much later the speech comes in the degraded recording. It can be negative.
	Delay time.Duration
	// LevelDB is how much louder the speech is in the degraded recording, pauses left out, below 4 kHz.
	LevelDB float64
	// ClippedStart and ClippedEnd are the reference's speech that is missing at either end.
	ClippedStart, ClippedEnd time.Duration
}

// Compare scores deg against ref, after taking out a constant delay and the difference in level.
// It fails if either is silent, or if ref holds under 0.4 s of speech.
func Compare(ref []int16, refRate int, deg []int16, degRate int) (Result, error) {
	clean, cleanLevel, err := prepare(ref, refRate)
	if err != nil {
		return Result{}, fmt.Errorf("the reference %w", err)
	}
	heard, heardLevel, err := prepare(deg, degRate)
	if err != nil {
		return Result{}, fmt.Errorf("the degraded recording %w", err)
	}
	lag := findLag(clean, heard)
	heard = excerpt(heard, lag, len(clean))

	result := Result{Delay: duration(lag), LevelDB: heardLevel - cleanLevel}
	if result.STOI, err = stoi(clean, heard); err != nil {
		return Result{}, err
	}
	result.NSIM = nsim(clean, heard)
	arrival := findArrival(clean, heard, cleanLevel, heardLevel)
	result.ClippedStart, result.ClippedEnd = arrival.clippedEnds()
	if gain, ok := arrival.gain(); ok {
		result.LevelDB = gain
	}
	return result, nil
}

// prepare returns the signal at analysisRate, and its active level.
func prepare(pcm []int16, rate int) (signal []float64, level float64, err error) {
	if rate <= 0 {
		return nil, 0, fmt.Errorf("has a sample rate of %d", rate)
	}
	signal = analysisKernel.Clip(sample.Floats(pcm), rate, analysisRate)
	if length := duration(len(signal)); length < shortestSpeech {
		return nil, 0, fmt.Errorf("is too short: %v, want at least %v", length, shortestSpeech)
	}
	if level = activeLevel(signal, analysisRate); level < silentLevel {
		return nil, 0, errors.New("is silent")
	}
	return signal, level, nil
}

func duration(samples int) time.Duration { return time.Duration(samples) * time.Second / analysisRate }
