// Package usrp links to AllStar, DVSwitch and other programs that exchange linear audio in USRP datagrams.
package usrp

import (
	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/internal/udplink"
)

// Settings are the site-file keys of a USRP link.
type Settings struct {
	// Listen is the local address.
	Listen string `yaml:"listen"`
	// Remote is the address the far end listens on. With port 0, the port is learnt from its packets.
	Remote string `yaml:"remote"`
	// Metadata sends the talker's ID and alias. They are always understood on receive.
	Metadata bool `yaml:"metadata"`
}

// NewSettings returns the defaults.
func NewSettings() *Settings { return &Settings{} }

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	return farend.CheckAddresses(s.Listen, s.Remote, "0.0.0.0:34001", "192.0.2.10:32001")
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits {
	return lmr.Traits{System: lmr.Analog, Codec: lmr.PCM, TalkerIDs: true}
}

// Open implements [lmr.Settings].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	socket, peer, err := farend.Open(s.Listen, s.Remote)
	if err != nil {
		return nil, err
	}
	build := func(out udplink.Output) udplink.Machine { return newMachine(peer, s.Metadata, out) }
	return udplink.Run(s.Traits(), receiver, build, socket), nil
}
