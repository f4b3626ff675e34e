package transcode

import (
	"fmt"
	"math"

	"crosspatch/transcode/internal/dynamics"
	"crosspatch/transcode/internal/sample"
)

// ConditionerOptions configure a Conditioner. The zero value changes nothing.
type ConditionerOptions struct {
	// GainDB is a fixed gain, from -60 to 60. With AutoLevel it moves the level that is aimed at.
	GainDB float64
	// BandFilter keeps the radio band, 300 to 3400 Hz.
	BandFilter bool
	// AutoLevel steers speech toward an active level of -26 dBov, by up to 20 dB. It holds still in pauses and steady noise.
	AutoLevel bool
}

const (
	maxGainDB  = 60
	bandLowHz  = 300
	bandHighHz = 3400
)

// Conditioner filters and levels one stream, without delay. A limiter keeps the result under full scale.
type Conditioner struct {
	bypass  bool
	gain    float64
	band    *dynamics.BandPass
	leveler *dynamics.Leveler
	limiter dynamics.Limiter
}

// NewConditioner takes a rate of 8000 or 16000.
func NewConditioner(rate int, options ConditionerOptions) (*Conditioner, error) {
	if rate != narrowband && rate != wideband {
		return nil, fmt.Errorf("conditioner: the rate is %d, want 8000 or 16000", rate)
	}
	if math.IsNaN(options.GainDB) || math.Abs(options.GainDB) > maxGainDB {
		return nil, fmt.Errorf("conditioner: the gain is %v dB, want %d to %d", options.GainDB, -maxGainDB, maxGainDB)
	}
	c := &Conditioner{
		bypass:  options == ConditionerOptions{},
		gain:    math.Pow(10, options.GainDB/20),
		limiter: dynamics.NewLimiter(rate),
	}
	if options.BandFilter {
		c.band = dynamics.NewBandPass(rate, bandLowHz, bandHighHz)
	}
	if options.AutoLevel {
		c.leveler = dynamics.NewLeveler(rate)
	}
	return c, nil
}

// Process appends the conditioned pcm to dst. To work in place, pass pcm[:0].
func (c *Conditioner) Process(dst, pcm []int16) []int16 {
	if c.bypass {
		return append(dst, pcm...)
	}
	for _, s := range pcm {
		x := float64(s)
		if c.band != nil {
			x = c.band.Next(x)
		}
		if c.leveler != nil {
			x = c.leveler.Next(x)
		}
		dst = append(dst, sample.Round(c.limiter.Next(x*c.gain)))
	}
	return dst
}

// Mix appends the sum of two talkers to dst, which may be a[:0] or b[:0]. The shorter one is taken to end in
// silence. Each keeps its level; peaks above three quarters of full scale are rounded off instead of clipped.
func Mix(dst, a, b []int16) []int16 {
	if len(a) < len(b) {
		a, b = b, a
	}
	for i, s := range a {
		sum := float64(s)
		if i < len(b) {
			sum += float64(b[i])
		}
		dst = append(dst, sample.Round(dynamics.Soften(sum)))
	}
	return dst
}
