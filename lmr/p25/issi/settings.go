// Package issi links to P25 trunked systems and consoles over the Inter-RF Subsystem Interface, with many talkgroups on
// one link. The gateway is either a serving system, whose talkers ask a far home for the floor, or the groups' home.
package issi

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	roleServing = "serving"
	roleHome    = "home"

	// mostLegs bounds the sockets of a link, which has one for each talkgroup at each peer.
	mostLegs = 2000
	nameCure = "write RFSS, system and WACN in hexadecimal, like 02.ad5.bee07"
)

// Settings are the site-file keys of an ISSI link.
type Settings struct {
	// Role is "serving" to join the groups of a far home, or "home" to own them.
	Role string `yaml:"role"`
	// RFSS is the gateway's own name, such as 02.ad5.bee07. The groups have the system and WACN of their home.
	RFSS string `yaml:"rfss"`
	// Listen is the local SIP address, on UDP.
	Listen string `yaml:"listen"`
	// Peers are the only systems admitted. A serving link has one, its home.
	Peers []Peer `yaml:"peers"`
	// VoicePort is the first local RTP port, of one even port for each talkgroup at each peer, or 0 for any free ones.
	VoicePort int `yaml:"voice_port"`
	// Heartbeat is the time between checks of each peer and each call, in whole seconds.
	Heartbeat time.Duration `yaml:"heartbeat"`
	// Refresh is the longest time between a serving link's registrations of a group.
	Refresh time.Duration `yaml:"refresh"`
	// CallHang is how long a call is kept after its last talk spurt.
	CallHang time.Duration `yaml:"call_hang"`
	// Console sends talkers as the console positions of a CSSI.
	Console bool `yaml:"console"`

	talkgroups []uint32
}

// Peer is another subsystem.
type Peer struct {
	RFSS string `yaml:"rfss"`
	// Address is where it takes SIP.
	Address string `yaml:"address"`
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	return &Settings{Role: roleServing, Heartbeat: 5 * time.Second, Refresh: 30 * time.Second, CallHang: 30 * time.Second}
}

// UseTalkgroups implements [lmr.TalkgroupUser].
func (s *Settings) UseTalkgroups(talkgroups []uint32) {
	s.talkgroups = slices.Compact(slices.Sorted(slices.Values(talkgroups)))
}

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

type problems []lmr.SettingError

func (p *problems) check(ok bool, key, problem, cure string) {
	if !ok {
		*p = append(*p, lmr.SettingError{Key: key, Problem: problem, Cure: cure})
	}
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	p := problems(udplink.AddressRule{Key: "listen", Example: "0.0.0.0:5062", Local: true}.Check(s.Listen))
	p.check(s.Role == roleServing || s.Role == roleHome, "role", fmt.Sprintf("%q is not a role", s.Role),
		"use serving to join another system's groups, or home to own them")
	s.validateNames(&p)
	legs := len(s.talkgroups) * len(s.Peers)
	p.check(legs <= mostLegs, "peers", fmt.Sprintf("%d talkgroups at %d peers need too many ports", len(s.talkgroups), len(s.Peers)),
		fmt.Sprintf("split the link, so that each needs at most %d", mostLegs))
	p.check(s.VoicePort >= 0 && s.VoicePort%2 == 0 && s.VoicePort+2*legs <= 1<<16, "voice_port",
		fmt.Sprintf("%d cannot be the first of %d even ports", s.VoicePort, legs), "use an even port with room above it, or leave it out for any free ones")
	p.check(s.Heartbeat >= time.Second && s.Heartbeat <= 255*time.Second && s.Heartbeat%time.Second == 0, "heartbeat",
		fmt.Sprintf("the ISSI cannot announce a heartbeat every %s", s.Heartbeat), "use whole seconds from 1s to 255s")
	p.check(s.Refresh >= time.Second && s.Refresh <= 12*time.Hour, "refresh", fmt.Sprintf("%s is out of range", s.Refresh), "use 1s to 12h")
	p.check(s.CallHang >= time.Second && s.CallHang <= time.Hour, "call_hang", fmt.Sprintf("%s is out of range", s.CallHang), "use 1s to 1h")
	return p
}

