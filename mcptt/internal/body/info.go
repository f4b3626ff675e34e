package body

import (
	"cmp"
	"encoding/xml"
	"strconv"
	"strings"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/party"
)

// The session types.
const (
	SessionPrearranged = "prearranged"
	SessionChat        = "chat"
	SessionPrivate     = "private"
	SessionAmbient     = "ambient-listening"
)

// ownNamespace holds the elements that are our own, inside anyExt.
const ownNamespace = "urn:crosspatch:message:1.0"

// Info is the mcpttinfo part. A nil or empty element is absent.
type Info struct {
	AccessToken     string
	SessionType     string
	RequestURI      string
	CallingUser     string
	CallingGroup    string
	Emergency       *bool
	Alert           *bool
	ImminentPeril   *bool
	Broadcast       *bool
	Organisation    string
	OriginatedBy    string
	ClientID        string
	AlertReceived   *bool
	FunctionalAlias string
	Ambient         string

	// These are our own: see [mcptt.Note].
	Status, Order, Delivery, MessageID string
	Reply                              *bool
}

// Is reports whether an indication is present with the given value.
func Is(indication *bool, value bool) bool { return indication != nil && *indication == value }

// Urgent reports whether it raises an emergency or an alert.
func (i *Info) Urgent() bool { return Is(i.Emergency, true) || Is(i.Alert, true) }

// From names the party that a message is from.
func (i *Info) From(p mcptt.Party) *Info {
	i.CallingUser, i.Organisation, i.FunctionalAlias = p.ID, p.Agency, party.AliasURI(p)
	return i
}

// Sender is the party that the message is from.
func (b Body) Sender() mcptt.Party {
	if b.Info == nil {
		return mcptt.Party{}
	}
	alias, agency := party.ParseAliasURI(b.Info.FunctionalAlias)
	return mcptt.Party{ID: b.Info.CallingUser, Alias: alias, Agency: cmp.Or(b.Info.Organisation, agency), Location: b.Location}
}

// element is any child of mcptt-Params, with its value wrapped or bare.
type element struct {
	XMLName  xml.Name
	Text     string    `xml:",chardata"`
	Children []element `xml:",any"`
}

func (e element) value() string {
	if len(e.Children) > 0 {
		return strings.TrimSpace(e.Children[0].Text)
	}
	return strings.TrimSpace(e.Text)
}

func parseInfo(content []byte) (*Info, error) {
	var document struct {
		Params element `xml:"mcptt-Params"`
	}
	if err := decodeXML(content, &document); err != nil {
		return nil, err
	}
	i := &Info{}
	texts := map[string]*string{
		"session-type": &i.SessionType, "mcptt-request-uri": &i.RequestURI, "mcptt-calling-user-id": &i.CallingUser,
		"mcptt-calling-group-id": &i.CallingGroup, "mc-org": &i.Organisation, "originated-by": &i.OriginatedBy,
		"mcptt-client-id": &i.ClientID, "functional-alias-URI": &i.FunctionalAlias, "ambient-listening-type": &i.Ambient,
		"mcptt-access-token": &i.AccessToken, "status": &i.Status, "order": &i.Order, "delivery": &i.Delivery, "message-id": &i.MessageID,
	}
	flags := map[string]**bool{
		"emergency-ind": &i.Emergency, "alert-ind": &i.Alert, "imminentperil-ind": &i.ImminentPeril, "alert-ind-rcvd": &i.AlertReceived,
		"broadcast-ind": &i.Broadcast, "reply": &i.Reply,
	}
	elements := document.Params.Children
	for _, e := range document.Params.Children {
		if e.XMLName.Local == "anyExt" {
			elements = append(elements, e.Children...)
		}
	}
	for _, e := range elements {
		if text := texts[e.XMLName.Local]; text != nil && *text == "" {
			*text = e.value()
		}
		// Of a repeated indication, true wins: it is the one that must not be lost.
		if flag := flags[e.XMLName.Local]; flag != nil && !Is(*flag, true) {
			if value, err := strconv.ParseBool(e.value()); err == nil {
				*flag = &value
			}
		}
	}
	return i, nil
}

func (i *Info) marshal() []byte {
	out := append(make([]byte, 0, 896), xml.Header+`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`...)
	add := func(pieces ...string) {
		for _, piece := range pieces {
			out = append(out, piece...)
		}
	}
	bare := func(name, value string) {
		if value != "" {
			add("<", name, ">", escapeXML(value), "</", name, ">")
		}
	}
	wrapped := func(name, wrapper, value string) {
		if value != "" {
			add("<", name, ` type="Normal"><`, wrapper, ">", escapeXML(value), "</", wrapper, "></", name, ">")
		}
	}
	flag := func(name string, value *bool) {
		if value != nil {
			wrapped(name, "mcpttBoolean", strconv.FormatBool(*value))
		}
	}
	wrapped("mcptt-access-token", "mcpttString", i.AccessToken)
	bare("session-type", i.SessionType)
	wrapped("mcptt-request-uri", "mcpttURI", i.RequestURI)
	wrapped("mcptt-calling-user-id", "mcpttURI", i.CallingUser)
	wrapped("mcptt-calling-group-id", "mcpttURI", i.CallingGroup)
	flag("emergency-ind", i.Emergency)
	flag("alert-ind", i.Alert)
	flag("imminentperil-ind", i.ImminentPeril)
	if i.Broadcast != nil {
		bare("broadcast-ind", strconv.FormatBool(*i.Broadcast))
	}
	bare("mc-org", i.Organisation)
	wrapped("originated-by", "mcpttURI", i.OriginatedBy)
	wrapped("mcptt-client-id", "mcpttString", i.ClientID)
	flag("alert-ind-rcvd", i.AlertReceived)
	if own := i.ownElements(); i.FunctionalAlias != "" || i.Ambient != "" || own != nil {
		out = append(out, "<anyExt>"...)
		wrapped("functional-alias-URI", "mcpttURI", i.FunctionalAlias)
		bare("ambient-listening-type", i.Ambient)
		out = append(out, own...)
		out = append(out, "</anyExt>"...)
	}
	return append(out, "</mcptt-Params></mcpttinfo>"...)
}
