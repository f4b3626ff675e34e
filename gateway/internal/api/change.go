package api

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
)

// change is one step of a batch. Every route that changes an object makes a batch of these.
type change struct {
	Op     string      `json:"op" enum:"create,put,patch,remove,revert"`
	Kind   site.Kind   `json:"kind"`
	Name   string      `json:"name,omitempty" doc:"May be left out where the object gives it."`
	ETag   string      `json:"etag,omitempty" doc:"Refuses the batch if the object has changed since it had this tag."`
	Object site.Object `json:"object,omitempty"`
	// derive makes a patch from the object as it is at that moment.
	derive func(shown site.Object) site.Object
}

func (ch change) key() site.Key {
	if ch.Name == "" && ch.Kind == site.Radios && ch.Object["system"] != nil {
		ch.Name = fmt.Sprint(ch.Object["system"], "-", ch.Object["ids"])
	} else if ch.Name == "" && !ch.Kind.Single() {
		ch.Name = site.Text(ch.Object, "name")
	}
	return site.Key{Kind: ch.Kind, Name: ch.Name}
}

// planner turns a caller's changes into the objects that they ask for, if the caller may have them.
type planner struct {
	*caller
	newGroups, newAgencies, agenciesInUse map[string]bool
	// temporary are the IDs of the regroups.
	temporary []string
}

func (c *caller) planner() *planner {
	return &planner{caller: c, newGroups: map[string]bool{}, newAgencies: map[string]bool{}}
}

func (c *caller) apply(changes []change, preview bool) (*directory.Snapshot, []store.Entry, error) {
	return c.api.Directory.Apply(directory.Batch{By: c.entry("", ""), Preview: preview, Plan: func(*directory.Snapshot) ([]site.Override, error) {
		if err := c.identify(); err != nil { // another change may have come first
			return nil, err
		}
		temporary, err := inspect(c, (*mcptt.Core).Temporary)
		if err != nil {
			return nil, err
		}
		p := c.planner()
		p.temporary = temporary
		return p.planAll(changes)
	}})
}

func (p *planner) planAll(changes []change) (overrides []site.Override, err error) {
	seen := make(map[site.Key]bool, len(changes))
	for i, ch := range changes {
		if !slices.Contains(site.Kinds, ch.Kind) {
			return nil, wrongField(http.StatusUnprocessableEntity, fmt.Sprintf("changes[%d].kind", i), fmt.Sprintf("use one of %v", site.Kinds))
		}
		key := ch.key()
		if seen[key] {
			return nil, wrongField(http.StatusUnprocessableEntity, fmt.Sprintf("changes[%d].name", i), key.String()+" is changed twice")
		}
		if ch.Op == "remove" {
			p.removes = append(p.removes, key.Name)
		}
		if seen[key] = true; (key.Kind == site.Groups || key.Kind == site.Presets) && p.site.Object(key) == nil && ch.Op != "remove" {
			p.newGroups[key.Name], p.newGroups[p.site.Subject(site.Groups, site.Object{"name": key.Name, "id": ch.Object["id"]})] = true, true
		}
	}
	var problems site.Problems
	for _, ch := range changes {
		o, err := p.plan(ch)
		if more, isProblems := err.(site.Problems); isProblems { //nolint:errorlint // plan does not wrap them
			problems = append(problems, more...)
		} else if err != nil {
			return nil, err
		}
		overrides = append(overrides, site.Override{Key: ch.key(), Object: o})
	}
	if problems != nil {
		return nil, problems
	}
	return overrides, p.checkOrphans(overrides)
}

func (p *planner) plan(ch change) (site.Object, error) {
	key := ch.key()
	old := p.site.Object(key)
	if err := p.needs(writers(key.Kind)); err != nil {
		return nil, err
	}
	if old != nil {
		p.concerns = append(p.concerns, p.site.Subject(key.Kind, old))
	}
	if err := p.checkState(ch, key, old); err != nil {
		return nil, err
	}
	if old != nil {
		if err := p.mayHold(key, old); err != nil {
			return nil, err
		}
	}
	if ch.Op == "remove" {
		if key.Kind.Single() {
			return nil, huma.Error409Conflict(key.String() + " cannot be removed")
		}
		return nil, p.mayChange(key, old, nil)
	}
	shown := site.Conceal(key.Kind, old, p.hidden)
	wanted, err := p.wanted(ch, key, shown)
	if err == nil {
		err = p.checkReferences(key, shown, wanted)
	}
	if err == nil {
		err = p.mayHold(key, wanted)
	}
	if err != nil {
		return nil, err
	}
	keeps := old
	if old == nil && ch.Op == "revert" {
		keeps = p.site.InFile(key)
	}
	whole, taken := site.Preserve(key.Kind, keeps, wanted, p.hidden)
	if taken != "" {
		return nil, wrongField(http.StatusConflict, taken, outOfSight)
	}
	if err := cmp.Or(p.mayChange(key, old, whole), p.mayTakeID(key, old, whole)); err != nil {
		return nil, err
	}
	p.newAgencies[key.Name] = p.newAgencies[key.Name] || key.Kind == site.Agencies
	return whole, nil
}

