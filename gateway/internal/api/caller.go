package api

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
)

// caller is one request, and who made it.
type caller struct {
	mcptt.Viewer
	name       string
	credential credential
	site       *directory.Snapshot
	api        *API
	request    *http.Request
	response   *statusWriter
	// secret remembers the answers of hidden.
	secret map[string]bool
	// concerns are groups that the request is about, though its path may not name them.
	concerns []string
	// removes are the names of the objects that it removes.
	removes []string
}

func (c *caller) needs(wanted rights) error {
	held := site.RightNames(c.User.Rights)
	if len(wanted) == 0 || slices.ContainsFunc(wanted, func(right string) bool { return slices.Contains(held, right) }) {
		return nil
	}
	return huma.Error403Forbidden(fmt.Sprintf("%s lacks the %s right", c.name, strings.Join(wanted, " or ")))
}

// needsTop is for what bears on every agency.
func (c *caller) needsTop(what string) error {
	if c.Commands("") {
		return nil
	}
	return huma.Error403Forbidden("only an administrator of no agency, who is above them all, may " + what)
}

// hidden reports whether a name or an ID is that of a closed group which the caller is outside.
func (c *caller) hidden(group string) bool {
	id := c.site.GroupIDs[group]
	inside := c.site.Closed()[id]
	if _, known := c.secret[id]; inside != nil && !known {
		c.secret[id] = !c.Sees(inside)
	}
	return c.secret[id]
}

// qualify lets a temporary group be called by its name, as a permanent one is.
func (c *caller) qualify(name string) string {
	if name == "" || strings.ContainsAny(name, ":/") {
		return name
	}
	return "sip:" + name + "@" + c.site.Domain
}

func (c *caller) groupID(name string) string {
	switch {
	case c.site.GroupIDs[name] != "":
		return c.site.GroupIDs[name]
	case name == "local":
		return c.site.Directory.Service.LocalDispatcher
	}
	return cmp.Or(c.site.PresetIDs[name], c.qualify(name))
}

func (c *caller) userID(name string) string { return cmp.Or(c.site.UserIDs[name], c.qualify(name)) }

func (c *caller) endpoint() mcptt.EndpointID { return mcptt.Operator(c.User.ID) }

func (c *caller) entry(action, target string) store.Entry {
	host, _, _ := net.SplitHostPort(c.request.RemoteAddr)
	return store.Entry{Actor: c.User.ID, From: host, Agency: c.User.Agency, Action: action, Target: target}
}

// mayRead is whether the caller may know what an audit entry tells of.
func (c *caller) mayRead(e store.Entry) bool { return c.Commands(e.Agency) && c.insideAll(e) }

// insideAll is whether the caller is in each group of an entry that is closed, or was at the time.
func (c *caller) insideAll(e store.Entry) bool {
	outside := func(id string) bool { return c.site.Closed()[id] == nil && !slices.Contains(c.User.Groups, id) }
	return !slices.ContainsFunc(e.Groups, c.hidden) && !slices.ContainsFunc(e.Closed, outside)
}

func inspect[T any](c *caller, query func(*mcptt.Core) T) (result T, err error) {
	err = c.api.Engine.Inspect(func(core *mcptt.Core) { result = query(core) }, nil)
	return result, err
}

// outcome answers an action.
type outcome struct {
	Stored  bool   `json:"stored" doc:"False, with status 202, when the action is in effect but not yet on the disk."`
	Warning string `json:"warning,omitempty"`
}

const storeWait = 5 * time.Second

// act gives the core an event. A full disk does not hold an emergency or a stun back; the answer then says so.
func (c *caller) act(event mcptt.Event, action, target string, groups ...string) (*reply[outcome], error) {
	e := c.site.About(c.entry(action, target), groups...)
	c.concerns = groups
	err := c.api.Engine.Inspect(func(core *mcptt.Core) {
		for _, id := range e.Groups { // a temporary group can be closed too
			if view, err := core.Group(c.User.ID, id); err == nil && view.Closed && !slices.Contains(e.Closed, id) {
				e.Closed = append(e.Closed, id)
			}
		}
	}, event)
	if err != nil {
		return nil, err
	}
	c.api.Store.Note(e)
	return c.stored()
}

func (c *caller) stored() (*reply[outcome], error) {
	ctx, stop := context.WithTimeout(c.request.Context(), storeWait)
	defer stop()
	if err := c.api.Store.Sync(ctx); err != nil {
		return &reply[outcome]{http.StatusAccepted, outcome{Warning: "done, but a restart now would forget it: " + err.Error()}}, nil
	}
	return ok(outcome{Stored: true})
}

func convert[From, To any](list []From, each func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = each(item)
	}
	return converted
}
