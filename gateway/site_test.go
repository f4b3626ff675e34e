package gateway

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"crosspatch/internal/fuzztest"
)

const soundSite = `domain: example.org
sip:
  listen: 127.0.0.1:5060
groups:
  - name: fire1
  - name: ems
users:
  - name: alice
    password: test
    groups: [fire1]
    radio_ids: {p25: 1001}
radios:
  - {system: p25, ids: 2000-2999}
links:
  - name: p25
    kind: dfsi
    remote: 127.0.0.1:50006
    talkgroups:
      4321: fire1
  - name: analog
    kind: usrp
    listen: 127.0.0.1:34001
    remote: 127.0.0.1:32001
    group: fire1
`

func TestMistakesAreRefusedWithLineAndCure(t *testing.T) {
	for _, c := range []struct {
		old, mistake string
		line         int
		what, cure   string
	}{
		{"password:", "pasword: x\n    password:", 9, `unknown key "pasword"`, `did you mean "password"?`},
		{"    remote: 127.0.0.1:50006", "    remote: 127.0.0.1:50006\n    heartbaet: 5s", 18, `unknown key "heartbaet" in a dfsi link`, `"heartbeat"`},
		{"4321:", "70000:", 19, "talkgroup 70000 is out of range", "1 to 65535"},
		{"4321:", "0:", 19, "talkgroup 0 is out of range", "1 to 65535"},
		{"4321: fire1", "4321: fire1\n      0x10E1: ems", 20, "duplicate mapping: talkgroup 4321", "keep one line"},
		{"4321: fire1", "4321: fire1\n      4322: fire1", 20, "already mapped to talkgroup 4321", "keep one line"},
		{"4321: fire1", "4321: fier1", 19, `no group "fier1"`, `did you mean "fire1"?`},
		{"2999}", "2999}\n  - {system: p25, ids: 2500-3500}", 14, "overlap", "give each radio one user"},
		{"ids: 2000-2999", "ids: 1001", 13, "already mapped to sip:alice@example.org", "one user"},
		{"p25: 1001", "p25: 16777215", 11, "out of range", "1-16777212"},
		{"127.0.0.1:34001", "0.0.0.0:5060", 22, "port 5060 is already used on line 3", "its own port"},
		{"links:", "http: {listen: 127.0.0.1:34001}\nlinks:", 23, "port 34001 is already used on line 14", "its own port"},
		{"listen: 127.0.0.1:5060", "tls: {listen: 127.0.0.1:34001}\ntls: {certificate: a, key: b}", 23, "port 34001 is already used on line 3", "its own port"},
		{"listen: 127.0.0.1:5060", "listen: 0.0.0.0:5060", 9, "lab password", "another password"},
		{"links:", "http: {listen: 0.0.0.0:8080}\nlinks:", 9, "lab password", "another password"},
		{"name: ems", "name: ems\n    emergency_timeout: 30ms", 7, "before anyone could answer", "30m"},
		{"kind: usrp", "kind: usrp\n    key_up_delay: 2s\n    transmit_timeout: 1s", 22, "no time for speech", "transmit_timeout"},
		{"127.0.0.1:32001", "127.0.0.1:34001", 23, "hear itself", "the far end"},
		{"  - name: fire1\n  - name: ems", "  - name: fïre1", 5, "cannot be used in an address", "alias"},
		{"listen: 127.0.0.1:5060", "listen: 5060", 3, "not an IP address and a port", "127.0.0.1:5060"},
		{"name: ems", "name: fire1", 6, "already defined on line 5", "rename"},
		{"name: ems", "name: ems\n    hang_time: 30", 7, `"30" is not a time`, "30s"},
		{"name: ems", "name: ems\n    queue_depth: -1", 7, "out of range", "0 to 250"},
		{"name: ems", "name: ems\n    codecs: [amrwb]", 7, `"amrwb" is not known`, `"amr-wb"`},
		{"groups: [fire1]", "groups: [fire1]\n    groups: [ems]", 11, "given twice", "keep one"},
		{"groups: [fire1]", "groups: [fire1]\n    affiliate: [ems]", 11, "not a member", "add the group"},
		{"kind: usrp", "kind: usrb", 21, "not a kind of link", `"usrp"`},
		{"    remote: 127.0.0.1:50006\n", "", 15, "remote", ":50006"},
		{"    group: fire1", "    talkgroups: {1: fire1}", 24, "no talkgroups", "group: fire1"},
		{"  - name: ems", "\t- name: ems", 6, "not valid YAML", "spaces"},
		{"domain: example.org", "domain:\u00a0example.org", 1, "no-break space", "spaces again"},
		{"domain: example.org", "```yaml\ndomain: example.org", 1, "Markdown fence", "remove"},
		{"name: ems", "name: \x00ms", 1, "not text", "save"},
		{"links:", "priorities: {p25: {5: 90}}\nlinks:", 14, "not above", "higher"},
		{"domain: example.org\n", "", 1, "domain is missing", "example.org"},
		{soundSite, "# nothing\n", 1, "empty", "crosspatch init"},
	} {
		_, err := ParseSite("site.yaml", []byte(strings.Replace(soundSite, c.old, c.mistake, 1)))
		what, cure, _ := strings.Cut(fmt.Sprint(err), "; ")
		if !strings.HasPrefix(what, fmt.Sprintf("site.yaml:%d: ", c.line)) || !strings.Contains(what, c.what) || !strings.Contains(cure, c.cure) || strings.Contains(cure, "\n") {
			t.Errorf("%q gave: %v", c.mistake, err)
		}
	}
}

