package acelp

// block is one subframe of samples.
type block [subframeLength]int16

// predictor holds the coefficients of A(z) in Q12.
type predictor [order + 1]int16

// filterMemory holds the last outputs of a filter, oldest first.
type filterMemory [order]int16

// synthesize passes in through 1/A(z) (equation 41).
func (a *predictor) synthesize(out, in *block, memory *filterMemory) {
	var past [order + subframeLength]int64
	for i, s := range memory {
		past[i] = int64(s)
	}
	a1, a2, a3, a4, a5 := int64(a[1]), int64(a[2]), int64(a[3]), int64(a[4]), int64(a[5])
	a6, a7, a8, a9, a10 := int64(a[6]), int64(a[7]), int64(a[8]), int64(a[9]), int64(a[10])
	last := past[order-1]
	for n, s := range in {
		p := (*[order + 1]int64)(past[n:])
		older := a10*p[0] + a9*p[1] + a8*p[2] + a7*p[3] + a6*p[4] + a5*p[5] + a4*p[6] + a3*p[7] + a2*p[8]
		last = (int64(s)*unityQ12 + unityQ12/2 - older - a1*last) >> 12
		if last != int64(int16(last)) {
			last = int64(saturate16(last))
		}
		p[order], out[n] = last, int16(last)
	}
	*memory = filterMemory(out[subframeLength-order:])
}

// widened returns A(z/gamma), for gamma in Q15.
func (a *predictor) widened(gamma int32) predictor {
	out, power := *a, gamma
	for i := 1; i <= order; i++ {
		out[i] = int16((int32(a[i])*power + 1<<14) >> 15)
		power = (power*gamma + 1<<14) >> 15
	}
	return out
}

// The shaping filter is A(z/0.75)/A(z/0.85) (equation 4).
const (
	shapingZerosQ15 = 24576
	shapingPolesQ15 = 27853
)

// envelope is everything that a subframe's LSPs decide.
type envelope struct {
	predictor predictor
	shaping   block // the shaping filter's impulse response in Q12
	// The synthesis filter's power gain, normalized.
	gainMantissa uint32
	gainShift    int32
}

func (e *envelope) set(q *lspVector) {
	e.predictor = q.predictor()

	zeros, poles := e.predictor.widened(shapingZerosQ15), e.predictor.widened(shapingPolesQ15)
	e.shaping = block{}
	copy(e.shaping[:], zeros[:])
	poles.synthesize(&e.shaping, &e.shaping, new(filterMemory))

	response := block{1 << 10}
	e.predictor.synthesize(&response, &response, new(filterMemory))
	e.gainMantissa, e.gainShift = normalize(response.energy(0))
}
