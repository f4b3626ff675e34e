package mcptt

import (
	"math"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestAreasWorkAcrossTheMeridianAndSouthOfTheEquator(t *testing.T) {
	fiji := Shape{Corners: []Location{{-15, 177}, {-15, -178}, {-20, -178}, {-20, 177}}}
	fromTheEast := Shape{Corners: []Location{{-15, -178}, {-20, -178}, {-20, 177}, {-15, 177}, {-15, -178}}}
	circle := Shape{Centre: &Location{-17, 179.9}, Radius: 50_000}
	for _, shape := range []Shape{fiji, fromTheEast, circle} {
		if err := shape.Validate(); err != nil {
			t.Fatal(err)
		}
		for where, want := range map[Location]bool{{-17, 179.8}: true, {-17, -179.8}: true, {-17, 180}: true, {17, 179.8}: false, {-17, 0}: false, {-17, -170}: false} {
			if shape.contains(&where) != want {
				t.Errorf("%+v holds %v: want %v", shape, where, want)
			}
		}
	}
	notched := Shape{Corners: []Location{{0, 0}, {0, 4}, {4, 4}, {1, 2}, {4, 0}}}
	if notched.Validate() != nil || notched.contains(&Location{3, 2}) || !notched.contains(&Location{0.5, 2}) || notched.contains(nil) {
		t.Error("a concave outline is misread")
	}
}

func TestUnsoundShapesAreRefused(t *testing.T) {
	for want, shape := range map[string]Shape{
		"crosses itself": {Corners: []Location{{0, 179}, {2, -179}, {0, -179}, {2, 179}}},
		"three corners":  {Corners: []Location{{0, 0}, {1, 1}, {2, 2}}},
		"round a pole":   {Corners: []Location{{80, 0}, {80, 120}, {80, -120}}},
		"corner 2":       {Corners: []Location{{0, 0}, {91, 0}, {0, 1}}},
		"either":         {},
		"the centre":     {Centre: &Location{math.NaN(), 0}, Radius: 1},
		"the radius":     {Centre: &here, Radius: -1},
	} {
		if err := shape.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v, want %q", shape, err, want)
		}
	}
}

func TestHoursFollowTheZonesClocks(t *testing.T) {
	zone, err := time.LoadLocation("America/New_York")
	if err != nil {
		t.Fatal(err)
	}
	night := Hours{Zone: zone, Shifts: []Shift{{Days: []time.Weekday{time.Saturday}, From: 22 * time.Hour, To: 6 * time.Hour}}}
	// Clocks went forward in the night of 7 March 2026, and back in that of 31 October.
	for utc, want := range map[string]bool{
		"2026-03-08 02:59": false, "2026-03-08 03:00": true, "2026-03-08 09:59": true, "2026-03-08 10:00": false,
		"2026-11-01 01:59": false, "2026-11-01 02:00": true, "2026-11-01 10:59": true, "2026-11-01 11:00": false,
		"2026-11-02 04:00": false,
	} {
		if at, _ := time.Parse("2006-01-02 15:04", utc); night.contain(at) != want {
			t.Errorf("at %s UTC: want %v", utc, want)
		}
	}
}
