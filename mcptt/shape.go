package mcptt

import (
	"errors"
	"fmt"
	"math"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"
	"github.com/paulmach/orb/planar"
)

// Location is a position in degrees, north and east positive.
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

func (l Location) point() orb.Point { return orb.Point{l.Longitude, l.Latitude} }

func (l Location) onEarth() bool { return math.Abs(l.Latitude) <= 90 && math.Abs(l.Longitude) <= 180 }

// Shape is a circle or a polygon. A polygon's sides are straight in latitude and longitude, and each goes the shorter
// way round the earth, so it may cross the 180th meridian.
type Shape struct {
	Centre *Location `json:"centre,omitempty"`
	// Radius is in metres.
	Radius  float64    `json:"radius,omitempty"`
	Corners []Location `json:"corners,omitempty"`
}

const (
	mostCorners   = 1000
	longestRadius = 10_000_000
)

// Validate says what is wrong with a shape, if anything.
func (s Shape) Validate() error {
	switch circle := s.Centre != nil || s.Radius != 0; {
	case circle == (len(s.Corners) > 0):
		return errors.New("give either a centre and a radius, or corners")
	case !circle:
		return s.validatePolygon()
	case s.Centre == nil || !s.Centre.onEarth():
		return errors.New("the centre needs a latitude within 90 degrees and a longitude within 180")
	case s.Radius > 0 && s.Radius <= longestRadius:
		return nil
	}
	return fmt.Errorf("the radius must be above 0 and at most %d metres", longestRadius)
}

func (s Shape) validatePolygon() error {
	if len(s.Corners) > mostCorners {
		return fmt.Errorf("%d corners are too many; the most is %d", len(s.Corners), mostCorners)
	}
	for i, corner := range s.Corners {
		if !corner.onEarth() {
			return fmt.Errorf("corner %d needs a latitude within 90 degrees and a longitude within 180", i+1)
		}
	}
	ring := s.ring()
	sides := len(ring) - 1
	if math.Abs(ring[sides][0]-ring[0][0]) > 180 {
		return errors.New("the outline goes round a pole; use a circle there")
	}
	for i := range sides {
		for j := i + 2; j < sides; j++ {
			if (i > 0 || j < sides-1) && meet(ring[i], ring[i+1], ring[j], ring[j+1]) {
				return fmt.Errorf("the outline crosses itself: sides %d and %d meet", i+1, j+1)
			}
		}
	}
	if sides < 3 || math.Abs(planar.Area(ring)) < 1e-12 {
		return errors.New("an outline needs three corners or more, not all in a line")
	}
	return nil
}

// ring is the closed outline, with longitudes run on past 180 degrees so that no side jumps.
func (s Shape) ring() orb.Ring {
	ring := orb.Ring{s.Corners[0].point()}
	for i := range s.Corners {
		last, next := ring[len(ring)-1], s.Corners[(i+1)%len(s.Corners)].point()
		if next[0] -= 360 * math.Round((next[0]-last[0])/360); next != last {
			ring = append(ring, next)
		}
	}
	return ring
}

// meet reports whether the sides ab and cd cross or touch.
func meet(a, b, c, d orb.Point) bool {
	turn := func(p, q, r orb.Point) float64 { return (q[0]-p[0])*(r[1]-p[1]) - (q[1]-p[1])*(r[0]-p[0]) }
	return turn(a, b, c)*turn(a, b, d) <= 0 && turn(c, d, a)*turn(c, d, b) <= 0 &&
		orb.MultiPoint{a, b}.Bound().Intersects(orb.MultiPoint{c, d}.Bound())
}

// contains is false for a position that is not known, and for no shape.
func (s *Shape) contains(where *Location) bool {
	switch {
	case s == nil || where == nil:
		return false
	case s.Centre != nil:
		return geo.DistanceHaversine(s.Centre.point(), where.point()) <= s.Radius
	case len(s.Corners) < 3:
		return false
	}
	ring := s.ring()
	for _, lap := range []float64{0, -360, 360} {
		if planar.RingContains(ring, orb.Point{where.Longitude + lap, where.Latitude}) {
			return true
		}
	}
	return false
}
