package mapping

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// Placeholder stands for the unit ID in the ID and alias of a range's user.
const Placeholder = "{id}"

// UnitRange is the unit IDs that a system can give to a radio.
func UnitRange(system lmr.System) Range {
	if system == lmr.P25 {
		return Range{1, 0xFFFFFC} // the last is the fixed network's, which consoles use
	}
	return Range{1, 0xFFFFFE}
}

type unit struct {
	system lmr.System
	id     uint32
}

type userOn struct {
	system lmr.System
	id     string
}

type radioRange struct {
	Range
	user mcptt.User
}

// Identities ties unit IDs to users, both ways. A single ID wins over a range that holds it.
type Identities struct {
	domain string
	users  map[unit]mcptt.User
	units  map[userOn]uint32
	ranges map[lmr.System][]radioRange
}

// NewIdentities returns an empty table. Radios that it does not list are given IDs in the domain.
func NewIdentities(domain string) *Identities {
	return &Identities{domain: domain, users: map[unit]mcptt.User{}, units: map[userOn]uint32{}, ranges: map[lmr.System][]radioRange{}}
}

// Add ties unit IDs to a user. For more than one, the user's ID must hold [Placeholder]. An empty user ID gets the
// form that an unlisted radio has. With nil Groups, a radio may use whatever its link carries.
func (t *Identities) Add(system lmr.System, ids Range, user mcptt.User) error {
	standard := t.standardUser(system)
	user.ID, user.Alias = cmp.Or(user.ID, standard.ID), cmp.Or(user.Alias, standard.Alias)
	if ids.First == ids.Last {
		return t.addSingle(unit{system, ids.First}, numbered(user, ids.First))
	}
	if strings.Count(user.ID, Placeholder) != 1 {
		return fmt.Errorf("the user of a range must hold %s once, as in %s", Placeholder, standard.ID)
	}
	for _, other := range t.ranges[system] {
		if ids.First <= other.Last && other.First <= ids.Last {
			return fmt.Errorf("%s IDs %v overlap the range %v", system, ids, other.Range)
		}
	}
	t.ranges[system] = append(t.ranges[system], radioRange{ids, user})
	return nil
}

func (t *Identities) addSingle(u unit, user mcptt.User) error {
	if other, taken := t.users[u]; taken {
		return fmt.Errorf("%s ID %d is already mapped to %s", u.system, u.id, other.ID)
	}
	if other, taken := t.units[userOn{u.system, user.ID}]; taken {
		return fmt.Errorf("%s is already mapped to %s ID %d", user.ID, u.system, other)
	}
	t.users[u], t.units[userOn{u.system, user.ID}] = user, u.id
	return nil
}

func (t *Identities) standardUser(system lmr.System) mcptt.User {
	name := strings.ToUpper(string(system))
	if system == lmr.Analog {
		name = "Radio"
	}
	return mcptt.User{ID: fmt.Sprintf("sip:%s-%s@%s", system, Placeholder, t.domain), Alias: name + " " + Placeholder}
}

func numbered(user mcptt.User, id uint32) mcptt.User {
	number := strconv.FormatUint(uint64(id), 10)
	user.ID, user.Alias = strings.ReplaceAll(user.ID, Placeholder, number), strings.ReplaceAll(user.Alias, Placeholder, number)
	return user
}

// User is who a radio is. For one that the table does not list, it is a user named after the ID, and listed is false.
func (t *Identities) User(system lmr.System, id uint32) (user mcptt.User, listed bool) {
	if user, listed := t.users[unit{system, id}]; listed {
		return user, true
	}
	if i := slices.IndexFunc(t.ranges[system], func(r radioRange) bool { return r.contains(id) }); i >= 0 {
		return numbered(t.ranges[system][i].user, id), true
	}
	return numbered(t.standardUser(system), id), false
}

// Unit is the ID by which a system's radios see a user, if there is one. Analog has no plan of its own to clash with,
// so there a user's P25 or TETRA ID serves too.
func (t *Identities) Unit(system lmr.System, userID string) (uint32, bool) {
	id, found := t.Address(system, userID)
	if !found && system == lmr.Analog {
		if id, found = t.Address(lmr.P25, userID); !found {
			return t.Address(lmr.TETRA, userID)
		}
	}
	return id, found
}

// Address is the ID of the user's own radio on a system, if they have one.
func (t *Identities) Address(system lmr.System, userID string) (uint32, bool) {
	if id, found := t.units[userOn{system, userID}]; found {
		return id, true
	}
	for _, r := range append(slices.Clip(t.ranges[system]), radioRange{UnitRange(system), t.standardUser(system)}) {
		prefix, suffix, _ := strings.Cut(r.user.ID, Placeholder)
		id, err := strconv.ParseUint(strings.TrimSuffix(strings.TrimPrefix(userID, prefix), suffix), 10, 32)
		if err != nil || !r.contains(uint32(id)) {
			continue
		}
		// Reading the table forward again rules out an ID that belongs to someone else.
		if user, _ := t.User(system, uint32(id)); user.ID == userID {
			return uint32(id), true
		}
	}
	return 0, false
}
