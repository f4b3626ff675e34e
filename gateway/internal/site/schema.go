package site

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Kind is a top-level key of the file whose items can be changed while the gateway runs.
type Kind string

// The kinds. The last four are one object each, with no name.
const (
	Agencies   Kind = "agencies"
	Users      Kind = "users"
	Groups     Kind = "groups"
	Areas      Kind = "areas"
	Zones      Kind = "zones"
	Presets    Kind = "presets"
	Sites      Kind = "sites"
	Radios     Kind = "radios"
	Links      Kind = "links"
	Service    Kind = "service"
	Priorities Kind = "priorities"
	Statuses   Kind = "statuses"
	Recording  Kind = "recording"
)

// Kinds lists them all.
var Kinds = []Kind{Agencies, Users, Groups, Areas, Zones, Presets, Sites, Radios, Links, Service, Priorities, Statuses, Recording}

// Single reports whether the kind is one object and not a list.
func (k Kind) Single() bool {
	return k == Service || k == Priorities || k == Statuses || k == Recording
}

// Schema describes a value, as the parser's own sections do.
type Schema struct {
	// Type is one of JSON's, or "integer".
	Type string
	// An object has Keys, or else is a table of Item. An array is a list of Item.
	Keys  map[string]*Schema
	Item  *Schema
	OneOf []string
	Range string
	// Refers is "group" or "user" for a name of one, and "group keys" for a table whose keys are groups.
	Refers string
	// loose is set for text that may be written as a number.
	loose bool
}

var schemas = func() map[Kind]*Schema {
	all, file := map[Kind]*Schema{}, schemaOf(reflect.TypeFor[fileSection](), "")
	for _, kind := range Kinds {
		if all[kind] = file.Keys[string(kind)]; !kind.Single() {
			all[kind] = all[kind].Item
		}
	}
	all[Links] = schemaOf(reflect.TypeFor[linkSection](), "")
	for _, name := range slices.Sorted(maps.Keys(kinds)) {
		for key, own := range schemaOf(reflect.TypeOf(kinds[name]()), "").Keys {
			if other := all[Links].Keys[key]; other != nil { // kinds share keys, but not their bounds
				own.OneOf, own.Range = nil, ""
				if other.Type != own.Type {
					own = &Schema{Type: "string", loose: true}
				}
			}
			all[Links].Keys[key] = own
		}
	}
	all[Links].Keys["kind"].OneOf = slices.Sorted(maps.Keys(kinds))
	return all
}()

// Schema describes the kind's objects. A link's has the keys of every kind of link.
func (k Kind) Schema() *Schema { return schemas[k] }

func schemaOf(t reflect.Type, tag reflect.StructTag) *Schema {
	s := &Schema{Type: "string", OneOf: strings.Fields(tag.Get("oneof")), Range: tag.Get("range"), Refers: tag.Get("ref"), loose: tag.Get("loose") != ""}
	switch zero := reflect.Zero(t); {
	case t == reflect.TypeFor[word](), t == reflect.TypeFor[time.Duration](), t == reflect.TypeFor[*node]():
	case t == reflect.TypeFor[[]pair]():
		table := &Schema{Type: "object", Item: &Schema{Type: cmp.Or(tag.Get("values"), "string"), Refers: s.Refers}}
		if s.Refers == "group keys" {
			table.Refers, table.Item.Refers = s.Refers, ""
		}
		return table
	case t.Kind() == reflect.Pointer:
		return schemaOf(t.Elem(), tag)
	case t.Kind() == reflect.Slice:
		return &Schema{Type: "array", Item: schemaOf(t.Elem(), tag)}
	case t.Kind() == reflect.Struct:
		s.Type, s.Keys = "object", map[string]*Schema{}
		for key, f := range keysOf(t) {
			s.Keys[key] = schemaOf(f.Type, f.Tag)
		}
	case t.Kind() == reflect.Bool:
		s.Type = "boolean"
	case zero.CanFloat():
		s.Type = "number"
	case zero.CanInt() || zero.CanUint():
		s.Type = "integer"
	}
	return s
}

var unknownSchema = &Schema{loose: true}

// child is never nil, so that an unknown key lasts until the parser names it.
func (s *Schema) child(key string) *Schema { return cmp.Or(s.Keys[key], s.Item, unknownSchema) }
