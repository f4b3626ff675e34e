package imbe

import "sync"

const (
	blocks   = 6
	maxBlock = 10
)

// frameFields are the quantiser indices that a frame carries.
type frameFields struct {
	pitch   pitchIndex
	voicing voicing
	// levels are b2 onwards: the gain, five more coefficients across the blocks, then each block's detail.
	levels [maxHarmonics]int
	sync   bool
}

// Positions in a frame, from the top bit of u0 (section 7.1).
var pitchBits = [8]int{0, 1, 2, 3, 4, 5, 85, 86}

const (
	voicingBit = 48
	syncBit    = 87
)

// levelBit ties one bit of a level to its position in the frame.
type levelBit struct{ level, shift, position uint8 }

// layout is everything about a frame that follows from its number of harmonics.
type layout struct {
	bands      int
	blockStart [blocks + 1]int
	quantizers []quantizer
	bits       []levelBit
}

// detail returns the range of levels that hold a block's DCT coefficients after the first.
func (y *layout) detail(block int) (from, to int) {
	return blocks + y.blockStart[block] - block, blocks + y.blockStart[block+1] - block - 1
}

var layouts = sync.OnceValue(func() *[maxHarmonics + 1]layout {
	all := new([maxHarmonics + 1]layout)
	for harmonics := minHarmonics; harmonics <= maxHarmonics; harmonics++ {
		all[harmonics] = newLayout(harmonics)
	}
	return all
})

func layoutFor(p pitchIndex) *layout { return &layouts()[p.harmonics()] }

func newLayout(harmonics int) layout {
	y := layout{bands: bandOf(harmonics-1) + 1}
	deviations := append([]float64(nil), gainDeviations[:]...)
	for b := range blocks {
		length := (harmonics + b) / blocks // Annex J
		y.blockStart[b+1] = y.blockStart[b] + length
		deviations = append(deviations, detailDeviations[:length-1]...)
	}
	widths := bitAllocation[harmonics]
	y.quantizers = []quantizer{{size: len(gainLevels), table: gainLevels[:]}}
	for i, width := range widths {
		y.quantizers = append(y.quantizers, quantizer{size: 1 << width, step: stepByWidth[width] * deviations[i]})
	}
	y.bits = prioritize(widths, y.bands)
	return y
}

// prioritize places the gain's bits, then fills what is left with the other levels, top bit planes first.
func prioritize(widths []uint8, bands int) []levelBit {
	afterVoicing := uint8(voicingBit + bands)
	bits := []levelBit{{0, 5, 6}, {0, 4, 7}, {0, 3, 8}, {0, 2, afterVoicing}, {0, 1, afterVoicing + 1}, {0, 0, 84}}
	position := uint8(9)
	for shift := len(stepByWidth) - 1; shift >= 0; shift-- {
		for i, width := range widths {
			if int(width) <= shift {
				continue
			}
			if position == voicingBit {
				position = afterVoicing + 2
			}
			bits = append(bits, levelBit{uint8(i + 1), uint8(shift), position})
			position++
		}
	}
	return bits
}

// unpack reads a frame. It reports false for one that is short or has a reserved pitch index.
func (f *frameFields) unpack(frame []byte) bool {
	if len(frame) < FrameBytes {
		return false
	}
	bit := func(position int) int { return int(frame[position/8] >> (7 - position%8) & 1) }
	*f = frameFields{sync: bit(syncBit) == 1}
	for _, position := range pitchBits {
		f.pitch = f.pitch<<1 | pitchIndex(bit(position))
	}
	if f.pitch > maxPitchIndex {
		return false
	}
	y := layoutFor(f.pitch)
	for band := range y.bands {
		f.voicing[band] = bit(voicingBit+band) == 1
	}
	for _, b := range y.bits {
		f.levels[b.level] |= bit(int(b.position)) << b.shift
	}
	return true
}

func (f *frameFields) pack(frame []byte) {
	clear(frame[:FrameBytes])
	put := func(position int, set bool) {
		if set {
			frame[position/8] |= 0x80 >> (position % 8)
		}
	}
	for i, position := range pitchBits {
		put(position, f.pitch&(0x80>>i) != 0)
	}
	y := layoutFor(f.pitch)
	for band := range y.bands {
		put(voicingBit+band, f.voicing[band])
	}
	for _, b := range y.bits {
		put(int(b.position), f.levels[b.level]>>b.shift&1 == 1)
	}
	put(syncBit, f.sync)
}
