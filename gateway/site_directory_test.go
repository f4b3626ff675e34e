package gateway

import (
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"crosspatch/mcptt"
)

// everyKey sets each field of the directory to something other than its zero.
const everyKey = `domain: example.org
service: {max_legs: 9, call_queue_timeout: 5s, private_hang_time: 6s, private_max_duration: 7m, duration_warning: 8s,
  default_dispatcher: alice, default_dispatch_group: sub, open_alert_group: sub, min_regroup_priority: 5, max_regroup_priority: 99,
  bearers: [{class: peril, min_priority: 10, resource_priority: mcpttp.13, dscp: 34, arp: 4, qci: 66}]}
agencies: [{name: North, parent: Fire, rank: 3}, {name: Fire}]
areas:
  - {name: town, centre: {latitude: -36.8, longitude: 174.7}, radius: 500, dispatcher: alice, group: sub}
  - {name: strait, corners: [{latitude: -16, longitude: 179}, {latitude: -16, longitude: -179}, {latitude: -17, longitude: -179}]}
zones: [{name: pit, group: sub, centre: {latitude: 1, longitude: 2}, radius: 5, dispatchers: alice, cancel_on_leaving: true}]
presets:
  - {name: near, agency: Fire, template: open1, priority: 50, radius: 2000, users: [alice, "sip:p25-77@example.org"], types: driver}
  - {name: downtown, area: town}
  - {name: both, groups: [open1, open2], one_way: true}
sites: [{name: hill, networks: [10.1.2.3/16, 192.0.2.1], max_legs: 4}]
groups:
  - {name: main, agency: Fire, kind: announcement, subgroups: sub, closed: true, callers: alice, area: town, quorum: 2, priority: 7,
     preempts: true, ends_when_preempted: true, jurisdiction: town, hours: {zone: Pacific/Auckland, shifts: [fri-mon 22:00-06:00]},
     ends_calls: true, spares: sub, override_priority: 9, dual_talker: true, hear_both: dispatcher, setup_tone: false, manual_answer: true,
     acknowledged: {minimum: 2, required: alice, summoned: alice, area: town, timeout: 3s, abandon: true},
     max_duration: 1h, ends_with_initiator: true, min_participants: 2, min_affiliated: 3, emergency_timeout: 1h, peril_timeout: 2h}
  - {name: sub, closed: true, encrypted: true}
  - {name: open1}
  - {name: open2}
users:
  - {name: alice, password: x, agency: North, groups: [main, sub], max_affiliations: 5, listen_only: sub, type: driver, types: {main: dispatcher},
     rights: ` + everyRight + `,
     jurisdiction: town, duty: {zone: UTC, shifts: ["Sat, Sun 8:00-24:00"]}, emergency_group: local, manual_answer: true,
     limits: {calls_per_device: 1, transmissions_per_device: 2, calls: 3, transmissions: 4, private_calls_per_device: 5},
     monitoring: sub, setup_tone: false, receipt_style: silent, incoming_style: visual, alert_styles: [visual]}
links: [{name: p25, kind: dfsi, remote: "127.0.0.1:50006", talkgroups: {1: open1}, channels: 2, dispatcher: local}]
tls: {certificate: gateway.pem, key: gateway.key}
sip: {tls: {}}
`

// fieldsSet notes, for each field under a value, whether it is ever other than zero.
func fieldsSet(v reflect.Value, set map[string]bool) {
	switch v = reflect.Indirect(v); {
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			fieldsSet(v.Index(i), set)
		}
	case v.Kind() == reflect.Struct && v.Type().PkgPath() == "crosspatch/mcptt":
		for i := range v.NumField() {
			name, field := v.Type().Name()+"."+v.Type().Field(i).Name, v.Field(i)
			set[name] = set[name] || (!field.IsZero() && (field.Kind() != reflect.Slice || field.Len() > 0))
			fieldsSet(field, set)
		}
	}
}

