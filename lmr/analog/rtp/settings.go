// Package rtp links to radio-over-IP adapters that carry one analog channel as plain RTP with G.711.
package rtp

import (
	"fmt"
	"math/rand/v2"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/internal/vox"
)

const (
	keyingPresence = "presence"
	keyingVOX      = "vox"

	voxTimeout = 5 * time.Second
)

// Settings are the site-file keys of an RTP link.
type Settings struct {
	// Listen is the local address.
	Listen string `yaml:"listen"`
	// Remote is the address the far end listens on. With port 0, the port is learnt from its packets.
	Remote string `yaml:"remote"`
	// Codec is what is transmitted, "pcmu" or "pcma". Both are received.
	Codec lmr.Codec `yaml:"codec"`
	// Keying is "presence" when packets flow only during speech, or "vox" when they flow all the time.
	Keying string `yaml:"keying"`
	// VOXThreshold is the RMS level, in dBFS, from which audio counts as speech.
	VOXThreshold float64 `yaml:"vox_threshold"`
	// VOXAttack is how long the level must hold to start a spurt.
	VOXAttack time.Duration `yaml:"vox_attack"`
	// VOXHang is how much quiet ends a spurt.
	VOXHang time.Duration `yaml:"vox_hang"`
	// VOXLookback is how much audio from before the level rose is kept.
	VOXLookback time.Duration `yaml:"vox_lookback"`
	// VOXIdleSilence sends silence between spurts. Turn it off for a far end that keys on packets.
	VOXIdleSilence bool `yaml:"vox_idle_silence"`
	// PresenceHang is how long without packets ends a spurt.
	PresenceHang time.Duration `yaml:"presence_hang"`
	// Timeout is how long without any packet takes the link down, or 0 for never. Unset, it is 5s with vox and 0 otherwise.
	Timeout *time.Duration `yaml:"timeout"`
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	level := vox.Defaults()
	return &Settings{
		Codec: lmr.PCMU, Keying: keyingPresence, PresenceHang: 300 * time.Millisecond,
		VOXThreshold: level.Threshold, VOXAttack: level.Attack, VOXHang: level.Hang,
		VOXLookback: level.Lookback, VOXIdleSilence: true,
	}
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	problems := farend.CheckAddresses(s.Listen, s.Remote, "0.0.0.0:40000", "192.0.2.10:40000")
	check := func(ok bool, key string, value any, problem, cure string) {
		if !ok {
			problems = append(problems, lmr.SettingError{Key: key, Problem: fmt.Sprintf(problem, value), Cure: cure})
		}
	}
	within := func(key string, value, least, most time.Duration) {
		check(value >= least && value <= most, key, value, "%s is out of range", fmt.Sprintf("use %s to %s", least, most))
	}
	check(s.Codec == lmr.PCMU || s.Codec == lmr.PCMA, "codec", s.Codec, "%q is not G.711", "use pcmu or pcma")
	check(s.Keying == keyingPresence || s.Keying == keyingVOX, "keying", s.Keying, "%q is not a keying method",
		"use presence if packets flow only during speech, or vox if they flow all the time")
	problems = append(problems, s.vox().Check()...)
	within("presence_hang", s.PresenceHang, 60*time.Millisecond, 10*time.Second)
	check(s.timeout() == 0 || s.timeout() >= 100*time.Millisecond, "timeout", s.timeout(), "%s is too short",
		"use 100ms or more, or 0s for no alarm")
	return problems
}

func (s *Settings) vox() vox.Config {
	return vox.Config{Threshold: s.VOXThreshold, Attack: s.VOXAttack, Hang: s.VOXHang, Lookback: s.VOXLookback}
}

func (s *Settings) timeout() time.Duration {
	switch {
	case s.Timeout != nil:
		return *s.Timeout
	case s.Keying == keyingVOX:
		return voxTimeout
	}
	return 0
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits { return lmr.Traits{System: lmr.Analog, Codec: s.Codec} }

// Open implements [lmr.Settings].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	socket, peer, err := farend.Open(s.Listen, s.Remote)
	if err != nil {
		return nil, err
	}
	first := origin{ssrc: rand.Uint32(), sequence: uint16(rand.Uint32()), timestamp: rand.Uint32()}
	build := func(out udplink.Output) udplink.Machine { return newMachine(s, peer, first, out) }
	return udplink.Run(s.Traits(), receiver, build, socket), nil
}
