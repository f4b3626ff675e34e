package site

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A section is a struct whose fields are tagged with their keys. Other tags narrow a field's values:
// range:"1..255" for numbers and durations, and oneof:"a b c" for words.

// word is a scalar that remembers its line.
type word struct {
	text string
	line int
}

// pair is one line of a table whose keys are the user's own, such as talkgroups.
type pair struct {
	key, value string
	line       int
}

type field struct {
	value reflect.Value
	tag   reflect.StructTag
}

var keysByType sync.Map

// keysOf lists a section's fields by key.
func keysOf(section reflect.Type) map[string]reflect.StructField {
	if known, found := keysByType.Load(section); found {
		return known.(map[string]reflect.StructField)
	}
	keys := map[string]reflect.StructField{}
	for _, f := range reflect.VisibleFields(section) {
		if key, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); key != "" {
			keys[key] = f
		}
	}
	keysByType.Store(section, keys)
	return keys
}

func fieldOf(key string, sections []any) (field, bool) {
	for _, target := range slices.Backward(sections) {
		s := reflect.ValueOf(target).Elem()
		if f, found := keysOf(s.Type())[key]; found {
			return field{s.FieldByIndex(f.Index), f.Tag}, true
		}
	}
	return field{}, false
}

func allKeys(sections []any) (keys []string) {
	for _, target := range sections {
		keys = slices.AppendSeq(keys, maps.Keys(keysOf(reflect.TypeOf(target).Elem())))
	}
	slices.Sort(keys)
	return keys
}

// section fills structs from one mapping. Several can share it, as a link's own keys and the bridge's do.
func (r *report) section(n *node, name string, into ...any) {
	place := Place{file: r.file, line: n.line, keys: map[string]int{}}
	for _, target := range into {
		if placed, ok := target.(interface{ place() *Place }); ok {
			*placed.place() = place
		}
	}
	if !r.expect(n, name, shapeMapping) {
		return
	}
	for _, e := range n.entries {
		f, known := fieldOf(e.key, into)
		switch {
		case !known:
			r.at(e.line, fmt.Sprintf("unknown key %q in %s", e.key, name), suggest(e.key, allKeys(into)))
		case place.has(e.key):
			r.at(e.line, fmt.Sprintf("%s is given twice, here and on line %d", e.key, place.keys[e.key]), "keep one")
		case e.value.shape != shapeEmpty:
			place.keys[e.key] = e.line
			r.value(e.value, e.key, f)
		}
	}
}

func (r *report) expect(n *node, key string, want shape) bool {
	if n.shape != want && n.shape != shapeEmpty {
		cure := "check the indentation, and the space after each colon"
		if n.line >= firstTraced {
			cure = "send that instead"
		} else if want == shapeList {
			cure = `begin each item with "- "`
		}
		r.at(n.line, fmt.Sprintf("%s takes %s, not %s", key, want, n.shape), cure)
	}
	return n.shape == want
}

func (r *report) value(n *node, key string, f field) {
	switch target := f.value.Addr().Interface().(type) {
	case **node:
		*target = n
	case *word:
		*target = word{line: n.line}
		r.value(n, key, field{reflect.ValueOf(&target.text).Elem(), f.tag})
	case *[]pair:
		r.expect(n, key, shapeMapping)
		for _, e := range n.entries {
			r.expect(e.value, e.key, shapeScalar)
			*target = append(*target, pair{e.key, e.value.text, e.line})
		}
	default:
		r.valueOfKind(n, key, f)
	}
}

func (r *report) valueOfKind(n *node, key string, f field) {
	switch v := f.value; v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		r.value(n, key, field{v.Elem(), f.tag})
	case reflect.Struct:
		if fresh, ok := v.Addr().Interface().(interface{ setDefaults() }); ok {
			fresh.setDefaults()
		}
		r.section(n, key, v.Addr().Interface())
	case reflect.Slice:
		items := n.items
		if n.shape == shapeScalar && v.Type().Elem() == reflect.TypeFor[word]() {
			items = []*node{n} // one item needs no brackets
		} else {
			r.expect(n, key, shapeList)
		}
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i, item := range items {
			r.value(item, key, field{v.Index(i), f.tag})
		}
	default:
		if r.expect(n, key, shapeScalar) {
			if what, cure := setScalar(f, n.text); what != "" {
				r.at(n.line, fmt.Sprintf("%s: %s", key, what), cure)
			}
		}
	}
}

var truths = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

func setScalar(f field, text string) (what, cure string) {
	switch v := f.value; v.Kind() {
	case reflect.String:
		if choices := strings.Fields(f.tag.Get("oneof")); len(choices) > 0 && !slices.Contains(choices, text) {
			return fmt.Sprintf("%q is not known", text), suggest(text, choices)
		}
		v.SetString(text)
	case reflect.Bool:
		truth, known := truths[strings.ToLower(text)]
		if !known {
			return fmt.Sprintf("%q is neither true nor false", text), "use true or false"
		}
		v.SetBool(truth)
	default:
		return setNumber(f, text)
	}
	return "", ""
}

func setNumber(f field, text string) (what, cure string) {
	v := f.value
	parse, kind, example := parseWhole, "a whole number", "use digits only, or 0x and hexadecimal digits"
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		parse, kind, example = parseDuration, "a time", "give its unit, as in 250ms, 30s or 5m"
	case v.CanFloat():
		parse, kind, example = parseFloat, "a number", "write it like -6 or 1.5"
	}
	number, err := parse(text)
	if err != nil {
		return fmt.Sprintf("%q is not %s", text, kind), example
	}
	if least, most, bounded := strings.Cut(f.tag.Get("range"), ".."); bounded {
		low, _ := parse(least)
		high, _ := parse(most)
		if number < low || number > high {
			return text + " is out of range", fmt.Sprintf("use %s to %s", least, most)
		}
	}
	switch {
	case v.CanFloat():
		v.SetFloat(number)
	case v.CanInt() && !v.OverflowInt(int64(number)):
		v.SetInt(int64(number))
	case v.CanUint() && number >= 0 && !v.OverflowUint(uint64(number)):
		v.SetUint(uint64(number))
	default:
		return text + " is out of range", "use a smaller number, and not a negative one"
	}
	return "", ""
}

// parseWhole reads a leading zero as padding, as in radio programming software, and never as octal.
func parseWhole(text string) (float64, error) {
	digits, base := strings.ToLower(strings.TrimSpace(text)), 10
	if hex, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseInt(digits, base, 53)
	if errors.Is(err, strconv.ErrRange) {
		err = nil // it is the nearest bound, which is out of any range of ours
	}
	return float64(n), err
}

func parseFloat(text string) (float64, error) {
	n, err := strconv.ParseFloat(text, 64)
	if math.IsNaN(n) || math.IsInf(n, 0) {
		return 0, strconv.ErrRange
	}
	return n, err
}

func parseDuration(text string) (float64, error) {
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	return float64(d), err
}
