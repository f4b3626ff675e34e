package tone

import (
	"math"

	"crosspatch/lmr/internal/audioport"
)

// The decoder works in blocks of 10 ms, over which the function tones do not disturb one another.
const (
	blockSamples = 80

	// purity is the share of a block's power that makes it a tone.
	purity = 0.7
	// weakest is the peak amplitude of the quietest first tone: -40 dBFS.
	weakest = 328

	shortestHigh, longestHigh = 6, 50
	// functionWait is the blocks after the first tone in which the function tone must show, twice running.
	functionWait    = 4
	longestFunction = 12

	// windowBlocks is the length of the narrow filter that finds the guard tone under speech.
	windowBlocks = 6
	// holdMargin is how far below its proper level the guard tone still counts: -9 dB.
	holdMargin    = 0.35
	releaseBlocks = 8
)

type stage int

const (
	idle stage = iota
	awaitingFunction
	inFunction
	awaitingHold
	held
)

var hann = func() (window [windowBlocks * blockSamples]float64) {
	for i := range window {
		window[i] = 1 - math.Cos(2*math.Pi*(float64(i)+0.5)/float64(len(window)))
	}
	return window
}()

// Decoder follows a console's tones. Levels are judged against the first tone, so line loss does not matter.
type Decoder struct {
	guard  int
	recent [len(hann)]float64

	stage stage
	// age is the blocks spent in the stage, or while held those without the guard tone.
	age int
	// highBlocks counts the blocks in a row that could be the first tone, and loudest is their amplitude.
	highBlocks int
	loudest    float64
	high       float64
	function   int
}

// NewDecoder takes the guard frequency.
func NewDecoder(guard int) *Decoder { return &Decoder{guard: guard} }

// Reset forgets a transmission whose audio has stopped.
func (d *Decoder) Reset() { *d = Decoder{guard: d.guard} }

// Hear silences the opening tones in a frame. It returns the function tone while the console is keyed, and else 0.
func (d *Decoder) Hear(frame *audioport.Frame) int {
	for start := 0; start < len(frame); start += blockSamples {
		block := frame[start : start+blockSamples]
		kept := copy(d.recent[:], d.recent[blockSamples:])
		for i, sample := range block {
			d.recent[kept+i] = float64(sample)
		}
		if d.step(d.recent[kept:]) {
			clear(block)
		}
	}
	if d.stage != held {
		return 0
	}
	return d.function
}

// step reports whether the block holds opening tones.
func (d *Decoder) step(block []float64) bool {
	if d.followHigh(block) {
		return true
	}
	d.age++
	switch d.stage {
	case awaitingFunction:
		previous := d.function
		if d.function = d.functionIn(block); d.function != 0 && d.function == previous {
			d.enter(inFunction)
		} else if d.age > functionWait {
			d.enter(idle)
		}
		return true
	case inFunction:
		if d.functionIn(block) != d.function {
			d.enter(awaitingHold)
		} else if d.age > longestFunction {
			d.enter(idle)
		}
		return true
	case awaitingHold:
		// Once the filter is clear of the opening tones. Without the guard tone they were only a command.
		if d.age >= windowBlocks && d.holding() {
			d.enter(held)
		} else if d.age > windowBlocks+releaseBlocks {
			d.enter(idle)
		}
	case held:
		if d.holding() {
			d.age = 0
		} else if d.age >= releaseBlocks {
			d.enter(idle)
		}
	}
	return false
}

func (d *Decoder) enter(next stage) { d.stage, d.age = next, 0 }

// followHigh looks for the first tone in every stage, since a console may key again without a pause.
func (d *Decoder) followHigh(block []float64) bool {
	floor := float64(weakest)
	if d.stage != idle {
		floor = max(floor, d.high*functionLevel)
	}
	if amplitude, share := measure(block, d.guard); share >= purity && amplitude >= floor {
		if amplitude > 4*d.loudest {
			d.highBlocks = 0 // what came before was a guard tone at its low level
		}
		d.highBlocks, d.loudest = d.highBlocks+1, max(d.loudest, amplitude)
		return true
	}
	if d.highBlocks >= shortestHigh && d.highBlocks <= longestHigh {
		d.high, d.function = d.loudest, 0
		d.enter(awaitingFunction)
	}
	d.highBlocks, d.loudest = 0, 0
	return false
}

func (d *Decoder) functionIn(block []float64) int {
	for frequency := LowestFunction; frequency <= HighestFunction; frequency += FunctionStep {
		amplitude, share := measure(block, frequency)
		if level := amplitude / (d.high * functionLevel); share >= purity && level > 0.35 && level < 2.8 {
			return frequency
		}
	}
	return 0
}

func (d *Decoder) holding() bool {
	var windowed [len(hann)]float64
	for i := range windowed {
		windowed[i] = d.recent[i] * hann[i]
	}
	amplitude, _ := measure(windowed[:], d.guard)
	return amplitude >= d.high*holdLevel*holdMargin
}

// measure is Goertzel's algorithm: a tone's peak amplitude, and its share of the power.
func measure(samples []float64, frequency int) (amplitude, share float64) {
	coefficient := 2 * math.Cos(2*math.Pi*float64(frequency)/audioport.Rate)
	var last, before, sum, squares float64
	for _, sample := range samples {
		last, before = sample+coefficient*last-before, last
		sum, squares = sum+sample, squares+sample*sample
	}
	count := float64(len(samples))
	amplitude = 2 * math.Sqrt(max(0, last*last+before*before-coefficient*last*before)) / count
	return amplitude, amplitude * amplitude / 2 * count / (squares - sum*sum/count + 1)
}
