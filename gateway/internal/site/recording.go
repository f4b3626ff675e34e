package site

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"crosspatch/gateway/internal/recorder"
)

type recordingSection struct {
	Place
	Enabled      bool          `yaml:"enabled"`
	PrivateCalls bool          `yaml:"private_calls"`
	KeepDays     int           `yaml:"keep_days" range:"0..36500"`
	MaxSize      word          `yaml:"max_size" loose:"true"`
	Recall       time.Duration `yaml:"recall" range:"0s..24h"`
}

func (s *recordingSection) setDefaults() {
	s.Enabled, s.PrivateCalls, s.KeepDays, s.MaxSize.text, s.Recall = true, true, 90, "10GB", 15*time.Minute
}

var (
	sizeForm  = regexp.MustCompile(`^([0-9]{1,6}(?:\.[0-9]{1,2})?) ?([MGT])B$`)
	sizeUnits = map[string]float64{"M": 1e6, "G": 1e9, "T": 1e12}
)

func (r *reader) readRecording(s recordingSection, agencies []agencySection) {
	settings := recorder.Settings{
		Off: !s.Enabled, PrivateCalls: s.PrivateCalls, MaxAge: time.Duration(s.KeepDays) * 24 * time.Hour, Recall: s.Recall, Agency: map[string]string{},
	}
	if parts := sizeForm.FindStringSubmatch(strings.ToUpper(s.MaxSize.text)); parts != nil {
		number, _ := strconv.ParseFloat(parts[1], 64) // the form is a number's
		settings.MaxSize = int64(number * sizeUnits[parts[2]])
	}
	if settings.MaxSize < 1e6 && s.MaxSize.text != "0" {
		r.key(s.Place, "max_size", fmt.Sprintf("max_size: %q is not a size of 1MB or more", s.MaxSize.text), "write it like 500MB or 10GB, or 0 for no limit")
	}
	for _, g := range r.site.Directory.Groups {
		settings.Agency[g.ID] = g.Agency
	}
	for _, a := range agencies {
		if a.has("record") && !a.Record {
			settings.Unrecorded = append(settings.Unrecorded, a.Name)
		}
	}
	r.site.Recording = settings
}
