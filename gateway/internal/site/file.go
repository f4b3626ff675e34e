package site

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

// File is a sound site file, over which edits can be laid.
type File struct {
	// Site is what the file says by itself.
	Site  *Site
	name  string
	root  *node
	names map[Kind][]string
	items map[Key]*node
}

func newFile(name string, root *node, s *Site) *File {
	f := &File{Site: s, name: name, root: root, names: map[Kind][]string{}, items: map[Key]*node{}}
	for _, kind := range Kinds {
		n := cmp.Or(root.find(string(kind)), &node{})
		items := n.items
		if kind.Single() {
			items = []*node{{line: n.line, shape: shapeMapping, entries: n.entries}}
		}
		for _, item := range items {
			naming := Object{}
			for _, key := range []string{"name", "system", "ids"} {
				naming[key] = cmp.Or(item.find(key), &node{}).text
			}
			name := NameOf(kind, naming)
			f.names[kind], f.items[Key{kind, name}] = append(f.names[kind], name), item
		}
	}
	return f
}

// Names lists the file's objects of a kind, in its order.
func (f *File) Names(kind Kind) []string { return f.names[kind] }

// Object is nil for one that the file does not have. A password in it is hashed, since edits keep a copy.
func (f *File) Object(key Key) Object {
	if f.items[key] == nil {
		return nil
	}
	return HashPassword(key, key.Kind.Schema().typed(f.items[key]).(Object), f.Site.Domain)
}

// Problem puts a mistake at an object's key, or at the top of the file if the file has no such object.
func (f *File) Problem(key Key, field, what, cure string) Problem {
	n := cmp.Or(f.items[key], &node{})
	return Problem{File: f.name, Line: max(cmp.Or(n.find(field), n).line, 1), What: what, Cure: cure}
}

// Override replaces an object or adds one. With no Object, it removes one.
type Override struct {
	Key
	Object Object
}

// firstTraced is the first of the line numbers that stand for the fields of objects, and for no line of the file.
const firstTraced = 1 << 30

// With reads the site as it is with the overrides. New objects follow the file's. The error is [Problems], each with
// its object and field in place of a line, and none suggests a name.
func (f *File) With(overrides []Override) (*Site, error) {
	if len(overrides) == 0 {
		return f.Site, nil
	}
	s, err := f.read(overrides, false)
	if err != nil { // tracing every object is slow, and only a mistake needs it
		return f.read(overrides, true)
	}
	return s, nil
}

func (f *File) read(overrides []Override, traceAll bool) (*Site, error) {
	var t tracer
	replaced, added := make(map[Key]Object, len(overrides)), map[Kind][]string{}
	for _, o := range overrides {
		if replaced[o.Key] = o.Object; f.items[o.Key] == nil {
			added[o.Kind] = append(added[o.Kind], o.Name)
		}
	}
	root := &node{line: 1, shape: shapeMapping}
	root.entries = slices.DeleteFunc(slices.Clone(f.root.entries), func(e entry) bool { return slices.Contains(Kinds, Kind(e.key)) })
	for _, kind := range Kinds {
		list := &node{line: 1, shape: shapeList}
		for _, name := range slices.Concat(f.names[kind], added[kind]) {
			key := Key{kind, name}
			switch o, overridden := replaced[key]; {
			case o != nil:
				list.items = append(list.items, t.trace(nodeOf(o), key, ""))
			case overridden:
			case traceAll:
				list.items = append(list.items, t.trace(f.items[key], key, ""))
			default:
				list.items = append(list.items, f.items[key])
			}
		}
		if kind.Single() {
			list = append(list.items, &node{shape: shapeEmpty})[0]
		}
		root.entries = append(root.entries, entry{string(kind), 1, list})
	}
	s, err := read(root, &report{file: f.name, discreet: true})
	problems, _ := errors.AsType[Problems](err)
	for i, p := range problems {
		if p.Line >= firstTraced {
			at := t[p.Line-firstTraced]
			problems[i] = Problem{Object: at.key, Field: cmp.Or(at.field, p.Field), What: p.What, Cure: p.Cure}
		}
	}
	return s, err
}

// tracer gives each field a line number of its own, by which a problem is traced back to it.
type tracer []origin

type origin struct {
	key   Key
	field string
}

func (t *tracer) trace(n *node, key Key, field string) *node {
	copied := &node{line: firstTraced + len(*t), shape: n.shape, text: n.text}
	*t = append(*t, origin{key, field})
	for _, item := range n.items {
		copied.items = append(copied.items, t.trace(item, key, field))
	}
	for _, e := range n.entries {
		value := t.trace(e.value, key, strings.TrimPrefix(field+"."+e.key, "."))
		copied.entries = append(copied.entries, entry{e.key, value.line, value})
	}
	return copied
}