func TestEveryMistakeIsListedAtOnce(t *testing.T) {
	_, err := ParseSite("site.yaml", []byte(strings.NewReplacer("4321:", "-1:", "sip:", "sipp:").Replace(soundSite)))
	if lines := strings.Split(fmt.Sprint(err), "\n"); len(lines) != 2 || !strings.HasPrefix(lines[0], "site.yaml:2:") || !strings.HasPrefix(lines[1], "site.yaml:19:") {
		t.Errorf("got: %v", err)
	}
}

func TestSiteIsReadHoweverItWasSaved(t *testing.T) {
	plain, err := ParseSite("site.yaml", []byte(soundSite))
	if err != nil {
		t.Fatal(err)
	}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(soundSite)
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + soundSite, "UTF-16": wide, "UTF-16 with no mark": wide[2:], "CR": strings.ReplaceAll(soundSite, "\n", "\r"),
		"CR LF": strings.ReplaceAll(soundSite, "\n", "\r\n"), "document marks": "---\n" + soundSite + "...\n",
		"padded number": strings.Replace(soundSite, "4321", "04321", 1), "one group": strings.Replace(soundSite, "[fire1]", "fire1", 1),
		"anchor": strings.NewReplacer("name: fire1", "name: &main fire1", "group: fire1", "<<: {group: *main}").Replace(soundSite),
	} {
		if site, err := ParseSite("site.yaml", []byte(text)); err != nil || site.Summary() != plain.Summary() {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestSiteInAWindowsCodePageIsReadWithAWarning(t *testing.T) {
	site, err := ParseSite("site.yaml", []byte(strings.Replace(soundSite, "name: ems", "name: ems\n    alias: Caf\xe9", 1)))
	check(t, err)
	holds(t, "the site", site.Summary()+strings.Join(site.Warnings(), ""), "Café", "site.yaml:7: the file is not UTF-8")
}

func TestTextIsKeptAsTyped(t *testing.T) {
	for _, password := range []string{"0123", "1e3", "no", "1_000", "0x1F"} {
		site, err := ParseSite("site.yaml", []byte(strings.Replace(soundSite, "password: test", "password: "+password, 1)))
		if err != nil || !site.site.Accounts[0].HasPassword(password) {
			t.Errorf("the password %s was changed: %v", password, err)
		}
	}
}

func TestExampleSitesAreSound(t *testing.T) {
	paths, _ := filepath.Glob("../configs/*.yaml")
	for _, path := range append(paths, "../configs/lab.yaml") {
		if _, err := LoadSite(path); err != nil {
			t.Error(err)
		}
	}
}

func TestStarterIsSoundAndHasFreshPasswords(t *testing.T) {
	seen := map[string]bool{}
	for range 2 {
		site, err := ParseSite("starter.yaml", bytes.Replace(StarterSite(), []byte("127.0.0.1:5060"), []byte("0.0.0.0:5060"), 1))
		if err != nil {
			t.Fatal(err)
		}
		for _, account := range site.site.Accounts {
			seen[account.Password] = len(account.Password) >= 20
		}
	}
	for _, long := range seen {
		if len(seen) != 4 || !long {
			t.Errorf("two starters have the passwords %v", seen)
		}
	}
}

func TestSecondGatewayCannotShareTheDataDirectory(t *testing.T) {
	site, err := ParseSite("site.yaml", []byte("domain: a\nsip: {listen: '127.0.0.1:0'}\nhttp: {listen: '127.0.0.1:0'}\ngroups: [{name: a}]"))
	if err != nil {
		t.Fatal(err)
	}
	options := Options{DataDir: filepath.Join(t.TempDir(), "new")}
	for range 2 {
		first, err := Start(site, options)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Start(site, options); !strings.Contains(fmt.Sprint(err), "another gateway") {
			t.Errorf("the second start gave %v", err)
		}
		first.Close()
	}
}

func FuzzParseSite(f *testing.F) {
	lab, _ := os.ReadFile("../configs/lab.yaml")
	f.Add(lab)
	f.Add([]byte(strings.ReplaceAll(soundSite, "fire1", "&a [*a, {<<: *a}]")))
	fuzztest.Run(f, 100, func(t *testing.T, text []byte) {
		if site, err := ParseSite("fuzz.yaml", text); err != nil && !strings.HasPrefix(err.Error(), "fuzz.yaml:") || err == nil && site.Summary() == "" {
			t.Errorf("got %v", err)
		}
	})
}
