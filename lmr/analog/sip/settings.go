// Package sip links to radio-over-IP boxes and bridging systems by one standing SIP call with G.711.
package sip

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/internal/vox"
)

const (
	roleDial   = "dial"
	roleAnswer = "answer"

	transportUDP = "udp"
	transportTCP = "tcp"

	longestSequence = 8
	longestPIN      = 32
	// userCharacters need no escape in a SIP address.
	userCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.+*"
)

// Settings are the site-file keys of a SIP link.
type Settings struct {
	// Role is "dial" to call the far end, or "answer" to be called.
	Role string `yaml:"role"`
	// Transport is "udp" or "tcp".
	Transport string `yaml:"transport"`
	// Listen is the local SIP address. A link that dials may leave it out.
	Listen string `yaml:"listen"`
	// Remote is the SIP address that is dialled.
	Remote string `yaml:"remote"`
	// Peers are the only IP addresses or networks that are answered.
	Peers []string `yaml:"peers"`
	// Number is the number that is dialled, or the only one that is answered.
	Number string `yaml:"number"`
	// User is the link's own name. With Password it answers a digest challenge.
	User     string `yaml:"user"`
	Password string `yaml:"password"`
	// VoicePort is the even local RTP port, or 0 for any free one. RTCP is taken on the next.
	VoicePort int `yaml:"voice_port"`

	// Heartbeat is the time between OPTIONS requests in the call, or 0 for none.
	Heartbeat time.Duration `yaml:"heartbeat"`
	// Refresh is the time between re-INVITEs, which find a far end that has forgotten the call, or 0 for none.
	Refresh time.Duration `yaml:"refresh"`
	// Timeout is how long without any packet ends the call, or 0 for never. Unset, it is 5s with vox and 0 otherwise.
	Timeout *time.Duration `yaml:"timeout"`
	// Redial is the longest pause between attempts to dial.
	Redial time.Duration `yaml:"redial"`

	// Codec is the preferred law, "pcmu" or "pcma". Either is agreed to.
	Codec lmr.Codec `yaml:"codec"`
	// Keying is "presence" when packets flow only during speech, or "vox" when they flow all the time.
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
	// VOXIdleSilence sends silence between spurts. Turn it off for a far end that keys on packets.
	VOXIdleSilence bool `yaml:"vox_idle_silence"`

	// ConnectDigits are sent when a call begins, as a PIN is. A comma waits half a second.
	ConnectDigits string `yaml:"connect_digits"`
	// SendKeyDigits and SendUnkeyDigits are sent before and after each spurt.
	SendKeyDigits   string `yaml:"send_key_digits"`
	SendUnkeyDigits string `yaml:"send_unkey_digits"`
	// SendEmergencyDigits are sent for an [lmr.Alarm].
	SendEmergencyDigits string `yaml:"send_emergency_digits"`
	// ReceiveKeyDigits and ReceiveUnkeyDigits start and end the far end's spurts, beside what Keying finds.
	ReceiveKeyDigits   string `yaml:"receive_key_digits"`
	ReceiveUnkeyDigits string `yaml:"receive_unkey_digits"`
	// ReceiveEmergencyDigits raise an [lmr.Alarm].
	ReceiveEmergencyDigits string `yaml:"receive_emergency_digits"`
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	level := vox.Defaults()
	return &Settings{
		Role: roleDial, Transport: transportUDP, User: "crosspatch",
		Heartbeat: 5 * time.Second, Refresh: 30 * time.Second, Redial: 15 * time.Second,
		Codec: lmr.PCMU, Keying: stream.Presence, PresenceHang: stream.DefaultPresenceHang,
		VOXThreshold: level.Threshold, VOXAttack: level.Attack, VOXHang: level.Hang, VOXLookback: level.Lookback, VOXIdleSilence: true,
	}
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	p := s.checkAddresses()
	p.Check(s.Transport == transportUDP || s.Transport == transportTCP, "transport", fmt.Sprintf("%q is not a transport", s.Transport), "use udp or tcp")
	const plain = "use letters, digits and - _ . + *"
	p.Check(madeOf(s.Number, userCharacters+"#"), "number", fmt.Sprintf("%q cannot be dialled", s.Number), plain+" #")
	p.Check(s.User != "" && madeOf(s.User, userCharacters), "user", fmt.Sprintf("%q is not a SIP user", s.User), plain)
	p.Check(s.VoicePort >= 0 && s.VoicePort < 1<<16 && s.VoicePort%2 == 0, "voice_port", fmt.Sprintf("%d is not an even port", s.VoicePort),
		"use an even one, or leave it out for any free one")
	if s.Heartbeat != 0 {
		p.Within("heartbeat", s.Heartbeat, time.Second, 2*time.Minute)
	}
	if s.Refresh != 0 {
		p.Within("refresh", s.Refresh, time.Second, time.Hour)
	}
	p.Check(s.Heartbeat != 0 || s.Refresh != 0 || s.stream().Patience() != 0, "heartbeat", "nothing would notice a far end that has gone",
		"set heartbeat, refresh or timeout")
	p.Within("redial", s.Redial, firstRedial, 10*time.Minute)
	p = append(p, s.stream().Check()...)
	p.Check(len(s.ConnectDigits) <= longestPIN && madeOf(s.ConnectDigits, keypad+","), "connect_digits", "they cannot be sent",
		fmt.Sprintf("use up to %d of 0-9, *, #, A-D and commas, in quotes", longestPIN))
	checkSequences(&p, "send", s.SendKeyDigits, s.SendUnkeyDigits, s.SendEmergencyDigits)
	checkSequences(&p, "receive", s.ReceiveKeyDigits, s.ReceiveUnkeyDigits, s.ReceiveEmergencyDigits)
	return p
}

