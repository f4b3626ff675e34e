package fleet

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"crosspatch/gateway/internal/sheet"
	"crosspatch/gateway/internal/site"
)

var unfitForNames = regexp.MustCompile(`[^a-z0-9]+`)

// readTalkgroup makes the row's group if need be, and maps its talkgroup. A row with no talkgroup is only a group.
func (p *planner) readTalkgroup(t table, row sheet.Row) {
	idCell, nameCell := t.cell(row, "talkgroups"), t.cell(row, "name")
	if idCell.Value == "" && nameCell.Value != "" && t.cell(row, "link").Value == "" {
		p.readGroup(t, row, p.group(nameCell.Value))
		return
	}
	link, known := p.linkOf(t.cell(row, "link"))
	talkgroup, err := t.whole(idCell, idCell.Value)
	if err != nil {
		p.fault(idCell, err.Error())
	}
	if err != nil || !known {
		return
	}
	number := strconv.FormatUint(uint64(talkgroup), 10)
	spelling, was := p.mapping(link, talkgroup)
	place := link.Name + "/" + number
	name := cmp.Or(p.group(nameCell.Value), was, p.mapped[place].Value)
	if name == "" {
		name = p.groupByAlias(t, row, number)
	}
	if first, given := p.mapped[place]; given && first.Value != name {
		p.fault(idCell, fmt.Sprintf("row %d gives the same talkgroup to %s; keep one", first.Row, first.Value))
		return
	}
	p.mapped[place] = Cell{Row: row.Number, Value: name}
	if p.readGroup(t, row, name); was != name {
		p.change(link, idCell).setEntry("talkgroups", cmp.Or(spelling, number), idCell, name)
	}
}

// groupByAlias is for a talkgroup whose row names no group. Sharing a group lets radios hear each other, so it takes one
// that exists only if that has the very alias, or name, and no other agency.
func (p *planner) groupByAlias(t table, row sheet.Row, number string) string {
	alias, agency := strings.ToLower(t.cell(row, "alias").Value), t.cell(row, "agency").Value
	if known := cmp.Or(p.groups[alias], p.groups["alias:"+alias]); alias != "" && known != "" {
		key := site.Key{Kind: site.Groups, Name: known}
		group := p.objects[key]
		if group == nil {
			group = p.changes[key].Patch
		}
		if owner := site.Text(group, "agency"); agency == "" || owner == "" || owner == agency {
			p.Notes = append(p.Notes, fmt.Sprintf("row %d: talkgroup %s joins the group %s by its alias; to keep them apart, add a Group column", row.Number, number, known))
			return known
		}
	}
	stem := strings.Trim(unfitForNames.ReplaceAllString(alias, "-"), "-")
	if strings.Trim(stem, "0123456789-") == "" { // as in another script
		stem = "tg" + number
	}
	name := stem[:min(len(stem), 64)]
	for n := 2; p.groups[name] != ""; n++ {
		name = fmt.Sprint(stem[:min(len(stem), 56)], "-", n)
	}
	return name
}

func (p *planner) linkOf(cell Cell) (site.Key, bool) {
	wanted := cmp.Or(cell.Value, p.Link)
	i := slices.Index(p.links, wanted)
	if i < 0 {
		i = slices.IndexFunc(p.links, func(name string) bool { return strings.EqualFold(name, wanted) || (wanted == "" && len(p.links) == 1) })
	}
	if i < 0 {
		p.fault(cell, fmt.Sprintf("%q is not a link that carries talkgroups; use one of: %s", wanted, strings.Join(p.links, ", ")))
		return site.Key{}, false
	}
	return site.Key{Kind: site.Links, Name: p.links[i]}, true
}

// mapping finds a talkgroup in a link's table: how it is written there, and its group.
func (p *planner) mapping(link site.Key, talkgroup uint32) (spelling, group string) {
	if p.spellings[link] == nil {
		p.spellings[link] = map[uint32]string{}
		for spelling := range talkgroupsOf(p.objects[link]) {
			number, _ := site.UnitID(spelling)
			p.spellings[link][number] = spelling
		}
	}
	spelling = p.spellings[link][talkgroup]
	return spelling, p.group(site.Text(talkgroupsOf(p.objects[link]), spelling))
}

func talkgroupsOf(link site.Object) site.Object {
	table, _ := link["talkgroups"].(site.Object)
	return table
}

func (p *planner) readGroup(t table, row sheet.Row, name string) {
	from := t.cell(row, "name")
	if from.Value == "" {
		from = t.cell(row, "talkgroups")
	}
	c := p.change(site.Key{Kind: site.Groups, Name: name}, from)
	p.setText(c, "alias", t.cell(row, "alias"))
	p.setText(c, "agency", t.cell(row, "agency"))
	switch cell := t.cell(row, "priority"); {
	case cell.Column == "":
	case cell.Value == "":
		p.set(c, "priority", cell, nil, c.Old["priority"] == nil)
	default:
		priority, err := t.Whole(cell.Value)
		if value := json.Number(fmt.Sprint(priority)); err != nil {
			p.fault(cell, err.Error())
		} else {
			p.set(c, "priority", cell, value, c.Old["priority"] == value)
		}
	}
	if c.Old == nil {
		c.Patch["name"] = name
		p.indexGroup(c.Patch)
	}
}
