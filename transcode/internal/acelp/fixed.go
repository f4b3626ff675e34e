package acelp

import (
	"math"
	"math/bits"
)

const unityQ12 = 1 << 12

func saturate16(x int64) int16 { return int16(min(max(x, math.MinInt16), math.MaxInt16)) }

// energy returns start plus the sum of squares, saturated to 31 bits.
func (v *block) energy(start int64) uint32 {
	for _, s := range v {
		start += int64(s) * int64(s)
	}
	return uint32(min(start, math.MaxInt32))
}

// normalize returns the top 15 significant bits of a 31-bit value, and the shift that brought them to the top.
func normalize(x uint32) (mantissa uint32, shift int32) {
	shift = int32(bits.LeadingZeros32(x) - 1)
	return x << shift >> 16, shift
}

// The standard interpolates both functions in 32 steps an octave.
var log2Steps, pow2Steps = func() (log2, pow2 [33]int32) {
	for i := range log2 {
		log2[i] = int32(math.Round(math.MaxInt16 * math.Log2(1+float64(i)/32)))
		pow2[i] = int32(min(math.MaxInt16, math.Round(16384*math.Exp2(float64(i)/32))))
	}
	return log2, pow2
}()

// between reads a table at a position in Q15, and returns the value with 16 more bits.
func between(table *[33]int32, position uint32) int64 {
	step, rest := position>>15, int64(position&0x7fff)
	return int64(table[step])<<16 + 2*rest*int64(table[step+1]-table[step])
}

// log2Q8 returns the base-2 logarithm of a 31-bit value in Q8, and 0 for 0.
func log2Q8(x uint32) int32 {
	if x == 0 {
		return 0
	}
	whole := bits.Len32(x) - 1
	fraction := between(&log2Steps, x<<(30-whole)>>10&(1<<20-1))
	return int32(whole<<8) + int32(fraction>>23)
}

// pow2Q9 raises 2 to a power given in Q9, and rounds.
func pow2Q9(x int32) int64 {
	shift := max(0, 30-x>>9)
	return (between(&pow2Steps, uint32(x&511)<<11)<<1>>shift + 1) >> 1
}
