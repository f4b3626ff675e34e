package site

import (
	"fmt"
	"slices"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// local stands for the dispatcher, or the group, of the area that a caller is in.
const local = "local"

// register is the things of one kind that others can refer to.
type register struct {
	kind  string
	ids   map[string]string // by name, and by ID
	names []string
}

func newRegister(kind string) *register { return &register{kind: kind, ids: map[string]string{}} }

func (g *register) add(name, id string) {
	g.ids[name], g.ids[id], g.names = id, id, append(g.names, name)
}

// declare gives an item its ID, before anything that may refer to it is read. It is empty for an unusable name.
func (r *reader) declare(in *register, place Place, name, given string) string {
	if !r.named(place, in.kind, name, r.taken) {
		return ""
	}
	id := r.uri(place, "id", given, name)
	r.unique(place, "id", "the ID "+id, r.taken)
	in.add(name, id)
	return id
}

func (r *reader) declareAll(file *fileSection) {
	for i, g := range file.Groups {
		file.Groups[i].ID = r.declare(r.groupNames, g.Place, g.Name, g.ID)
	}
	for i, u := range file.Users {
		file.Users[i].ID = r.declare(r.userNames, u.Place, u.Name, u.ID)
	}
	for i, p := range file.Presets {
		if file.Presets[i].ID = r.declare(r.presetNames, p.Place, p.Name, p.ID); r.groupNames.ids[p.Name] != "" && p.ID != "" {
			r.key(p.Place, "name", fmt.Sprintf("the name %s is taken", p.Name), "give presets and groups different names")
		}
	}
	for _, a := range file.Areas {
		if r.named(a.Place, "area", a.Name, r.taken) {
			r.areaNames.add(a.Name, a.Name)
		}
	}
	r.site.GroupIDs, r.site.UserIDs, r.site.PresetIDs = r.groupNames.ids, r.userNames.ids, r.presetNames.ids
}

// mostSuggestions keeps a file with thousands of mistakes from taking a search of all names for each.
const mostSuggestions = 50

// find is empty for a name that is not given, and reports one that is not known.
func (r *reader) find(in *register, name word) string {
	id, found := in.ids[name.text]
	// With no sound group at all, that mistake has been reported, and this would only repeat it.
	if found || name.line == 0 || (in == r.groupNames && len(in.names) == 0) {
		return id
	}
	cure := "check its spelling"
	if len(r.problems) < mostSuggestions && !r.discreet {
		cure = suggest(name.text, in.names)
	}
	r.at(name.line, fmt.Sprintf("there is no %s %q", in.kind, name.text), fmt.Sprintf("add it under %ss, or %s", in.kind, cure))
	return ""
}

// group finds a group's ID from its name or its ID.
func (r *reader) group(name word) string { return r.find(r.groupNames, name) }

func (r *reader) user(name word) string { return r.find(r.userNames, name) }

func (r *reader) area(name word) string { return r.find(r.areaNames, name) }

// person is a user, or the ID of a radio.
func (r *reader) person(name word) string {
	isRadio := func(system string) bool {
		_, found := r.site.Identities.Address(lmr.System(system), name.text)
		return found
	}
	if r.userNames.ids[name.text] == "" && slices.ContainsFunc(systems, isRadio) {
		return name.text
	}
	return r.user(name)
}

// destination is where an emergency can go: a group, a preset or the local dispatcher.
func (r *reader) destination(name word) string {
	dispatcher := r.site.Directory.Service.LocalDispatcher
	switch {
	case r.presetNames.ids[name.text] != "":
		return r.presetNames.ids[name.text]
	case r.groupNames.ids[name.text] == "" && (name.text == local || name.text == dispatcher):
		return dispatcher
	}
	return r.group(name)
}

// each resolves names, without repeats. It is never nil.
func each(names []word, resolve func(word) string) []string {
	ids, seen := make([]string, 0, len(names)), make(map[string]bool, len(names))
	for _, name := range names {
		if id := resolve(name); id != "" && !seen[id] {
			ids, seen[id] = append(ids, id), true
		}
	}
	return ids
}

func texts(words []word) []string { return each(words, func(w word) string { return w.text }) }

func styles(words []word) (all []mcptt.Style) {
	for _, text := range texts(words) {
		all = append(all, mcptt.Style(text))
	}
	return all
}
