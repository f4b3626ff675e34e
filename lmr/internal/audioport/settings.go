// Package audioport is a link's audio, 8 kHz in frames of 20 ms, on a sound card or as G.711 over RTP.
//
// The port keeps the time: it hands the machine each frame it hears, and asks it for each frame to play.
package audioport

import (
	"cmp"
	"fmt"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
)

// The size of a frame.
const (
	Rate          = 8000
	FrameSamples  = 160
	FrameDuration = 20 * time.Millisecond
)

// Frame is 20 ms of audio.
type Frame = [FrameSamples]int16

// Machine is the part of a link's machine that faces its audio. Frames are valid only during a call.
type Machine interface {
	// Hear takes a frame. A sound card gives them all the time; an RTP far end may send only during speech.
	Hear(now time.Time, frame *Frame)
	// Play is asked every 20 ms to fill a silent frame, whose end will leave the port after delay. It reports false
	// if it has nothing to play. Calls stop while a sound card is away. A [Speaker] implements it.
	Play(now time.Time, frame *Frame, delay time.Duration) bool
}

// Port is claimed audio.
type Port interface {
	// Feeding is the port as a device of the machine's link, which closes it.
	Feeding(machine Machine) runner.Device
	// Close frees a port that no link has run.
	Close() error
}

// Settings are the site-file keys of a link's audio, to be embedded in the link's own. The zero value has the defaults.
type Settings struct {
	// AudioDevice is an ALSA name, like plughw:CARD=Device.
	AudioDevice string `yaml:"audio_device"`
	// AudioChannel is "left" or "right" when two radios share a card. With "both", the default, the link plays on
	// both and hears the left.
	AudioChannel string `yaml:"audio_channel"`
	// AudioListen and AudioRemote are the local and the far address of RTP audio, in place of a sound card.
	AudioListen string `yaml:"audio_listen"`
	AudioRemote string `yaml:"audio_remote"`
	// AudioCodec is what is sent by RTP: "pcmu", the default, or "pcma".
	AudioCodec lmr.Codec `yaml:"audio_codec"`
}

// ValidateAudio lists what is wrong with the settings. It opens nothing.
func (s *Settings) ValidateAudio() (problems []lmr.SettingError) {
	blame := func(key, problem, cure string) {
		problems = append(problems, lmr.SettingError{Key: key, Problem: problem, Cure: cure})
	}
	byRTP := s.AudioListen != "" || s.AudioRemote != ""
	_, known := channels[s.AudioChannel]
	switch {
	case s.AudioDevice == "" && !byRTP:
		blame("audio_device", "the link has no audio", "name a sound card that crosspatch hwtest lists, or give audio_listen and audio_remote for RTP")
	case s.AudioDevice != "" && byRTP:
		blame("audio_device", "the link has both a sound card and RTP audio", "remove it, or audio_listen and audio_remote")
	case byRTP:
		for _, problem := range s.rtp().Validate() {
			blame("audio_"+problem.Key, problem.Problem, problem.Cure)
		}
		if s.AudioChannel != "" {
			blame("audio_channel", "RTP audio has one channel", "remove it")
		}
	case !known:
		blame("audio_channel", fmt.Sprintf("%q is not a channel", s.AudioChannel), "use left, right or both")
	case s.AudioCodec != "":
		blame("audio_codec", "a sound card has no codec", "remove it")
	}
	return problems
}

// OpenAudio claims the UDP port, or the card's channel. A card that is absent is a link that is down, not an error.
func (s *Settings) OpenAudio() (Port, error) {
	if problems := s.ValidateAudio(); len(problems) > 0 {
		return nil, problems[0]
	}
	if s.AudioDevice == "" {
		return openRTP(s.rtp())
	}
	return claim(s.AudioDevice, cmp.Or(s.AudioChannel, "both"), openALSA)
}
