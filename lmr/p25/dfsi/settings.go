// Package dfsi links to a P25 base station, or to a dispatch console, over the Digital Fixed Station Interface.
package dfsi

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
)

const (
	roleHost    = "host"
	roleStation = "station"
	anyConsole  = "any"

	longestHeartbeat = 255 * time.Second
)

// Settings are the site-file keys of a DFSI link.
type Settings struct {
	// Role is "host" to connect to a base station, or "station" to let a dispatch console connect.
	Role string `yaml:"role"`
	// Remote is the station's control address. In the station role it is the IP of the only console admitted, or
	// "any". Only a station on loopback may leave it out.
	Remote string `yaml:"remote"`
	// Listen is the local control address. A host may leave it out.
	Listen string `yaml:"listen"`
	// VoicePort is the local RTP port, or 0 for any free one.
	VoicePort int `yaml:"voice_port"`
	// Voice is what is transmitted: "imbe", or "pcmu" on an analog channel.
	Voice lmr.Codec `yaml:"voice"`
	// NAC is the network access code that is transmitted.
	NAC int `yaml:"nac"`
	// Heartbeat is the time between heartbeats, in whole seconds. A station follows what its console asks for.
	Heartbeat time.Duration `yaml:"heartbeat"`
	// Channel is selected on the station after connecting, unless it is 0.
	Channel int `yaml:"channel"`
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	return &Settings{Role: roleHost, Voice: lmr.IMBE, NAC: 0x293, Heartbeat: 5 * time.Second}
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	problems := s.validateAddresses()
	check := func(ok bool, key string, value any, problem, cure string) {
		if !ok {
			problems = append(problems, lmr.SettingError{Key: key, Problem: fmt.Sprintf(problem, value), Cure: cure})
		}
	}
	check(s.Role == roleHost || s.Role == roleStation, "role", s.Role, "%q is not a role",
		"use host to connect to a base station, or station to serve a console")
	check(s.VoicePort >= 0 && s.VoicePort <= 0xFFFF, "voice_port", s.VoicePort, "%d is not a port",
		"use 1 to 65535, or leave it out for any free port")
	check(s.Voice == lmr.IMBE || s.Voice == lmr.PCMU, "voice", s.Voice, "DFSI does not carry %q",
		"use imbe, or pcmu for an analog channel")
	check(s.NAC >= 0 && s.NAC <= 0xFFF, "nac", s.NAC, "%#x does not fit 12 bits", "use 0x000 to 0xFFF; the usual code is 0x293")
	check(s.Heartbeat >= time.Second && s.Heartbeat <= longestHeartbeat && s.Heartbeat%time.Second == 0,
		"heartbeat", s.Heartbeat, "DFSI cannot ask for a heartbeat every %s", "use whole seconds from 1s to 255s")
	check(s.Channel >= 0 && s.Channel <= 0xFF, "channel", s.Channel, "%d is not a channel number",
		"use 1 to 255, or leave it out to keep the station's channel")
	check(s.Channel == 0 || s.Role != roleStation, "channel", s.Channel, "a station cannot select channel %d",
		"remove it, or use role host")
	return problems
}

const nameTheConsole = "give the console's IP address without a port, or any to admit all"

func (s *Settings) validateAddresses() (problems []lmr.SettingError) {
	listen := udplink.AddressRule{Key: "listen", Example: "0.0.0.0:50006", Local: true, AnyPort: s.Role != roleStation}
	if s.Role == roleStation || s.Listen != "" {
		problems = listen.Check(s.Listen)
	}
	switch {
	case s.Role == roleHost:
		problems = append(problems, udplink.AddressRule{Key: "remote", Example: "192.0.2.10:50006"}.Check(s.Remote)...)
	case s.Role != roleStation || s.Remote == anyConsole:
	case s.Remote == "":
		if address, _ := netip.ParseAddrPort(s.Listen); !address.Addr().IsLoopback() {
			problems = append(problems, lmr.SettingError{Key: "remote", Problem: "it is missing, and DFSI has no password, so anyone could connect", Cure: nameTheConsole})
		}
	default:
		if problem := udplink.HostProblem(s.Remote, false); problem != "" {
			problems = append(problems, lmr.SettingError{Key: "remote", Problem: problem, Cure: nameTheConsole})
		}
	}
	return problems
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits {
	digital := s.Voice != lmr.PCMU
	return lmr.Traits{System: lmr.P25, Codec: s.Voice, Talkgroups: digital, TalkerIDs: digital, Emergency: digital, Ciphertext: digital}
}

// Open implements [lmr.Settings].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	listen, remote, err := s.resolve()
	if err != nil {
		return nil, err
	}
	control, err := udplink.Listen("listen", listen, udplink.Control)
	if err != nil {
		return nil, err
	}
	voice, err := udplink.Listen("voice_port", netip.AddrPortFrom(listen.Addr(), uint16(s.VoicePort)), udplink.Voice)
	if err != nil {
		if closeErr := control.Close(); closeErr != nil {
			return nil, errors.Join(err, closeErr)
		}
		return nil, err
	}
	c := config{Settings: *s, remote: remote, voicePort: voice.Port(), ssrc: rand.Uint32(), firstSequence: uint16(rand.Uint32())}
	build := func(out udplink.Output) udplink.Machine { return newMachine(c, out) }
	return udplink.Run(s.Traits(), receiver, build, control, voice), nil
}

// resolve leaves remote without a port in the station role, and invalid when any console is admitted.
func (s *Settings) resolve() (listen, remote netip.AddrPort, err error) {
	if s.Role == roleStation {
		if listen, err = udplink.Resolve("listen", s.Listen, netip.Addr{}); err != nil || s.Remote == "" || s.Remote == anyConsole {
			return listen, remote, err
		}
		console, err := udplink.ResolveHost("remote", s.Remote, listen.Addr())
		return listen, netip.AddrPortFrom(console, 0), err
	}
	if remote, err = udplink.Resolve("remote", s.Remote, netip.Addr{}); err != nil {
		return listen, remote, err
	}
	if s.Listen == "" {
		return netip.AddrPortFrom(udplink.LocalFor(remote), 0), remote, nil
	}
	listen, err = udplink.Resolve("listen", s.Listen, remote.Addr())
	return listen, remote, err
}
