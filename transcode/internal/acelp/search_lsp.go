package acelp

import "math"

// lspSearch quantizes the spectral envelope. Unlike the standard's search, it weighs
// each line by its effect on the spectrum and never picks a vector that the decoder would reject.
type lspSearch struct{ near [3]shortlist[uint] }

const lspsShortlisted = 3

func newLSPSearch() (s lspSearch) {
	for i := range s.near {
		s.near[i] = newShortlist[uint](lspsShortlisted)
	}
	return s
}

// choose returns the entries nearest to a predictor, if any will do.
func (s *lspSearch) choose(a *polynomial) (best lspIndices, ok bool) {
	target, ok := a.lsps()
	if !ok {
		return best, false
	}
	weights := lspWeights(&target)
	for i := range target {
		target[i] *= 1 << 15
	}
	nearest(&s.near[0], lowLSPs[:], target[0:], weights[0:])
	nearest(&s.near[1], middleLSPs[:], target[3:], weights[3:])
	nearest(&s.near[2], highLSPs[:], target[6:], weights[6:])

	// The decoder moves lines apart where the parts meet, so whole vectors are judged again.
	least := math.Inf(1)
	for _, low := range s.near[0].items {
		for _, middle := range s.near[1].items {
			for _, high := range s.near[2].items {
				q, ordered := lspIndices{low, middle, high}.lookup()
				if d := lspDistance(q[:], target[:], weights[:]); ordered && d < least {
					best, least = lspIndices{low, middle, high}, d
				}
			}
		}
	}
	return best, !math.IsInf(least, 1)
}

// lspWeights are greatest where two lines stand close, since those make a formant.
func lspWeights(cosines *[order]float64) (weights [order]float64) {
	angles := [order + 2]float64{order + 1: math.Pi}
	for i, q := range cosines {
		angles[i+1] = math.Acos(q)
	}
	for i, q := range cosines {
		closeness := 1/(angles[i+1]-angles[i]+0.01) + 1/(angles[i+2]-angles[i+1]+0.01)
		weights[i] = closeness / (1.001 - q*q) // the divisor turns an error in cosine into one in frequency
	}
	return weights
}

func lspDistance(q []int16, target, weights []float64) (distance float64) {
	for i, cosine := range q {
		diff := float64(cosine) - target[i]
		distance += weights[i] * diff * diff
	}
	return distance
}

func nearest[Entry [3]int16 | [4]int16](list *shortlist[uint], codebook []Entry, target, weights []float64) {
	list.reset()
	bar := list.bar()
	t, w := [4]float64(target), [4]float64(weights)
	for index := range codebook {
		entry := &codebook[index]
		d0, d1, d2 := float64((*entry)[0])-t[0], float64((*entry)[1])-t[1], float64((*entry)[2])-t[2]
		distance := w[0]*d0*d0 + w[1]*d1*d1 + w[2]*d2*d2
		for i := 3; i < len(*entry); i++ {
			d := float64((*entry)[i]) - t[i]
			distance += w[i] * d * d
		}
		if distance < bar {
			list.offer(distance, uint(index))
			bar = list.bar()
		}
	}
}
