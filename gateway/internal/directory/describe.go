package directory

import (
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
)

// About marks an audit entry as telling of groups, so that it is as secret as they are.
func (s *Snapshot) About(e store.Entry, groups ...string) store.Entry {
	for _, name := range groups {
		if id := cmp.Or(s.GroupIDs[name], name); id != "" && !slices.Contains(e.Groups, id) {
			if e.Groups = append(slices.Clip(e.Groups), id); s.closed[id] != nil {
				e.Closed = append(slices.Clip(e.Closed), id)
			}
		}
	}
	return e
}

// describe words the changes to objects for the audit log. Each group that an object comes to name, or no longer
// does, has an entry of its own, so that hiding it from someone hides nothing else.
func describe(by store.Entry, old, next *Snapshot, keys []site.Key) (entries []store.Entry) {
	seen := make(map[site.Key]bool, len(keys))
	for _, key := range keys {
		before, after := old.Object(key), next.Object(key)
		if seen[key] || reflect.DeepEqual(before, after) {
			continue
		}
		seen[key] = true
		e := by
		e.Action, e.Target, e.Agency = "change", key.String(), next.AgencyOf(key.Kind, after)
		switch {
		case before == nil:
			e.Action = "create"
		case after == nil:
			e.Action, e.Agency = "remove", old.AgencyOf(key.Kind, before)
		}
		if before != nil {
			e = old.About(e, old.Subject(key.Kind, before))
		}
		if after != nil {
			subject := next.About(store.Entry{}, next.Subject(key.Kind, after))
			e.Groups, e.Closed = slices.Concat(e.Groups, subject.Groups), slices.Concat(e.Closed, subject.Closed)
		}
		links := slices.Concat(groupChanges(e, key.Kind, old, before, after, "-"), groupChanges(e, key.Kind, next, after, before, "+"))
		if after != nil {
			e.Detail = describeKeys(key.Kind, before, after)
		}
		if e.Detail != "" || e.Action != "change" || len(links) == 0 {
			entries = append(entries, e)
		}
		entries = append(entries, links...)
	}
	return entries
}

// groupChanges has an entry for each group that one version of an object names and the other does not.
func groupChanges(e store.Entry, kind site.Kind, s *Snapshot, has, lacks site.Object, sign string) (entries []store.Entry) {
	others := map[site.Reference]bool{}
	for _, ref := range site.References(kind, lacks) {
		others[ref] = true
	}
	for _, ref := range site.References(kind, has) {
		if ref.Refers == "group" && !others[ref] {
			e.Action, e.Detail = "change", fmt.Sprintf("%s: %s%s", ref.Field, sign, ref.Name)
			entries = append(entries, s.About(e, ref.Name))
		}
	}
	return entries
}

func describeKeys(kind site.Kind, before, after site.Object) string {
	every := func(string) bool { return true }
	before, after = site.Conceal(kind, before, every), site.Conceal(kind, after, every)
	var parts []string
	for _, key := range DifferingKeys(before, after) {
		switch {
		case key == "name":
		case slices.Contains(site.Secrets, key):
			parts = append(parts, key+": set")
		case before[key] == nil:
			parts = append(parts, key+": "+brief(after[key]))
		default:
			parts = append(parts, fmt.Sprintf("%s: %s to %s", key, brief(before[key]), brief(after[key])))
		}
	}
	return strings.Join(parts, "; ")
}

func brief(value any) string {
	if value == nil {
		return "default"
	}
	text, _ := json.Marshal(value) // it came from JSON
	if runes := []rune(string(text)); len(runes) > 200 {
		return string(runes[:200]) + "..."
	}
	return string(text)
}
