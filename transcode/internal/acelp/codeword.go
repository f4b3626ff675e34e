package acelp

// codeword places the four pulses of the algebraic codebook (clause 4.2.2.5).
//
//	| pulse 4: 3 bits | pulse 3: 3 | pulse 2: 3 | pulse 1: 5 | sign | shift |
type codeword uint16

const (
	pulses = 4

	oddPositions codeword = 1
	inverted     codeword = 2

	sharpeningQ13 = 6554 // 0.8
)

// pulseAmplitudes are the square root of two, -1, 1 and -1, in Q14.
var pulseAmplitudes = [pulses]int32{23168, -16384, 16384, -16384}

// newCodeword takes each pulse's number among the positions open to it.
func newCodeword(first, second, third, fourth int) codeword {
	return codeword(first<<2 | second<<7 | third<<10 | fourth<<13)
}

// positions returns where the pulses stand. One beyond the subframe is absent.
func (c codeword) positions() [pulses]int {
	shift, w := int(c&oddPositions), int(c)
	return [pulses]int{w>>2&31*2 + shift, w>>7&7*8 + 2 + shift, w>>10&7*8 + 4 + shift, w>>13*8 + 6 + shift}
}

// sharpened returns the shape of one pulse: the shaping filter's response, echoed at a lag shorter than the subframe.
func (e *envelope) sharpened(l lag) block {
	shape, period := e.shaping, l.whole()
	for n := period; n < subframeLength; n++ {
		shape[n] = saturate16(int64(shape[n]) + int64(shape[n-period])*sharpeningQ13>>13)
	}
	return shape
}

// vector builds the innovation in Q12 (clause 4.2.3.1.3).
func (c codeword) vector(out, shape *block) {
	var sum [subframeLength]int32
	for pulse, position := range c.positions() {
		amplitude := pulseAmplitudes[pulse]
		if c&inverted != 0 {
			amplitude = -amplitude
		}
		for n := position; n < subframeLength; n++ {
			sum[n] += amplitude * int32(shape[n-position])
		}
	}
	for n, s := range sum {
		out[n] = int16(s >> 14)
	}
}
