package body

import (
	"encoding/xml"
	"fmt"
	"strings"

	"crosspatch/mcptt"
)

// Regroup makes or removes a temporary group (TS 24.379 clause 16).
type Regroup struct {
	ID, Template  string
	Groups, Users []string
	Remove        bool
}

// WithRegroup puts a regroup in the body: in the standard's part, and the rest of it in ours.
func (b Body) WithRegroup(r mcptt.Regroup, remove bool) Body {
	b.Regroup = &Regroup{ID: r.ID, Template: r.Template, Groups: r.Groups, Users: r.Users, Remove: remove}
	r.Template, r.Groups, r.Users = "", nil, nil
	b.Extra.Regroup = &r
	return b
}

// WholeRegroup is the inverse of [Body.WithRegroup]. Regroup must not be nil.
func (b Body) WholeRegroup() (r mcptt.Regroup) {
	if b.Extra.Regroup != nil {
		r = *b.Extra.Regroup
	}
	r.ID, r.Template, r.Groups, r.Users = b.Regroup.ID, b.Regroup.Template, b.Regroup.Groups, b.Regroup.Users
	return r
}

func parseRegroup(content []byte) (*Regroup, error) {
	var document struct {
		Params struct {
			Template element   `xml:"preconfig-group-id"`
			ID       element   `xml:"mcptt-regroup-uri"`
			Groups   []element `xml:"groups-for-regroup>group"`
			Users    []element `xml:"users-for-regroup>user"`
			Action   string    `xml:"regroup-action"`
		} `xml:"mcpttregroup-Params"`
	}
	if err := decodeXML(content, &document); err != nil {
		return nil, err
	}
	p := document.Params
	action := strings.TrimSpace(p.Action)
	if action != "create" && action != "remove" {
		return nil, fmt.Errorf("regroup-action is %q, and must be create or remove", action)
	}
	r := &Regroup{ID: p.ID.value(), Template: p.Template.value(), Remove: action == "remove"}
	for _, group := range p.Groups {
		r.Groups = append(r.Groups, group.value())
	}
	for _, user := range p.Users {
		r.Users = append(r.Users, user.value())
	}
	return r, nil
}

func (r *Regroup) marshal() []byte {
	out := []byte(xml.Header + `<mcpttregroup xmlns="urn:3gpp:ns:preconfiguredRegroup:1.0"><mcpttregroup-Params>`)
	list := func(outer, inner string, values ...string) {
		if len(values) == 0 || values[0] == "" {
			return
		}
		out = fmt.Appendf(out, "<%s>", outer)
		for _, value := range values {
			out = fmt.Appendf(out, "<%s>%s</%[1]s>", inner, escapeXML(value))
		}
		out = fmt.Appendf(out, "</%s>", outer)
	}
	list("preconfig-group-id", "preconfigured-group", r.Template)
	list("mcptt-regroup-uri", "mcptt-regroup-uri", r.ID)
	list("groups-for-regroup", "group", r.Groups...)
	list("users-for-regroup", "user", r.Users...)
	action := "create"
	if r.Remove {
		action = "remove"
	}
	return fmt.Appendf(out, "<regroup-action>%s</regroup-action></mcpttregroup-Params></mcpttregroup>", action)
}
