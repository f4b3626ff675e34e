package dynamics

import (
	"math"
	"slices"

	"crosspatch/transcode/internal/sample"
)

const (
	blocksPerSecond = 50

	targetDB  = -26
	maxGainDB = 20
	riseDB    = 0.5 // a block
	fallDB    = 1.5

	// A block is a syllable if it stands out from the quietest of the recent ones, which steady noise never does.
	recentBlocks = 20
	standOutDB   = 12
	faintestDB   = -60
	mutedDB      = -90 // a closed squelch, which says nothing about the noise

	talkerRangeDB  = 20
	patienceBlocks = 75  // of faint syllables, before they are taken for a new talker
	hangoverBlocks = 15  // after a syllable, that still count as speech
	settlingBlocks = 5   // of speech, before the gain first moves
	memoryBlocks   = 150 // of speech, that the level is averaged over
)

// Leveler steers speech toward a standard level. Its gain moves only during syllables.
type Leveler struct {
	blockLength, filled int
	energy              float64

	recent []float64 // levels of the latest blocks, in dBov
	oldest int

	speechPower  float64
	speechBlocks int
	faintBlocks  int
	hangover     int

	gainDB, gain, gainStep float64
}

// NewLeveler returns a Leveler at unity gain.
func NewLeveler(rate int) *Leveler {
	return &Leveler{blockLength: rate / blocksPerSecond, recent: make([]float64, recentBlocks), gain: 1}
}

// Next levels one sample.
func (l *Leveler) Next(x float64) float64 {
	l.energy += x * x
	l.gain += l.gainStep
	if l.filled++; l.filled == l.blockLength {
		l.follow(l.energy / float64(l.blockLength))
		l.gainStep = (math.Pow(10, l.gainDB/20) - l.gain) / float64(l.blockLength)
		l.energy, l.filled = 0, 0
	}
	return x * l.gain
}

func (l *Leveler) isSyllable(level float64) bool {
	if level < mutedDB {
		return false
	}
	l.recent[l.oldest], l.oldest = level, (l.oldest+1)%recentBlocks
	return level > max(faintestDB, slices.Min(l.recent)+standOutDB)
}

// isTalker tells the talker's syllables from breaths and voices in the background.
// It starts afresh on a far louder sound, or when faint ones are all there is.
func (l *Leveler) isTalker(level float64) bool {
	above := level - dBov(l.speechPower)
	if above < -talkerRangeDB && l.faintBlocks < patienceBlocks {
		l.faintBlocks++
		return false
	}
	if math.Abs(above) > talkerRangeDB {
		l.speechBlocks = 0
	}
	l.faintBlocks = 0
	return true
}

func (l *Leveler) follow(power float64) {
	syllable := l.isSyllable(dBov(power)) && l.isTalker(dBov(power))
	if syllable {
		l.hangover = hangoverBlocks
	}
	if l.hangover == 0 {
		return
	}
	l.hangover--
	l.speechBlocks = min(l.speechBlocks+1, memoryBlocks)
	l.speechPower += (power - l.speechPower) / float64(l.speechBlocks)
	if syllable && l.speechBlocks >= settlingBlocks {
		wanted := min(max(targetDB-dBov(l.speechPower), -maxGainDB), maxGainDB)
		l.gainDB += min(max(wanted-l.gainDB, -fallDB), riseDB)
	}
}

func dBov(power float64) float64 { return 10 * math.Log10(power/(sample.FullScale*sample.FullScale)) }
