package fleet

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"crosspatch/gateway/internal/sheet"
)

// column is a field, and the headings that stand for it, best first and with only their letters and digits.
type column struct {
	field    string
	headings []string
}

func columnOf(field, headings string) column { return column{field, strings.Fields(headings)} }

// The first column of each is the one that a table is known by.
var (
	radioColumns = []column{
		columnOf("ids", "radioid radioids unitid suid issi mdcid rid uid subscriberid radionumber ids id radio unit"),
		columnOf("system", "system radiosystem technology protocol"),
		columnOf("alias", "alias radioalias unitalias alphatag radioname unitname displayname name label callsign"),
		columnOf("agency", "agency department organisation organization"),
		columnOf("groups", "groups group talkgroups talkgroup"),
		columnOf("type", "participanttype type"),
		columnOf("emergency_group", "emergencygroup"),
		columnOf("user", "user mcpttid userid"),
	}
	talkgroupColumns = []column{
		columnOf("talkgroups", "talkgroupid tgid gssi talkgroupnumber talkgroup tg"),
		columnOf("link", "link"),
		columnOf("name", "group groupname mcpttgroup"),
		columnOf("alias", "alias talkgroupalias alphatag talkgroupname displayname name label"),
		columnOf("agency", "agency department organisation organization"),
		columnOf("priority", "priority"),
	}
	// impliedSystem is that of the headings which only one system uses.
	impliedSystem = map[string]string{"suid": "p25", "issi": "tetra", "mdcid": "analog"}
)

func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
}

// heading takes off the "(hex)" or "(dec)" with which some lists head their IDs.
func heading(cell string) (name string, hexadecimal bool) {
	name = plain(cell)
	for _, base := range []string{"hexadecimal", "hex", "decimal", "dec"} {
		if bare, marked := strings.CutSuffix(name, base); marked {
			return bare, base[0] == 'h'
		}
	}
	return name, false
}

// layout gives the place of each field that a header has.
type layout map[string]int

func layOut(header []string, columns []column) layout {
	names := make([]string, len(header))
	for i, cell := range header {
		names[i], _ = heading(cell)
	}
	found := layout{}
	for _, c := range columns {
		for _, name := range slices.Backward(c.headings) {
			if i := slices.Index(names, name); i >= 0 {
				found[c.field] = i
			}
		}
	}
	if _, known := found[columns[0].field]; !known {
		return nil
	}
	return found
}

// Score is for [sheet.Options]. A title can be one word that looks like a heading, so a single column has to say ID.
func Score(cells []string) int {
	score := max(len(layOut(cells, radioColumns)), len(layOut(cells, talkgroupColumns)))
	saysID := func(cell string) bool {
		name, _ := heading(cell)
		return strings.Contains(name, "id") || strings.HasSuffix(name, "ssi")
	}
	if score == 1 && !slices.ContainsFunc(cells, saysID) {
		return 0
	}
	return score
}

// table is a sheet whose header has been understood.
type table struct {
	sheet.Table
	layout
	radios bool
}

func (p *planner) understand(t sheet.Table) (table, bool) {
	understood := table{Table: t, layout: layOut(t.Header, radioColumns), radios: true}
	if talkgroups := layOut(t.Header, talkgroupColumns); understood.layout == nil {
		understood.layout, understood.radios = talkgroups, false
	} else if name, _ := heading(t.Header[understood.layout["ids"]]); talkgroups != nil && name == "id" {
		p.fault(understood.cell(sheet.Row{Number: t.HeaderRow, Cells: t.Header}, "ids"), "this could be a list of radios or of talkgroups; head the column Radio ID or Talkgroup ID")
		return understood, false
	}
	used := map[string]int{}
	for _, i := range understood.layout {
		used[plain(t.Header[i])] = i
	}
	var ignored []string
	for i, cell := range t.Header {
		switch first, isUsed := used[plain(cell)]; {
		case isUsed && first != i:
			p.fault(Cell{Sheet: t.Name, Row: t.HeaderRow, Column: sheet.ColumnName(i), Heading: cell}, "column "+sheet.ColumnName(first)+" has the same heading; remove one")
			return understood, false
		case !isUsed && cell != "":
			ignored = append(ignored, cell)
		}
	}
	if ignored != nil {
		p.Notes = append(p.Notes, strings.TrimPrefix(fmt.Sprintf("%s: these columns are not imported: %s", t.Name, strings.Join(ignored, ", ")), ": "))
	}
	return understood, true
}

// cell has no Column if the table lacks the field.
func (t table) cell(row sheet.Row, field string) Cell {
	c := Cell{Sheet: t.Name, Row: row.Number}
	if i, has := t.layout[field]; has {
		c.Column, c.Heading, c.Value = sheet.ColumnName(i), t.Header[i], row.Cell(i)
	}
	return c
}

func (t table) whole(c Cell, text string) (uint32, error) {
	if _, hexadecimal := heading(c.Heading); hexadecimal && !strings.ContainsAny(text, "xX$hH+.") {
		text = "0x" + text
	}
	return t.Whole(text)
}

// spills is whether a row has more cells than there are headings, as it has when 1,234,567 is not in quotes.
func (t table) spills(row sheet.Row, idField string) bool {
	if t.Separator == 0 || len(row.Cells) <= len(t.Header) {
		return false
	}
	next := row.Cell(t.layout[idField] + 1)
	return strings.Join(row.Cells[len(t.Header):], "") != "" || (len(next) == 3 && strings.Trim(next, "0123456789") == "")
}
