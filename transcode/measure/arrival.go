package measure

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
)

const (
	arrivalBlock = analysisRate / 100
	speechRange  = 20 // dB under the active level that still count as speech
	missingDrop  = 20 // dB by which a block must fall to count as missing
)

// arrival says which of the reference's speech shows in the aligned degraded recording, and how loud.
type arrival struct {
	blocks                   []bool // one for each block of speech
	cleanEnergy, heardEnergy float64
}

func findArrival(clean, heard []float64, cleanLevel, heardLevel float64) arrival {
	var a arrival
	for i := 0; i+arrivalBlock <= len(clean); i += arrivalBlock {
		x, y := clean[i:i+arrivalBlock], heard[i:i+arrivalBlock]
		cleanEnergy, heardEnergy := floats.Dot(x, x), floats.Dot(y, y)
		spoken := decibels(cleanEnergy/arrivalBlock) - cleanLevel
		if spoken < -speechRange {
			continue
		}
		arrived := decibels(heardEnergy/arrivalBlock)-heardLevel > spoken-missingDrop
		a.blocks = append(a.blocks, arrived)
		if arrived {
			a.cleanEnergy, a.heardEnergy = a.cleanEnergy+cleanEnergy, a.heardEnergy+heardEnergy
		}
	}
	return a
}

// gain compares the two over the same speech. On one sentence that is steadier than two separate active levels.
func (a arrival) gain() (db float64, ok bool) {
	return 10 * math.Log10(a.heardEnergy/a.cleanEnergy), a.heardEnergy > 0
}

// clippedEnds adds up the speech before the first block that arrived, and after the last.
func (a arrival) clippedEnds() (start, end time.Duration) {
	leading := slices.Index(a.blocks, true)
	if leading < 0 {
		return duration(len(a.blocks) * arrivalBlock), 0
	}
	trailing := 0
	for !a.blocks[len(a.blocks)-1-trailing] {
		trailing++
	}
	return duration(leading * arrivalBlock), duration(trailing * arrivalBlock)
}
