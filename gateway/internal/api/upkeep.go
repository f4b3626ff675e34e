package api

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
)

type auditEntry struct {
	Seq     int64     `json:"seq,omitempty"`
	Time    time.Time `json:"time,omitzero"`
	Actor   string    `json:"actor,omitempty" doc:"A user's ID. The gateway itself has none."`
	From    string    `json:"from,omitempty" doc:"The address of a request to the API."`
	Action  string    `json:"action"`
	Target  string    `json:"target,omitempty"`
	Detail  string    `json:"detail,omitempty"`
	Refused bool      `json:"refused,omitempty"`
}

func auditEntryOf(e store.Entry) auditEntry {
	return auditEntry{e.Seq, e.Time, e.Actor, e.From, e.Action, e.Target, e.Detail, e.Refused}
}

// auditEntries words the caller's own change.
func (c *caller) auditEntries(entries []store.Entry) []auditEntry {
	return convert(slices.DeleteFunc(slices.Clone(entries), func(e store.Entry) bool { return !c.insideAll(e) }), auditEntryOf)
}

type backup struct {
	Path string `json:"path" doc:"On the gateway's machine. A backup holds every secret, so the API never sends one."`
}

func (a *API) addUpkeep() {
	route(a, "GET /audit", "List who did what, newest first", administrators, func(c *caller, in *struct {
		Before int64  `query:"before" minimum:"0" doc:"The seq of the oldest entry that you have."`
		Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"10000"`
		Actor  string `query:"actor"`
		Target string `query:"target" doc:"Part of the target."`
	}) (*reply[[]auditEntry], error) {
		_, _ = c.stored() // for what is still on its way; a full disk can be read all the same
		entries, err := a.Store.Audit(cmp.Or(in.Before, math.MaxInt64), in.Limit, func(e store.Entry) bool {
			return (in.Actor == "" || e.Actor == c.userID(in.Actor)) && strings.Contains(e.Target, in.Target) && c.mayRead(e)
		})
		return &reply[[]auditEntry]{200, convert(entries, auditEntryOf)}, err
	})
	route(a, "POST /reload", "Read the site file again", administrators, reload)
	route(a, "POST /backups", "Back the store up", administrators, func(c *caller, _ *none) (*reply[backup], error) {
		if err := c.needsTop("make a backup"); err != nil {
			return nil, err
		}
		path, err := a.Store.Backup()
		if err != nil {
			return nil, err
		}
		a.Store.Note(c.entry("back up", path))
		return ok(backup{path})
	})
}

func reload(c *caller, _ *none) (*reply[[]auditEntry], error) {
	if err := c.needsTop("reload the site file"); err != nil {
		return nil, err
	}
	entries, err := c.api.Reload(c.entry("", ""))
	if err == nil {
		if c.identify() != nil { // the reload has shut the caller out
			entries = nil
		}
		return ok(c.auditEntries(entries))
	}
	if _, inUse := errors.AsType[directory.InUseError](err); inUse || errors.Is(err, store.ErrUnwritable) {
		return nil, err
	}
	problems, _ := errors.AsType[site.Problems](err)
	if problems == nil {
		return nil, huma.Error422UnprocessableEntity("the old site stays: " + err.Error())
	}
	details := convert(problems[:min(len(problems), mostProblems)], c.fileProblem)
	return nil, huma.Error422UnprocessableEntity("the old site stays, since the file has mistakes", details...)
}

// fileProblem gives only the line of a mistake whose words could show a closed group.
func (c *caller) fileProblem(p site.Problem) error {
	detail := &huma.ErrorDetail{Location: fmt.Sprintf("%s:%d", p.File, p.Line), Message: p.What + "; " + p.Cure}
	if p.Object.Kind != "" {
		detail.Location = p.Object.String()
	}
	words := strings.FieldsFunc(detail.Location+" "+detail.Message, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`",;?/`, r) })
	o := c.site.Object(p.Object)
	// A new closed group is not yet known here, so a list of names is never passed on.
	if slices.ContainsFunc(words, c.hidden) || (o != nil && !c.reads(p.Object.Kind, o)) {
		if detail.Message = "see the gateway's log, or run crosspatch check"; p.Object.Kind != "" {
			detail.Location = ""
		}
	} else if strings.HasPrefix(p.What, "there is no group") {
		detail.Message = p.What + "; add it under groups, or check its spelling"
	}
	return detail
}
