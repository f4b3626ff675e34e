package wired

import (
	"cmp"
	"errors"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/baseband"
	"crosspatch/lmr/internal/keying"
	"crosspatch/lmr/internal/runner"
)

func (s *Settings) corDevice() string { return cmp.Or(s.CORDevice, s.Device) }

// wirings lists the devices that have lines, with the one that has PTT first.
func (s *Settings) wirings() (wirings []keying.Wiring) {
	base := keying.Wiring{CORInverted: s.CORInvert, Timeout: s.PTTTimeout, Ioctl: s.ioctl}
	if pin, wired := keying.Outputs[s.PTT]; wired {
		w := base
		w.Device, w.PTT, w.PTTInverted = s.Device, pin, s.PTTInvert
		wirings = append(wirings, w)
	}
	switch pin, wired := keying.Inputs[s.COR]; {
	case !wired:
	case len(wirings) > 0 && s.corDevice() == s.Device:
		wirings[0].COR = pin
	default:
		base.Device, base.COR = s.corDevice(), pin
		wirings = append(wirings, base)
	}
	return wirings
}

// Open implements [lmr.Settings]. The link is an [lmr.Inspector].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}

	var lines []*keying.Lines
	for _, wiring := range s.wirings() {
		claimed, err := keying.Claim(wiring)
		if err != nil {
			return nil, abandon(err, lines)
		}
		lines = append(lines, claimed)
	}
	audio, err := s.OpenAudio()
	if err != nil {
		return nil, abandon(err, lines)
	}
	link := runner.New(s.Traits(), receiver)
	machine := baseband.New(*s.config(), link.Output(), func(keyed bool) { lines[0].Key(keyed) })
	var devices []runner.Device
	for _, each := range lines {
		devices = append(devices, each.Feeding(machine))
	}
	link.Run(machine, append(devices, audio.Feeding(machine))...)
	return link, nil
}

func abandon(err error, opened []*keying.Lines) error {
	for _, each := range opened {
		if failure := each.Close(); failure != nil {
			err = errors.Join(err, failure)
		}
	}
	return err
}

// Unkey implements [lmr.Unkeyer]. Tones and VOX need nothing: they stop with the audio.
func (s *Settings) Unkey() error {
	if _, wired := keying.Outputs[s.PTT]; !wired {
		return nil
	}
	return keying.Unkey(s.wirings()[0])
}
