package fleet

import (
	"strings"
	"testing"

	"crosspatch/gateway/internal/sheet"
	"crosspatch/gateway/internal/site"
)

func TestTalkgroupsShareAGroupOnlyByTheSameAliasAndAgency(t *testing.T) {
	current := map[site.Kind][]site.Object{
		site.Links:  {{"name": "tetra"}},
		site.Groups: {{"name": "dispatch", "agency": "Fire"}, {"name": "ops-1", "alias": "Ops 1"}, {"name": "tg6"}},
	}
	file := "Talkgroup ID,Alias,Agency\n1,Dispatch,Police\n2,Ops/1,\n3,OPS 1,\n4,Пожарные 1,\n5,Полиция 1,\n6,,\n6,,\n"
	tables, _, err := sheet.Read([]byte(file), sheet.Options{Score: Score})
	if err != nil {
		t.Fatal(err)
	}
	plan := Read(tables, func(kind site.Kind) []site.Object { return current[kind] }, Options{})
	if len(plan.Problems) > 0 {
		t.Fatal(plan.Problems)
	}
	var mapped site.Object
	for _, change := range plan.Changes {
		if change.Kind == site.Links {
			mapped = talkgroupsOf(change.Patch)
		}
	}
	for talkgroup, want := range map[string]string{"1": "dispatch-2", "2": "ops-1-2", "3": "ops-1", "4": "tg4", "5": "tg5", "6": "tg6-2"} {
		if mapped[talkgroup] != want {
			t.Errorf("talkgroup %s goes to %v, want %s", talkgroup, mapped[talkgroup], want)
		}
	}
	if len(plan.Notes) != 1 || !strings.Contains(plan.Notes[0], "talkgroup 3 joins the group ops-1") {
		t.Errorf("the notes are %q", plan.Notes)
	}
}
