package api

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/fleet"
	"crosspatch/gateway/internal/sheet"
	"crosspatch/gateway/internal/site"
)

const (
	progressType = "application/x-ndjson"
	workbookType = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
	importTime   = 5 * time.Minute
	mostListed   = 1000
)

type importRequest struct {
	Preview  bool   `query:"preview" doc:"Check the file and list its changes, but make none."`
	Plan     string `query:"plan" doc:"That of a preview. The import is refused if it would now do anything else."`
	System   string `query:"system" enum:"p25,tetra,analog" doc:"For radios whose row names none."`
	Link     string `query:"link" doc:"For talkgroups whose row names none."`
	Encoding string `query:"encoding" doc:"The code page of a CSV file, such as windows-1250."`
	Accept   string `header:"Accept" doc:"With application/x-ndjson the status is always 200, and lines of progress come before the result."`
}

type importResult struct {
	Status   int             `json:"status"`
	Detail   string          `json:"detail"`
	Applied  bool            `json:"applied"`
	Plan     string          `json:"plan,omitempty"`
	Rows     int             `json:"rows"`
	Added    int             `json:"added"`
	Changed  int             `json:"changed"`
	Changes  []importChange  `json:"changes" doc:"The first 1000, with those to existing objects first."`
	Notes    []string        `json:"notes"`
	Problems []fleet.Problem `json:"problems" doc:"The first 1000."`
}

type importChange struct {
	Sheet  string `json:"sheet,omitempty"`
	Row    int    `json:"row"`
	Action string `json:"action" enum:"add,change"`
	Target string `json:"target"`
	Detail string `json:"detail,omitempty"`
}

type importProgress struct {
	Stage string `json:"stage" enum:"reading,checking,storing"`
	Rows  int    `json:"rows"`
}

// download is a file.
type download struct {
	Type        string `header:"Content-Type"`
	Disposition string `header:"Content-Disposition"`
	Body        []byte
}

func attachment(name, mediaType string, data []byte) *download {
	return &download{mediaType, fmt.Sprintf("attachment; filename=%q", name), data}
}

func (a *API) addFleet() {
	op := route(a, "POST /fleet/import", "Import radios and talkgroups from CSV or XLSX, all or none", administrators, func(c *caller, in *importRequest) (*huma.StreamResponse, error) {
		control := http.NewResponseController(c.response)
		_, _ = control.SetReadDeadline(time.Now().Add(importTime)), control.SetWriteDeadline(time.Now().Add(importTime)) // a broken connection shows in the read
		data, err := io.ReadAll(http.MaxBytesReader(c.response, c.request.Body, largestBatch))
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			return nil, huma.NewError(http.StatusRequestEntityTooLarge, fmt.Sprintf("body: the most is %d bytes; split the file", largestBatch))
		}
		if err != nil {
			return nil, huma.Error400BadRequest("body: " + err.Error())
		}
		return &huma.StreamResponse{Body: func(huma.Context) { c.answerImport(data, in) }}, nil
	})
	op.RequestBody = &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{"text/csv": {}, workbookType: {}}}
	op.Responses["200"].Content = map[string]*huma.MediaType{"application/json": {Schema: schemaFor[importResult](a)}, progressType: {Schema: schemaFor[importProgress](a)}}

	route(a, "GET /fleet/export", "Export radios and talkgroups", administrators, func(c *caller, in *struct {
		File string `query:"file" enum:"fleet.xlsx,radios.csv,talkgroups.csv" default:"fleet.xlsx"`
	}) (*download, error) {
		var out bytes.Buffer
		var err error
		mediaType := "text/csv; charset=utf-8"
		switch in.File {
		case "radios.csv":
			err = sheet.WriteCSV(&out, fleet.Radios(c.objects))
		case "talkgroups.csv":
			err = sheet.WriteCSV(&out, fleet.Talkgroups(c.objects))
		default:
			mediaType, err = workbookType, sheet.WriteXLSX(&out, fleet.Radios(c.objects), fleet.Talkgroups(c.objects))
		}
		a.Store.Note(c.entry("export", in.File))
		return attachment(in.File, mediaType, out.Bytes()), err
	})
}

// objects are those of a kind, as far as the caller may see them.
func (c *caller) objects(kind site.Kind) (seen []site.Object) {
	for _, name := range c.site.Names(kind) {
		if o := c.site.Object(site.Key{Kind: kind, Name: name}); o != nil && c.reads(kind, o) {
			seen = append(seen, site.Conceal(kind, o, c.hidden))
		}
	}
	return seen
}

func (c *caller) answerImport(data []byte, in *importRequest) {
	lines, progress := json.NewEncoder(c.response), func(string, int) {}
	if c.response.Header().Set("Content-Type", "application/json"); in.Accept == progressType {
		c.response.Header().Set("Content-Type", progressType)
		progress = func(stage string, rows int) {
			_ = lines.Encode(importProgress{stage, rows}) // the import goes on if the asker has gone
			_ = http.NewResponseController(c.response).Flush()
		}
	}
	result := c.importFleet(data, in, progress)
	if in.Accept != progressType {
		c.response.WriteHeader(result.Status)
	}
	_ = lines.Encode(result) // it fails only when the asker has gone
}

