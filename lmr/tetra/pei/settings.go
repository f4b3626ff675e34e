// Package pei links to TETRA through a donor radio: AT commands on its peripheral equipment interface
// (EN 300 392-5, whose clauses are cited here), and speech by sound card or RTP.
package pei

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/audioport"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/tetra"
)

const (
	modeTrunked = "trunked"
	modeDirect  = "direct"
)

// Settings are the site-file keys of a donor radio.
type Settings struct {
	// Device is the serial port, and Baud the speed that the radio is programmed for.
	Device string `yaml:"device"`
	Baud   int    `yaml:"baud"`
	// FlowControl turns on RTS/CTS.
	FlowControl bool `yaml:"flow_control"`
	audioport.Settings
	// Mode is "trunked" or "direct".
	Mode string `yaml:"mode"`
	// Selected is the talkgroup that the radio selects, or 0 for the first mapped. It scans the others.
	Selected uint32 `yaml:"selected"`
	// EmergencyPriority is the lowest priority of a trunked call that counts as an emergency.
	EmergencyPriority int `yaml:"emergency_priority"`
	// EndToEnd says that the radio holds the keys: encrypted calls are then bridged, and the link's own are encrypted.
	EndToEnd bool `yaml:"end_to_end"`
	// LookBack is the audio kept from before a talker is announced, and ReceiveTail from after it has ceased.
	LookBack    time.Duration `yaml:"look_back"`
	ReceiveTail time.Duration `yaml:"receive_tail"`
	// GrantTimeout is how long the network may take to answer a demand, and QueueTimeout to keep it queued.
	GrantTimeout time.Duration `yaml:"grant_timeout"`
	QueueTimeout time.Duration `yaml:"queue_timeout"`
	// PTTTimeout unkeys the radio, whatever the link's owner does.
	PTTTimeout time.Duration `yaml:"ptt_timeout"`

	talkgroups []uint32
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	return &Settings{
		Baud: 9600, Mode: modeTrunked, EmergencyPriority: tetra.Emergency, LookBack: 300 * time.Millisecond,
		ReceiveTail: 100 * time.Millisecond, GrantTimeout: 5 * time.Second, QueueTimeout: 15 * time.Second, PTTTimeout: 4 * time.Minute,
	}
}

// UseTalkgroups implements [lmr.TalkgroupUser].
func (s *Settings) UseTalkgroups(talkgroups []uint32) { s.talkgroups = slices.Clone(talkgroups) }

// RetuneTo implements [lmr.Retuner].
func (s *Settings) RetuneTo(other lmr.Settings) (lmr.Retune, bool) {
	to, same := other.(*Settings)
	if !same {
		return lmr.Retune{}, false
	}
	retuned := *s
	retuned.talkgroups = to.talkgroups
	return lmr.Retune{Talkgroups: to.talkgroups}, reflect.DeepEqual(&retuned, to)
}

// selected is 0 when no talkgroup is known, and the radio is then left on its own.
func (s *Settings) selected() uint32 {
	if len(s.talkgroups) == 0 {
		return s.Selected
	}
	return cmp.Or(s.Selected, s.talkgroups[0])
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	problems := slices.Concat(serialport.CheckDevice("device", s.Device), serialport.CheckBaud("baud", s.Baud), s.ValidateAudio())
	check := func(ok bool, key string, value any, problem, cure string) {
		if !ok {
			problems = append(problems, lmr.SettingError{Key: key, Problem: fmt.Sprintf(problem, value), Cure: cure})
		}
	}
	within := func(key string, value, least, most time.Duration) {
		check(value >= least && value <= most, key, value, "%s is out of range", fmt.Sprintf("use %s to %s", least, most))
	}
	check(s.Mode == modeTrunked || s.Mode == modeDirect, "mode", s.Mode, "%q is not a mode", "use trunked, or direct for radios with no network")
	check(s.Mode != modeDirect || len(s.talkgroups) <= 1, "talkgroups", len(s.talkgroups), "a radio in direct mode cannot follow %d talkgroups",
		"map one, and give each other its own radio")
	check(s.Selected == 0 || slices.Contains(s.talkgroups, s.Selected) || (len(s.talkgroups) == 0 && tetra.Usable(s.Selected)),
		"selected", s.Selected, "talkgroup %d is not mapped", "name one of the link's talkgroups, or leave it out")
	check(s.EmergencyPriority >= 1 && s.EmergencyPriority <= tetra.Emergency, "emergency_priority", s.EmergencyPriority,
		"%d is not a call priority", "use 1 to 15; the standard's is 15")
	within("look_back", s.LookBack, 0, longestLookBack)
	within("receive_tail", s.ReceiveTail, 0, time.Second)
	within("grant_timeout", s.GrantTimeout, time.Second, 30*time.Second)
	within("queue_timeout", s.QueueTimeout, time.Second, 2*time.Minute)
	within("ptt_timeout", s.PTTTimeout, time.Second, 15*time.Minute)
	return problems
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits {
	return lmr.Traits{
		System: lmr.TETRA, Codec: lmr.PCM, Talkgroups: true, TalkerIDs: true, Emergency: true, HalfDuplex: true,
		Arbitrates: true, Alarm: true, Text: true, Status: true, Ring: true,
	}
}

func (s *Settings) serialConfig() serialport.Config {
	return serialport.Config{Device: s.Device, Baud: s.Baud, FlowControl: s.FlowControl, Idle: serialport.RTS | serialport.DTR}
}
