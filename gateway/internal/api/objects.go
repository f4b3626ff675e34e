package api

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
)

const (
	largestObject = 1 << 20
	largestBatch  = 64 << 20
)

// readOnly are the keys that the API adds to an object. They may be sent back.
var readOnly = []string{"owner", "edited", "etag", "has_password"}

type (
	precondition struct {
		IfMatch string `header:"If-Match" doc:"The ETag that the object had when it was read."`
	}
	// Named is exported for the reflection that fills it in.
	Named struct {
		Name string `path:"name"`
	}
	namedChange struct {
		Named
		IfMatch string `header:"If-Match" doc:"The ETag that the object had when it was read."`
	}
	objectReply struct {
		Status int
		ETag   string `header:"ETag"`
		Body   site.Object
	}
)

func (a *API) addObjects() {
	for _, kind := range site.Kinds {
		if kind.Single() {
			a.addSingle(kind)
		} else {
			a.addCollection(kind)
		}
	}
	a.addMembers()
	a.addBatch()
}

func (a *API) addSingle(kind site.Kind) {
	path, doc := "/"+string(kind), a.describeKind(kind)
	doc.returns(route(a, "GET "+path, "Get the "+string(kind), readers(kind), func(c *caller, _ *none) (*objectReply, error) {
		if err := c.needsTop("see the " + string(kind)); err != nil {
			return nil, err
		}
		return c.get(site.Key{Kind: kind})
	}))
	for pattern, op := range map[string]string{"PUT " + path: "put", "PATCH " + path: "patch", "POST " + path + "/revert": "revert"} {
		doc.changes(op, route(a, pattern, summaries[op], writers(kind), func(c *caller, in *precondition) (*objectReply, error) {
			return c.change(change{Op: op, Kind: kind, ETag: in.IfMatch})
		}))
	}
}

var summaries = map[string]string{
	"put": "Replace it, or make it", "patch": "Change some of its keys (RFC 7396)", "remove": "Remove it", "revert": "Go back to the site file's version",
}

func (a *API) addCollection(kind site.Kind) {
	path, doc := "/"+string(kind), a.describeKind(kind)
	doc.lists(route(a, "GET "+path, "List the "+string(kind), readers(kind), func(c *caller, in *struct {
		Removed bool `query:"removed" doc:"List instead those of the site file that have been removed live."`
	}) (*reply[[]site.Object], error) {
		list := []site.Object{}
		for _, name := range c.site.Names(kind) {
			key := site.Key{Kind: kind, Name: name}
			o := c.site.Object(key)
			if (o == nil) != in.Removed {
				continue
			}
			if in.Removed {
				o = c.site.InFile(key)
			}
			if o != nil && c.reads(kind, o) {
				list = append(list, c.show(c.site, key, o))
			}
		}
		return ok(list)
	}))
	doc.changes("create", route(a, "POST "+path, "Make one", writers(kind), func(c *caller, _ *none) (*objectReply, error) {
		return c.change(change{Op: "create", Kind: kind})
	}))
	path += "/{name}"
	doc.returns(route(a, "GET "+path, "Get one", readers(kind), func(c *caller, in *Named) (*objectReply, error) {
		return c.get(site.Key{Kind: kind, Name: in.Name})
	}))
	for pattern, op := range map[string]string{"PUT " + path: "put", "PATCH " + path: "patch", "DELETE " + path: "remove", "POST " + path + "/revert": "revert"} {
		doc.changes(op, route(a, pattern, summaries[op], writers(kind), func(c *caller, in *namedChange) (*objectReply, error) {
			return c.change(change{Op: op, Kind: kind, Name: in.Name, ETag: in.IfMatch})
		}))
	}
}

func (c *caller) get(key site.Key) (*objectReply, error) {
	o := c.site.Object(key)
	if o == nil || !c.reads(key.Kind, o) {
		return nil, notFound(key)
	}
	return c.replyWith(c.site, key, http.StatusOK), nil
}

func (c *caller) replyWith(s *directory.Snapshot, key site.Key, status int) *objectReply {
	shown := c.show(s, key, s.Object(key))
	return &objectReply{Status: status, ETag: `"` + site.Text(shown, "etag") + `"`, Body: shown}
}

// show is an object as the caller may see it.
func (c *caller) show(s *directory.Snapshot, key site.Key, o site.Object) site.Object {
	shown := site.Conceal(key.Kind, o, c.hidden)
	owner, edited := "store", []string(nil)
	if original := s.InFile(key); original != nil {
		owner, edited = "file", directory.DifferingKeys(site.Conceal(key.Kind, original, c.hidden), shown)
	}
	if len(edited) > 0 {
		owner, shown["edited"] = "file+store", edited
	}
	if shown["owner"], shown["etag"] = owner, c.etag(key.Kind, o); key.Kind == site.Radios {
		shown["name"] = key.Name
	}
	for _, secret := range site.Secrets {
		if shown[secret] != nil {
			shown["has_password"] = true
			delete(shown, secret)
		}
	}
	return shown
}

