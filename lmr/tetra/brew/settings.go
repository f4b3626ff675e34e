// Package brew links to TETRA over IP by the Brew protocol, as a client of a core or as the server that base stations
// connect to. It reaches software base stations and their cores, not vendors' networks.
package brew

import (
	"fmt"
	"net/netip"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/udplink"
)

const (
	roleClient = "client"
	roleServer = "server"

	// labPassword is the one in the example site, which everybody can read.
	labPassword = "test"
)

// Settings are the site-file keys of a Brew link.
type Settings struct {
	// Role is "client" to connect to a core, or "server" to let base stations connect.
	Role string `yaml:"role"`
	// URL is where a client signs in, such as http://192.0.2.10:8080/brew/.
	URL string `yaml:"url"`
	// User and Password are a client's.
	User     string `yaml:"user"`
	Password string `yaml:"password"`
	// Listen is a server's TCP address.
	Listen string `yaml:"listen"`
	// Stations are the only peers that a server admits, each as "user:password".
	Stations []string `yaml:"stations"`
	// ISSI is the link's own identity. It stands in for a talker or a sender that has none.
	ISSI uint32 `yaml:"issi"`
	// Heartbeat is the time between pings. A peer that takes three times as long to answer one is dropped.
	Heartbeat time.Duration `yaml:"heartbeat"`
	// TalkerNames sends talkers' names, as version 1 of the protocol allows.
	TalkerNames bool `yaml:"talker_names"`

	talkgroups []uint32
}

// NewSettings returns the defaults.
func NewSettings() *Settings {
	return &Settings{Role: roleClient, Heartbeat: 5 * time.Second, TalkerNames: true}
}

// UseTalkgroups implements [lmr.TalkgroupUser].
func (s *Settings) UseTalkgroups(talkgroups []uint32) { s.talkgroups = slices.Clone(talkgroups) }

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

// Traits implements [lmr.Settings].
func (s *Settings) Traits() lmr.Traits {
	return lmr.Traits{
		System: lmr.TETRA, Codec: lmr.ACELP, Talkgroups: true, Concurrent: true, TalkerIDs: true, Emergency: true,
		Arbitrates: s.Role != roleServer, Obeys: true, Alarm: true, Text: true, Status: true, Ring: true,
	}
}

type problems []lmr.SettingError

func (p *problems) check(ok bool, key, problem, cure string) {
	if !ok {
		*p = append(*p, lmr.SettingError{Key: key, Problem: problem, Cure: cure})
	}
}

// Validate implements [lmr.Settings].
func (s *Settings) Validate() []lmr.SettingError {
	var p problems
	switch s.Role {
	case roleClient:
		s.validateClient(&p)
	case roleServer:
		s.validateServer(&p)
	default:
		p.check(false, "role", fmt.Sprintf("%q is not a role", s.Role), "use client to connect to a core, or server to serve base stations")
	}
	p.check(tetra.Usable(s.ISSI), "issi", "the link needs an identity of its own", "use a number from 1 to 16777214 that no radio has")
	p.check(!slices.Contains(s.talkgroups, s.ISSI), "issi", fmt.Sprintf("%d is also a talkgroup", s.ISSI),
		"radios and groups share one range of numbers, so choose another")
	p.check(s.Heartbeat >= time.Second && s.Heartbeat <= time.Minute, "heartbeat", fmt.Sprintf("%s is out of range", s.Heartbeat), "use 1s to 1m")
	return p
}

func (s *Settings) validateClient(p *problems) {
	address, err := url.Parse(s.URL)
	p.check(err == nil && (address.Scheme == "http" || address.Scheme == "https") && address.Hostname() != "" && address.User == nil,
		"url", "it is not an http or https address without a password", "write it like http://192.0.2.10:8080/brew/")
	p.check(s.User != "", "user", "it is missing", "give the number that the core's operator issued")
	p.check(s.Password != "", "password", "it is missing", "give the password that the core's operator issued")
	p.check(s.Listen == "", "listen", "a client does not listen", "remove it, or use role server")
	p.check(len(s.Stations) == 0, "stations", "a client admits nobody", "remove it, or use role server")
}

func (s *Settings) validateServer(p *problems) {
	*p = append(*p, udplink.AddressRule{Key: "listen", Example: "0.0.0.0:8081", Local: true}.Check(s.Listen)...)
	p.check(s.URL == "" && s.User == "" && s.Password == "", "role", "a server has no url, user or password", "remove them, or use role client")
	p.check(len(s.Stations) > 0, "stations", "no base station could sign in", `list them like stations: ["1000001:its password"]`)
	listen, _ := netip.ParseAddrPort(s.Listen) // a name is not known to be loopback
	seen := map[string]bool{}
	for i, station := range s.Stations {
		user, password, _ := strings.Cut(station, ":")
		p.check(user != "" && password != "", "stations", fmt.Sprintf("entry %d lacks a user or a password", i+1), `write it like "1000001:its password"`)
		p.check(!seen[user], "stations", fmt.Sprintf("entry %d repeats a user", i+1), "give each base station its own, since a sign-in replaces the last")
		p.check(password != labPassword || listen.Addr().IsLoopback(), "stations", fmt.Sprintf("entry %d has the example's password", i+1),
			"choose another, or listen on 127.0.0.1")
		seen[user] = true
	}
}

// Open implements [lmr.Settings].
func (s *Settings) Open(receiver lmr.Receiver) (lmr.Link, error) {
	if problems := s.Validate(); len(problems) > 0 {
		return nil, problems[0]
	}
	if s.Role == roleServer {
		return openServer(*s, receiver)
	}
	return openClient(*s, receiver), nil
}
