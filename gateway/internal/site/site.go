// Package site reads the site file: listeners, users, groups, links and mappings. It reports every mistake at once,
// each with its line and its cure.
package site

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"strings"
	"time"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/gateway/internal/certificate"
	"crosspatch/gateway/internal/cluster"
	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/recorder"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// Site is a site file that has been read and found sound.
type Site struct {
	Domain string
	Signalling
	Web
	SignIn    SignIn
	TLS       certificate.Files
	Directory mcptt.Directory
	Accounts  []server.Account
	// These give IDs, by name and by ID.
	GroupIDs, UserIDs, PresetIDs map[string]string
	// These are by a group's ID. Members counts the users and radios that list it.
	GroupNames map[string]string
	Voice      map[string]media.Settings
	OffNetwork map[string]bool
	Members    map[string]int
	Links      []Link
	Peers      Peers
	Identities *mapping.Identities
	Recording  recorder.Settings
	Console    Console
	// Cluster is nil for a single gateway.
	Cluster *cluster.Settings
	// Warnings are about how the file was read.
	Warnings []string

	top, tls, signIn, cluster Place
}

// Listener is an address to listen on, and where the file gives it.
type Listener struct {
	Place
	Address netip.AddrPort
}

// Link is a link's settings, and where the file gives them.
type Link struct {
	Place
	Kind string
	bridge.Settings
}

type fileSection struct {
	Place
	Domain     string            `yaml:"domain"`
	SIP        sipSection        `yaml:"sip"`
	HTTP       httpSection       `yaml:"http"`
	TLS        tlsSection        `yaml:"tls"`
	SignIn     signInSection     `yaml:"signin"`
	Service    serviceSection    `yaml:"service"`
	Agencies   []agencySection   `yaml:"agencies"`
	Areas      []areaSection     `yaml:"areas"`
	Zones      []zoneSection     `yaml:"zones"`
	Presets    []presetSection   `yaml:"presets"`
	Sites      []remoteSection   `yaml:"sites"`
	Groups     []groupSection    `yaml:"groups"`
	Users      []userSection     `yaml:"users"`
	Radios     []radioSection    `yaml:"radios"`
	Priorities prioritiesSection `yaml:"priorities"`
	Statuses   []pair            `yaml:"statuses"`
	Recording  recordingSection  `yaml:"recording"`
	Console    consoleSection    `yaml:"console"`
	Links      []*node           `yaml:"links"`
	Peers      *peersSection     `yaml:"peers"`
	Cluster    *clusterSection   `yaml:"cluster"`
}

// reader turns the file's sections into a site.
type reader struct {
	*report
	site *Site
	// taken gives the line on which each name and ID was first defined.
	taken                                         map[string]int
	groupNames, userNames, presetNames, areaNames *register
	// These are by ID, and shapes and timeZones by name.
	groups      map[string]*mcptt.Group
	memberships map[string][]string
	signsIn     map[string]bool
	shapes      map[string]*mcptt.Shape
	timeZones   map[string]*time.Location
}

// Parse reads a site file. name is for messages. The error is [Problems].
func Parse(name string, data []byte) (*File, error) {
	r := &report{file: name}
	root := parseTree(data, r)
	if root == nil {
		return nil, r.err()
	}
	if root.shape == shapeEmpty {
		r.at(1, "the file is empty", "write a starter with: crosspatch init")
		return nil, r.err()
	}
	s, err := read(root, r)
	if err != nil {
		return nil, err
	}
	s.Warnings = r.warnings
	return newFile(name, root, s), nil
}

func read(root *node, problems *report) (*Site, error) {
	r := &reader{
		report: problems, site: &Site{GroupNames: map[string]string{}, Voice: map[string]media.Settings{}, OffNetwork: map[string]bool{}, Members: map[string]int{}},
		groupNames: newRegister("group"), userNames: newRegister("user"), presetNames: newRegister("preset"), areaNames: newRegister("area"),
		taken: map[string]int{}, groups: map[string]*mcptt.Group{}, memberships: map[string][]string{},
		signsIn: map[string]bool{}, shapes: map[string]*mcptt.Shape{}, timeZones: map[string]*time.Location{},
	}
	var file fileSection
	file.Service.setDefaults()
	file.Recording.setDefaults()
	r.section(root, "the file", &file)
	if root.shape != shapeMapping {
		return nil, r.err()
	}
	r.readListeners(file)
	r.site.Identities = mapping.NewIdentities(r.site.Domain)
	r.declareAll(&file)
	r.readService(file.Service)
	r.readAgencies(file.Agencies)
	r.readUsers(file.Users)
	r.readRadios(file.Radios)
	r.readGroups(file)
	r.readRecording(file.Recording, file.Agencies)
	r.readConsole(file.Console)
	r.readAreas(file.Areas)
	r.readZones(file.Zones)
	r.readPresets(file.Presets)
	r.readRemoteSites(file.Sites)
	r.readLinks(file.Links, r.readPriorities(file.Priorities), r.readStatuses(file.Statuses))
	r.readPeers(file.Peers)
	r.readCluster(file.Cluster)
	if err := r.err(); err != nil {
		return nil, err
	}
	return r.site, nil
}

