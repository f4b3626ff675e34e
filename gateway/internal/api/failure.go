package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
)

func fail(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(huma.NewError(status, detail)) // it fails only when the asker has gone
}

func wrongField(status int, field, message string) error {
	return huma.NewError(status, field+": "+message, &huma.ErrorDetail{Location: "body." + field, Message: message})
}

// refusalStatus has the refusals that are not for want of a right.
var refusalStatus = map[mcptt.Refusal]int{
	mcptt.ErrUnknownUser: 404, mcptt.ErrUnknownDevice: 404, mcptt.ErrUnknownGroup: 404, mcptt.ErrNothingStands: 404,
	mcptt.ErrNotSignedIn: 409, mcptt.ErrKilled: 409, mcptt.ErrStunned: 409, mcptt.ErrNotInCall: 409, mcptt.ErrNotWaiting: 409,
	mcptt.ErrIDInUse: 409, mcptt.ErrRegrouped: 409, mcptt.ErrClosedGroup: 409, mcptt.ErrTooManyRegroups: 409, mcptt.ErrNoCapacity: 409,
	mcptt.ErrEmergencyStands: 409, mcptt.ErrUnreachable: 409, mcptt.ErrNoDispatcher: 409, mcptt.ErrNotAffiliated: 409,
	mcptt.ErrBadRegroup: 422, mcptt.ErrBadArea: 422, mcptt.ErrRegroupPriority: 422, mcptt.ErrShuttingDown: 503,
}

// explain gives every error its status, in one place.
func (c *caller) explain(err error) error {
	if _, explained := errors.AsType[huma.StatusError](err); explained || err == nil {
		return err
	}
	if problems, found := errors.AsType[site.Problems](err); found {
		return c.explainProblems(problems)
	}
	if id, found := errors.AsType[directory.InUseError](err); found {
		if c.hidden(string(id)) {
			return huma.Error409Conflict(outOfSight)
		}
		return huma.Error409Conflict(id.Error())
	}
	if errors.Is(err, mcptt.ErrUnencrypted) {
		return errNeedsHTTPS
	}
	if refusal, found := errors.AsType[mcptt.Refusal](err); found {
		if status := refusalStatus[refusal]; status != 0 {
			return huma.NewError(status, refusal.Error())
		}
		return huma.Error403Forbidden(refusal.Error())
	}
	switch {
	case errors.Is(err, errWrongCredential):
		return huma.Error401Unauthorized(err.Error())
	case errors.Is(err, store.ErrUnwritable):
		return huma.NewError(http.StatusInsufficientStorage, "nothing was changed, since "+err.Error())
	case errors.Is(err, store.ErrInMemory):
		return huma.Error409Conflict(err.Error())
	}
	return huma.Error500InternalServerError(err.Error())
}

const (
	outOfSight   = "this does not fit a part of the site that you may not see"
	mostProblems = 1000
)

func (c *caller) explainProblems(problems site.Problems) error {
	var details []error
	var lines []string
	for _, p := range problems[:min(len(problems), mostProblems)] {
		detail := c.problemDetail(p)
		if line := strings.TrimPrefix(detail.Location+": "+detail.Message, ": "); !slices.Contains(lines, line) {
			details, lines = append(details, detail), append(lines, line)
		}
	}
	summary := lines[0]
	if len(lines) > 1 {
		summary += fmt.Sprintf(" (and %d more)", len(lines)-1)
	}
	return huma.Error422UnprocessableEntity(summary, details...)
}

// problemDetail says nothing of what the caller may not see.
func (c *caller) problemDetail(p site.Problem) *huma.ErrorDetail {
	detail := &huma.ErrorDetail{Location: strings.Trim(p.Object.String()+"."+p.Field, "."), Message: p.What + "; " + p.Cure}
	if _, name, _ := strings.Cut(p.What, `"`); strings.HasPrefix(p.What, "there is no") && slices.Contains(c.removes, strings.TrimSuffix(name, `"`)) {
		detail.Message = `it still names "` + name + "; take that out first, or in the same batch"
	}
	if p.Object.Kind == "" {
		detail.Location = ""
	}
	if o := c.site.Object(p.Object); (o != nil && !c.reads(p.Object.Kind, o)) || slices.ContainsFunc(strings.Fields(p.What), c.hidden) {
		detail = &huma.ErrorDetail{Message: outOfSight}
	}
	return detail
}
