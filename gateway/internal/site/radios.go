package site

import (
	"fmt"
	"slices"
	"strings"

	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
)

var systems = []string{string(lmr.P25), string(lmr.TETRA), string(lmr.Analog)}

func (r *reader) readRadioID(id pair, user mcptt.User) {
	switch {
	case !slices.Contains(systems, id.key):
		r.at(id.line, fmt.Sprintf("%q is not a radio system", id.key), suggest(id.key, systems))
	case strings.Contains(id.value, "-"):
		r.at(id.line, "a user has one ID on each system", "put ranges under radios")
	default:
		r.mapRadios(id.line, lmr.System(id.key), id.value, user)
	}
}

type radioSection struct {
	Place
	System         lmr.System `yaml:"system" oneof:"p25 tetra analog"`
	IDs            word       `yaml:"ids" loose:"true"`
	User           string     `yaml:"user"`
	Alias          string     `yaml:"alias"`
	Agency         string     `yaml:"agency"`
	Groups         []word     `yaml:"groups" ref:"group"`
	Type           string     `yaml:"type"`
	EmergencyGroup word       `yaml:"emergency_group" ref:"group"`
}

func (r *reader) readRadios(sections []radioSection) {
	for _, radio := range sections {
		if !radio.has("system") || !radio.has("ids") {
			r.at(radio.line, "a radio needs a system and ids", "write it like {system: p25, ids: 1234567, alias: Engine 5}")
			continue
		}
		user := mcptt.User{Alias: radio.Alias, Agency: radio.Agency, Type: radio.Type, EmergencyGroup: r.destination(radio.EmergencyGroup)}
		if radio.User != "" {
			user.ID = r.uri(radio.Place, "user", radio.User, "unit-"+mapping.Placeholder)
		}
		if r.userNames.ids[user.ID] != "" {
			r.key(radio.Place, "user", user.ID+" is one of the users", "give the ID under that user's radio_ids")
		} else if r.taken["the ID "+user.ID] != 0 || user.ID == r.site.Directory.Service.LocalDispatcher {
			r.key(radio.Place, "user", "the ID "+user.ID+" is taken", "choose another")
		}
		if radio.has("groups") {
			user.Groups = each(radio.Groups, r.group)
		}
		if ids, ok := parseRange(radio.IDs.text, mapping.UnitRange(radio.System)); ok {
			r.countMembers(user.Groups, int(ids.Last-ids.First)+1)
		}
		if radio.System != "" {
			r.mapRadios(radio.IDs.line, radio.System, radio.IDs.text, user)
		}
	}
}

func (r *reader) mapRadios(line int, system lmr.System, text string, user mcptt.User) {
	bounds := mapping.UnitRange(system)
	if ids, ok := parseRange(text, bounds); !ok {
		r.at(line, fmt.Sprintf("%q is out of range for %s unit IDs", text, system), fmt.Sprintf("use a number, or a range like 1000-1999, within %v", bounds))
	} else if err := r.site.Identities.Add(system, ids, user); err != nil {
		r.at(line, err.Error(), "give each radio one user, and each user one radio on a system")
	}
}

// UnitID reads one radio's ID, and reports false for a range.
func UnitID(text string) (uint32, bool) {
	ids, ok := parseRange(text, mapping.UnitRange(lmr.TETRA))
	return ids.First, ok && ids.First == ids.Last
}
