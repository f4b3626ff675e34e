package body

import (
	"encoding/xml"
	"fmt"
	"strconv"
	"strings"

	"crosspatch/mcptt"
)

// CallPrefix begins the user part of a call's own address, and its number follows.
const CallPrefix = "call-"

// Conference is who is in a group's call (RFC 4575).
type Conference struct {
	mcptt.Roster
	// Version rises with each document of a subscription.
	Version int
}

func parseConference(content []byte) (*Conference, error) {
	var document struct {
		Entity  string `xml:"entity,attr"`
		Version int    `xml:"version,attr"`
		Address string `xml:"conference-description>conf-uris>entry>uri"`
		Users   []struct {
			Entity string `xml:"entity,attr"`
			Alias  string `xml:"display-text"`
			Role   string `xml:"roles>entry"`
		} `xml:"users>user"`
	}
	if err := decodeXML(content, &document); err != nil {
		return nil, err
	}
	number, _, _ := strings.Cut(strings.TrimPrefix(document.Address, "sip:"+CallPrefix), "@")
	call, _ := strconv.ParseUint(number, 10, 64) // 0 when there is no call
	c := &Conference{Roster: mcptt.Roster{Group: document.Entity, Call: mcptt.CallID(call)}, Version: document.Version}
	for _, user := range document.Users {
		c.Participants = append(c.Participants, mcptt.Party{ID: user.Entity, Alias: user.Alias, Type: user.Role})
	}
	return c, nil
}

func (c *Conference) marshal() []byte {
	out := fmt.Appendf([]byte(xml.Header),
		`<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="%s" state="full" version="%d">`, escapeXML(c.Group), c.Version)
	if _, domain, _ := strings.Cut(c.Group, "@"); c.Call != 0 {
		out = fmt.Appendf(out, "<conference-description><conf-uris><entry><uri>sip:%s%d@%s</uri></entry></conf-uris></conference-description>",
			CallPrefix, c.Call, escapeXML(domain))
	}
	out = fmt.Appendf(out, "<conference-state><user-count>%d</user-count><active>%t</active></conference-state><users>", len(c.Participants), c.Call != 0)
	for _, p := range c.Participants {
		out = fmt.Appendf(out, `<user entity="%s"><display-text>%s</display-text><roles><entry>%s</entry></roles>`+
			`<endpoint entity="%[1]s"><status>connected</status></endpoint></user>`, escapeXML(p.ID), escapeXML(p.Alias), escapeXML(p.Type))
	}
	return append(out, "</users></conference-info>"...)
}
