package mapping

import (
	"testing"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

func TestTalkgroupsMapBothWays(t *testing.T) {
	var table Talkgroups
	if table.Add(4321, "fire") != nil || table.Add(7, "ems") != nil || table.Add(4321, "police") == nil || table.Add(8, "ems") == nil {
		t.Fatal("a fresh pair was refused, or a duplicate taken")
	}
	group, _ := table.Group(7)
	talkgroup, _ := table.Talkgroup("fire")
	if _, mapped := table.Group(1); mapped || group != "ems" || talkgroup != 4321 {
		t.Errorf("got %q, %d, and talkgroup 1 mapped: %t", group, talkgroup, mapped)
	}
	if table.SetDefault("police") == nil || table.SetDefault("fire") != nil {
		t.Fatal("the default must be a group in the table")
	}
	if group, _ := table.Group(1); group != "fire" {
		t.Errorf("an unmapped talkgroup goes to %q", group)
	}
}

func fleet(t *testing.T) *Identities {
	table := NewIdentities("example.org")
	portable := mcptt.User{ID: "sip:unit-{id}@example.org", Alias: "Portable {id}"}
	for _, err := range []error{
		table.Add(lmr.P25, Range{1000, 1999}, portable), table.Add(lmr.TETRA, Range{1000, 1499}, portable),
		table.Add(lmr.P25, Range{1500, 1500}, mcptt.User{ID: "sip:alice@example.org", Alias: "Alice"}),
		table.Add(lmr.P25, Range{5, 5}, mcptt.User{Alias: "Engine 5"}),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	return table
}

func TestRadiosMapToUsersSinglyAndByRange(t *testing.T) {
	table := fleet(t)
	for id, want := range map[uint32][2]string{
		1500: {"sip:alice@example.org", "Alice"}, 1999: {"sip:unit-1999@example.org", "Portable 1999"},
		5: {"sip:p25-5@example.org", "Engine 5"}, 2000: {"sip:p25-2000@example.org", "P25 2000"},
	} {
		user, listed := table.User(lmr.P25, id)
		if back, found := table.Unit(lmr.P25, user.ID); [2]string{user.ID, user.Alias} != want || listed != (id != 2000) || !found || back != id {
			t.Errorf("%d is %+v (listed: %t), who is %d", id, user, listed, back)
		}
	}
}

func TestUsersAreShownOnlyByIDsThatAreTheirs(t *testing.T) {
	table := fleet(t)
	for _, c := range []struct {
		system lmr.System
		user   string
		want   uint32
	}{
		{lmr.TETRA, "sip:unit-1200@example.org", 1200}, {lmr.TETRA, "sip:unit-1600@example.org", 0}, {lmr.Analog, "sip:alice@example.org", 1500},
		{lmr.P25, "sip:unit-1500@example.org", 0}, {lmr.P25, "sip:p25-1200@example.org", 0}, {lmr.P25, "sip:p25-007@example.org", 0},
		{lmr.P25, "sip:bob@example.org", 0}, {lmr.TETRA, "sip:p25-5@example.org", 0},
	} {
		if got, _ := table.Unit(c.system, c.user); got != c.want {
			t.Errorf("%s is %d on %s, want %d", c.user, got, c.system, c.want)
		}
	}
}

func TestAmbiguousIdentitiesAreRefused(t *testing.T) {
	table := fleet(t)
	for name, err := range map[string]error{
		"overlap":        table.Add(lmr.P25, Range{1999, 2100}, mcptt.User{}),
		"same radio":     table.Add(lmr.P25, Range{5, 5}, mcptt.User{ID: "sip:other@example.org"}),
		"same user":      table.Add(lmr.P25, Range{6, 6}, mcptt.User{ID: "sip:alice@example.org"}),
		"no placeholder": table.Add(lmr.P25, Range{7, 9}, mcptt.User{ID: "sip:all@example.org"}),
	} {
		if err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestPrioritiesMapBothWays(t *testing.T) {
	p25, tetra := DefaultPriorities(lmr.P25), DefaultPriorities(lmr.TETRA)
	for level := 1; level <= 14; level++ {
		if back := tetra.FromMCPTT(tetra.ToMCPTT(level)); back != level || (level <= 7 && p25.FromMCPTT(p25.ToMCPTT(level)) != level) {
			t.Errorf("priority %d does not come back", level)
		}
	}
	if p25.ToMCPTT(0) != OrdinaryPriority || p25.FromMCPTT(0) != 1 || p25.FromMCPTT(149) != 4 || p25.Raised(4) || !p25.Raised(5) {
		t.Error("P25's ordinary call, or its bounds, are misplaced")
	}
	if tetra.ToMCPTT(15) != 255 || tetra.FromMCPTT(255) != 14 {
		t.Error("a priority alone must not become TETRA's emergency")
	}
	changed, err := p25.With(map[int]uint8{5: 101})
	if err != nil || changed.FromMCPTT(149) != 5 || p25.ToMCPTT(5) != 150 {
		t.Errorf("changing the table gave %v", err)
	}
	for _, wrong := range []map[int]uint8{{8: 255}, {5: 100}} {
		if _, err := p25.With(wrong); err == nil {
			t.Errorf("%v was accepted", wrong)
		}
	}
}
