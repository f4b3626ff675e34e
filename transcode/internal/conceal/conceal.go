// Package conceal hides lost frames of waveform codecs by repeating the last
// pitch periods while fading out. It adds no delay.
package conceal

import (
	"math"

	"crosspatch/transcode/internal/sample"
)

// Durations in milliseconds.
const (
	shortestPeriod = 5 // higher voices match on a multiple of their period
	longestPeriod  = 16
	matchLength    = 10
	holdLength     = 10 // played at full level
	fadeLength     = 50
	joinLength     = 5
	historyLength  = 2*longestPeriod + matchLength
)

// Concealer follows one stream. Every frame must go through Received or Fill, in order.
type Concealer struct {
	perMilli int
	history  []int16
	loop     []float32
	step     float32 // between the last real sample and the loop, worked off gradually
	played   int     // samples made up since the loss began
}

// New returns a Concealer for a rate that is a multiple of 1 kHz.
func New(rate int) *Concealer {
	perMilli := rate / 1000
	return &Concealer{
		perMilli: perMilli,
		history:  make([]int16, historyLength*perMilli),
		loop:     make([]float32, 0, longestPeriod*perMilli),
	}
}

// Received notes a good frame. After a loss it fades the start of pcm in, in place.
func (c *Concealer) Received(pcm []int16) {
	if c.played > 0 {
		join := min(len(pcm), joinLength*c.perMilli)
		for i := range join {
			share := float32(i+1) / float32(join+1)
			pcm[i] = sample.Round(share*float32(pcm[i]) + (1-share)*c.next())
		}
		c.played = 0
	}
	c.remember(pcm)
}

// Fill writes a substitute for a lost frame. After 60 ms of loss that is silence.
func (c *Concealer) Fill(pcm []int16) {
	if c.played == 0 {
		c.cutLoop()
	}
	for i := range pcm {
		pcm[i] = sample.Round(c.next())
	}
	c.remember(pcm)
}

func (c *Concealer) remember(pcm []int16) {
	pcm = pcm[max(0, len(pcm)-len(c.history)):]
	copy(c.history[copy(c.history, c.history[len(pcm):]):], pcm)
}

func (c *Concealer) next() float32 {
	faded := float32(c.played-holdLength*c.perMilli) / float32(fadeLength*c.perMilli)
	if faded >= 1 {
		return 0
	}
	value := c.loop[c.played%len(c.loop)]
	if settle := len(c.loop) / 4; c.played < settle {
		value += c.step * float32(settle-c.played) / float32(settle+1)
	}
	c.played++
	return value * (1 - max(0, faded))
}

// cutLoop takes the last period and blends its end into what preceded its start, so that it repeats without a click.
func (c *Concealer) cutLoop() {
	period := c.period()
	start, blend := len(c.history)-period, period/4
	c.loop = c.loop[:period]
	for i := range c.loop {
		share := max(0, float32(i+1+blend-period)/float32(blend))
		c.loop[i] = (1-share)*float32(c.history[start+i]) + share*float32(c.history[start-period+i])
	}
	c.step = float32(c.history[len(c.history)-1]) - c.loop[period-1]
}

// period returns the lag at which the end of the history best matches itself.
func (c *Concealer) period() int {
	start := len(c.history) - matchLength*c.perMilli
	best, bestMatch := longestPeriod*c.perMilli, 0.0
	for lag := shortestPeriod * c.perMilli; lag <= longestPeriod*c.perMilli; lag++ {
		var cross, energy int64
		for i, s := range c.history[start:] {
			earlier := int64(c.history[start-lag+i])
			cross += int64(s) * earlier
			energy += earlier * earlier
		}
		if match := float64(cross) / math.Sqrt(float64(energy+1)); match > bestMatch {
			best, bestMatch = lag, match
		}
	}
	return best
}
