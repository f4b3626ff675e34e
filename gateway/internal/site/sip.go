package site

import (
	"fmt"
	"net/netip"
	"time"

	"crosspatch/mapping"
)

// Signalling is what the file's sip section says.
type Signalling struct {
	Service    string
	SIP        Listener
	MediaPorts mapping.Range
	// LocationInterval is how often devices are asked to report where they are. Zero asks for no reports.
	LocationInterval time.Duration
}

type sipSection struct {
	Place
	Listen           string        `yaml:"listen"`
	Service          string        `yaml:"service"`
	MediaPorts       string        `yaml:"media_ports"`
	LocationInterval time.Duration `yaml:"location_interval" range:"0s..24h"`
}

func (r *reader) readSIP(section sipSection) {
	s := &r.site.Signalling
	s.LocationInterval = section.LocationInterval
	s.Service = r.uri(section.Place, "service", section.Service, "mcptt-as")
	s.SIP = r.listener(section.Place, section.Listen, "127.0.0.1:5060")
	if text := section.MediaPorts; text != "" {
		ports, ok := parseRange(text, mapping.Range{First: 1024, Last: 65535})
		if s.MediaPorts = ports; !ok || ports.Last-ports.First < 7 {
			r.key(section.Place, "media_ports", fmt.Sprintf("media_ports: %q is not a usable range", text),
				"write it like 20000-29999, within 1024-65535, with four ports for each device in a call")
		}
	}
}

// addresses lists where clients can sign in.
func (s Signalling) addresses() []netip.AddrPort { return []netip.AddrPort{s.SIP.Address} }

// compare checks each setting that a running gateway cannot change.
func (s Signalling) compare(running Signalling, sameDomain bool, check func(place Place, key, name string, same bool)) {
	check(s.SIP.Place, "listen", "sip.listen", s.SIP.Address == running.SIP.Address)
	check(s.SIP.Place, "service", "sip.service", s.Service == running.Service || !sameDomain)
	check(s.SIP.Place, "media_ports", "sip.media_ports", s.MediaPorts == running.MediaPorts)
	check(s.SIP.Place, "location_interval", "sip.location_interval", s.LocationInterval == running.LocationInterval)
}