func (s *Settings) validateNames(p *problems) {
	own, ok := wire.ParseRFSS(s.RFSS)
	p.check(ok, "rfss", fmt.Sprintf("%q is not the name of a subsystem", s.RFSS), nameCure)
	p.check(len(s.Peers) > 0, "peers", "it is missing", "write it like peers: [{rfss: 01.ad5.bee07, address: 192.0.2.10:5060}]")
	p.check(len(s.Peers) <= 1 || s.Role != roleServing, "peers", "a serving link has one peer, its home", "give each home a link of its own")
	taken := map[wire.RFSS]bool{own: ok}
	for _, peer := range s.Peers {
		name, ok := wire.ParseRFSS(peer.RFSS)
		p.check(ok, "peers", fmt.Sprintf("%q is not the name of a subsystem", peer.RFSS), nameCure)
		p.check(!ok || !taken[name], "peers", fmt.Sprintf("two subsystems are named %s", peer.RFSS), "give the gateway and each peer a name of its own")
		taken[name] = ok
		*p = append(*p, udplink.AddressRule{Key: "peers", Example: "address: 192.0.2.10:5060"}.Check(peer.Address)...)
	}
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits {
	return lmr.Traits{
		System: lmr.P25, Codec: lmr.IMBE, Talkgroups: true, Concurrent: true, TalkerIDs: true, Emergency: true, Ciphertext: true,
		Arbitrates: s.Role != roleHome, Obeys: s.Role == roleHome,
	}
}

// Open implements [lmr.Settings].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	if err := checkTalkgroups(s.talkgroups); err != nil {
		return nil, err
	}
	listen, err := udplink.Resolve("listen", s.Listen, netip.Addr{})
	if err != nil {
		return nil, err
	}
	c := config{Settings: *s, bound: listen.Addr(), seed: rand.Uint64()}
	for _, peer := range s.Peers {
		address, err := udplink.Resolve("peers", peer.Address, listen.Addr())
		if err != nil {
			return nil, err
		}
		local := listen.Addr()
		if local.IsUnspecified() {
			local = udplink.LocalFor(address)
		}
		if local.IsUnspecified() {
			return nil, lmr.SettingError{Key: "listen", Problem: "there is no route to " + peer.Address, Cure: "give the address that peers reach, not 0.0.0.0"}
		}
		c.routes = append(c.routes, route{local, address})
	}
	signalling, err := udplink.Listen("listen", listen, udplink.Control)
	if err != nil {
		return nil, err
	}
	voice, err := c.listenForVoice(len(s.talkgroups) * len(s.Peers))
	if err != nil {
		_ = signalling.Close() // nothing was sent on it
		return nil, err
	}
	build := func(out udplink.Output) udplink.Machine { return newMachine(c, out) }
	return udplink.Run(s.Traits(), receiver, build, append([]*udplink.Socket{signalling}, voice...)...), nil
}

func checkTalkgroups(talkgroups []uint32) error {
	if len(talkgroups) == 0 || slices.Max(talkgroups) > 0xFFFF {
		return lmr.SettingError{Key: "talkgroups", Problem: "the link needs talkgroups of 16 bits", Cure: "write it like talkgroups: {4321: fire1}"}
	}
	return nil
}

// listenForVoice opens sockets until there is one for each leg. Peers refuse an odd RTP port, so those that the system
// offers are held until it has offered enough even ones.
func (c *config) listenForVoice(legs int) (sockets []*udplink.Socket, err error) {
	var unwanted []*udplink.Socket
	defer func() {
		for _, socket := range unwanted {
			_ = socket.Close() // nothing was sent on it
		}
	}()
	for next := len(c.voicePorts); next < legs; next = len(c.voicePorts) + len(sockets) {
		var port uint16
		if c.VoicePort != 0 {
			port = uint16(c.VoicePort + 2*next)
		}
		socket, err := udplink.Listen("voice_port", netip.AddrPortFrom(c.bound, port), udplink.Voice)
		switch {
		case err != nil:
			unwanted = append(unwanted, sockets...)
			return nil, err
		case socket.Port()%2 != 0:
			unwanted = append(unwanted, socket)
		default:
			sockets = append(sockets, socket)
		}
	}
	for _, socket := range sockets {
		c.voicePorts = append(c.voicePorts, socket.Port())
	}
	return sockets, nil
}
