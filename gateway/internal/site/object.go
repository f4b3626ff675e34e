package site

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Key names an object. The name of a radio is its system and IDs, like p25-2000-2999.
type Key struct {
	Kind Kind   `json:"kind"`
	Name string `json:"name,omitempty"`
}

func (k Key) String() string { return strings.TrimSuffix(string(k.Kind)+"/"+k.Name, "/") }

// Object is an item of the site file as JSON, with numbers as [json.Number]. Once made, it is never changed.
type Object = map[string]any

// Secrets are the keys that hold passwords.
var Secrets = []string{"password", "stations"}

// Text is the value of a key that holds text, or empty.
func Text(o Object, key string) string {
	text, _ := o[key].(string)
	return text
}

// NameOf is the name that an object's keys give it.
func NameOf(kind Kind, o Object) string {
	switch {
	case kind.Single():
		return ""
	case kind == Radios:
		return Text(o, "system") + "-" + Text(o, "ids")
	}
	return Text(o, "name")
}

// Normalise gives an object the form that it would have if read from the file, so that equal objects compare equal.
// Text is taken for a number or a truth, as the file takes it. The reverse is refused: 0123 would not stay as it was.
func Normalise(key Key, o Object) (Object, error) {
	var problems Problems
	key.Kind.Schema().walk(o, "", func(s *Schema, path string, value any) {
		if _, isText := value.(string); s.Type == "string" && !s.loose && !isText {
			problems = append(problems, Problem{Object: key, Field: path, What: path + " takes text", Cure: "put quotes round it"})
		}
	})
	if problems != nil {
		return nil, problems
	}
	return key.Kind.Schema().typed(nodeOf(o)).(Object), nil
}

// walk visits each single value, and each key of a table whose keys refer to something.
func (s *Schema) walk(value any, path string, visit func(s *Schema, path string, value any)) {
	switch value := value.(type) {
	case nil:
	case Object:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if s.Refers == "group keys" {
				visit(&Schema{Refers: "group"}, path, key)
			}
			s.child(key).walk(value[key], strings.TrimPrefix(path+"."+key, "."), visit)
		}
	case []any:
		for _, item := range value {
			s.child("").walk(item, path, visit)
		}
	default:
		visit(s, path, value)
	}
}

// Reference is a group or a user that an object names, and the field that does so.
type Reference struct{ Refers, Field, Name string }

// References lists the groups and users that an object names.
func References(kind Kind, o Object) (all []Reference) {
	kind.Schema().walk(o, "", func(s *Schema, path string, value any) {
		if name, isText := value.(string); isText && s.Refers != "" {
			all = append(all, Reference{s.Refers, path, name})
		}
	})
	return all
}

func (s *Schema) typed(n *node) any {
	switch {
	case n.shape == shapeEmpty:
		return nil
	case n.shape == shapeMapping:
		o := make(Object, len(n.entries))
		for _, e := range n.entries {
			if child := s.child(e.key); e.value.shape != shapeEmpty || child == unknownSchema {
				o[e.key] = child.typed(e.value)
			}
		}
		return o
	case n.shape == shapeList:
		items := make([]any, len(n.items))
		for i, item := range n.items {
			items[i] = s.child("").typed(item)
		}
		return items
	case s.Type == "array" && s.Item.Type == "string":
		return []any{n.text}
	}
	return s.scalar(n.text)
}

func (s *Schema) scalar(text string) any {
	var parse func(string) (float64, error)
	switch s.Type {
	case "integer":
		parse = parseWhole
	case "number":
		parse = parseFloat
	}
	if truth, known := truths[strings.ToLower(text)]; known && s.Type == "boolean" {
		return truth
	}
	if parse != nil {
		if number, err := parse(text); err == nil {
			return json.Number(strconv.FormatFloat(number, 'f', -1, 64))
		}
	}
	return text
}

func nodeOf(value any) *node {
	switch value := value.(type) {
	case nil:
		return &node{shape: shapeEmpty}
	case Object:
		n := &node{shape: shapeMapping}
		for _, key := range slices.Sorted(maps.Keys(value)) {
			n.entries = append(n.entries, entry{key: key, value: nodeOf(value[key])})
		}
		return n
	case []any:
		n := &node{shape: shapeList}
		for _, item := range value {
			n.items = append(n.items, nodeOf(item))
		}
		return n
	}
	return &node{shape: shapeScalar, text: fmt.Sprint(value)}
}