func (s *Settings) checkAddresses() (p stream.Problems) {
	listen := udplink.AddressRule{Key: "listen", Example: "0.0.0.0:5062", Local: true, AnyPort: s.Role == roleDial}
	switch s.Role {
	case roleDial:
		p = slices.Concat(listen.Check(cmp.Or(s.Listen, ":0")), udplink.AddressRule{Key: "remote", Example: "192.0.2.10:5060"}.Check(s.Remote))
		p.Check(len(s.Peers) == 0, "peers", "a link that dials answers nobody", "remove the key, or use role answer")
	case roleAnswer:
		_, wrong := farend.ParseHosts("peers", s.Peers)
		p = slices.Concat(listen.Check(s.Listen), wrong)
		p.Check(len(s.Peers) > 0, "peers", "nobody could call", "list who may, like peers: [192.0.2.10]")
		p.Check(s.Remote == "", "remote", "a link that answers dials nobody", "remove the key, or use role dial")
		p.Check(s.Password == "", "password", "a link that answers does not ask callers for a password", "remove the key, and admit callers by peers")
	default:
		p.Check(false, "role", fmt.Sprintf("%q is not a role", s.Role), "use dial to call the far end, or answer to be called")
	}
	return p
}

func checkSequences(p *stream.Problems, direction, key, unkey, emergency string) {
	names := []string{direction + "_key_digits", direction + "_unkey_digits", direction + "_emergency_digits"}
	sequences := []string{key, unkey, emergency}
	for i, digits := range sequences {
		p.Check(len(digits) <= longestSequence && madeOf(digits, keypad), names[i], fmt.Sprintf("%q is not a sequence of digits", digits),
			fmt.Sprintf("use up to %d of 0-9, *, # and A-D, in quotes", longestSequence))
		for j, other := range sequences[:i] {
			distinct := digits == "" || other == "" || !strings.Contains(digits, other) && !strings.Contains(other, digits)
			p.Check(distinct, names[i], fmt.Sprintf("%q could be taken for %s", digits, names[j]), "use sequences of which none contains another")
		}
	}
	p.Check(key == "" || unkey != "", names[1], "what is keyed would never be unkeyed", `give the sequence that unkeys, like "#"`)
}

func madeOf(text, characters string) bool { return strings.Trim(text, characters) == "" }

func (s *Settings) usesDigits() bool {
	return cmp.Or(s.ConnectDigits, s.SendUnkeyDigits, s.SendEmergencyDigits, s.ReceiveUnkeyDigits, s.ReceiveEmergencyDigits) != ""
}

func (s *Settings) stream() stream.Config {
	return stream.Config{
		Codec: s.Codec, Keying: s.Keying, PresenceHang: s.PresenceHang, IdleSilence: s.VOXIdleSilence, Timeout: s.Timeout,
		Level: vox.Config{Threshold: s.VOXThreshold, Attack: s.VOXAttack, Hang: s.VOXHang, Lookback: s.VOXLookback},
	}
}

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits {
	return lmr.Traits{System: lmr.Analog, Codec: s.Codec, Alarm: s.SendEmergencyDigits != ""}
}

// Open implements [lmr.Settings].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	return open(*s, receiver)
}
