package hwtests

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/mapping"
)

func TestQuotesKeepAWordWhole(t *testing.T) {
	for line, want := range map[string][]string{
		`a  alias="Main Street"`: {"a", "alias=Main Street"}, `"alias=Main Street"	b`: {"alias=Main Street", "b"}, `"a 6"" hose"`: {`a 6" hose`}, `alias="Main`: nil,
	} {
		if words, err := splitWords(line); !slices.Equal(words, want) || (err != nil) != (want == nil) {
			t.Errorf("%s gave %q, %v", line, words, err)
		}
	}
}

func FuzzClientArguments(f *testing.F) {
	for _, seed := range []string{
		`groups=fire1,ems "alias=Main Street" one-way=yes`, `users add carol "password=two words"`, "groups=a\tusers=b", "groups=a\nusers=b", `alias="Main Street"`,
		"39.7392,-104.9903", "39.7, -104.9, 500", "1,1;1,2;2,2", "0x8002", "032770",
	} {
		f.Add(seed)
	}
	fuzztest.Run(f, 50, func(t *testing.T, line string) {
		bare := func(text string) string {
			return strings.NewReplacer(`"`, "", " ", "", "\t", "", "\n", "", "\r", "", "\f", "").Replace(text)
		}
		if words, err := splitWords(line); err == nil && (slices.Contains(words, "") || bare(strings.Join(words, " ")) != bare(line)) {
			t.Errorf("the words are %q", words)
		}
		if keys, err := parseKeys(line, "groups", "alias"); err == nil && len(keys) > 2 {
			t.Errorf("the keys are %q", keys)
		}
		if area, err := parseArea(line); err == nil && area.Validate() != nil {
			t.Errorf("the area is %+v", area)
		}
		if status, err := parseStatus(line); err == nil && strings.Trim(line, "0123456789") == "" && strings.TrimLeft(line, "0") != strings.TrimLeft(fmt.Sprint(status), "0") {
			t.Errorf("the status is %d", status)
		}
	})
}

// FuzzSimulatorCommands types at a simulator whose link carries no signalling, and leaves out what reads a file or takes time.
func FuzzSimulatorCommands(f *testing.F) {
	for _, seed := range []string{"talker 1234567\ntalkgroup 4321\npriority 7", "locate 39.7392,-104.9903\nstatus 0x8002", "call 1001\ntext hello\nalarm\nhangup"} {
		f.Add(seed, false)
		f.Add(seed, true)
	}
	fuzztest.Run(f, 30, func(t *testing.T, typed string, tetra bool) {
		system := map[bool]lmr.System{false: lmr.P25, true: lmr.TETRA}[tetra]
		s := &simOperator{operator: must(newOperator(Session{Out: io.Discard}, "sim"))(t), traits: lmr.Traits{System: system}}
		s.commands = slices.DeleteFunc(s.commandList(), func(c command) bool { return c.usage == "[FILE.wav]" })
		for line := range strings.Lines(typed) {
			before := s.next
			if err := s.do(t.Context(), line); err != nil && (s.next.Talk != before.Talk || s.next.Position != before.Position) {
				t.Errorf("%q was refused, but took effect", line)
			}
		}
		talk, where := s.next.Talk, s.next.Position
		if talk.Talker > mapping.UnitRange(system).Last || talk.Talkgroup > mapping.TalkgroupRange(system).Last || talk.Priority < 0 || talk.Priority > 14 {
			t.Errorf("it would send %+v", talk)
		}
		if where != nil && !(math.Abs(where.Latitude) <= 90 && math.Abs(where.Longitude) <= 180) {
			t.Errorf("it would send %+v", where)
		}
	})
}
