// Package fleet turns spreadsheets of radios and talkgroups into changes to the site, and the site into spreadsheets.
// An import adds and changes, and never removes: a missing column leaves its key alone, and an empty cell clears it.
package fleet

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"crosspatch/gateway/internal/sheet"
	"crosspatch/gateway/internal/site"
)

// Site lists the objects of a kind, as far as the one who imports or exports may see them.
type Site func(site.Kind) []site.Object

// Options stand in for columns that a file lacks.
type Options struct {
	System, Link string
}

// Cell is a place in a file.
type Cell struct {
	Sheet   string `json:"sheet,omitempty"`
	Row     int    `json:"row,omitempty"`
	Column  string `json:"column,omitempty"`
	Heading string `json:"heading,omitempty"`
	Value   string `json:"value,omitempty"`
}

// Problem is a mistake, and where it is.
type Problem struct {
	Cell
	Message string `json:"message"`
}

// Change makes or changes one object.
type Change struct {
	site.Key
	// Old is nil for a new object. Patch has nil for a key that goes.
	Old, Patch site.Object
	// Cells are where its fields came from. The one under the empty name stands for the whole object.
	Cells map[string]Cell
}

// Plan is what a file would do.
type Plan struct {
	Changes  []*Change
	Problems []Problem
	Notes    []string
	Rows     int
}

type planner struct {
	Plan
	Options
	objects map[site.Key]site.Object
	changes map[site.Key]*Change
	// groups has each group's name under its name, its ID and its alias, in lower case. An alias that two share is empty.
	groups    map[string]string
	links     []string
	radios    radioIndex
	mapped    map[string]Cell // the first row for each link's talkgroup
	spellings map[site.Key]map[uint32]string
}

// Read plans the import of a file's tables.
func Read(tables []sheet.Table, current Site, options Options) Plan {
	p := &planner{Options: options, objects: map[site.Key]site.Object{}, changes: map[site.Key]*Change{}, groups: map[string]string{}, mapped: map[string]Cell{}, spellings: map[site.Key]map[uint32]string{}}
	p.index(current)
	var understood []table
	for _, t := range tables {
		if t.Header == nil {
			if t.Name != "" {
				p.Notes = append(p.Notes, t.Name+": this sheet is not imported, as it is hidden or has no Radio ID or Talkgroup heading")
			}
		} else if known, sound := p.understand(t); sound {
			understood = append(understood, known)
		}
	}
	if len(understood)+len(p.Problems) == 0 {
		p.fault(Cell{}, "no header was found; head one column Radio ID or Talkgroup ID")
	}
	// Radios may name the groups that the same file makes.
	for _, radios := range []bool{false, true} {
		for _, t := range understood {
			if t.radios == radios {
				p.readTable(t)
			}
		}
	}
	p.Changes = slices.DeleteFunc(p.Changes, func(c *Change) bool { return c.Old != nil && len(c.Patch) == 0 })
	return p.Plan
}

func (p *planner) index(current Site) {
	for _, kind := range []site.Kind{site.Groups, site.Links, site.Users, site.Radios} {
		for _, o := range current(kind) {
			key := site.Key{Kind: kind, Name: site.NameOf(kind, o)}
			switch p.objects[key] = o; kind {
			case site.Groups:
				p.indexGroup(o)
			case site.Links:
				if o["group"] == nil {
					p.links = append(p.links, key.Name)
				}
			default:
				p.radios.add(key, o)
			}
		}
	}
}

func (p *planner) indexGroup(o site.Object) {
	name, alias := site.Text(o, "name"), "alias:"+strings.ToLower(site.Text(o, "alias"))
	for _, spelling := range []string{strings.ToLower(name), name, site.Text(o, "id")} {
		if spelling == name || (spelling != "" && p.groups[spelling] == "") {
			p.groups[spelling] = name
		}
	}
	if other, shared := p.groups[alias]; shared && other != name {
		name = ""
	}
	p.groups[alias] = name
}

// group is the name of the group that a cell means, or else the text itself for the site's parser to judge.
func (p *planner) group(text string) string {
	if text == "" {
		return ""
	}
	return cmp.Or(p.groups[text], p.groups[strings.ToLower(text)], p.groups["alias:"+strings.ToLower(text)], text)
}

