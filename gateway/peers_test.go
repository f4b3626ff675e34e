package gateway

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

const peeredSite = `domain: city.example
tls: {certificate: city.pem, key: city.key}
groups: [{name: fire1}, {name: ops}]
users: [{name: ann, password: long-enough, groups: [fire1], id: "sip:ann@city.example"}]
peers:
  listen: 127.0.0.1:5063
  systems:
    - name: county
      address: 192.0.2.7:5063
      authority: county.pem
      domains: [county.example]
      our_groups: [fire1]
      their_groups: {"sip:ops@county.example": ops}
`

func TestMistakesInPeersAreReportedAtTheirLines(t *testing.T) {
	if _, err := ParseSite("site.yaml", []byte(peeredSite)); err != nil {
		t.Fatal(err)
	}
	const second = "    - {name: state, address: '192.0.2.8:5063', authority: a.pem, domains: [state.example], our_groups: [ops]}\n"
	for _, c := range []struct{ old, with, want string }{
		{"tls: {certificate: city.pem, key: city.key}", "", ":6: peers need a certificate"},
		{"127.0.0.1:5063", "127.0.0.1:5060", ":6: port 5060 is already used"},
		{"192.0.2.7:5063", "county.example", `:9: address: "county.example" is not a peer's IP address and port`},
		{"192.0.2.7:5063", "127.0.0.1:5063", ":9: address: 127.0.0.1:5063 is this gateway's own"},
		{"authority: county.pem", "", ":8: this peer has no authority"},
		{"authority: county.pem", "host: '*.county.example'", `:10: host: "*.county.example" is not a DNS name`},
		{"domains: [county.example]", "", ":8: this peer has no domains"},
		{"[county.example]", "[county.example, City.example]", ":11: domains: city.example is this gateway's own"},
		{"ann@city.example", "ann@county.example", ":11: domains: one of our users has an ID in county.example"},
		{"our_groups: [fire1]", "our_groups: [fire2]", `:12: there is no group "fire2"`},
		{"our_groups: [fire1]", "our_groups: [ops]", ":13: ops or sip:ops@county.example is already shared"},
		{"our_groups: [fire1]", "heartbeat: 1ms", ":12: heartbeat"},
		{`"sip:ops@county.example"`, "ops", `:13: their_groups: "ops" is not a group's ID`},
		{"our_groups: [ops]", `their_groups: {"sip:ops@state.example": ops}`, ":14: the group ops already has a home on line 13"},
		{", our_groups: [ops]", "", ":14: this peer shares no group"},
		{"name: state", "name: county", ":14: peer county is already defined"},
		{"[state.example]", "[state.example, county.example]", ":14: a peer with the domain county.example is already defined"},
		{"192.0.2.8", "192.0.2.7", ":14: a peer at 192.0.2.7:5063 is already defined"},
	} {
		_, err := ParseSite("site.yaml", []byte(strings.Replace(peeredSite+second, c.old, c.with, 1)))
		if err == nil || !strings.Contains(err.Error(), "site.yaml"+c.want) {
			t.Errorf("with %q for %q the error is %v, want %s", c.with, c.old, err, c.want)
		}
	}
}

func TestSitesInThePeersManualAreSound(t *testing.T) {
	page, err := os.ReadFile("../docs/peers.md")
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(page, -1)
	if err != nil || len(examples) < 2 {
		t.Fatalf("there are %d examples: %v", len(examples), err)
	}
	for _, example := range examples {
		if s, err := ParseSite("peers.md", example[1]); err != nil || len(s.site.Peers.Systems) == 0 {
			t.Errorf("%v in:\n%s", err, example[1])
		}
	}
}

func TestCheckListsPeersAndReadsEveryAuthority(t *testing.T) {
	s, err := ParseSite("site.yaml", []byte(peeredSite+"signin: {issuer: 'https://id.example', authority: issuer.pem}"))
	check(t, err)
	holds(t, "the summary", s.Summary(), "Peer county", "192.0.2.7:5063", "our sip:fire1@city.example", "its sip:ops@county.example as sip:ops@city.example")
	holds(t, "the warnings", strings.Join(s.Warnings(), "\n"), "site.yaml:10: authority: open county.pem", "site.yaml:14: authority: open issuer.pem")
}
