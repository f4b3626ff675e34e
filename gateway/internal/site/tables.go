package site

import (
	"fmt"

	"crosspatch/lmr"
	"crosspatch/mapping"
)

type prioritiesSection struct {
	Place
	P25   []pair `yaml:"p25" values:"integer"`
	TETRA []pair `yaml:"tetra" values:"integer"`
}

func (r *reader) readPriorities(section prioritiesSection) map[lmr.System]mapping.Priorities {
	tables := map[lmr.System]mapping.Priorities{}
	for system, rows := range map[lmr.System][]pair{lmr.P25: section.P25, lmr.TETRA: section.TETRA, lmr.Analog: nil} {
		changes := map[int]uint8{}
		for _, row := range rows {
			level, levelErr := parseWhole(row.key)
			priority, err := parseWhole(row.value)
			if _, twice := changes[int(level)]; levelErr != nil || err != nil || priority < 0 || priority > 255 || twice {
				r.at(row.line, fmt.Sprintf("%s: %s is not a new pair of priorities", row.key, row.value), "give each radio priority once, with an MCPTT priority from 0 to 255")
				continue
			}
			changes[int(level)] = uint8(priority)
		}
		var err error
		if tables[system], err = mapping.DefaultPriorities(system).With(changes); err != nil {
			r.key(section.Place, string(system), fmt.Sprintf("%s %v", system, err), "map each of the system's priorities higher than the one below it")
		}
	}
	return tables
}

func (r *reader) readStatuses(rows []pair) map[uint16]string {
	statuses := map[uint16]string{}
	for _, row := range rows {
		number, ok := parseRange(row.key, mapping.Range{First: 1, Last: 65535})
		if _, twice := statuses[uint16(number.First)]; !ok || twice || number.First != number.Last {
			r.at(row.line, fmt.Sprintf("%s is not a new status number", row.key), "give each once, from 1 to 65535, like 0x8002: On scene")
		}
		statuses[uint16(number.First)] = row.value
	}
	return statuses
}
