package measure

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// NSIM is from Hines and Harte, "Speech intelligibility prediction using a neurogram similarity
// index measure" (2012). A spectrogram of the telephone band stands in for the neurogram.
const (
	nsimBands     = 21
	nsimLowestHz  = 300
	nsimHighestHz = 3400
	nsimRangeDB   = 55 // the intensity range, L

	intensityConstant = (0.01 * nsimRangeDB) * (0.01 * nsimRangeDB)
	structureConstant = (0.03 * nsimRangeDB) * (0.03 * nsimRangeDB) / 2

	// erbCornerHz is where the ear's frequency scale turns from linear to logarithmic.
	erbCornerHz = 229
)

// neighbourWeights is a Gaussian of deviation 0.5 over three points.
var neighbourWeights = func() [3]float64 {
	side := math.Exp(-2)
	return [3]float64{side / (1 + 2*side), 1 / (1 + 2*side), side / (1 + 2*side)}
}()

func nsim(clean, heard []float64) float64 {
	edges := floats.LogSpan(make([]float64, nsimBands+1), nsimLowestHz+erbCornerHz, nsimHighestHz+erbCornerHz)
	floats.AddConst(-erbCornerHz, edges)
	x, y := newSpectrogram(clean, analysisRate, edges), newSpectrogram(heard, analysisRate, edges)
	speech := x.speechFrames()

	var peak float64
	for _, frame := range x {
		peak = max(peak, floats.Max(frame))
	}
	floor := peak * math.Pow(10, -nsimRangeDB/10.0)
	heardFloor := floor * floats.Sum(y.framePowers()) / floats.Sum(x.framePowers())
	x.toDecibelsAbove(floor)
	y.toDecibelsAbove(heardFloor)

	var sum float64
	for _, frame := range speech {
		for band := range nsimBands {
			sum += localSimilarity(x, y, frame, band)
		}
	}
	return sum / float64(nsimBands*len(speech))
}

// toDecibelsAbove converts powers in place. Those under the floor tend to zero.
func (s spectrogram) toDecibelsAbove(floor float64) {
	for _, frame := range s {
		for band, power := range frame {
			frame[band] = 10 * math.Log10(1+power/floor)
		}
	}
}

// localSimilarity compares intensity and structure over the 3 by 3 points around one.
func localSimilarity(x, y spectrogram, frame, band int) float64 {
	var meanX, meanY, meanXX, meanYY, meanXY float64
	for i, frameWeight := range neighbourWeights {
		t := min(max(frame+i-1, 0), len(x)-1)
		for j, bandWeight := range neighbourWeights {
			f := min(max(band+j-1, 0), nsimBands-1)
			w, a, b := frameWeight*bandWeight, x[t][f], y[t][f]
			meanX, meanY = meanX+w*a, meanY+w*b
			meanXX, meanYY, meanXY = meanXX+w*a*a, meanYY+w*b*b, meanXY+w*a*b
		}
	}
	deviations := math.Sqrt(max(0, meanXX-meanX*meanX) * max(0, meanYY-meanY*meanY))
	intensity := (2*meanX*meanY + intensityConstant) / (meanX*meanX + meanY*meanY + intensityConstant)
	structure := (meanXY - meanX*meanY + structureConstant) / (deviations + structureConstant)
	return intensity * structure
}
