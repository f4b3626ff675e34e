package acelp

import "math"

// lag is a pitch delay in thirds of a sample (clause 4.2.2.4).
type lag int

const (
	minLag = 20 // in whole samples, like the next three
	maxLag = 143
	// lastFractionalLag is the longest delay that the first subframe can give in thirds.
	lastFractionalLag = 85
	// interpolationReach is how far the fractional filter reads to either side.
	interpolationReach = 16

	shortestLag    lag = 3*minLag - 2
	fractionalLags     = uint(3*lastFractionalLag - shortestLag)
	relativeLags       = 32

	historyLength = maxLag + 1 + interpolationReach
)

// whole returns the nearest number of samples.
func (l lag) whole() int { return (int(l) + 1) / 3 }

// firstLag decodes the first subframe's index.
func firstLag(index uint) lag {
	if index < fractionalLags {
		return shortestLag + lag(index)
	}
	return 3 * lag(index-fractionalLags+lastFractionalLag)
}

// relativeBase returns the lag that index 0 stands for in the later subframes.
func (l lag) relativeBase() lag { return lag(3*min(max(l.whole()-5, minLag), maxLag-9) - 2) }

// thirdTaps interpolate a third of a sample later, and a third earlier: a Hamming-windowed sinc in Q15.
var thirdTaps = func() (taps [2][2 * interpolationReach]int64) {
	for i := range taps[0] {
		t := math.Pi * (float64(i-interpolationReach+1) - 1.0/3)
		tap := int64(math.Round(32768 * math.Sin(t) / t * (0.54 + 0.46*math.Cos(t/interpolationReach))))
		taps[0][i], taps[1][len(taps[1])-1-i] = tap, tap
	}
	return taps
}()

// excitation is the adaptive codebook: the past, then room for the subframe being built.
type excitation [historyLength + subframeLength]int16

func (x *excitation) current() *block { return (*block)(x[historyLength:]) }

// advance makes the current subframe part of the past.
func (x *excitation) advance() { copy(x[:], x[subframeLength:]) }

// repeat fills the current subframe from one lag earlier. A short lag reads what it has just written.
func (x *excitation) repeat(l lag) {
	back := (int(l) + 2) / 3
	thirdsLater := 3*back - int(l)
	if thirdsLater == 0 {
		for n := historyLength; n < len(x); n++ {
			x[n] = x[n-back]
		}
		return
	}
	taps := &thirdTaps[thirdsLater-1]
	for n := historyLength; n < len(x); n++ {
		window := (*[2 * interpolationReach]int16)(x[n-back-interpolationReach+1:])
		sum := int64(1 << 14)
		for i := 0; i < len(taps); i += 4 {
			sum += taps[i]*int64(window[i]) + taps[i+1]*int64(window[i+1]) + taps[i+2]*int64(window[i+2]) + taps[i+3]*int64(window[i+3])
		}
		x[n] = saturate16(sum >> 15)
	}
}
