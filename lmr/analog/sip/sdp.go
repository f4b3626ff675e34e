package sip

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
)

const (
	// ownEventType is the payload type that we offer for telephone events.
	ownEventType = 101
	sendReceive  = "sendrecv"
)

var (
	errNoG711      = errors.New("the far end has no unencrypted G.711 at an IP address that the link can reach")
	errDescription = errors.New("the far end's session description cannot be read")
)

func reasonFor(err error) lmr.DiscardReason {
	if errors.Is(err, errNoG711) {
		return lmr.Unsupported
	}
	return lmr.Malformed
}

// description is the far end's side of the voice.
type description struct {
	address netip.AddrPort
	codec   lmr.Codec
	// eventType is 0 if it takes no telephone events.
	eventType       uint8
	sends, receives bool
	// before and after refuse its other streams, each in its place (RFC 3264, 6).
	before, after string
}

// readDescription picks the first G.711 stream, in the preferred law if that is given and listed.
// Each stream is parsed alone, since pion refuses a whole description over one of a kind that it does not know.
func readDescription(body []byte, preferred lmr.Codec, local netip.Addr) (description, error) {
	sections := strings.Split(strings.ReplaceAll(strings.Trim(string(body), " \r\n\x00"), "\r\n", "\n"), "\nm=")
	var chosen description
	var refused string
	err := errNoG711
	if !strings.HasPrefix(sections[0], "v=0") {
		return chosen, errDescription
	}
	for _, section := range sections[1:] {
		line, _, _ := strings.Cut(section, "\n")
		fields := strings.Fields(line)
		if len(fields) < 4 {
			return chosen, errDescription
		}
		if err != nil && fields[0] == "audio" && fields[1] != "0" && fields[2] == "RTP/AVP" {
			if chosen, err = readAudio(sections[0]+"\nm="+section+"\n", preferred, local); err == nil {
				chosen.before, refused = refused, ""
				continue
			}
		}
		refused += fmt.Sprintf("m=%s 0 %s %s\r\n", fields[0], fields[2], fields[3])
	}
	chosen.after = refused
	return chosen, err
}

func readAudio(text string, preferred lmr.Codec, local netip.Addr) (d description, err error) {
	var whole sdp.SessionDescription
	if whole.UnmarshalString(text) != nil || len(whole.MediaDescriptions) != 1 {
		return d, errDescription
	}
	audio := whole.MediaDescriptions[0]
	connection := cmp.Or(audio.ConnectionInformation, whole.ConnectionInformation)
	if connection == nil || connection.Address == nil {
		return d, errDescription
	}
	for _, format := range audio.MediaName.Formats {
		if codec, ok := stream.CodecOf(payloadTypeIn(format)); ok && (d.codec == "" || codec == preferred) {
			d.codec = codec
		}
	}
	ip, err := netip.ParseAddr(connection.Address.Address)
	if d.codec == "" || err != nil || ip.IsMulticast() || !ip.IsUnspecified() && ip.Is4() != local.Is4() {
		return d, errNoG711
	}
	d.address, d.sends, d.receives = netip.AddrPortFrom(ip, uint16(audio.MediaName.Port.Value)), true, true
	for _, attribute := range slices.Concat(whole.Attributes, audio.Attributes) {
		switch key := attribute.Key; key {
		case sendReceive, "sendonly", "recvonly", "inactive":
			d.sends, d.receives = key == sendReceive || key == "sendonly", key == sendReceive || key == "recvonly"
		case "rtpmap":
			format, name, _ := strings.Cut(strings.ToLower(attribute.Value), " ")
			if kind := payloadTypeIn(format); strings.HasPrefix(name, "telephone-event/8000") && kind >= 96 && kind <= 127 {
				d.eventType = kind
			}
		}
	}
	// The address 0.0.0.0 is the older way to hold a call.
	d.receives = d.receives && !ip.IsUnspecified()
	return d, nil
}

// payloadTypeIn gives a type that RTP cannot have for a format that is not one.
func payloadTypeIn(format string) uint8 {
	kind, err := strconv.ParseUint(format, 10, 7)
	if err != nil {
		return 0xFF
	}
	return uint8(kind)
}

func (d description) answeringDirection() string {
	switch {
	case d.sends && d.receives:
		return sendReceive
	case d.sends:
		return "recvonly"
	case d.receives:
		return "sendonly"
	}
	return "inactive"
}

// session is our side of the voice, as last described.
type session struct {
	id, version uint32
	media       string
	eventType   uint8
}

func (m *machine) offer(c *call) []byte {
	if c.far.codec == "" {
		return m.describe(c, description{eventType: ownEventType}, sendReceive)
	}
	agreed := c.far
	agreed.eventType = c.session.eventType
	return m.describe(c, agreed, sendReceive)
}

// describe writes our side to match the far end's. Without a codec it lists both laws.
func (m *machine) describe(c *call, far description, direction string) []byte {
	codecs := []lmr.Codec{far.codec}
	if far.codec == "" {
		codecs = []lmr.Codec{m.Codec, map[lmr.Codec]lmr.Codec{lmr.PCMU: lmr.PCMA, lmr.PCMA: lmr.PCMU}[m.Codec]}
	}
	var formats, attributes string
	for _, codec := range codecs {
		formats += fmt.Sprint(" ", stream.PayloadTypeOf(codec))
		attributes += fmt.Sprintf("a=rtpmap:%d %s/8000\r\n", stream.PayloadTypeOf(codec), strings.ToUpper(string(codec)))
	}
	if far.eventType != 0 {
		formats += fmt.Sprint(" ", far.eventType)
		attributes += fmt.Sprintf("a=rtpmap:%[1]d telephone-event/8000\r\na=fmtp:%[1]d 0-15\r\n", far.eventType)
	}
	ip := m.localIP(c.flow)
	address := map[bool]string{true: "IN IP4 ", false: "IN IP6 "}[ip.Is4()] + ip.String()
	media := fmt.Sprintf("c=%s\r\nt=0 0\r\n%sm=audio %d RTP/AVP%s\r\n%sa=ptime:20\r\na=%s\r\n%s",
		address, far.before, m.voicePort, formats, attributes, direction, far.after)
	if s := &c.session; media != s.media {
		s.media, s.eventType = media, far.eventType
		s.version++
	}
	return fmt.Appendf(nil, "v=0\r\no=- %d %d %s\r\ns=-\r\n%s", c.session.id, c.session.version, address, media)
}
