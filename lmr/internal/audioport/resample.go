package audioport

import (
	"math"

	"gonum.org/v1/gonum/dsp/window"
)

const (
	cardRate    = 48000
	ratio       = cardRate / Rate
	cardSamples = FrameSamples * ratio
	taps        = 40 * ratio
	cutoff      = 3900.0
)

// lowPass is flat to 3.4 kHz, and stops what would fold back below that.
var lowPass = func() (filter [taps]float64) {
	for i := range filter {
		x := float64(i) - (taps-1)/2.0
		filter[i] = math.Sin(2*math.Pi*cutoff/cardRate*x) / (math.Pi * x)
	}
	window.Blackman(filter[:])
	return filter
}()

// decimator turns one channel of a card's period into a frame.
type decimator struct{ input [taps + cardSamples]float64 }

func (d *decimator) convert(frame *Frame, period []int16, channel, channels int) {
	copy(d.input[:taps], d.input[cardSamples:])
	for i := range cardSamples {
		d.input[taps+i] = float64(period[i*channels+channel])
	}
	for i := range frame {
		sum := 0.0
		for tap, sample := range d.input[(i+1)*ratio:][:taps] {
			sum += sample * lowPass[tap]
		}
		frame[i] = Clip(sum)
	}
}

// interpolator turns a frame into channels first to last of a card's period.
type interpolator struct {
	input [taps/ratio + FrameSamples]float64
}

func (p *interpolator) convert(period []int16, frame *Frame, first, last, channels int) {
	const past = taps / ratio
	copy(p.input[:past], p.input[FrameSamples:])
	for i, sample := range frame {
		p.input[past+i] = float64(sample)
	}
	for i := range cardSamples {
		sum, newest := 0.0, past+i/ratio
		for back := range past {
			sum += p.input[newest-back] * lowPass[back*ratio+i%ratio]
		}
		for channel := first; channel <= last; channel++ {
			period[i*channels+channel] = Clip(sum * ratio)
		}
	}
}
