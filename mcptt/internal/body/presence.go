package body

import (
	"encoding/xml"
	"fmt"
	"strings"
)

// Presence is one client's affiliations (TS 24.379 clause 9.3.1).
type Presence struct {
	User     string
	ClientID string
	Groups   []string
	// Confirmed is set in the server's report, and clear in the client's request.
	Confirmed bool
	// RequestID is the p-id that ties a report to the request.
	RequestID string
}

func parsePresence(content []byte) (*Presence, error) {
	var document struct {
		Entity string `xml:"entity,attr"`
		Tuples []struct {
			ID           string `xml:"id,attr"`
			Affiliations []struct {
				Group  string `xml:"group,attr"`
				Status string `xml:"status,attr"`
			} `xml:"status>affiliation"`
		} `xml:"tuple"`
		RequestID string `xml:"p-id"`
	}
	if err := decodeXML(content, &document); err != nil {
		return nil, err
	}
	p := &Presence{User: document.Entity, RequestID: strings.TrimSpace(document.RequestID)}
	for _, tuple := range document.Tuples {
		p.ClientID = tuple.ID
		for _, a := range tuple.Affiliations {
			if a.Status != "deaffiliating" {
				p.Groups = append(p.Groups, strings.TrimSpace(a.Group))
				p.Confirmed = a.Status == "affiliated"
			}
		}
	}
	return p, nil
}

func (p *Presence) marshal() []byte {
	out := fmt.Appendf([]byte(xml.Header),
		`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="%s"><tuple id="%s"><status>`,
		escapeXML(p.User), escapeXML(p.ClientID))
	status := ""
	if p.Confirmed {
		status = ` status="affiliated"`
	}
	for _, group := range p.Groups {
		out = fmt.Appendf(out, `<mcpttPI10:affiliation group="%s"%s/>`, escapeXML(group), status)
	}
	out = append(out, "</status></tuple>"...)
	if p.RequestID != "" {
		out = fmt.Appendf(out, "<mcpttPI10:p-id>%s</mcpttPI10:p-id>", escapeXML(p.RequestID))
	}
	return append(out, "</presence>"...)
}
