package recorder

import "time"

const (
	// A wall clock that jumps ahead by more than largestDrift is not believed until it has stayed there for doubtTime.
	largestDrift = time.Minute
	doubtTime    = 24 * time.Hour
)

// waryClock is the time by which recordings age, so that a wall clock set wrongly does not wipe them out.
type waryClock struct {
	wall func() time.Time
	// believed is the last reading that was taken for true, and believedAt is when, on the monotonic clock.
	believed, believedAt time.Time
}

func (c *waryClock) now() time.Time {
	reading, passed := c.wall().Round(0), time.Since(c.believedAt)
	if expected := c.believed.Add(passed); passed < doubtTime && reading.Sub(expected) > largestDrift {
		return expected
	}
	c.believed, c.believedAt = reading, time.Now()
	return reading
}
