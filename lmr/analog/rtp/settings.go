// Package rtp links to radio-over-IP adapters that carry one analog channel as plain RTP with G.711.
package rtp

import (
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/internal/vox"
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
		Codec: lmr.PCMU, Keying: stream.Presence, PresenceHang: stream.DefaultPresenceHang,
		VOXThreshold: level.Threshold, VOXAttack: level.Attack, VOXHang: level.Hang,
		VOXLookback: level.Lookback, VOXIdleSilence: true,
	}
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	problems := farend.CheckAddresses(s.Listen, s.Remote, "0.0.0.0:40000", "192.0.2.10:40000")
	return append(problems, s.stream().Check()...)
}

func (s *Settings) stream() stream.Config {
	return stream.Config{
		Codec: s.Codec, Keying: s.Keying, PresenceHang: s.PresenceHang, IdleSilence: s.VOXIdleSilence, Timeout: s.Timeout,
		Level: vox.Config{Threshold: s.VOXThreshold, Attack: s.VOXAttack, Hang: s.VOXHang, Lookback: s.VOXLookback},
	}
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
	build := func(out udplink.Output) udplink.Machine { return newMachine(s, peer, stream.RandomOrigin(), out) }
	return udplink.Run(s.Traits(), receiver, build, socket), nil
}
