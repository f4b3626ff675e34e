package acelp

import "math"

// shortlist keeps the items of lowest cost, best first.
type shortlist[T any] struct {
	costs []float64
	items []T
}

func newShortlist[T any](size int) shortlist[T] {
	return shortlist[T]{make([]float64, 0, size), make([]T, 0, size)}
}

func (s *shortlist[T]) reset() { s.costs, s.items = s.costs[:0], s.items[:0] }

// bar returns the cost that an item must beat to get in.
func (s *shortlist[T]) bar() float64 {
	if len(s.costs) < cap(s.costs) {
		return math.Inf(1)
	}
	return s.costs[len(s.costs)-1]
}

func (s *shortlist[T]) offer(cost float64, item T) {
	if len(s.costs) < cap(s.costs) {
		s.costs, s.items = append(s.costs, cost), append(s.items, item)
	} else if cost >= s.costs[len(s.costs)-1] {
		return
	}
	i := len(s.costs) - 1
	for ; i > 0 && s.costs[i-1] > cost; i-- {
		s.costs[i], s.items[i] = s.costs[i-1], s.items[i-1]
	}
	s.costs[i], s.items[i] = cost, item
}
