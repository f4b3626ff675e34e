package fleet

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"crosspatch/gateway/internal/sheet"
	"crosspatch/gateway/internal/site"
	"crosspatch/mapping"
)

// noGroups stands for an empty list, since an empty cell means the groups of the radio's link.
const noGroups = "(none)"

var systemNames = map[string]string{
	"p25": "p25", "apco25": "p25", "apcop25": "p25", "project25": "p25", "tetra": "tetra",
	"analog": "analog", "analogue": "analog", "mdc": "analog", "mdc1200": "analog",
}

// radioIndex finds the object that has a radio's IDs, however those are written there, and users by name or ID.
type radioIndex struct {
	owners map[string]site.Key
	users  map[string]string
}

func (x *radioIndex) add(key site.Key, o site.Object) {
	if x.owners == nil {
		x.owners, x.users = map[string]site.Key{}, map[string]string{}
	}
	if key.Kind == site.Radios {
		x.owners[site.Text(o, "system")+"-"+decimalIDs(site.Text(o, "ids"))] = key
		return
	}
	x.users[key.Name], x.users[cmp.Or(site.Text(o, "id"), key.Name)] = key.Name, key.Name
	ids, _ := o["radio_ids"].(site.Object)
	for system, id := range ids {
		x.owners[fmt.Sprint(system, "-", id)] = key
	}
}

// decimalIDs rewrites what the site's parser has accepted.
func decimalIDs(text string) string {
	first, last, ranged := strings.Cut(text, "-")
	low, _ := site.UnitID(strings.TrimSpace(first))
	high, _ := site.UnitID(strings.TrimSpace(last))
	if !ranged {
		high = low
	}
	return mapping.Range{First: low, Last: high}.String()
}

var rangeForm = regexp.MustCompile(`^(.*[^-–\s])\s*(?:-|–|\.\.|\bto\b)\s*([^-–\s].*)$`)

func (t table) ids(c Cell) (ids mapping.Range, err error) {
	first, last := c.Value, c.Value
	// A minus after an E is an exponent's, unless the E is a hexadecimal digit.
	if parts := rangeForm.FindStringSubmatch(c.Value); parts != nil && (!strings.HasSuffix(strings.ToUpper(parts[1]), "E") || !strings.Contains(parts[1], ".")) {
		first, last = parts[1], parts[2]
	}
	if ids.First, err = t.whole(c, first); err == nil {
		ids.Last, err = t.whole(c, last)
	}
	if err == nil && ids.First > ids.Last {
		err = fmt.Errorf("the range %s runs backward", c.Value)
	}
	return ids, err
}

func (p *planner) systemOf(t table, row sheet.Row) string {
	name, _ := heading(t.Header[t.layout["ids"]])
	return cmp.Or(t.cell(row, "system").Value, p.System, impliedSystem[name])
}

func (p *planner) readRadio(t table, row sheet.Row) {
	idCell, system := t.cell(row, "ids"), systemNames[plain(p.systemOf(t, row))]
	ids, err := t.ids(idCell)
	switch {
	case idCell.Value == "":
		p.fault(idCell, "the radio has no ID; give it one, or remove the row")
	case err != nil:
		p.fault(idCell, err.Error())
	}
	if system == "" {
		p.fault(t.cell(row, "system"), fmt.Sprintf("%q is not a radio system; use p25, tetra or analog", p.systemOf(t, row)))
	}
	if err != nil || system == "" {
		return
	}
	name := system + "-" + ids.String()
	key, exists := p.radios.owners[name]
	if user := p.radios.users[t.cell(row, "user").Value]; user != "" || (key.Kind == site.Users && t.cell(row, "user").Value == "") {
		p.readUsersRadio(t, row, site.Key{Kind: site.Users, Name: cmp.Or(user, key.Name)}, system, ids)
		return
	}
	if !exists || key.Kind != site.Radios {
		key = site.Key{Kind: site.Radios, Name: name}
	}
	c := p.change(key, idCell)
	if c.Old == nil {
		c.Patch["system"], c.Patch["ids"] = system, ids.String()
	}
	for _, field := range []string{"alias", "agency", "type", "user"} {
		p.setText(c, field, t.cell(row, field))
	}
	if cell := t.cell(row, "emergency_group"); cell.Column != "" {
		p.set(c, "emergency_group", cell, orNil(p.group(cell.Value)), p.group(site.Text(c.Old, "emergency_group")) == p.group(cell.Value))
	}
	if cell := t.cell(row, "groups"); cell.Column != "" {
		p.setGroups(c, cell)
	}
}

func (p *planner) setGroups(c *Change, from Cell) {
	old, listed := c.Old["groups"].([]any)
	if from.Value == "" {
		p.set(c, "groups", from, nil, !listed)
		return
	}
	groups := []any{}
	for _, part := range strings.FieldsFunc(strings.TrimPrefix(from.Value, noGroups), func(r rune) bool { return strings.ContainsRune(",;|\n", r) }) {
		names := []string{strings.TrimSpace(part)}
		if words := strings.Fields(part); !slices.ContainsFunc(words, func(word string) bool { return p.groups[strings.ToLower(word)] == "" }) {
			names = words
		}
		for _, name := range names {
			groups = append(groups, p.group(name))
		}
	}
	same := listed && slices.EqualFunc(old, groups, func(was, is any) bool { return p.group(fmt.Sprint(was)) == is })
	p.set(c, "groups", from, groups, same)
}

// readUsersRadio gives a user a radio ID. The rest of a user is not a radio list's to change.
func (p *planner) readUsersRadio(t table, row sheet.Row, key site.Key, system string, ids mapping.Range) {
	idCell, user := t.cell(row, "ids"), p.objects[key]
	for _, field := range []string{"alias", "agency", "type", "emergency_group", "groups"} {
		if cell := t.cell(row, field); cell.Value != "" && cell.Value != cellText(user[field]) {
			p.fault(cell, fmt.Sprintf("the radio is user %s's, and takes this from them; empty the cell, and change the user instead", key.Name))
		}
	}
	c, id := p.change(key, idCell), json.Number(ids.String())
	had, _ := user["radio_ids"].(site.Object)
	switch first, given := c.Cells["radio_ids."+system]; {
	case ids.First != ids.Last:
		p.fault(idCell, "a user has one ID on each system, not a range")
	case given && first.Value != idCell.Value:
		p.fault(idCell, fmt.Sprintf("row %d gives %s another ID on the same system", first.Row, key.Name))
	case had[system] == id:
		c.Cells["radio_ids."+system] = idCell
	default:
		c.setEntry("radio_ids", system, idCell, id)
	}
}
