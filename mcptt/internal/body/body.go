// Package body codes the bodies of MCPTT's SIP messages (TS 24.379 annex F). It writes them to the schemas, and reads
// them without: real clients repeat elements, leave them empty and send them in any order.
package body

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/textproto"
	"strings"
	"time"

	"golang.org/x/text/encoding/ianaindex"

	"crosspatch/mcptt"
)

// The content types of the parts.
const (
	typeSDP        = "application/sdp"
	typeInfo       = "application/vnd.3gpp.mcptt-info+xml"
	typeLocation   = "application/vnd.3gpp.mcptt-location-info+xml"
	TypePresence   = "application/pidf+xml"
	typeRecipients = "application/resource-lists+xml"
	typeRegroup    = "application/vnd.3gpp.mcptt-regroup+xml"
	TypeConference = "application/conference-info+xml"
	typeExtra      = "application/vnd.crosspatch+json"
	typeText       = "text/plain"
	typeDiff       = "application/xcap-diff+xml"
	TypeSIP        = "message/sip"
)

// Body is what a message carries. A nil part is absent.
type Body struct {
	SDP      []byte
	Info     *Info
	Location *mcptt.Location
	// ReportEvery is a location configuration: how often the device is to report.
	ReportEvery time.Duration
	Presence    *Presence
	Regroup     *Regroup
	Conference  *Conference
	Extra       Extra
	// Callee is the one entry of a private call's list of recipients.
	Callee string
	Text   string
	Diff   *Diff
	// These are only read. Resources is the whole of a resource list, and Register the REGISTER that an IMS core passes on.
	Resources []string
	Register  []byte
}

// Parse reads a single or multipart body, and passes over parts of other types.
func Parse(contentType string, data []byte) (Body, error) {
	var b Body
	if len(bytes.TrimSpace(data)) == 0 {
		return b, nil
	}
	mediaType, params, err := mime.ParseMediaType(contentType)
	if err != nil {
		return b, fmt.Errorf("Content-Type: %w", err)
	}
	if !strings.HasPrefix(mediaType, "multipart/") {
		return b, b.parsePart(mediaType, data)
	}
	for parts := multipart.NewReader(bytes.NewReader(data), params["boundary"]); ; {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			return b, nil
		}
		if err != nil {
			return b, fmt.Errorf("body: %w", err)
		}
		// A missing last boundary cuts nothing off: Content-Length has already vouched for the whole.
		content, err := io.ReadAll(part)
		if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return b, fmt.Errorf("body: %w", err)
		}
		partType, _, _ := strings.Cut(part.Header.Get("Content-Type"), ";")
		if err := b.parsePart(strings.ToLower(strings.TrimSpace(partType)), content); err != nil {
			return b, err
		}
	}
}

func (b *Body) parsePart(mediaType string, content []byte) (err error) {
	switch mediaType {
	case typeSDP:
		b.SDP = content
	case typeText:
		b.Text = strings.ToValidUTF8(string(content), "\uFFFD")
	case typeRecipients:
		if b.Resources, err = parseResources(content); len(b.Resources) > 0 {
			b.Callee = b.Resources[0]
		}
	case TypeSIP:
		if bytes.HasPrefix(content, []byte("REGISTER ")) { // its 200 may come along
			b.Register = content
		}
	case typeInfo:
		b.Info, err = parseInfo(content)
	case TypePresence:
		b.Presence, err = parsePresence(content)
	case typeLocation:
		// A position that cannot be read must not cost the alert that it came with.
		b.Location, b.ReportEvery = parseLocation(content), parseReportInterval(content)
	case typeRegroup:
		b.Regroup, err = parseRegroup(content)
	case TypeConference:
		b.Conference, err = parseConference(content)
	case typeExtra:
		b.Extra, err = parseExtra(content)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", mediaType, err)
	}
	return nil
}

type part struct {
	contentType string
	content     []byte
}

