package mcptt

import (
	"testing"
	"time"
	"unsafe"
)

const year = 365 * 24 * time.Hour

// stepWallClock does to the scene's time what setting the machine's clock does to time.Now: the wall reading jumps, and
// the monotonic one does not. Package time has no way to make such a value.
func (s *scene) stepWallClock(by time.Duration) {
	s.t.Helper()
	before := s.now
	*(*int64)(unsafe.Pointer(&s.now)) += int64(by/time.Second) << 30 // its seconds lie above 30 bits of nanoseconds
	if s.now.Sub(before) != 0 || s.now.Round(0).Sub(before.Round(0)) != by {
		s.t.Fatal("the layout of time.Time has changed")
	}
}

// onSystemTime is a scene whose times have both readings, as the engine's do.
func onSystemTime(t *testing.T) *scene {
	s := newScene(t, func(g *Group) { g.EmergencyTimeout = time.Hour })
	s.now = time.Now()
	s.restart("ann", "ben")
	return s
}

func TestSteppedWallClockNeitherCutsOffNorProlongsATalker(t *testing.T) {
	for _, step := range []time.Duration{year, -year} {
		s := onSystemTime(t)
		s.must(s.call("ann", fire))
		s.stepWallClock(step)
		s.pass(NewGroup(fire).Timers.EndOfMedia - 1)
		s.heard(fire, "ann", "ben")
		s.pass(1)
		s.heard(fire, "")
	}
}

func TestSteppedWallClockLeavesAnEmergencyItsTime(t *testing.T) {
	for name, c := range map[string]struct {
		happen func(*scene)
		stands time.Duration
	}{
		"forward":                    {func(s *scene) { s.stepWallClock(year) }, time.Hour},
		"back":                       {func(s *scene) { s.stepWallClock(-year) }, time.Hour},
		"back, over a restart":       {func(s *scene) { s.stepWallClock(-year); s.restart("ben") }, time.Hour},
		"forward, over a restart":    {func(s *scene) { s.stepWallClock(year); s.restart("ben") }, leastAfterRestart},
		"forward, after the restart": {func(s *scene) { s.restart("ben"); s.stepWallClock(year); s.reconfigure(func(*plan) {}) }, time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			s := onSystemTime(t)
			s.must(raise("ann"))
			c.happen(s)
			s.pass(c.stands - 1)
			equal(s, last[Emergency](s, "ben").Active, true)
			s.pass(1)
			equal(s, last[Emergency](s, "ben").Active, false)
		})
	}
}
