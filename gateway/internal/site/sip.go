package site

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"crosspatch/mapping"
)

// Signalling is what the file's sip section says.
type Signalling struct {
	Service string
	SIP     Listener
	// SIPTLS has no valid address unless SIP is served over TLS.
	SIPTLS Listener
	// Advertise, if it is valid, is given as our address to all but the LocalNetworks.
	Advertise     netip.Addr
	LocalNetworks []netip.Prefix
	MediaPorts    mapping.Range
	// LocationInterval is how often devices are asked to report where they are. Zero asks for no reports.
	LocationInterval time.Duration
}

type sipSection struct {
	Place
	Listen           string         `yaml:"listen"`
	TLS              *sipTLSSection `yaml:"tls"`
	Advertise        string         `yaml:"advertise"`
	LocalNetworks    []word         `yaml:"local_networks"`
	Service          string         `yaml:"service"`
	MediaPorts       string         `yaml:"media_ports"`
	LocationInterval time.Duration  `yaml:"location_interval" range:"0s..24h"`
}

type sipTLSSection struct {
	Place
	Listen string `yaml:"listen"`
}

func (r *reader) readSIP(section sipSection) {
	s := &r.site.Signalling
	s.LocationInterval = section.LocationInterval
	s.Service = r.uri(section.Place, "service", section.Service, "mcptt-as")
	s.SIP = r.listener(section.Place, section.Listen, "127.0.0.1:5060")
	r.readSIPTLS(section.TLS)
	r.readAdvertised(section)
	if text := section.MediaPorts; text != "" {
		ports, ok := parseRange(text, mapping.Range{First: 1024, Last: 65535})
		if s.MediaPorts = ports; !ok || ports.Last-ports.First < 7 {
			r.key(section.Place, "media_ports", fmt.Sprintf("media_ports: %q is not a usable range", text),
				"write it like 20000-29999, within 1024-65535, with four ports for each device in a call")
		}
	}
}

func (r *reader) readSIPTLS(section *sipTLSSection) {
	s := &r.site.Signalling
	if section == nil {
		return
	}
	s.SIPTLS = r.listener(section.Place, section.Listen, netip.AddrPortFrom(cmp.Or(s.SIP.Address.Addr(), netip.IPv4Unspecified()), 5061).String())
	if r.site.TLS.Certificate == "" {
		r.key(section.Place, "listen", "SIP over TLS needs a certificate", "add tls: {certificate: FILE, key: FILE} at the top level")
	}
	if s.SIP.Address.Port() != 0 && clash(s.SIP.Address, s.SIPTLS.Address) {
		r.key(section.Place, "listen", fmt.Sprintf("SIP cannot have both TCP and TLS on %s", s.SIPTLS.Address), "give TLS a port of its own, like 5061")
	}
}

func (r *reader) readAdvertised(section sipSection) {
	s := &r.site.Signalling
	s.LocalNetworks = r.networks("local_networks", section.LocalNetworks)
	if section.Advertise == "" {
		if len(s.LocalNetworks) > 0 {
			r.key(section.Place, "local_networks", "local_networks means nothing without advertise", "add advertise, or take it out")
		}
		return
	}
	address, err := netip.ParseAddr(section.Advertise)
	if s.Advertise = address.Unmap(); err != nil || address.IsUnspecified() || address.IsMulticast() || address.Zone() != "" {
		r.key(section.Place, "advertise", fmt.Sprintf("advertise: %q is not an address that clients can send to", section.Advertise),
			"write the NAT's outside IP address, like 203.0.113.7")
	}
}

// addresses lists where clients can sign in.
func (s Signalling) addresses() []netip.AddrPort {
	if s.SIPTLS.Address.IsValid() {
		return []netip.AddrPort{s.SIP.Address, s.SIPTLS.Address}
	}
	return []netip.AddrPort{s.SIP.Address}
}

// compare checks each setting that a running gateway cannot change.
func (s Signalling) compare(running Signalling, sameDomain bool, check func(place Place, key, name string, same bool)) {
	check(s.SIP.Place, "listen", "sip.listen", s.SIP.Address == running.SIP.Address)
	check(s.SIP.Place, "tls", "sip.tls", s.SIPTLS.Address == running.SIPTLS.Address)
	check(s.SIP.Place, "advertise", "sip.advertise", s.Advertise == running.Advertise)
	check(s.SIP.Place, "local_networks", "sip.local_networks", slices.Equal(s.LocalNetworks, running.LocalNetworks))
	check(s.SIP.Place, "service", "sip.service", s.Service == running.Service || !sameDomain)
	check(s.SIP.Place, "media_ports", "sip.media_ports", s.MediaPorts == running.MediaPorts)
	check(s.SIP.Place, "location_interval", "sip.location_interval", s.LocationInterval == running.LocationInterval)
}
