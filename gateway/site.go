package gateway

import (
	"crypto/rand"
	_ "embed" // for the starter
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
	"crosspatch/internal/authority"
	"crosspatch/lmr"
	"crosspatch/transcode"
)

// Site is a site file that has been read and found sound.
type Site struct {
	site *site.Site
	file *site.File
	// path is empty for a site that was not loaded from a file.
	path   string
	text   []byte
	digest func() string
}

// LoadSite reads a site file. The error lists every mistake, each on a line with its place and its cure.
func LoadSite(path string) (*Site, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s does not exist; write a starter with: crosspatch init %[1]s", path)
	}
	if err != nil {
		return nil, err
	}
	s, err := ParseSite(path, data)
	if err == nil {
		s.path = path
	}
	return s, err
}

// ParseSite is [LoadSite] for a file that has been read already. name is for messages.
func ParseSite(name string, data []byte) (*Site, error) {
	parsed, err := site.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return &Site{site: parsed.Site, file: parsed, text: data, digest: sync.OnceValue(parsed.Digest)}, nil
}

// WithStore returns the site as a gateway with that data directory serves it. conflicts are the file's changes that
// live edits stand against.
func (s *Site) WithStore(dataDir string) (merged *Site, conflicts, err error) {
	edited, problems, err := directory.Merge(s.file, dataDir)
	if len(problems) > 0 {
		conflicts = problems
	}
	if err != nil {
		return nil, nil, err
	}
	return &Site{site: edited, file: s.file, path: s.path, text: s.text, digest: s.digest}, conflicts, nil
}

// Summary says what the site holds, in a few lines.
func (s *Site) Summary() string {
	members := map[string]int{}
	for _, user := range s.site.Directory.Users {
		for _, id := range user.Groups {
			members[id]++
		}
	}
	var out strings.Builder
	fmt.Fprintf(&out, "SIP on %s as %s", s.site.SIP.Address, s.site.Service)
	if secure := s.site.SIPTLS.Address; secure.IsValid() {
		fmt.Fprintf(&out, ", and over TLS on %s", secure)
	}
	fmt.Fprintf(&out, "; %s on %s\n", map[bool]string{false: "HTTP", true: "HTTPS"}[s.site.HTTPS], s.site.HTTP.Address)
	for _, group := range s.site.Directory.Groups {
		fmt.Fprintf(&out, "%s (%s): %d of %d users", group.Alias, group.ID, members[group.ID], len(s.site.Directory.Users))
		for _, link := range s.site.Links {
			if talkgroup, mapped := link.Talkgroups.Talkgroup(group.ID); mapped {
				fmt.Fprintf(&out, "; %s link %s", link.Kind, link.Name)
				if talkgroup != 0 {
					fmt.Fprintf(&out, ", talkgroup %d", talkgroup)
				}
			}
		}
		out.WriteByte('\n')
	}
	for _, p := range s.site.Peers.Systems {
		var shared []string
		for _, group := range p.Groups {
			if group.Theirs == "" {
				shared = append(shared, "our "+group.ID)
			} else {
				shared = append(shared, fmt.Sprintf("its %s as %s", group.Theirs, group.ID))
			}
		}
		fmt.Fprintf(&out, "Peer %s, %s at %s, heard on %s: %s\n", p.Name, p.Host, p.Address, s.site.Peers.Address, strings.Join(shared, ", "))
	}
	return out.String()
}

// Warnings lists what this machine lacks to serve the site in full, each with its cure.
func (s *Site) Warnings() []string {
	warnings := slices.Clone(s.site.Warnings)
	if files := s.site.TLS; files.Certificate != "" {
		if _, err := files.Load(); err != nil {
			warnings = append(warnings, s.site.TLSProblem(err).Error())
		}
	}
	if _, err := authority.Roots(s.site.SignIn.Authority); err != nil {
		warnings = append(warnings, s.site.AuthorityProblem(err).Error())
	}
	for _, p := range s.site.Peers.Systems {
		if _, err := p.ReadAuthorities(); err != nil {
			warnings = append(warnings, err.Error())
		}
	}
	for _, group := range s.site.Directory.Groups {
		for _, codec := range s.site.Voice[group.ID].Codecs {
			if err := codec.Available(); err != nil && !slices.Contains(warnings, err.Error()) {
				warnings = append(warnings, err.Error())
			}
		}
	}
	return warnings
}

// SiteLink is one link of a site.
type SiteLink struct {
	Name, Kind string
	Settings   lmr.Settings
	// Talkgroups are those that are mapped. A link that is one channel has talkgroup 0.
	Talkgroups []uint32
	KeyUpDelay time.Duration
	GatewayID  uint32
	// Receive and Transmit are what the gateway does to speech from the link and to it.
	Receive, Transmit transcode.ConditionerOptions
}

// Links lists the site's links, to be opened apart from a gateway.
func (s *Site) Links() []SiteLink {
	var links []SiteLink
	for _, l := range s.site.Links {
		links = append(links, SiteLink{
			Name: l.Name, Kind: l.Kind, Settings: l.Link, Talkgroups: l.Talkgroups.Talkgroups(),
			KeyUpDelay: l.KeyUpDelay, GatewayID: l.GatewayID, Receive: l.Inbound, Transmit: l.Outbound,
		})
	}
	return links
}

//go:embed starter.yaml
var starter string

// StarterSite is a commented site file that works as it is, with passwords that no other copy has.
func StarterSite() []byte {
	text := starter
	for strings.Contains(text, "PASSWORD") {
		text = strings.Replace(text, "PASSWORD", strings.ToLower(rand.Text()[:20]), 1)
	}
	return []byte(text)
}
