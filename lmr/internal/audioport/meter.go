package audioport

import (
	"math"
	"time"

	"crosspatch/lmr"
)

const (
	levelFrames = 5
	peakFrames  = 50
	// fullScale is just under the largest sample of G.711.
	fullScale = 32000
	// staleLevel is how long a level is shown after audio has stopped arriving.
	staleLevel = 300 * time.Millisecond
)

// Meter measures what a link hears. The zero value is ready.
type Meter struct {
	powers  [levelFrames]float64
	peaks   [peakFrames]int
	frames  int
	clipped uint64
	last    time.Time
}

// Hear measures a frame.
func (m *Meter) Hear(now time.Time, frame *Frame) {
	if now.Sub(m.last) > staleLevel {
		*m = Meter{clipped: m.clipped}
	}
	peak := 0
	for _, sample := range frame {
		size := max(int(sample), -int(sample))
		if peak = max(peak, size); size >= fullScale {
			m.clipped++
		}
	}
	m.powers[m.frames%levelFrames], m.peaks[m.frames%peakFrames] = Power(frame), peak
	m.frames, m.last = m.frames+1, now
}

// Show fills in the audio fields of an inspection.
func (m *Meter) Show(now time.Time, inspection *lmr.Inspection) {
	var power, peak float64
	if now.Sub(m.last) <= staleLevel {
		for _, each := range m.powers {
			power += each / float64(min(m.frames, levelFrames))
		}
		for _, each := range m.peaks {
			peak = max(peak, float64(each)/32768)
		}
	}
	inspection.HasAudio, inspection.Clipped = true, m.clipped
	inspection.Level, inspection.Peak = max(lmr.Silence, 10*math.Log10(power)), max(lmr.Silence, 20*math.Log10(peak))
}

// Power is a frame's variance as a share of full scale squared, so that a DC offset does not count as sound.
func Power(frame *Frame) float64 {
	var sum, squares float64
	for _, each := range frame {
		sample := float64(each) / 32768
		sum, squares = sum+sample, squares+sample*sample
	}
	return max(0, squares-sum*sum/FrameSamples) / FrameSamples
}
