package site

import (
	"fmt"
	"slices"
)

// hierarchy finds cycles and depths, visiting each item once.
type hierarchy struct {
	*report
	links  map[string][]word
	id     func(word) string
	depths map[string]int
}

const visiting = -1

// depth counts the levels from an item on, itself included.
func (h hierarchy) depth(id string) int {
	if known := h.depths[id]; known != 0 {
		return known
	}
	h.depths[id] = visiting
	deepest := 0
	for _, link := range h.links[id] {
		below := h.depth(h.id(link))
		if below == visiting {
			h.at(link.line, fmt.Sprintf("%s makes a cycle: it would be under itself", link.text), "remove one link of the cycle")
		}
		deepest = max(deepest, below)
	}
	h.depths[id] = deepest + 1
	return deepest + 1
}

func (r *reader) checkNesting(sections []groupSection, deepest int) {
	walk := hierarchy{report: r.report, links: map[string][]word{}, depths: map[string]int{}, id: func(name word) string { return r.groupNames.ids[name.text] }}
	for _, g := range sections {
		walk.links[g.ID] = g.Subgroups
	}
	delete(walk.links, "")
	for _, g := range sections {
		if depth := walk.depth(g.ID); depth == deepest+1 {
			r.key(g.Place, "subgroups", fmt.Sprintf("groups nest %d deep from here, and the limit is %d", depth, deepest), "flatten them, or raise max_group_depth under service")
		}
		for _, name := range g.Subgroups {
			if sub := r.groups[walk.id(name)]; sub != nil && g.Closed && !sub.Closed {
				r.at(name.line, fmt.Sprintf("a closed group cannot have the open subgroup %s, whose members would hear it", name.text), "close that too, or leave it out")
			}
		}
	}
}

// keepInside refuses outsiders in the rules of a closed group, which would show it to them.
func (r *reader) keepInside(group string, users []word) {
	if g := r.groups[group]; g == nil || !g.Closed {
		return
	}
	for _, name := range users {
		if groups, known := r.memberships[r.userNames.ids[name.text]]; known && !slices.Contains(groups, group) {
			r.at(name.line, name.text+" is not a member of this closed group", "make them one, or leave them out")
		}
	}
}
