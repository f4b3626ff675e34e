package fleet

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"crosspatch/gateway/internal/sheet"
	"crosspatch/gateway/internal/site"
)

func cellText(value any) string {
	list, isList := value.([]any)
	switch {
	case value == nil:
		return ""
	case !isList:
		return fmt.Sprint(value)
	}
	names := make([]string, len(list))
	for i, name := range list {
		names[i] = fmt.Sprint(name)
	}
	return cmp.Or(strings.Join(names, "; "), noGroups)
}

func addRow(t *sheet.Table, values ...any) {
	cells := make([]string, len(t.Header))
	for i, value := range values {
		cells[i] = cellText(value)
	}
	t.Rows = append(t.Rows, sheet.Row{Cells: cells})
}

// Radios lists the radios, and then the users' own.
func Radios(current Site) sheet.Table {
	t := sheet.Table{Name: "Radios", Header: []string{"System", "Radio ID", "User", "Alias", "Agency", "Groups", "Type", "Emergency group"}}
	for _, o := range current(site.Radios) {
		addRow(&t, o["system"], decimalIDs(site.Text(o, "ids")), o["user"], o["alias"], o["agency"], o["groups"], o["type"], o["emergency_group"])
	}
	for _, o := range current(site.Users) {
		ids, _ := o["radio_ids"].(site.Object)
		for _, system := range slices.Sorted(maps.Keys(ids)) {
			addRow(&t, system, ids[system], o["name"])
		}
	}
	return t
}

// Talkgroups has a row for each of a group's talkgroups, and one for a group that has none.
func Talkgroups(current Site) sheet.Table {
	type place struct {
		link      any
		talkgroup string
	}
	places := map[string][]place{}
	for _, link := range current(site.Links) {
		for _, talkgroup := range slices.Sorted(maps.Keys(talkgroupsOf(link))) {
			group := site.Text(talkgroupsOf(link), talkgroup)
			places[group] = append(places[group], place{link["name"], decimalIDs(talkgroup)})
		}
	}
	t := sheet.Table{Name: "Talkgroups", Header: []string{"Link", "Talkgroup ID", "Group", "Alias", "Agency", "Priority"}}
	for _, o := range current(site.Groups) {
		mapped := slices.Concat(places[site.Text(o, "name")], places[site.Text(o, "id")])
		if len(mapped) == 0 {
			mapped = []place{{}}
		}
		for _, at := range mapped {
			addRow(&t, at.link, at.talkgroup, o["name"], o["alias"], o["agency"], o["priority"])
		}
	}
	return t
}
