package site

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // a small installation may have no zone files

	"crosspatch/mcptt"
)

type hoursSection struct {
	Place
	Zone   string `yaml:"zone"`
	Shifts []word `yaml:"shifts"`
}

var (
	dayNames  = []string{"sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"}
	shiftForm = regexp.MustCompile(`^([a-z, -]*?) *(\d\d?):([0-5]\d) *- *(\d\d?):([0-5]\d)$`)
)

func (r *reader) hours(section *hoursSection) (hours mcptt.Hours) {
	if section == nil {
		return hours
	}
	if hours.Zone = r.timeZones[section.Zone]; hours.Zone == nil {
		zone, err := time.LoadLocation(section.Zone)
		if err != nil || section.Zone == "" {
			r.key(section.Place, "zone", fmt.Sprintf("zone: %q is not a time zone", section.Zone), "write it like Europe/London, America/Chicago or UTC")
		}
		hours.Zone, r.timeZones[section.Zone] = zone, zone
	}
	if len(section.Shifts) == 0 {
		r.key(section.Place, "shifts", "these hours have no shifts", "add one, like shifts: [mon-fri 22:00-06:00]")
	}
	for _, text := range section.Shifts {
		shift, ok := parseShift(text.text)
		if !ok {
			r.at(text.line, fmt.Sprintf("%q is not a shift", text.text), "write it like mon-fri 22:00-06:00, sat sun 00:00-24:00, or 08:00-17:00 for every day")
		}
		hours.Shifts = append(hours.Shifts, shift)
	}
	return hours
}

func parseShift(text string) (shift mcptt.Shift, ok bool) {
	parts := shiftForm.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return shift, false
	}
	shift.From, shift.To = clock(parts[2], parts[3]), clock(parts[4], parts[5])
	spans := strings.Fields(strings.ReplaceAll(parts[1], ",", " "))
	if len(spans) == 0 {
		spans = []string{"sun-sat"}
	}
	for _, span := range spans {
		ends := strings.SplitN(span, "-", 2)
		first, last := weekday(ends[0]), weekday(ends[len(ends)-1])
		if first < 0 || last < 0 {
			return shift, false
		}
		for step := range (last-first+7)%7 + 1 {
			shift.Days = append(shift.Days, time.Weekday((first+step)%7))
		}
	}
	return shift, shift.From < 24*time.Hour && shift.To <= 24*time.Hour
}

func clock(hours, minutes string) time.Duration {
	h, _ := strconv.Atoi(hours) // shiftForm lets only digits through
	m, _ := strconv.Atoi(minutes)
	return time.Duration(h*60+m) * time.Minute
}

func weekday(text string) int {
	return slices.IndexFunc(dayNames, func(day string) bool { return len(text) >= 3 && strings.HasPrefix(day, text) })
}
