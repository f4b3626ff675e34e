package site

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"crosspatch/internal/authority"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/mcptt/peer"
)

// Peers is what the file's peers section says. It names certificates and addresses, so the API neither shows nor changes it.
type Peers struct {
	// Listener has no valid address unless the file has the section.
	Listener
	Systems []Peer
}

// Peer is one other system, and where the file gives it. Its Authorities are left to [Peer.ReadAuthorities].
type Peer struct {
	Place
	peer.Settings
	authority string
}

type peersSection struct {
	Place
	Listen  string        `yaml:"listen"`
	Systems []peerSection `yaml:"systems"`
}

type peerSection struct {
	Place
	Name        string        `yaml:"name"`
	Address     string        `yaml:"address"`
	Host        string        `yaml:"host"`
	Authority   string        `yaml:"authority"`
	Domains     []word        `yaml:"domains"`
	Service     string        `yaml:"service"`
	OurGroups   []word        `yaml:"our_groups" ref:"group"`
	TheirGroups []pair        `yaml:"their_groups" ref:"group"`
	MaxPriority uint8         `yaml:"max_priority" range:"1..255"`
	Cancels     bool          `yaml:"cancels"`
	Heartbeat   time.Duration `yaml:"heartbeat" range:"500ms..1m"`
	TalkTimeout time.Duration `yaml:"talk_timeout" range:"1s..10m"`
}

func (s *peerSection) setDefaults() {
	s.MaxPriority, s.Cancels, s.Heartbeat, s.TalkTimeout = 255, true, 2*time.Second, 3*time.Minute
}

// readPeers comes after the links, whose names a peer's stands beside in alarms and metrics.
func (r *reader) readPeers(section *peersSection) {
	if section == nil {
		r.site.Peers.Place = r.site.top
		return
	}
	s, peers := r.site, &r.site.Peers
	peers.Listener = r.listener(section.Place, section.Listen, netip.AddrPortFrom(cmp.Or(s.SIP.Address.Addr(), netip.IPv4Unspecified()), 5063).String())
	if s.TLS.Certificate == "" {
		r.key(section.Place, "listen", "peers need a certificate", "add tls: {certificate: FILE, key: FILE} at the top level")
	}
	for _, other := range append(s.addresses(), s.HTTP.Address) {
		if other.Port() != 0 && clash(other, peers.Address) {
			r.key(section.Place, "listen", fmt.Sprintf("port %d is already used", other.Port()), "give peers a port of their own, like 5063")
		}
	}
	taken := map[string]int{}
	for _, link := range s.Links {
		taken["peer "+link.Name] = link.Problem("name", "", "").Line
	}
	for _, p := range section.Systems {
		r.named(p.Place, "peer", p.Name, taken)
		settings := peer.Settings{Name: p.Name, MaxPriority: p.MaxPriority, Cancels: p.Cancels, Heartbeat: p.Heartbeat, TalkTimeout: p.TalkTimeout}
		settings.Address, settings.Domains = r.peerAddress(p, taken), r.peerDomains(p, taken)
		r.peerIdentity(p, &settings, taken)
		settings.Groups = r.peerGroups(p, taken)
		peers.Systems = append(peers.Systems, Peer{p.Place, settings, r.path(p.Authority)})
	}
}

func (r *reader) peerAddress(p peerSection, taken map[string]int) netip.AddrPort {
	address, err := netip.ParseAddrPort(p.Address)
	address = netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
	switch {
	case err != nil || address.Port() == 0 || address.Addr().IsUnspecified() || address.Addr().IsMulticast():
		r.key(p.Place, "address", fmt.Sprintf("address: %q is not a peer's IP address and port", p.Address), "write its peers.listen, like 192.0.2.7:5063")
	case address == r.site.Peers.Address:
		r.key(p.Place, "address", fmt.Sprintf("address: %s is this gateway's own", address), "write the other system's")
	default:
		r.unique(p.Place, "address", "a peer at "+address.String(), taken)
	}
	return address
}

