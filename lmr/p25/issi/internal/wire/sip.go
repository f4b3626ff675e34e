package wire

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/sdp/v3"
)

// The types of body.
const (
	TypeSDP     = "application/sdp"
	TypeProfile = "application/x-tia-p25-issi"
)

// ErrNoMedia is the error for a message without a session description.
var ErrNoMedia = errors.New("the message has no session description")

// ParseSIP reads a message that has all the headers by which it is routed and answered.
func ParseSIP(parser *sip.Parser, data []byte) (sip.Message, error) {
	message, err := parser.ParseSIP(data)
	if err != nil {
		return nil, fmt.Errorf("%d bytes are not SIP: %.80q", len(data), err.Error())
	}
	if message.Via() == nil || message.From() == nil || message.To() == nil || message.CallID() == nil || message.CSeq() == nil {
		return nil, errors.New("a SIP message lacks Via, From, To, Call-ID or CSeq")
	}
	return message, nil
}

// Header is the value of a header, or "".
func Header(message sip.Message, name string) string {
	if headers := message.GetHeaders(name); len(headers) > 0 {
		return strings.TrimSpace(headers[0].Value())
	}
	return ""
}

// Describe offers or accepts the voice of a group call at an address.
func Describe(media netip.AddrPort, session uint32) []byte {
	family := "IP4"
	if media.Addr().Is6() {
		family = "IP6"
	}
	return fmt.Appendf(nil, "v=0\r\no=- %[1]d %[1]d IN %[2]s %[3]s\r\ns=TIA-P25-Groupcall\r\nc=IN %[2]s %[3]s\r\nt=0 0\r\n"+
		"m=audio %[4]d RTP/AVP %[5]d\r\na=rtpmap:%[5]d X-TIA-P25-IMBE/8000\r\n", session, family, media.Addr(), media.Port(), PayloadType)
}

// Media is where the sender of a message takes voice. The port is 0 while it has none to give.
func Media(message sip.Message) (netip.AddrPort, error) {
	body := description(Header(message, "Content-Type"), message.Body())
	if len(body) == 0 {
		return netip.AddrPort{}, ErrNoMedia
	}
	var session sdp.SessionDescription
	if err := session.UnmarshalString(strings.TrimSpace(string(body)) + "\r\n"); err != nil {
		return netip.AddrPort{}, fmt.Errorf("bad session description: %w", err)
	}
	for _, media := range session.MediaDescriptions {
		connection := media.ConnectionInformation
		if connection == nil {
			connection = session.ConnectionInformation
		}
		if !slices.Contains(media.MediaName.Formats, fmt.Sprint(PayloadType)) || connection == nil || connection.Address == nil {
			continue
		}
		switch ip, err := netip.ParseAddr(connection.Address.Address); {
		case err != nil || ip.IsMulticast():
		case ip.IsUnspecified():
			return netip.AddrPortFrom(ip, 0), nil
		default:
			return netip.AddrPortFrom(ip.Unmap(), uint16(media.MediaName.Port.Value)), nil
		}
	}
	return netip.AddrPort{}, errors.New("the session description has no full-rate P25 voice at an IP address")
}

func description(contentType string, body []byte) []byte {
	kind, parameters, _ := mime.ParseMediaType(contentType) // what is unreadable may still be SDP
	if kind == TypeProfile {
		return nil
	}
	if !strings.HasPrefix(kind, "multipart/") {
		return body
	}
	parts := multipart.NewReader(bytes.NewReader(body), parameters["boundary"])
	for part, err := parts.NextPart(); err == nil; part, err = parts.NextPart() {
		if strings.HasPrefix(strings.ToLower(part.Header.Get("Content-Type")), TypeSDP) {
			content, _ := io.ReadAll(part) // a cut part fails as SDP
			return content
		}
	}
	return nil
}
