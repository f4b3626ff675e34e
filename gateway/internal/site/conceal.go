package site

import (
	"maps"
	"slices"
)

// Conceal returns an object without its references to the groups that hidden picks out. All such references are in
// its own keys, or in their lists and tables.
func Conceal(kind Kind, o Object, hidden func(group string) bool) Object {
	shown := maps.Clone(o)
	for key, value := range o {
		s := kind.Schema().child(key)
		switch value := value.(type) {
		case []any:
			shown[key] = slices.DeleteFunc(slices.Clone(value), func(item any) bool { return s.child("").hides(item, hidden) })
			dropIfEmptied(shown, key, len(value), len(shown[key].([]any)))
		case Object:
			table := maps.Clone(value)
			maps.DeleteFunc(table, func(row string, item any) bool { return s.hidesRow(row, item, hidden) })
			shown[key] = table
			dropIfEmptied(shown, key, len(value), len(table))
		default:
			if s.hides(value, hidden) {
				delete(shown, key)
			}
		}
	}
	return shown
}

// dropIfEmptied leaves no telltale empty list. An empty affiliate stays, since leaving it out means every group.
func dropIfEmptied(o Object, key string, before, after int) {
	if before > 0 && after == 0 && key != "affiliate" {
		delete(o, key)
	}
}

func (s *Schema) hides(value any, hidden func(string) bool) bool {
	name, _ := value.(string)
	return s.Refers == "group" && hidden(name)
}

func (s *Schema) hidesRow(row string, value any, hidden func(string) bool) bool {
	return (s.Refers == "group keys" && hidden(row)) || s.child(row).hides(value, hidden)
}

// Preserve puts back into an edited object what [Conceal] took out of the old one. taken names a field in which the
// edit would have displaced such a reference.
func Preserve(kind Kind, old, edited Object, hidden func(group string) bool) (whole Object, taken string) {
	whole = maps.Clone(edited)
	for key, value := range old {
		s := kind.Schema().child(key)
		switch value := value.(type) {
		case []any:
			list, fits := whole[key].([]any)
			fits = fits || (whole[key] == nil && key != "affiliate")
			for i, item := range value {
				if fits && s.child("").hides(item, hidden) {
					list = slices.Insert(slices.Clone(list), min(i, len(list)), item)
					whole[key] = list
				}
			}
		case Object:
			given, fits := whole[key].(Object)
			table := Object{}
			maps.Copy(table, given)
			for row, item := range value {
				if (fits || whole[key] == nil) && s.hidesRow(row, item, hidden) {
					if table[row] != nil {
						taken = key + "." + row
					}
					table[row], whole[key] = item, table
				}
			}
		default:
			if s.hides(value, hidden) {
				if whole[key] != nil {
					taken = key
				}
				whole[key] = value
			}
		}
	}
	return whole, taken
}