// etag does not change with what is hidden from the caller.
func (c *caller) etag(kind site.Kind, o site.Object) string {
	mac := hmac.New(sha256.New, c.api.tagKey)
	_ = json.NewEncoder(mac).Encode(site.Conceal(kind, o, c.hidden)) // it came from JSON
	return hex.EncodeToString(mac.Sum(nil)[:12])
}

func hasBody(op string) bool { return op == "create" || op == "put" || op == "patch" }

func (c *caller) change(ch change) (*objectReply, error) {
	if hasBody(ch.Op) && ch.derive == nil {
		if err := c.readBody(&ch.Object, largestObject); err != nil {
			return nil, err
		}
		if ch.Object == nil {
			return nil, huma.Error400BadRequest("body: send a JSON object")
		}
		if ch.ETag == "" {
			ch.ETag = site.Text(ch.Object, "etag")
		}
	}
	if ch.Op == "create" {
		ch.ETag = ""
	}
	next, _, err := c.apply([]change{ch}, false)
	switch {
	case err != nil:
		return nil, err
	case ch.Op == "remove":
		return &objectReply{Status: http.StatusOK, Body: site.Object{}}, nil
	case c.site.Object(ch.key()) == nil:
		return c.replyWith(next, ch.key(), http.StatusCreated), nil
	}
	return c.replyWith(next, ch.key(), http.StatusOK), nil
}

// readBody is for the bodies that the site's parser checks, in place of the OpenAPI schema.
func (c *caller) readBody(into any, most int64) error {
	decoder := json.NewDecoder(http.MaxBytesReader(c.response, c.request.Body, most))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if err == nil {
		if _, err = decoder.Token(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = errors.New("more follows the first value")
		}
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return huma.NewError(http.StatusRequestEntityTooLarge, fmt.Sprintf("body: the most is %d bytes", most))
	}
	if wrong, found := errors.AsType[*json.UnmarshalTypeError](err); found && wrong.Field != "" {
		return wrongField(http.StatusUnprocessableEntity, wrong.Field, "it cannot be a JSON "+wrong.Value)
	}
	return huma.Error400BadRequest("body: send one JSON object: " + err.Error())
}

func (a *API) addMembers() {
	type membership struct {
		Named
		User string `path:"user"`
	}
	for method, joins := range map[string]bool{"PUT": true, "DELETE": false} {
		summary := map[bool]string{true: "Make a user a member", false: "End a user's membership"}[joins]
		route(a, method+" /groups/{name}/members/{user}", summary, administrators, func(c *caller, in *membership) (*objectReply, error) {
			if _, err := c.get(site.Key{Kind: site.Groups, Name: in.Name}); err != nil {
				return nil, err
			}
			return c.change(change{Op: "patch", Kind: site.Users, Name: in.User, derive: func(user site.Object) site.Object {
				return c.membershipPatch(user, in.Name, joins)
			}})
		})
	}
}

func (c *caller) membershipPatch(user site.Object, group string, joins bool) site.Object {
	same := func(name any) bool { return c.site.GroupIDs[fmt.Sprint(name)] == c.site.GroupIDs[group] }
	patch := site.Object{}
	if groups, _ := user["groups"].([]any); joins {
		if !slices.ContainsFunc(groups, same) {
			patch["groups"] = append(slices.Clone(groups), group)
		}
		return patch
	}
	for _, key := range []string{"groups", "affiliate", "listen_only", "monitoring"} {
		if list, _ := user[key].([]any); slices.ContainsFunc(list, same) {
			patch[key] = slices.DeleteFunc(slices.Clone(list), same)
		}
	}
	return patch
}

type batch struct {
	Preview bool     `json:"preview,omitempty" doc:"Check the changes and list their effect, but make none."`
	Changes []change `json:"changes"`
}

func (a *API) addBatch() {
	op := route(a, "POST /changes", "Make many changes, all or none", rights{"admin", "zones"}, func(c *caller, _ *none) (*reply[[]auditEntry], error) {
		var b batch
		if err := c.readBody(&b, largestBatch); err != nil {
			return nil, err
		}
		_, entries, err := c.apply(b.Changes, b.Preview)
		if err != nil {
			return nil, err
		}
		return ok(c.auditEntries(entries))
	})
	op.RequestBody = jsonBody(schemaFor[batch](a))
}
