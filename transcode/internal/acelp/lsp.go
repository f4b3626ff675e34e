package acelp

// lspVector holds line spectral pairs as cosines in Q15, so in falling order.
type lspVector [order]int16

// lspIndices select from lowLSPs, middleLSPs and highLSPs.
type lspIndices [3]uint

var initialLSPs = lspVector{30000, 26000, 21000, 15000, 8000, 0, -8000, -15000, -21000, -26000}

// The least distances across the joins of the three codebooks, about 50 Hz each.
const (
	lowJoinGap  = 917
	highJoinGap = 1245
)

// lookup returns the vector, and whether it is in order. If not, the decoder keeps the previous one.
func (index lspIndices) lookup() (q lspVector, ordered bool) {
	copy(q[0:], lowLSPs[index[0]][:])
	copy(q[3:], middleLSPs[index[1]][:])
	copy(q[6:], highLSPs[index[2]][:])
	q.separate(3, lowJoinGap)
	q.separate(6, highJoinGap)
	for i := 1; i < order; i++ {
		if q[i] >= q[i-1] {
			return q, false
		}
	}
	return q, true
}

func (q *lspVector) separate(i int, gap int64) {
	if shortfall := gap - int64(q[i-1]) + int64(q[i]); shortfall > 0 {
		q[i-1] = saturate16(int64(q[i-1]) + shortfall>>1)
		q[i] = saturate16(int64(q[i]) - shortfall>>1)
	}
}

// interpolate returns a subframe's LSPs (equation 22).
func interpolate(previous, current *lspVector, subframe int) (q lspVector) {
	share := int32(subframe + 1)
	for i := range q {
		q[i] = int16(((subframes-share)*int32(previous[i]) + share*int32(current[i])) >> 2)
	}
	return q
}

// predictor converts to the coefficients of A(z) (clause 4.2.2.2).
func (q *lspVector) predictor() (a predictor) {
	sum, difference := q.expand(0), q.expand(1)
	a[0] = unityQ12
	for i := 1; i <= order/2; i++ {
		even, odd := sum[i]+sum[i-1], difference[i]-difference[i-1]
		a[i] = int16((even + odd + 1<<12) >> 13)
		a[order+1-i] = int16((even - odd + 1<<12) >> 13)
	}
	return a
}

// expand multiplies out every other root from first on. It returns half of the symmetric polynomial, in Q24.
func (q *lspVector) expand(first int) (f [order/2 + 1]int64) {
	f[0] = 1 << 24
	for i := 1; i < len(f); i++ {
		root := int64(q[first+2*(i-1)])
		if i > 1 {
			f[i] = f[i-2]
		}
		for j := i; j > 1; j-- {
			// The standard multiplies in two halves, and the lower one loses its last bits.
			product := f[j-1]>>15*root + f[j-1]&0x7fff*root>>16<<1
			f[j] += f[j-2] - 2*product
		}
		f[1] -= root << 10
	}
	return f
}
