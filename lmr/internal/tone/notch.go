package tone

import (
	"math"

	"crosspatch/lmr/internal/audioport"
)

// notchWidth is in Hz, for each of two sections. Together they take 40 dB off a tone that is 5 Hz out.
const notchWidth = 110

// Notch removes the guard tone from speech.
type Notch struct {
	gain, cosine, damping float64
	state                 [2][2]float64
}

// NewNotch returns a filter for a frequency.
func NewNotch(frequency int) Notch {
	gain := 1 / (1 + math.Tan(math.Pi*notchWidth/audioport.Rate))
	return Notch{gain: gain, cosine: -2 * gain * math.Cos(2*math.Pi*float64(frequency)/audioport.Rate), damping: 2*gain - 1}
}

// Filter works in place.
func (n *Notch) Filter(frame *audioport.Frame) {
	for i, sample := range frame {
		// The offset keeps the state out of the slow denormal numbers during silence.
		in := float64(sample) + 1e-9
		for section := range n.state {
			state := &n.state[section]
			out := n.gain*in + state[0]
			state[0], state[1] = n.cosine*(in-out)+state[1], n.gain*in-n.damping*out
			in = out
		}
		frame[i] = audioport.Clip(in)
	}
}
