package directory

import (
	"fmt"
	"maps"
	"reflect"
	"slices"

	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
)

const editKind = "edit"

// edit is an administrator's version of an object. Its JSON form is stored.
type edit struct {
	site.Key
	// Base is the file's version that the edit was made against, or nil if it had none. A nil Value removes the object.
	Base  site.Object `json:"base"`
	Value site.Object `json:"value"`
	// Order keeps new objects in the order in which they were made.
	Order int64 `json:"order"`
}

func readEdits(records []store.Record) (map[site.Key]edit, error) {
	edits := make(map[site.Key]edit, len(records))
	for _, record := range records {
		var e edit
		if err := record.Decode(&e); err != nil {
			return nil, err
		}
		edits[e.Key] = e
	}
	return edits, nil
}

// journal lists the records that turn one set of edits into another.
func journal(from, to map[site.Key]edit) (records []store.Record) {
	for key := range from {
		if _, stays := to[key]; !stays {
			records = append(records, store.Record{Kind: editKind, Name: key.String()})
		}
	}
	for _, e := range ordered(to) {
		if !reflect.DeepEqual(from[e.Key], e) {
			records = append(records, store.Record{Kind: editKind, Name: e.String(), Value: e})
		}
	}
	return records
}

// DifferingKeys lists the keys in which two objects differ.
func DifferingKeys(a, b site.Object) []string {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(keys)
	return slices.DeleteFunc(slices.Compact(keys), func(key string) bool { return reflect.DeepEqual(a[key], b[key]) })
}

// rebase lays edits over a new version of the file, key by key. Where both have changed the same thing, the edit
// stands and stays in conflict. An edit that the file now agrees with is dropped.
func rebase(edits map[site.Key]edit, file *site.File) (rebased map[site.Key]edit, conflicts site.Problems) {
	rebased = make(map[site.Key]edit, len(edits))
	for _, e := range ordered(edits) {
		conflict := func(field, what string) {
			cure := fmt.Sprintf("make the file agree, or give the live edit up with: crosspatch admin %s revert %s", e.Kind, e.Name)
			problem := file.Problem(e.Key, field, fmt.Sprintf("%s %s", e.Key, what), cure)
			conflicts = append(conflicts, problem)
		}
		now := file.Object(e.Key)
		switch {
		case reflect.DeepEqual(now, e.Base), reflect.DeepEqual(now, e.Value):
		case e.Base == nil:
			conflict("", "is new in the file, and was also made live")
		case now == nil:
			conflict("", "is gone from the file, and was changed live")
		case e.Value == nil:
			conflict("", "has changed in the file, and was removed live")
		default:
			base, value := maps.Clone(e.Base), maps.Clone(e.Value)
			for _, key := range DifferingKeys(e.Base, now) {
				if !reflect.DeepEqual(e.Value[key], e.Base[key]) && !reflect.DeepEqual(e.Value[key], now[key]) {
					conflict(key, "has its "+key+" changed both in the file and live")
				} else if base[key], value[key] = now[key], now[key]; now[key] == nil {
					delete(base, key)
					delete(value, key)
				}
			}
			e.Base, e.Value = base, value
		}
		if !reflect.DeepEqual(now, e.Value) {
			rebased[e.Key] = e
		}
	}
	return rebased, conflicts
}
