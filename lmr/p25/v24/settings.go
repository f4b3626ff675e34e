// Package v24 links to a Motorola Quantar by its V.24 wireline, through a DVM-V24 USB adapter or a Cisco serial tunnel.
package v24

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25/quantar"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/serialport"
	"crosspatch/lmr/internal/udplink"
)

const (
	lastSite       = 62
	longestTimeout = 15 * time.Minute
)

// Settings are the site-file keys of a V.24 link. Either Device, or Listen and Remote, are given.
type Settings struct {
	// Device is the adapter's serial port.
	Device string `yaml:"device"`
	// Baud is the speed of that port, not of the line.
	Baud int `yaml:"baud"`
	// Listen is the local TCP address to which the router opens its tunnel.
	Listen string `yaml:"listen"`
	// Remote is the IP address of the only router admitted.
	Remote string `yaml:"remote"`
	// Site is the number by which the gateway introduces itself over a tunnel.
	Site int `yaml:"site"`
	// PTTTimeout ends a transmission that lasts this long, whatever the link is told.
	PTTTimeout time.Duration `yaml:"ptt_timeout"`
	// SendAlarms transmits emergency alarms. A radio that does not expect one reads it as a denial.
	SendAlarms bool `yaml:"send_alarms"`
}

// NewSettings returns the defaults.
func NewSettings() *Settings { return &Settings{Baud: 115200, Site: 2, PTTTimeout: 200 * time.Second} }

// Validate implements [lmr.Settings].
func (s *Settings) Validate() (problems []lmr.SettingError) {
	check := func(ok bool, key, problem, cure string) {
		if !ok {
			problems = append(problems, lmr.SettingError{Key: key, Problem: problem, Cure: cure})
		}
	}
	if s.Listen == "" {
		problems = append(serialport.CheckDevice("device", s.Device), serialport.CheckBaud("baud", s.Baud)...)
		check(s.Remote == "", "remote", "only a tunnel has a router", "remove it, or replace device with listen")
	} else {
		problems = udplink.AddressRule{Key: "listen", Example: "0.0.0.0:1994", Local: true}.Check(s.Listen)
		check(s.Device == "", "device", "a link cannot use both an adapter and a tunnel", "remove either device or listen")
		problem := "it is missing"
		if s.Remote != "" {
			problem = udplink.HostProblem(s.Remote, false)
		}
		check(problem == "", "remote", problem, "give the router's IP address, without a port")
	}
	check(s.Site >= 1 && s.Site <= lastSite, "site", fmt.Sprintf("%d is not a site number", s.Site), "use 1 to 62, and not the station's own")
	check(s.PTTTimeout >= time.Second && s.PTTTimeout <= longestTimeout, "ptt_timeout",
		fmt.Sprintf("%s is out of range", s.PTTTimeout), "use 1s to 15m, a little above the link's transmit_timeout")
	return problems
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits {
	return lmr.Traits{
		System: lmr.P25, Codec: lmr.IMBE, Talkgroups: true, TalkerIDs: true, Emergency: true, Ciphertext: true,
		Alarm: s.SendAlarms, AlarmAck: true, Status: true, Control: true,
	}
}

// Open implements [lmr.Settings]. The link is an [lmr.Inspector].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	link := runner.New(s.Traits(), receiver)
	if s.Listen == "" {
		stream := newStream(s.port().Dial)
		m := newMachine(*s, link.Output(), stream)
		link.Run(m, stream.Feeding(m))
		return link, nil
	}
	listen, err := udplink.Resolve("listen", s.Listen, netip.Addr{})
	if err != nil {
		return nil, err
	}
	router, err := udplink.ResolveHost("remote", s.Remote, listen.Addr())
	if err != nil {
		return nil, err
	}
	door, err := openDoor(listen, router)
	if err != nil {
		return nil, err
	}
	stream := newStream(door.accept)
	m := newMachine(*s, link.Output(), stream)
	tunnel := stream.Feeding(m)
	tunnel.Name = fmt.Sprintf("the router at %s to open its tunnel", router)
	link.Run(m, tunnel, runner.Device{Run: door.keep})
	return link, nil
}

func (s *Settings) port() serialport.Config {
	return serialport.Config{Device: s.Device, Baud: s.Baud, Idle: serialport.RTS | serialport.DTR}
}

// Unkey implements [lmr.Unkeyer]. A tunnel needs nothing: the station drops a line that stops sending keep-alives.
func (s *Settings) Unkey() error {
	if s.Listen != "" {
		return nil
	}
	port, err := serialport.Open(s.port())
	if err != nil {
		return err
	}
	if err = port.SetWriteDeadline(time.Now().Add(time.Second)); err == nil {
		_, err = port.Write(quantar.AppendRecord(quantar.AppendRecord(nil, quantar.Stop()), quantar.Stop()))
	}
	if err = errors.Join(err, port.Close()); err != nil {
		return fmt.Errorf("unkeying %s: %w", s.Device, err)
	}
	return nil
}
