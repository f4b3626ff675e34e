package site

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"crosspatch/mcptt"
)

type serviceSection struct {
	Place
	MaxLegs              int             `yaml:"max_legs" range:"0..1000000"`
	CallQueueTimeout     time.Duration   `yaml:"call_queue_timeout" range:"1s..10m"`
	PrivateHangTime      time.Duration   `yaml:"private_hang_time" range:"1s..24h"`
	PrivateMaxDuration   time.Duration   `yaml:"private_max_duration" range:"0s..24h"`
	DurationWarning      time.Duration   `yaml:"duration_warning" range:"0s..10m"`
	LocalDispatcher      string          `yaml:"local_dispatcher"`
	DefaultDispatcher    word            `yaml:"default_dispatcher" ref:"user"`
	DefaultDispatchGroup word            `yaml:"default_dispatch_group" ref:"group"`
	OpenAlertGroup       word            `yaml:"open_alert_group" ref:"group"`
	MinRegroupPriority   uint8           `yaml:"min_regroup_priority" range:"0..255"`
	MaxRegroupPriority   uint8           `yaml:"max_regroup_priority" range:"0..255"`
	MaxGroupDepth        int             `yaml:"max_group_depth" range:"1..16"`
	Bearers              []bearerSection `yaml:"bearers"`
}

func (s *serviceSection) setDefaults() {
	standard := mcptt.NewService()
	s.CallQueueTimeout, s.PrivateHangTime, s.DurationWarning = standard.CallQueueTimeout, standard.PrivateHangTime, standard.DurationWarning
	s.MaxRegroupPriority, s.MaxGroupDepth = standard.MaxRegroupPriority, 4
}

type bearerSection struct {
	Place
	Class            string `yaml:"class" oneof:"routine peril emergency system"`
	MinPriority      uint8  `yaml:"min_priority" range:"0..255"`
	ResourcePriority string `yaml:"resource_priority"`
	DSCP             uint8  `yaml:"dscp" range:"0..63"`
	ARP              uint8  `yaml:"arp" range:"1..15"`
	QCI              uint8  `yaml:"qci" range:"1..254"`
}

var (
	classes      = map[string]mcptt.Class{"peril": mcptt.ClassPeril, "emergency": mcptt.ClassEmergency, "system": mcptt.ClassSystem}
	resourceForm = regexp.MustCompile(`^mcptt[pq]\.(\d|1[0-5])$`)
)

func (r *reader) readService(s serviceSection) {
	dispatcher := r.uri(s.Place, "local_dispatcher", s.LocalDispatcher, "local-dispatcher")
	if line := r.taken["the ID "+dispatcher]; line != 0 {
		r.at(line, fmt.Sprintf("the ID %s stands for the local dispatcher", dispatcher), "choose another, or set local_dispatcher under service")
	}
	if s.MinRegroupPriority > s.MaxRegroupPriority {
		r.key(s.Place, "min_regroup_priority", "min_regroup_priority is above max_regroup_priority", "lower it")
	}
	r.site.Directory.Service = mcptt.Service{
		MaxLegs: s.MaxLegs, CallQueueTimeout: s.CallQueueTimeout, Bearers: r.bearers(s),
		PrivateHangTime: s.PrivateHangTime, PrivateMaxDuration: s.PrivateMaxDuration, DurationWarning: s.DurationWarning,
		LocalDispatcher: dispatcher, DefaultDispatcher: r.user(s.DefaultDispatcher), DefaultDispatchGroup: r.group(s.DefaultDispatchGroup),
		OpenAlertGroup: r.group(s.OpenAlertGroup), MinRegroupPriority: s.MinRegroupPriority, MaxRegroupPriority: s.MaxRegroupPriority,
	}
}

// bearers lays the file's rows over the standard table, so that every call has a row.
func (r *reader) bearers(s serviceSection) []mcptt.Bearer {
	table := mcptt.NewService().Bearers
	for _, b := range s.Bearers {
		if !b.has("class") || !b.has("dscp") || !b.has("arp") || !b.has("qci") || !resourceForm.MatchString(b.ResourcePriority) {
			r.at(b.line, "a bearer needs class, dscp, arp, qci, and a resource_priority from mcpttp.0 to mcpttq.15",
				"write it like {class: routine, resource_priority: mcpttq.4, dscp: 46, arp: 9, qci: 65}")
		}
		r.unique(b.Place, "class", fmt.Sprintf("the bearer for %s calls from priority %d", b.Class, b.MinPriority), r.taken)
		row := mcptt.Bearer{Class: classes[b.Class], MinPriority: b.MinPriority, ResourcePriority: b.ResourcePriority, DSCP: b.DSCP, ARP: b.ARP, QCI: b.QCI}
		table = append(slices.DeleteFunc(table, func(old mcptt.Bearer) bool { return old.Class == row.Class && old.MinPriority == row.MinPriority }), row)
	}
	slices.SortFunc(table, func(a, b mcptt.Bearer) int {
		return cmp.Or(cmp.Compare(a.Class, b.Class), cmp.Compare(a.MinPriority, b.MinPriority))
	})
	return table
}

type agencySection struct {
	Place
	Name   string `yaml:"name"`
	Parent word   `yaml:"parent"`
	Rank   uint8  `yaml:"rank" range:"0..255"`
	Record bool   `yaml:"record"`
}

func (r *reader) readAgencies(sections []agencySection) {
	above := map[string][]word{}
	for _, a := range sections {
		if strings.TrimSpace(a.Name) == "" {
			r.key(a.Place, "name", "this agency has no name", "add one, like name: County Fire")
		} else if r.unique(a.Place, "name", "agency "+a.Name, r.taken) {
			above[a.Name] = []word{a.Parent}
		}
		r.site.Directory.Agencies = append(r.site.Directory.Agencies, mcptt.Agency{Name: a.Name, Parent: a.Parent.text, Rank: a.Rank})
	}
	walk := hierarchy{report: r.report, links: above, depths: map[string]int{}, id: func(name word) string { return name.text }}
	for _, a := range sections {
		if a.Parent.text != "" && above[a.Parent.text] == nil {
			r.at(a.Parent.line, fmt.Sprintf("there is no agency %q", a.Parent.text), "add it under agencies, or check its spelling")
		}
		walk.depth(a.Name)
	}
}