// checkState is about whether the object exists, and is as the caller last saw it.
func (p *planner) checkState(ch change, key site.Key, old site.Object) error {
	visible, original := old != nil && p.reads(key.Kind, old), p.site.InFile(key)
	switch making := ch.Op == "create" || ch.Op == "put"; {
	case !slices.Contains([]string{"create", "put", "patch", "remove", "revert"}, ch.Op):
		return wrongField(http.StatusUnprocessableEntity, "op", "use create, put, patch, remove or revert")
	case key.Kind.Single() && (!visible || key.Name != ""):
		return forbidden(key, "kind", "it holds for every agency, has no name, and is outside your agency")
	case old != nil && (ch.Op == "create" || (making && !visible)):
		return wrongField(http.StatusConflict, "name", key.String()+" is taken")
	case ch.Op == "revert" && old == nil && original != nil && p.reads(key.Kind, original):
		return nil
	case !making && !visible:
		return notFound(key)
	case ch.Op == "revert" && original == nil:
		return huma.Error409Conflict(key.String() + " is not in the site file as it was last loaded; remove it instead")
	case ch.Op == "put" && old != nil && ch.ETag == "":
		return huma.NewError(http.StatusPreconditionRequired, "If-Match: give the ETag of "+key.String()+" to replace it, or use PATCH")
	case ch.ETag != "" && (old == nil || (ch.ETag != "*" && strings.Trim(ch.ETag, `"`) != p.etag(key.Kind, old))):
		return huma.Error412PreconditionFailed("If-Match: " + key.String() + " has changed since you read it; read it again")
	}
	return nil
}

// wanted is the object that a change asks for, as far as the caller can see it.
func (p *planner) wanted(ch change, key site.Key, shown site.Object) (site.Object, error) {
	given := site.Object{}
	if maps.Copy(given, ch.Object); ch.derive != nil {
		given = ch.derive(shown)
	}
	for _, field := range readOnly {
		delete(given, field)
	}
	switch ch.Op {
	case "revert":
		return site.Conceal(key.Kind, p.site.InFile(key), p.hidden), nil
	case "patch":
		given = mergePatch(shown, given)
	default:
		for _, secret := range site.Secrets {
			if _, set := given[secret]; !set && shown[secret] != nil {
				given[secret] = shown[secret]
			}
		}
	}
	p.fillIn(key, given, ch.Op != "patch")
	wanted, err := site.Normalise(key, given)
	if err != nil {
		return nil, err
	}
	if site.NameOf(key.Kind, wanted) != key.Name {
		return nil, wrongField(http.StatusUnprocessableEntity, "name", "an object cannot be renamed; make another, and remove this")
	}
	return wanted, nil
}

// fillIn gives an object the name in its path and, if it is given whole, the caller's agency.
func (p *planner) fillIn(key site.Key, o site.Object, whole bool) {
	standard := site.Object{"name": key.Name}
	if key.Kind == site.Radios {
		system, ids, _ := strings.Cut(key.Name, "-")
		if standard = (site.Object{"system": system, "ids": ids}); o["name"] == key.Name {
			delete(o, "name")
		}
	}
	if whole && p.User.Agency != "" {
		standard["agency"], standard["parent"] = p.User.Agency, p.User.Agency
	}
	for field, value := range standard {
		if o[field] == nil && key.Kind.Schema().Keys[field] != nil {
			o[field] = value
		}
	}
}

// mergePatch follows RFC 7396.
func mergePatch(base, patch site.Object) site.Object {
	merged := site.Object{}
	maps.Copy(merged, base)
	for key, value := range patch {
		if inner, isObject := value.(site.Object); isObject {
			under, _ := merged[key].(site.Object)
			value = mergePatch(under, inner)
		}
		if _, had := merged[key]; had && value == nil {
			delete(merged, key)
		} else {
			merged[key] = value
		}
	}
	return merged
}

// checkOrphans refuses to close a group that nobody is in, since nobody could ever see it again.
func (p *planner) checkOrphans(overrides []site.Override) error {
	joined := map[string]bool{}
	for _, o := range overrides {
		if groups, _ := o.Object["groups"].([]any); o.Kind == site.Users {
			for _, name := range groups {
				joined[fmt.Sprint(name)] = true
			}
		}
	}
	for _, o := range overrides {
		if o.Kind != site.Groups || o.Object["closed"] != true || o.Object["subgroups"] != nil {
			continue
		}
		if id := p.site.Subject(o.Kind, o.Object); p.site.Members[id] == 0 && !joined[o.Name] && !joined[id] {
			return wrongField(http.StatusUnprocessableEntity, "closed", "a closed group is seen only by its members, and this has none; add them first, then close it")
		}
	}
	return nil
}

func notFound(key site.Key) error { return huma.Error404NotFound("there is no " + key.String()) }
