// Package mapping holds the tables between radio systems and MCPTT: talkgroups, identities and priorities.
// They do no I/O, and are safe for concurrent use once built.
package mapping

import (
	"fmt"
	"slices"

	"crosspatch/lmr"
)

// Range is the numbers from First to Last, both included.
type Range struct {
	First, Last uint32
}

// contains reports whether n is in the range.
func (r Range) contains(n uint32) bool { return n >= r.First && n <= r.Last }

func (r Range) String() string {
	if r.First == r.Last {
		return fmt.Sprint(r.First)
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

// TalkgroupRange is the talkgroups that a system has. P25's highest calls everybody, and TETRA's is the broadcast one.
func TalkgroupRange(system lmr.System) Range {
	if system == lmr.P25 {
		return Range{1, 0xFFFF}
	}
	return Range{1, 0xFFFFFF}
}

// Talkgroups is one link's table. A link without talkgroups has the one entry, for talkgroup 0.
// The zero value is an empty table.
type Talkgroups struct {
	groups     map[uint32]string
	talkgroups map[string]uint32
	order      []string
	fallback   string
}

// Add ties a talkgroup to a group. Each may appear once, so that the table reads both ways.
func (t *Talkgroups) Add(talkgroup uint32, group string) error {
	if other, taken := t.groups[talkgroup]; taken {
		return fmt.Errorf("talkgroup %d is already mapped to %s", talkgroup, other)
	}
	if other, taken := t.talkgroups[group]; taken {
		return fmt.Errorf("%s is already mapped to talkgroup %d", group, other)
	}
	if t.groups == nil {
		t.groups, t.talkgroups = map[uint32]string{}, map[string]uint32{}
	}
	t.groups[talkgroup], t.talkgroups[group], t.order = group, talkgroup, append(t.order, group)
	return nil
}

// SetDefault sends what is heard on unmapped talkgroups to a group, which must be in the table.
func (t *Talkgroups) SetDefault(group string) error {
	if _, mapped := t.talkgroups[group]; !mapped {
		return fmt.Errorf("%s has no talkgroup on this link", group)
	}
	t.fallback = group
	return nil
}

// Group is where speech on a talkgroup goes, if anywhere.
func (t *Talkgroups) Group(talkgroup uint32) (string, bool) {
	if group, mapped := t.groups[talkgroup]; mapped {
		return group, true
	}
	return t.fallback, t.fallback != ""
}

// Talkgroup is where a group's speech goes, if anywhere.
func (t *Talkgroups) Talkgroup(group string) (uint32, bool) {
	talkgroup, mapped := t.talkgroups[group]
	return talkgroup, mapped
}

// Talkgroups lists the talkgroups in the order they were added.
func (t *Talkgroups) Talkgroups() []uint32 {
	var talkgroups []uint32
	for _, group := range t.order {
		talkgroups = append(talkgroups, t.talkgroups[group])
	}
	return talkgroups
}

// Groups lists the groups in the order they were added.
func (t *Talkgroups) Groups() []string { return slices.Clone(t.order) }
