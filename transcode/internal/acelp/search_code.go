package acelp

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	slots      = 32 // positions of one parity, the last two of them beyond the subframe
	firstSlots = subframeLength / 2
	rootTwo    = 23168.0 / 16384
)

// pulseShape is what a single pulse becomes at one lag.
type pulseShape struct {
	exact    block
	weighted response
	scratch  signal
	// overlap holds the correlations between weighted pulses, by parity and slot (the matrix of equation 27).
	overlap [2][slots][slots]float64
}

func (p *pulseShape) set(sub *subframe, l lag) {
	period := l.whole()
	p.exact = sub.envelope.sharpened(l)
	h := &p.weighted.forward
	toFloats(p.scratch[:], sub.envelope.shaping[:])
	floats.Scale(1.0/unityQ12, p.scratch[:])
	sub.weighted.filter(h, &p.scratch)
	for n := period; n < subframeLength; n++ {
		h[n] += h[n-period] * sharpeningQ13 / (1 << 13)
	}
	for apart := range firstSlots {
		var sum float64
		for later := firstSlots - 1; later >= apart; later-- {
			n := 2 * (firstSlots - 1 - later)
			sum += h[n] * h[n+2*apart]
			p.overlap[1][later][later-apart], p.overlap[1][later-apart][later] = sum, sum
			sum += h[n+1] * h[n+1+2*apart]
			p.overlap[0][later][later-apart], p.overlap[0][later-apart][later] = sum, sum
		}
	}
}

// filter gives a codeword in the weighted domain.
func (p *pulseShape) filter(out *signal, c codeword) {
	*out = signal{}
	for pulse, position := range c.positions() {
		amplitude := float64(pulseAmplitudes[pulse]) / (1 << 14)
		if c&inverted != 0 {
			amplitude = -amplitude
		}
		if position < subframeLength {
			floats.AddScaled(out[position:], amplitude, p.weighted.forward[:subframeLength-position])
		}
	}
}

// codeSearch shortlists the codewords that match a target best (equations 27 to 29).
type codeSearch struct {
	best    shortlist[codeword]
	matches [2 * slots]float64
	budget  int
}

// track holds, for one sign and parity, each slot's correlation with the target, and the most that later pulses can add.
type track struct {
	flags codeword
	match [slots]float64
	ahead [pulses]float64
}

// run returns at least one codeword. The list is valid until the next call.
func (s *codeSearch) run(shape *pulseShape, target *signal) []codeword {
	shape.weighted.match(s.matches[:], target)
	var tracks [4]track
	strongest := 0
	for i := range tracks {
		tracks[i].set(codeword(i), &s.matches)
		if tracks[i].ahead[0] > tracks[strongest].ahead[0] {
			strongest = i
		}
	}
	s.best.reset()
	s.budget = searchBudget
	for i := range tracks {
		t := &tracks[(strongest+i)%len(tracks)]
		s.walk(t, &shape.overlap[t.flags&oddPositions], searchFocus*tracks[strongest].ahead[0])
	}
	if len(s.best.items) == 0 {
		s.best.offer(0, 0)
	}
	return s.best.items
}

func (t *track) set(flags codeword, matches *[2 * slots]float64) {
	t.flags = flags
	sign := 1.0
	if flags&inverted != 0 {
		sign = -1
	}
	var most [pulses]float64
	for slot := range t.match {
		m := sign * matches[2*slot+int(flags&oddPositions)]
		t.match[slot] = m
		if m > most[0] {
			most[0] = m
		}
		if pulse := slot % 4; pulse > 0 { // the first pulse can take any slot, the others every fourth
			if pulseAmplitudes[pulse] < 0 {
				m = -m
			}
			if m > most[pulse] {
				most[pulse] = m
			}
		}
	}
	t.ahead = [pulses]float64{rootTwo*most[0] + most[1] + most[2] + most[3], most[1] + most[2] + most[3], most[2] + most[3], most[3]}
}

// walk tries every codeword whose correlation can still reach the threshold.
// The slots a, b, c and d are those of the four pulses.
func (s *codeSearch) walk(t *track, overlap *[slots][slots]float64, threshold float64) {
	bar := max(0, -s.best.bar())
	for a := range firstSlots {
		matchA, rowA := rootTwo*t.match[a], &overlap[a]
		if matchA+t.ahead[1] <= threshold {
			continue
		}
		for b := 1; b < slots; b += 4 {
			matchB, rowB := matchA-t.match[b], &overlap[b]
			if matchB+t.ahead[2] <= threshold {
				continue
			}
			energyB := rootTwo*rootTwo*rowA[a] + rowB[b] - 2*rootTwo*rowA[b]
			var last [slots / 4]float64
			for i := range last {
				d := 4*i + 3
				last[i] = overlap[d][d] + 2*(rowB[d]-rootTwo*rowA[d])
			}
			for c := 2; c < slots; c += 4 {
				matchC, rowC := matchB+t.match[c], &overlap[c]
				if matchC+t.ahead[3] <= threshold {
					continue
				}
				if s.budget--; s.budget < 0 {
					return
				}
				energyC := energyB + rowC[c] + 2*(rootTwo*rowA[c]-rowB[c])
				for i := range last {
					match, energy := matchC-t.match[4*i+3], energyC+last[i]-2*rowC[4*i+3]
					if match*math.Abs(match) > bar*energy && energy > 0 {
						s.best.offer(-match*match/energy, t.flags|newCodeword(a, b/4, c/4, i))
						bar = max(0, -s.best.bar())
					}
				}
			}
		}
	}
}