func (b Body) parts() (parts []part) {
	if b.SDP != nil {
		parts = append(parts, part{typeSDP, b.SDP})
	}
	if b.Info != nil {
		parts = append(parts, part{typeInfo, b.Info.marshal()})
	}
	if b.Location != nil {
		parts = append(parts, part{typeLocation, marshalLocation(*b.Location, b.Info != nil && b.Info.Urgent())})
	}
	if b.ReportEvery > 0 {
		parts = append(parts, part{typeLocation, marshalReportInterval(b.ReportEvery)})
	}
	if b.Regroup != nil {
		parts = append(parts, part{typeRegroup, b.Regroup.marshal()})
	}
	if b.Conference != nil {
		parts = append(parts, part{TypeConference, b.Conference.marshal()})
	}
	if b.Extra != (Extra{}) {
		if data := b.Extra.marshal(); data != nil {
			parts = append(parts, part{typeExtra, data})
		}
	}
	if b.Presence != nil {
		parts = append(parts, part{TypePresence, b.Presence.marshal()})
	}
	if b.Diff != nil {
		parts = append(parts, part{typeDiff, b.Diff.marshal()})
	}
	if b.Callee != "" {
		parts = append(parts, part{typeRecipients, marshalCallee(b.Callee)})
	}
	if b.Text != "" {
		parts = append(parts, part{typeText + ";charset=UTF-8", []byte(b.Text)})
	}
	return parts
}

// Marshal writes the body, as multipart when it has several parts.
func (b Body) Marshal() (contentType string, data []byte) {
	parts := b.parts()
	switch len(parts) {
	case 0:
		return "", nil
	case 1:
		return parts[0].contentType, parts[0].content
	}
	const framing = 128 // of one part
	size := 0
	for _, p := range parts {
		size += len(p.content) + framing
	}
	buffer := bytes.NewBuffer(make([]byte, 0, size))
	writer := multipart.NewWriter(buffer)
	// Nothing below can fail: the boundary is a prefix of a valid one, and a bytes.Buffer takes every write.
	_ = writer.SetBoundary(writer.Boundary()[:20])
	for _, p := range parts {
		header := textproto.MIMEHeader{"Content-Type": {p.contentType}}
		if p.contentType == typeRecipients {
			header.Set("Content-Disposition", "recipient-list")
		}
		w, _ := writer.CreatePart(header)
		_, _ = w.Write(p.content)
	}
	_ = writer.Close()
	return "multipart/mixed;boundary=" + writer.Boundary(), buffer.Bytes()
}

// deepestXML is several times the depth of any body that 3GPP defines.
const deepestXML = 32

// ErrTooDeep is a body that nests too many elements.
var ErrTooDeep = fmt.Errorf("XML may nest %d elements deep", deepestXML)

func decodeXML(content []byte, into any) error {
	// Most bodies have too few tags to need the first pass.
	if bytes.Count(content, []byte("<"))-bytes.Count(content, []byte("</")) > deepestXML && tooDeep(content) {
		return ErrTooDeep
	}
	return newDecoder(content).Decode(into)
}

func tooDeep(content []byte) bool {
	decoder := newDecoder(content)
	for depth := 0; depth <= deepestXML; {
		switch token, _ := decoder.RawToken(); token.(type) {
		case nil:
			return false
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
	}
	return true
}

func newDecoder(content []byte) *xml.Decoder {
	decoder := xml.NewDecoder(bytes.NewReader(content))
	decoder.CharsetReader = func(charset string, input io.Reader) (io.Reader, error) {
		if encoding, err := ianaindex.IANA.Encoding(charset); err == nil && encoding != nil {
			return encoding.NewDecoder().Reader(input), nil
		}
		return input, nil
	}
	return decoder
}

func escapeXML(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"&'<>`, r) }) {
		return text
	}
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a strings.Builder takes every write
	return escaped.String()
}
