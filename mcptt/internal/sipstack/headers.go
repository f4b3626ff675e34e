package sipstack

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"crosspatch/mcptt/internal/body"
)

// Service is the identifier of the MCPTT service, for P-Preferred-Service and P-Asserted-Service.
const Service = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

// FeatureTag marks the Contact of an MCPTT client or server.
const FeatureTag = "+g.3gpp.mcptt"

// ExtensionTag asks for [body.Extra], in the Contact of a REGISTER.
const ExtensionTag = "+crosspatch"

// DevicePrefix makes a +sip.instance of a device's plain name.
const DevicePrefix = "urn:crosspatch:"

const serviceTag = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`

// Contact is a Contact header with MCPTT's feature tags, and any further parameters.
func Contact(user string, at netip.AddrPort, transport string, params ...string) sip.Header {
	uri := fmt.Sprintf("<sip:%s@%s;transport=%s>", user, netip.AddrPortFrom(at.Addr().WithZone(""), at.Port()), strings.ToLower(transport))
	return sip.NewHeader("Contact", strings.Join(append([]string{uri, FeatureTag, serviceTag}, params...), ";"))
}

// AcceptContact are the two headers that steer a request to an MCPTT client or server.
func AcceptContact() []sip.Header {
	return []sip.Header{
		sip.NewHeader("Accept-Contact", "*;"+FeatureTag+";require;explicit"),
		sip.NewHeader("Accept-Contact", "*;"+serviceTag+";require;explicit"),
	}
}

// EmergencyPriority is the Resource-Priority of an emergency: the top of the pre-empting namespace of RFC 8101.
func EmergencyPriority() sip.Header { return sip.NewHeader("Resource-Priority", "mcpttp.15") }

// ExpiresHeader gives a lifetime in whole seconds.
func ExpiresHeader(lifetime time.Duration) sip.Header {
	return sip.NewHeader("Expires", strconv.FormatInt(int64(lifetime/time.Second), 10))
}

// Lifetime reads a number of seconds, which MCPTT clients set as high as 2^32-1.
func Lifetime(seconds string, otherwise time.Duration) time.Duration {
	n, err := strconv.ParseUint(strings.TrimSpace(seconds), 10, 32)
	if err != nil {
		return otherwise
	}
	return time.Duration(n) * time.Second
}

// Header is the value of a message's first header of that name, or empty.
func Header(m sip.Message, name string) string {
	if headers := m.GetHeaders(name); len(headers) > 0 {
		return headers[0].Value()
	}
	return ""
}

// compactNames are those that sipgo does not know.
var compactNames = map[string]string{"Supported": "k", "Session-Expires": "x"}

// Items are the entries of all of a message's headers of that name, which must be a plain list.
func Items(m sip.Message, name string) (items []string) {
	headers := m.GetHeaders(name)
	if compact, ok := compactNames[name]; ok {
		headers = append(headers, m.GetHeaders(compact)...)
	}
	for _, header := range headers {
		for item := range strings.SplitSeq(header.Value(), ",") {
			if item = strings.TrimSpace(item); item != "" {
				items = append(items, item)
			}
		}
	}
	return items
}

// Lists reports whether a header such as Supported has an entry.
func Lists(m sip.Message, name, entry string) bool {
	return slices.ContainsFunc(Items(m, name), func(item string) bool { return strings.EqualFold(item, entry) })
}

// Content reads a message's body.
func Content(m sip.Message) (body.Body, error) {
	return body.Parse(Header(m, "Content-Type"), m.Body())
}

// ParseURI reads a SIP URI.
func ParseURI(text string) (uri sip.Uri, err error) {
	if err := sip.ParseUri(text, &uri); err != nil {
		return uri, fmt.Errorf("%q is not a SIP URI: %w", text, err)
	}
	return uri, nil
}

// Quotable makes text safe inside a quoted string of a header.
func Quotable(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '"' || r == '\\' || unicode.IsControl(r) {
			return '\''
		}
		return r
	}, text)
}

// Quoted is the quoted text of a Warning or a Reason.
func Quoted(header string) string {
	_, text, _ := strings.Cut(header, `"`)
	return strings.TrimSuffix(text, `"`)
}

// Cause is an error that knows its protocol and cause in a Reason header (RFC 3326), such as "SIP;cause=480".
type Cause interface {
	error
	ReasonCode() string
}

// ReasonFor says in a BYE or a CANCEL why it is sent.
func ReasonFor(err error) sip.Header {
	code := "SIP;cause=200"
	if cause, ok := errors.AsType[Cause](err); ok {
		code = cause.ReasonCode()
	}
	return sip.NewHeader("Reason", fmt.Sprintf(`%s;text="%s"`, code, Quotable(err.Error())))
}

// displayName also drops the brackets that lax parsers take for the start of the URI.
func displayName(name string) string {
	return strings.NewReplacer("<", "(", ">", ")").Replace(Quotable(name))
}

func fill(m sip.Message, content body.Body, headers []sip.Header) {
	for _, header := range headers {
		m.AppendHeader(header)
	}
	contentType, data := content.Marshal()
	if data != nil {
		m.AppendHeader(new(sip.ContentTypeHeader(contentType)))
	}
	m.SetBody(data)
}
