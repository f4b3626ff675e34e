package mdc

import (
	"math"
	"math/cmplx"
)

// The signal is minimum-shift keying about 1500 Hz, so arranged that its phase at the end of each bit is that bit.
// The decoder mixes it down, filters it with the two-bit pulse, and takes timing and phase from the sync word.
const (
	carrier = 1500
	// mixerPeriod is the samples after which the carrier repeats.
	mixerPeriod = 16
	// reach is the samples on each side of the pulse's middle.
	reach    = sampleRate / bitRate
	ringSize = 1024

	// syncThreshold is the share of the energy that must match the sync word. A clean burst has about 0.8.
	syncThreshold = 0.45
	// peakWait is the samples without a better match after which the best is taken.
	peakWait = 4
	// erasedBits are left to the parity, so that a burst is known without any audio after it.
	erasedBits = 2
	// trackingGain follows a sender whose clock is off, or whose phase wanders because it changes tone on whole samples.
	trackingGain = 0.35
	// ringing is the samples around a burst over which a radio's filters smear it.
	ringing = 40
)

var (
	mixer [mixerPeriod]complex128
	pulse [2*reach + 1]float64
	// quarterTurns is the carrier's phase at each bit.
	quarterTurns = [4]complex128{1, 1i, -1, -1i}
	syncPattern  [syncBits]struct {
		back   int64
		weight complex128
	}
)

func init() {
	for n := range mixer {
		mixer[n] = cmplx.Rect(1, -2*math.Pi*carrier*float64(n)/sampleRate)
	}
	for n := range pulse {
		pulse[n] = math.Cos(math.Pi / 2 * float64(n-reach) * bitRate / sampleRate)
	}
	for n := range syncPattern {
		before := syncBits - 1 - n
		syncPattern[n].back = samplesIn(before)
		syncPattern[n].weight = complex(sign(bitAt(header[:], preambleBits+n)), 0) * quarterTurns[-before&3]
	}
}

func samplesIn(bits int) int64 { return int64(bits*sampleRate+bitRate/2) / bitRate }

// Burst is what a Decoder found. Places are counted in samples from the first that it was given.
type Burst struct {
	Packet
	// Damaged is set when the sync word was followed by no valid packet.
	Damaged    bool
	Start, End int64
}

// Decoder finds bursts in 8 kHz audio, at any level and in either polarity. The zero value is ready.
type Decoder struct {
	count    int64
	mixed    [mixerPeriod]complex128
	filtered [ringSize]complex128 // by the place of the pulse's middle

	// match is the best so far of a sync word that ends at syncEnd, or 0 while searching.
	match   float64
	syncEnd int64
	locked  bool
	phase   complex128
	// blocks counts those decoded since the sync word.
	blocks int
	burst  Burst
}

// Span is the samples that the latest burst covers, known from 80 ms into it. It grows if a second block follows.
func (d *Decoder) Span() (from, to int64) {
	if d.burst.End == 0 {
		return 0, 0
	}
	return d.burst.Start - ringing, d.burst.End + ringing
}

// Write takes audio, cut anywhere, and calls found as each burst ends.
func (d *Decoder) Write(audio []int16, found func(Burst)) {
	for _, sample := range audio {
		place := d.filter(sample)
		switch {
		case !d.locked:
			d.search(place)
		case place >= d.syncEnd+samplesIn((d.blocks+1)*blockBits-erasedBits):
			if d.readBlock() {
				d.locked, d.match = false, 0
				found(d.burst)
			}
		}
	}
}

func (d *Decoder) filter(sample int16) (place int64) {
	d.mixed[d.count%mixerPeriod] = complex(float64(sample), 0) * mixer[d.count%mixerPeriod]
	var sum complex128
	for back, weight := range &pulse {
		each := d.mixed[(d.count-int64(back))&(mixerPeriod-1)]
		sum += complex(real(each)*weight, imag(each)*weight)
	}
	place = d.count - reach
	d.filtered[place&(ringSize-1)] = sum
	d.count++
	return place
}

func (d *Decoder) search(place int64) {
	var sum complex128
	energy := 1.0 // keeps silence from dividing by zero
	for _, bit := range &syncPattern {
		each := d.filtered[(place-bit.back)&(ringSize-1)]
		sum += each * bit.weight
		energy += squared(each)
	}
	switch match := squared(sum) / (syncBits * energy); {
	case match > max(syncThreshold, d.match):
		d.match, d.syncEnd, d.phase = match, place, cmplx.Conj(sum)/complex(cmplx.Abs(sum), 0)
	case d.match > 0 && place-d.syncEnd >= peakWait:
		d.locked, d.blocks = true, 0
		d.burst = Burst{Start: d.syncEnd - samplesIn(preambleBits+syncBits), End: d.syncEnd + samplesIn(blockBits)}
	}
}

// readBlock reports whether the burst is over.
func (d *Decoder) readBlock() bool {
	var soft [blockBits]float64
	for n := range blockBits - erasedBits {
		bit := d.blocks*blockBits + n + 1
		value := d.filtered[(d.syncEnd+samplesIn(bit))&(ringSize-1)] * quarterTurns[bit&3] * d.phase
		if size := cmplx.Abs(value); size > 0 {
			// Bounded, so that a loud click counts for no more than any other bit.
			soft[n] = real(value) / size
			d.phase *= cmplx.Rect(1, -trackingGain*soft[n]*imag(value)/size)
		}
	}
	block, valid := decodeBlock(&soft)
	switch d.blocks++; {
	case !valid:
		d.burst.Damaged, d.burst.Packet = true, Packet{}
	case d.blocks == 2:
		d.burst.Second = block
	default:
		if d.burst.Block = block; block.Double() {
			d.burst.End = d.syncEnd + samplesIn(2*blockBits)
			return false
		}
	}
	return true
}

func squared(value complex128) float64 { return real(value)*real(value) + imag(value)*imag(value) }
