package mcptt

import (
	"slices"
	"time"
)

// Hours are weekly shifts on the clocks of one time zone. With no shifts, the hours are not known.
type Hours struct {
	// Zone is UTC when nil.
	Zone   *time.Location
	Shifts []Shift
}

// Shift runs from one reading of the clock to another, each counted from 00:00. With To at or before From, it ends on
// the day after the one that it starts on.
type Shift struct {
	Days     []time.Weekday
	From, To time.Duration
}

func (h Hours) contain(now time.Time) bool {
	if now = now.UTC(); h.Zone != nil {
		now = now.In(h.Zone)
	}
	// The clock's reading, not the time since midnight: the two differ on the days when clocks change.
	clock := time.Duration(now.Hour())*time.Hour + time.Duration(now.Minute())*time.Minute
	today, yesterday := now.Weekday(), (now.Weekday()+6)%7
	return slices.ContainsFunc(h.Shifts, func(s Shift) bool {
		overnight := s.To <= s.From
		return (slices.Contains(s.Days, today) && clock >= s.From && (overnight || clock < s.To)) ||
			(slices.Contains(s.Days, yesterday) && overnight && clock < s.To)
	})
}
