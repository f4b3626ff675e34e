// Package multicast links to an analog channel that is one multicast group, which everyone sends RTP to and listens on.
package multicast

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/vox"
)

// longestInterfaceName is Linux's limit.
const longestInterfaceName = 15

// Settings are the site-file keys of a multicast link.
type Settings struct {
	// Address is the channel's IPv4 group and port.
	Address string `yaml:"address"`
	// Interface names the network interface that the channel is on.
	Interface string `yaml:"interface"`
	// TTL is the time to live of what is sent: 0 stays on this machine and 1 on its network.
	TTL int `yaml:"ttl"`
	// Sources are the only IP addresses or networks heard. Only a channel on the loopback interface may have none, and then all are.
	Sources []string `yaml:"sources"`
	// Codec is what is transmitted, "pcmu" or "pcma". Both are received.
	Codec lmr.Codec `yaml:"codec"`
	// Keying is "presence" when others send only during speech, or "vox" when some send all the time.
	Keying string `yaml:"keying"`
	// PresenceHang is how long without packets ends a spurt.
	PresenceHang time.Duration `yaml:"presence_hang"`
	// VOXThreshold is the RMS level, in dBFS, from which audio counts as speech.
	VOXThreshold float64 `yaml:"vox_threshold"`
	// VOXAttack is how long the level must hold to start a spurt.
	VOXAttack time.Duration `yaml:"vox_attack"`
	// VOXHang is how much quiet ends a spurt.
	VOXHang time.Duration `yaml:"vox_hang"`
	// VOXLookback is how much audio from before the level rose is kept.
	VOXLookback time.Duration `yaml:"vox_lookback"`
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	level := vox.Defaults()
	return &Settings{
		TTL: 1, Codec: lmr.PCMU, Keying: stream.Presence, PresenceHang: stream.DefaultPresenceHang,
		VOXThreshold: level.Threshold, VOXAttack: level.Attack, VOXHang: level.Hang, VOXLookback: level.Lookback,
	}
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	var p stream.Problems
	group, err := netip.ParseAddrPort(s.Address)
	p.Check(err == nil && group.Addr().Is4() && group.Addr().IsMulticast() && group.Port() != 0, "address",
		fmt.Sprintf("%q is not an IPv4 multicast group with a port", s.Address), "write it like 239.192.0.1:21000")
	p.Check(s.Interface != "" && len(s.Interface) <= longestInterfaceName && !strings.ContainsAny(s.Interface, " /:") && !isIP(s.Interface),
		"interface", fmt.Sprintf("%q is not the name of a network interface", s.Interface), "name the one on the radios' network, like eth0")
	p.Check(s.TTL >= 0 && s.TTL <= 255, "ttl", fmt.Sprintf("%d is out of range", s.TTL), "use 1 for the local network, or up to 255 to cross routers")
	p.Check(len(s.Sources) > 0 || s.Interface == "lo", "sources", "it is missing, so anyone on the network could talk on the group",
		"list the radio boxes' addresses or their network, or 0.0.0.0/0 to hear everyone")
	_, wrong := farend.ParseHosts("sources", s.Sources)
	return append(append(p, wrong...), s.stream().Check()...)
}

func isIP(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil
}

// stream never has idle silence, which would hold the channel against everyone else.
func (s *Settings) stream() stream.Config {
	return stream.Config{
		Codec: s.Codec, Keying: s.Keying, PresenceHang: s.PresenceHang,
		Level: vox.Config{Threshold: s.VOXThreshold, Attack: s.VOXAttack, Hang: s.VOXHang, Lookback: s.VOXLookback},
	}
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits { return lmr.Traits{System: lmr.Analog, Codec: s.Codec} }

// Open implements [lmr.Settings]. An interface that is missing only takes the link down.
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	socket, err := listen(netip.MustParseAddrPort(s.Address), s.Interface, s.TTL)
	if err != nil {
		return nil, err
	}
	return run(s, socket, receiver), nil
}