func (p *planner) readTable(t table) {
	read, idField := p.readTalkgroup, "talkgroups"
	if t.radios {
		read, idField = p.readRadio, "ids"
	}
	if !p.checkColumns(t) {
		return
	}
	for _, row := range t.Rows {
		if p.Rows++; t.spills(row, idField) {
			p.fault(t.cell(row, idField), fmt.Sprintf("the row has more cells than the header; put quotation marks round any value that holds %q", t.Separator))
		} else {
			read(t, row)
		}
	}
}

// checkColumns reports once what would be wrong in every row.
func (p *planner) checkColumns(t table) bool {
	_, hasSystem := t.layout["system"]
	_, hasLink := t.layout["link"]
	switch header := (Cell{Sheet: t.Name, Row: t.HeaderRow}); {
	case t.radios && !hasSystem && p.systemOf(t, sheet.Row{}) == "":
		p.fault(header, "there is no System column; add one, or say which system the radios are on")
	case !t.radios && !hasLink && p.Link == "" && len(p.links) != 1:
		p.fault(header, "there is no Link column; add one, or say which link the talkgroups are on: "+strings.Join(p.links, ", "))
	default:
		return true
	}
	return false
}

func (p *planner) fault(at Cell, message string) {
	p.Problems = append(p.Problems, Problem{at, message})
}

func (p *planner) change(key site.Key, from Cell) *Change {
	c := p.changes[key]
	if c == nil {
		c = &Change{Key: key, Old: p.objects[key], Patch: site.Object{}, Cells: map[string]Cell{"": from}}
		p.changes[key], p.Changes = c, append(p.Changes, c)
	}
	return c
}

// set gives a key the value that a cell has, where same says that it has another now. Two rows may not disagree.
func (p *planner) set(c *Change, field string, from Cell, value any, same bool) {
	if first, given := c.Cells[field]; given && first.Value != from.Value {
		p.fault(from, fmt.Sprintf("row %d has %q for the same %s; make them agree", first.Row, first.Value, strings.TrimSuffix(string(c.Kind), "s")))
	} else if !given {
		if c.Cells[field] = from; !same && (value != nil || c.Old != nil) {
			c.Patch[field] = value
		}
	}
}

// setText sets a field from its column, if the table has one.
func (p *planner) setText(c *Change, field string, from Cell) {
	if from.Column != "" {
		text := oneLine(from.Value)
		p.set(c, field, from, orNil(text), oneLine(site.Text(c.Old, field)) == text)
	}
}

// oneLine undoes the line breaks and tabs that lay a cell out, which no radio's display can show.
func oneLine(text string) string {
	return strings.TrimSpace(strings.Join(strings.FieldsFunc(text, unicode.IsControl), " "))
}

func orNil(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// setEntry sets one row of a table of an object's, such as a link's talkgroups. A nil value removes it.
func (c *Change) setEntry(field, key string, from Cell, value any) {
	entries, _ := c.Patch[field].(site.Object)
	if entries == nil {
		entries, c.Cells[field] = site.Object{}, from
	}
	entries[key], c.Patch[field], c.Cells[field+"."+key] = value, entries, from
}

// Locate finds the cell that a mistake in an object's field came from.
func (c *Change) Locate(field string) Cell {
	for ; field != ""; field = field[:max(strings.LastIndexAny(field, ".["), 0)] {
		if cell, known := c.Cells[field]; known {
			return cell
		}
	}
	return c.Cells[""]
}

// Describe words a change for a preview.
func (c *Change) Describe() string {
	var parts []string
	var describe func(prefix string, old, patch site.Object)
	describe = func(prefix string, old, patch site.Object) {
		for _, key := range slices.Sorted(maps.Keys(patch)) {
			switch inner, isTable := patch[key].(site.Object); {
			case isTable:
				under, _ := old[key].(site.Object)
				describe(key+" ", under, inner)
			case key == "name" || key == "system" || key == "ids" || reflect.DeepEqual(old[key], patch[key]):
			case old[key] == nil:
				parts = append(parts, fmt.Sprintf("%s%s: %v", prefix, key, patch[key]))
			case patch[key] == nil:
				parts = append(parts, fmt.Sprintf("%s%s: %v is cleared", prefix, key, old[key]))
			default:
				parts = append(parts, fmt.Sprintf("%s%s: %v becomes %v", prefix, key, old[key], patch[key]))
			}
		}
	}
	describe("", c.Old, c.Patch)
	return strings.Join(parts, "; ")
}
