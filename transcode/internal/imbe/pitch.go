package imbe

import "math"

const (
	minLag = 20
	maxLag = 123
	lags   = maxLag - minLag + 1
)

const (
	// correlationSpan is the length in samples of the two stretches that are compared.
	correlationSpan = 156.0
	// lagBias favours the shortest period that fits, since its multiples fit as well.
	lagBias = 0.17
	// moveCost is the price of a change of pitch by a factor of e, and jumpCost the most that any change costs.
	moveCost = 0.5
	jumpCost = 0.6
	// pastWeight is how much of the path's cost survives a frame.
	pastWeight = 0.9
	// A neighbour that is quieter than this frame is trusted by their ratio of energies to this power.
	trustPower = 0.55
)

// lagCosts holds a cost for each whole-sample pitch period.
type lagCosts [lags]float64

func preference(lag int) float64 { return 1 - lagBias*float64(lag)/maxLag }

// periodicity is how badly each period fits one frame.
type periodicity struct {
	cost   lagCosts
	energy float64
}

// measure fills in the normalised correlation of the stretches either side of middle.
func (p *periodicity) measure(speech []float64, middle int) {
	span := int(math.Round(correlationSpan))
	var energyBefore [historyLength + 1]float64
	for n := middle - (span+maxLag)/2 - 1; n < middle+(span+maxLag)/2+1; n++ {
		energyBefore[n+1] = energyBefore[n] + speech[n]*speech[n]
	}
	for i := range p.cost {
		lag := minLag + i
		a := middle - (span+lag)/2
		b := a + lag
		energy := math.Sqrt((energyBefore[a+span] - energyBefore[a] + 1) * (energyBefore[b+span] - energyBefore[b] + 1))
		correlation := dot(speech[a:a+span], speech[b:b+span]) / energy
		p.cost[i] = 1 - correlation*preference(lag)
	}
	p.energy = energyBefore[middle+span/2] - energyBefore[middle-span/2] + 1
}

// pitchTracker finds the cheapest path through the periods of all past frames and one to come.
type pitchTracker struct {
	now, next  periodicity
	path       lagCosts
	pastEnergy float64
}

// track takes the speech about the middle of the next frame, and returns the period of the present
// one, and the correlation at that period.
func (t *pitchTracker) track(speech []float64, nextMiddle int) (period, correlation float64) {
	t.now = t.next
	t.next.measure(speech, nextMiddle)
	ahead := t.next.cost
	ahead.spread()
	t.path.spread()
	trust := func(energy float64) float64 { return math.Pow(min(energy/(t.now.energy+1), 1), trustPower) }
	past, future := pastWeight*trust(t.pastEnergy), trust(t.next.energy)
	t.pastEnergy = t.now.energy
	best, bestCost := 0, math.Inf(1)
	for i := range t.path {
		t.path[i] = past*t.path[i] + t.now.cost[i]
		if cost := t.path[i] + future*ahead[i]; cost < bestCost {
			best, bestCost = i, cost
		}
	}
	return float64(minLag+best) + t.now.cost.vertex(best), (1 - t.now.cost[best]) / preference(minLag+best)
}

// vertex returns how far from i, within half a sample, the parabola through the costs about it is lowest.
func (c *lagCosts) vertex(i int) float64 {
	if i == 0 || i == lags-1 {
		return 0
	}
	curve := c[i-1] - 2*c[i] + c[i+1]
	if curve <= 0 {
		return 0
	}
	return min(max((c[i-1]-c[i+1])/(2*curve), -0.5), 0.5)
}

// spread replaces each cost by that of the cheapest way to reach its period, less the lowest of all.
func (c *lagCosts) spread() {
	lowest := c[0]
	for i := 1; i < lags; i++ {
		c[i] = min(c[i], c[i-1]+moveCost/float64(minLag+i))
		lowest = min(lowest, c[i])
	}
	for i := lags - 1; i > 0; i-- {
		c[i-1] = min(c[i-1], c[i]+moveCost/float64(minLag+i))
	}
	for i := range c {
		c[i] = min(c[i]-lowest, jumpCost)
	}
}