func TestSiteFileReachesEveryFieldOfTheDirectory(t *testing.T) {
	s, err := ParseSite("site.yaml", []byte(everyKey))
	check(t, err)
	d, set := s.site.Directory, map[string]bool{}
	fieldsSet(reflect.ValueOf(d), set)
	for field, isSet := range set {
		if !isSet {
			t.Errorf("no key sets %s", field)
		}
	}
	const dispatcher = "sip:local-dispatcher@example.org"
	for _, pair := range [][2]any{
		{d.Groups[0].Hours.Shifts, []mcptt.Shift{{Days: []time.Weekday{5, 6, 0, 1}, From: 22 * time.Hour, To: 6 * time.Hour}}},
		{d.Groups[0].Hours.Zone.String(), "Pacific/Auckland"},
		{d.Users[0].Duty.Shifts, []mcptt.Shift{{Days: []time.Weekday{6, 0}, From: 8 * time.Hour, To: 24 * time.Hour}}},
		{d.Users[0].Limits, mcptt.Limits{CallsPerDevice: 1, TransmissionsPerDevice: 2, Calls: 3, Transmissions: 4, PrivateCallsPerDevice: 5}},
		{d.Groups[0].Ending, mcptt.Ending{MaxDuration: time.Hour, WithInitiator: true, MinParticipants: 2, MinAffiliated: 3}},
		{d.Groups[2].Timers, mcptt.NewGroup("").Timers},
		{d.Sites[0].Networks, []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16"), netip.MustParsePrefix("192.0.2.1/32")}},
		{len(d.Service.Bearers), len(mcptt.NewService().Bearers) + 1},
		{[]any{d.Users[0].EmergencyGroup, s.site.Links[0].Dispatcher, s.site.Links[0].Channels}, []any{dispatcher, dispatcher, 2}},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("got %v, not %v", pair[0], pair[1])
		}
	}
}

func TestDirectoryMistakesAreRefusedWithTheirLine(t *testing.T) {
	for _, c := range [][3]string{
		{"{name: sub,", "{name: sub, subgroups: main,", ":21: main makes a cycle"},
		{"{name: Fire}", "{name: Fire, parent: North}", ":5: North makes a cycle"},
		{"parent: Fire", "parent: Fir", `:5: there is no agency "Fir"`},
		{"max_legs: 9", "max_group_depth: 1", ":16: groups nest 2 deep"},
		{"{name: sub, closed: true", "{name: sub", ":16: a closed group cannot have the open subgroup sub"},
		{"radius: 500", "radius: -1", ":7: the radius must be above 0"},
		{"latitude: -17", "latitude: -16", ":8: an outline needs three corners"},
		{"latitude: 1, ", "", ":9: a position needs a latitude and a longitude"},
		{"dispatchers: alice", "tell_member: false", ":9: this zone tells nobody"},
		{`users: [alice, "sip:p25-77@example.org"], `, "", ":11: from a caller whose position is unknown"},
		{"[open1, open2]", "[open1, sub]", ":13: sub is closed"},
		{"downtown, area: town", "downtown, area: twon", `:12: there is no area "twon"; add it under areas, or did you mean "town"?`},
		{"required: alice", "required: bob", `:19: there is no user "bob"`},
		{"{name: open2}", `{name: open2, id: "sip:alice@example.org"}`, ":25: the ID sip:alice@example.org is already defined on line 23"},
		{"name: downtown", "name: local-dispatcher", ":12: the ID sip:local-dispatcher@example.org stands for the local dispatcher"},
		{"name: downtown", "name: alice", ":12: the ID sip:alice@example.org is already defined"},
		{"Pacific/Auckland", "Pacific/Atlantis", `:17: zone: "Pacific/Atlantis" is not a time zone`},
		{"fri-mon 22:00", "fri-mon 25:00", `:17: "fri-mon 25:00-06:00" is not a shift`},
		{"10.1.2.3/16", "10.1/16", `:14: networks: "10.1/16" is not a network`},
		{"mcpttp.13", "high", ":4: a bearer needs"},
	} {
		_, err := ParseSite("site.yaml", []byte(strings.Replace(everyKey, c[0], c[1], 1)))
		holds(t, c[1], fmt.Sprint(err), "site.yaml"+c[2])
	}
}

func BenchmarkParseLargeSite(b *testing.B) {
	for _, users := range []int{5000, 50000} {
		var text strings.Builder
		text.WriteString("domain: example.org\ngroups:\n")
		for i := range users / 10 {
			fmt.Fprintf(&text, "  - name: g%d\n", i)
		}
		text.WriteString("users:\n")
		for i := range users {
			fmt.Fprintf(&text, "  - name: u%d\n    password: x\n    groups: [g%d, g0]\n    radio_ids: {p25: %d}\n", i, i/10, i+1)
		}
		b.Run(fmt.Sprint(users), func(b *testing.B) {
			for b.Loop() {
				if _, err := ParseSite("site.yaml", []byte(text.String())); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