func (r *reader) peerDomains(p peerSection, taken map[string]int) (domains []string) {
	if len(p.Domains) == 0 {
		r.key(p.Place, "domains", "this peer has no domains", "list those of its users' IDs, like domains: [county.example]")
	}
	for _, given := range p.Domains {
		switch domain := strings.ToLower(given.text); {
		case !domainForm.MatchString(domain):
			r.at(given.line, fmt.Sprintf("domains: %q is not a domain name", given.text), "write it like county.example")
		case strings.EqualFold(domain, r.site.Domain):
			r.at(given.line, fmt.Sprintf("domains: %s is this gateway's own, and no peer may speak for its users", domain), "give each gateway a domain of its own")
		case slices.ContainsFunc(r.site.Directory.Users, func(u mcptt.User) bool { return strings.HasSuffix(strings.ToLower(u.ID), "@"+domain) }):
			r.at(given.line, fmt.Sprintf("domains: one of our users has an ID in %s, which is a peer's domain", domain), "give that user another ID")
		case r.unique(p.Place, "domains", "a peer with the domain "+domain, taken):
			domains = append(domains, domain)
		}
	}
	return domains
}

func (r *reader) peerIdentity(p peerSection, settings *peer.Settings, taken map[string]int) {
	if p.Authority == "" {
		r.key(p.Place, "authority", "this peer has no authority", "name the PEM file of the authority that signs its certificate")
	}
	if len(settings.Domains) == 0 {
		return // the defaults below would only repeat that mistake
	}
	settings.Host, settings.Service = strings.ToLower(cmp.Or(p.Host, settings.Domains[0])), cmp.Or(p.Service, "sip:mcptt-as@"+settings.Domains[0])
	if _, err := netip.ParseAddr(settings.Host); err == nil || !domainForm.MatchString(settings.Host) {
		r.key(p.Place, "host", fmt.Sprintf("host: %q is not a DNS name", settings.Host), "write a name that its certificate has, with no wildcard")
	}
	r.unique(p.Place, "host", "a peer with the host "+settings.Host, taken)
	if !uriForm.MatchString(settings.Service) || r.site.HasUser(settings.Service) {
		r.key(p.Place, "service", fmt.Sprintf("service: %q is not a SIP URI of the peer's", settings.Service), "write it like sip:mcptt-as@"+settings.Domains[0])
	}
}

func (r *reader) peerGroups(p peerSection, taken map[string]int) (groups []peer.Group) {
	for _, id := range each(p.OurGroups, r.group) {
		groups = append(groups, peer.Group{ID: id})
	}
	for _, row := range p.TheirGroups {
		switch id := r.group(word{row.value, row.line}); {
		case !uriForm.MatchString(row.key):
			r.at(row.line, fmt.Sprintf("their_groups: %q is not a group's ID", row.key), `write its ID at the peer, and then our group's name: "sip:fire1@county.example": fire1`)
		case id == "":
		case slices.ContainsFunc(groups, func(g peer.Group) bool { return g.ID == id || cmp.Or(g.Theirs, g.ID) == row.key }):
			r.at(row.line, fmt.Sprintf("%s or %s is already shared with this peer", row.value, row.key), "list each once, in our_groups or in their_groups")
		case taken["home of "+id] != 0:
			r.at(row.line, fmt.Sprintf("the group %s already has a home%s", row.value, onLine(taken["home of "+id])), "let one peer be its home, and list it in our_groups for the others")
		default:
			groups, taken["home of "+id] = append(groups, peer.Group{ID: id, Theirs: row.key}), row.line
		}
	}
	if len(p.OurGroups)+len(p.TheirGroups) == 0 {
		r.key(p.Place, "name", "this peer shares no group", "add our_groups or their_groups")
	}
	return groups
}

// ReadAuthorities reads the peer's file of certificates to trust. The error is a [Problem].
func (p Peer) ReadAuthorities() (authorities []*x509.Certificate, err error) {
	if authorities, err = authority.Read(p.authority); err != nil {
		return nil, p.Problem("authority", "authority: "+err.Error(), "name a PEM file that the gateway's user can read")
	}
	return authorities, nil
}

// HasUser reports whether an ID is in the site's domain, or is that of one of its users, radios or groups.
func (s *Site) HasUser(id string) bool {
	name, domain, _ := strings.Cut(id, "@")
	return strings.EqualFold(domain, s.Domain) || slices.ContainsFunc([]string{id, name + "@" + strings.ToLower(domain)}, func(id string) bool {
		return s.UserIDs[id] != "" || s.GroupIDs[id] != "" || slices.ContainsFunc(systems, func(system string) bool {
			_, isRadio := s.Identities.Address(lmr.System(system), id)
			return isRadio
		})
	})
}