var (
	domainForm = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9.-]{0,98}[A-Za-z0-9])?$`)
	nameForm   = regexp.MustCompile(`^[A-Za-z0-9+][A-Za-z0-9._-]{0,63}$`)
	uriForm    = regexp.MustCompile(`^sip:[A-Za-z0-9._+~-]{1,100}@[A-Za-z0-9.-]{1,100}$`)
)

func (r *reader) readListeners(file fileSection) {
	s := r.site
	s.top = file.Place
	if s.Domain = file.Domain; !domainForm.MatchString(s.Domain) {
		what := fmt.Sprintf("domain: %q is not a domain name", s.Domain)
		if s.Domain == "" {
			what = "domain is missing"
		}
		r.key(file.Place, "domain", what, "write it like domain: example.org")
		s.Domain = "invalid" // so that the one mistake is not reported again for each ID
	}
	r.readTLS(file.TLS)
	r.readSIP(file.SIP)
	r.readHTTP(file.HTTP)
	r.readSignIn(file.SignIn)
}

func (r *reader) listener(place Place, text, standard string) Listener {
	place.file = r.file
	text = strings.Replace(cmp.Or(text, standard), "localhost:", "127.0.0.1:", 1)
	if strings.HasPrefix(text, ":") {
		text = "0.0.0.0" + text
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		r.key(place, "listen", fmt.Sprintf("listen: %q is not an IP address and a port", text), "write it like "+standard)
	}
	return Listener{place, address}
}

func clash(a, b netip.AddrPort) bool {
	return a.Port() == b.Port() && (a.Addr() == b.Addr() || a.Addr().IsUnspecified() || b.Addr().IsUnspecified())
}

// uri checks an identity, or makes it from a name when the file gives none.
func (r *reader) uri(place Place, key, given, name string) string {
	if given == "" {
		return fmt.Sprintf("sip:%s@%s", name, r.site.Domain)
	}
	if !uriForm.MatchString(strings.ReplaceAll(given, mapping.Placeholder, "1")) {
		r.key(place, key, fmt.Sprintf("%s: %q is not a SIP URI", key, given), fmt.Sprintf("write it like sip:%s@%s", name, r.site.Domain))
	}
	return given
}

// named checks an item's name, and that no other of its kind has it.
func (r *reader) named(place Place, kind, name string, taken map[string]int) bool {
	switch {
	case name == "":
		r.key(place, "name", fmt.Sprintf("this %s has no name", kind), "add one, like name: "+kind+"1")
	case !nameForm.MatchString(name):
		r.key(place, "name", fmt.Sprintf("name: %q cannot be used in an address", name), "use letters, digits, dots and dashes, and put the rest in alias")
	default:
		return r.unique(place, "name", kind+" "+name, taken)
	}
	return false
}

func (r *reader) unique(place Place, key, what string, taken map[string]int) bool {
	if line := taken[what]; line != 0 {
		r.key(place, key, what+" is already defined"+onLine(line), "rename or remove one")
		return false
	}
	taken[what] = place.Problem(key, "", "").Line
	return true
}

// parseRange reads "5" or "5-9".
func parseRange(text string, bounds mapping.Range) (mapping.Range, bool) {
	first, last, ranged := strings.Cut(text, "-")
	if !ranged {
		last = first
	}
	low, lowErr := parseWhole(first)
	high, highErr := parseWhole(last)
	if lowErr != nil || highErr != nil || low > high || low < float64(bounds.First) || high > float64(bounds.Last) {
		return mapping.Range{}, false
	}
	return mapping.Range{First: uint32(low), Last: uint32(high)}, true
}

// NeedsRestart lists the differences from a running site that cannot take effect while it runs.
func (s *Site) NeedsRestart(running *Site) (problems Problems) {
	check := func(place Place, key, name string, same bool) {
		if !same {
			problems = append(problems, place.Problem(key, name+" has changed, and that needs a restart", "restart the gateway, or put it back and reload"))
		}
	}
	check(s.top, "domain", "domain", s.Domain == running.Domain)
	s.compare(running.Signalling, s.Domain == running.Domain, check)
	check(s.tls, "certificate", "tls", s.TLS == running.TLS)
	check(s.HTTP.Place, "listen", "http.listen", s.HTTP.Address == running.HTTP.Address)
	check(s.HTTP.Place, "tls", "http.tls", s.HTTPS == running.HTTPS)
	check(s.HTTP.Place, "url", "http.url", s.URL == running.URL)
	check(s.Peers.Place, "listen", "peers.listen", s.Peers.Address == running.Peers.Address)
	check(s.signIn, "", "signin", reflect.DeepEqual(s.SignIn.fixed(), running.SignIn.fixed()))
	check(s.cluster, "", "cluster", reflect.DeepEqual(s.Cluster, running.Cluster))
	return problems
}