func (c *caller) importFleet(data []byte, in *importRequest, progress func(stage string, rows int)) importResult {
	progress("reading", 0)
	tables, notes, err := sheet.Read(data, sheet.Options{Encoding: in.Encoding, Score: fleet.Score, Progress: func(rows int) { progress("reading", rows) }})
	plan := fleet.Plan{Problems: []fleet.Problem{{Message: fmt.Sprint(err)}}}
	if err == nil {
		plan = fleet.Read(tables, c.objects, fleet.Options{System: in.System, Link: in.Link})
	}
	result, changes := c.describeImport(plan)
	result.Notes = append(append([]string{}, notes...), plan.Notes...)
	if len(plan.Problems) == 0 && in.Plan != "" && in.Plan != result.Plan {
		result.Status, result.Detail = http.StatusConflict, "plan: nothing was imported, since the file or the site has changed since the preview; preview it again"
		return result
	}
	// The sound rows are checked even beside unsound ones, so that one pass finds every mistake.
	preview := in.Preview || len(plan.Problems) > 0
	progress(map[bool]string{true: "checking", false: "storing"}[preview], plan.Rows)
	if len(changes) > 0 {
		if _, _, err := c.apply(changes, preview); err != nil {
			more, unplaced := c.locateProblems(err, plan.Changes, changes)
			if plan.Problems = append(plan.Problems, more...); len(more) == 0 {
				result.Status, result.Detail = unplaced.GetStatus(), unplaced.Error()
				return result
			}
		}
	}
	return result.conclude(plan.Problems, preview)
}

func (r importResult) conclude(problems []fleet.Problem, preview bool) importResult {
	slices.SortStableFunc(problems, func(a, b fleet.Problem) int { return cmp.Or(cmp.Compare(a.Sheet, b.Sheet), cmp.Compare(a.Row, b.Row)) })
	r.Problems = append(r.Problems, problems[:min(len(problems), mostListed)]...)
	switch {
	case len(problems) > 0:
		r.Status, r.Detail, r.Plan = http.StatusUnprocessableEntity, fmt.Sprintf("nothing was imported; mistakes: %d", len(problems)), ""
	case preview:
		r.Detail = fmt.Sprintf("rows: %d; to add: %d; to change: %d", r.Rows, r.Added, r.Changed)
	default:
		r.Applied, r.Detail = true, fmt.Sprintf("rows: %d; added: %d; changed: %d", r.Rows, r.Added, r.Changed)
	}
	return r
}

func (c *caller) describeImport(plan fleet.Plan) (result importResult, changes []change) {
	result = importResult{Status: http.StatusOK, Rows: plan.Rows, Problems: []fleet.Problem{}}
	var added, changed []importChange
	mac := hmac.New(sha256.New, c.api.tagKey)
	for _, planned := range plan.Changes {
		ch, listed, action := change{Op: "create", Kind: planned.Kind, Name: planned.Name, Object: planned.Patch}, &added, "add"
		if planned.Old == nil {
			result.Added++
		} else {
			ch.Op, ch.ETag, listed, action = "patch", c.etag(planned.Kind, c.site.Object(planned.Key)), &changed, "change"
			result.Changed++
		}
		if at := planned.Locate(""); len(*listed) < mostListed {
			*listed = append(*listed, importChange{at.Sheet, at.Row, action, planned.String(), planned.Describe()})
		}
		changes = append(changes, ch)
		_ = json.NewEncoder(mac).Encode(ch) // it is text and numbers
	}
	result.Changes = append(append([]importChange{}, changed...), added...)
	result.Changes, result.Plan = result.Changes[:min(len(result.Changes), mostListed)], hex.EncodeToString(mac.Sum(nil)[:12])
	return result, changes
}

// locateProblems traces a refused batch to its cells. It returns the refusal itself too, for when no row is to blame.
func (c *caller) locateProblems(err error, planned []*fleet.Change, changes []change) (located []fleet.Problem, refusal huma.StatusError) {
	refusal, _ = errors.AsType[huma.StatusError](c.explain(err))
	byKey, p := make(map[site.Key]*fleet.Change, len(planned)), c.planner()
	for _, ch := range planned {
		byKey[ch.Key], p.newGroups[ch.Name] = ch, p.newGroups[ch.Name] || (ch.Kind == site.Groups && ch.Old == nil)
	}
	place := func(problems site.Problems) {
		for _, problem := range problems {
			found := fleet.Problem{Message: c.problemDetail(problem).Message}
			if ch := byKey[problem.Object]; ch != nil {
				found.Cell = ch.Locate(problem.Field)
			} else if where := c.problemDetail(problem).Location; where != "" {
				found.Message = where + ": " + found.Message
			}
			located = append(located, found)
		}
	}
	// A batch stops at the first change that the caller may not make, and before the site's own checks.
	var allowed []change
	for i, ch := range changes {
		_, denied := p.plan(ch)
		problems, isProblems := errors.AsType[site.Problems](denied)
		model, isModel := errors.AsType[*huma.ErrorModel](denied)
		switch {
		case isProblems:
			place(problems)
		case isModel && len(model.Errors) > 0:
			located = append(located, fleet.Problem{Cell: planned[i].Locate(model.Errors[0].Location[len("body."):]), Message: model.Errors[0].Message})
		case denied != nil:
			located = append(located, fleet.Problem{Cell: planned[i].Locate(""), Message: denied.Error()})
		default:
			allowed = append(allowed, ch)
		}
	}
	if len(located) > 0 && len(allowed) > 0 {
		_, _, err = c.apply(allowed, true)
	}
	if problems, isProblems := errors.AsType[site.Problems](err); isProblems && len(allowed) > 0 {
		place(problems)
	}
	return located, refusal
}
