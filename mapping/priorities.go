package mapping

import (
	"fmt"
	"maps"
	"slices"

	"crosspatch/lmr"
)

// OrdinaryPriority is the MCPTT floor priority of an ordinary talker, on a phone or a radio.
const OrdinaryPriority = 100

// RaisedPriority is the least at which radios are sent an imminent peril or a system call. By the default tables it is
// P25's 6 and TETRA's 11, the highest that does not pre-empt.
const RaisedPriority = 200

// Priorities is the table between one system's priorities and MCPTT's 0 to 255.
type Priorities struct {
	table    map[int]uint8
	ordinary int
}

// DefaultPriorities puts a system's ordinary call at [OrdinaryPriority]. P25 has 1 to 7, with 4 the usual one. TETRA
// has 0 to 15, where 0 is undefined, 12 to 14 pre-empt and 15 is an emergency. Analog has none.
func DefaultPriorities(system lmr.System) Priorities {
	switch system {
	case lmr.P25:
		return Priorities{ordinary: 4, table: map[int]uint8{1: 25, 2: 50, 3: 75, 4: OrdinaryPriority, 5: 150, 6: 200, 7: 250}}
	case lmr.TETRA:
		return Priorities{ordinary: 5, table: map[int]uint8{
			1: 20, 2: 40, 3: 60, 4: 80, 5: OrdinaryPriority, 6: 115, 7: 130, 8: 145, 9: 160, 10: 175, 11: 190, 12: 210, 13: 230, 14: 250, 15: 255,
		}}
	}
	return Priorities{table: map[int]uint8{0: OrdinaryPriority}}
}

// With returns the table with some entries changed. It must still rise, or it could not be read backward.
func (p Priorities) With(changes map[int]uint8) (Priorities, error) {
	table, levels := maps.Clone(p.table), slices.Sorted(maps.Keys(p.table))
	for _, level := range slices.Sorted(maps.Keys(changes)) {
		if _, exists := table[level]; !exists {
			return p, fmt.Errorf("priority %d is not one of %d to %d", level, levels[0], levels[len(levels)-1])
		}
		table[level] = changes[level]
	}
	for i, level := range levels[1:] {
		if below := levels[i]; table[level] <= table[below] {
			return p, fmt.Errorf("priority %d maps to %d, which is not above the %d of priority %d", level, table[level], table[below], below)
		}
	}
	return Priorities{table: table, ordinary: p.ordinary}, nil
}

// ToMCPTT gives a radio's floor priority. One that the table lacks, such as 0, counts as ordinary.
func (p Priorities) ToMCPTT(level int) uint8 {
	if priority, known := p.table[level]; known {
		return priority
	}
	return p.table[p.ordinary]
}

// Raised reports whether a radio asks for more than an ordinary call.
func (p Priorities) Raised(level int) bool { return p.ToMCPTT(level) > p.table[p.ordinary] }

// tetraEmergency is the one priority that means more than an order: it raises an emergency.
const tetraEmergency = 15

// FromMCPTT gives the highest level that a floor priority reaches, or else the lowest there is. A priority alone
// never becomes TETRA's emergency.
func (p Priorities) FromMCPTT(priority uint8) int {
	levels := slices.Sorted(maps.Keys(p.table))
	for _, level := range slices.Backward(levels) {
		if p.table[level] <= priority && level != tetraEmergency {
			return level
		}
	}
	return levels[0]
}
