// Package party codes what is shown of a user, the same way in SIP bodies and in floor control messages.
package party

import (
	"net/url"
	"strings"

	"crosspatch/mcptt"
)

// maxAliasURI is what the length octet of a floor control field can count.
const maxAliasURI = 255

// AliasURI writes a party's alias and agency as a functional alias: sip:Engine%205@example.org;org=County%20Fire.
// MCPTT has no field for a display name, so the form is our own. It is empty when there is no alias.
func AliasURI(p mcptt.Party) string {
	_, domain, _ := strings.Cut(p.ID, "@")
	for alias := []rune(p.Alias); len(alias) > 0; alias = alias[:len(alias)-1] {
		uri := "sip:" + escape(string(alias)) + "@" + domain
		if full := uri + ";org=" + escape(p.Agency); p.Agency != "" && len(full) <= maxAliasURI {
			return full
		}
		if len(uri) <= maxAliasURI {
			return uri
		}
	}
	return ""
}

// ParseAliasURI reads any functional alias: its user part is the name to show.
func ParseAliasURI(uri string) (alias, agency string) {
	name, rest, _ := strings.Cut(strings.TrimPrefix(uri, "sip:"), "@")
	_, org, _ := strings.Cut(rest, ";org=")
	return unescape(name), unescape(org)
}

func escape(text string) string {
	return strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
