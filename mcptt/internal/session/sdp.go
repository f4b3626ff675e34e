// Package session codes the SDP of an MCPTT call (TS 24.380 clauses 12 and 14).
package session

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"crosspatch/mcptt/rtpmap"
)

// Description is an offer or an answer.
type Description struct {
	Audio   netip.AddrPort
	Formats []rtpmap.Format
	// Keys are for the voice. Secure is set when it was read as RTP/SAVP, which cannot do without one.
	Keys   []Key
	Secure bool
	// SSRC is that of the describing side's voice (RFC 5576), or nil.
	SSRC *uint32
	// Floor is nil in a call without floor control.
	Floor *Floor
	// lines are the media lines as they were read, which an answer has to mirror.
	lines []line
}

type line struct {
	role role
	name sdp.MediaName
}

type role uint8

const (
	roleRefused role = iota
	roleAudio
	roleFloor
)

var staticFormats = map[uint8]string{0: "PCMU", 8: "PCMA", 9: "G722"}

// pion/sdp knows the protocol only in upper case, and clients send it in lower.
var lowerCaseUDP = regexp.MustCompile(`(?m)^(m=application \d+) udp `)

// Parse reads a description that came in the clear, which must have an audio stream. It passes over SRTP and its keys.
func Parse(text []byte) (Description, error) { return parse(text, false) }

// ParseKeyed is [Parse] for a description that came by TLS. Keys are taken with RTP/AVP too (RFC 8643).
func ParseKeyed(text []byte) (Description, error) { return parse(text, true) }

func parse(text []byte, keyed bool) (Description, error) {
	var parsed sdp.SessionDescription
	tidy := strings.TrimSpace(string(lowerCaseUDP.ReplaceAll(text, []byte("$1 UDP ")))) + "\r\n"
	if err := parsed.UnmarshalString(tidy); err != nil {
		if keyed {
			return Description{}, errors.New("SDP: bad syntax") // pion's error quotes the text, which may hold a key
		}
		return Description{}, fmt.Errorf("SDP: %w", err)
	}
	var d Description
	for _, media := range parsed.MediaDescriptions {
		address, reachable := addressOf(media, parsed.ConnectionInformation)
		name, l := media.MediaName, line{name: media.MediaName}
		var keys []Key
		if keyed {
			keys = keysOf(media)
		}
		switch profile := strings.Join(name.Protos, "/"); {
		case !reachable:
		case name.Media == "audio" && !d.Audio.IsValid() && (profile == "RTP/AVP" || (keyed && profile == "RTP/SAVP")):
			l.role, d.Audio, d.Formats = roleAudio, address, formatsOf(media)
			d.Keys, d.Secure, d.SSRC = keys, profile == "RTP/SAVP", ssrcOf(media)
		case name.Media == "application" && d.Floor == nil && slices.Contains(name.Formats, floorFormat):
			l.role, d.Floor = roleFloor, parseFloor(address, attribute(media, "fmtp", floorFormat))
			d.Floor.Keys, d.Floor.Sender = keys, ssrcOf(media)
		}
		d.lines = append(d.lines, l)
	}
	if !d.Audio.IsValid() {
		return Description{}, errors.New("SDP: no RTP/AVP audio stream at an IP address; RTP/SAVP is taken only over TLS")
	}
	return d, nil
}

func addressOf(media *sdp.MediaDescription, connection *sdp.ConnectionInformation) (netip.AddrPort, bool) {
	if media.ConnectionInformation != nil {
		connection = media.ConnectionInformation
	}
	port := media.MediaName.Port.Value
	if connection == nil || connection.Address == nil || port <= 0 || port > 65535 {
		return netip.AddrPort{}, false
	}
	ip, err := netip.ParseAddr(connection.Address.Address)
	return netip.AddrPortFrom(ip.Unmap(), uint16(port)), err == nil && !ip.IsMulticast()
}

func ssrcOf(media *sdp.MediaDescription) *uint32 {
	value, _ := media.Attribute("ssrc")
	first, _, _ := strings.Cut(value, " ")
	ssrc, err := strconv.ParseUint(first, 10, 32)
	if err != nil {
		return nil
	}
	return new(uint32(ssrc))
}

func withSSRC(media *sdp.MediaDescription, ssrc *uint32) *sdp.MediaDescription {
	if ssrc == nil {
		return media
	}
	return media.WithValueAttribute("ssrc", fmt.Sprintf("%d cname:%08x", *ssrc, *ssrc))
}

func formatsOf(media *sdp.MediaDescription) []rtpmap.Format {
	var formats []rtpmap.Format
	ptime, _ := media.Attribute("ptime")
	packetTime, _ := strconv.Atoi(strings.TrimSpace(ptime))
	for _, number := range media.MediaName.Formats {
		payloadType, err := strconv.ParseUint(number, 10, 7)
		if err != nil {
			continue
		}
		f := rtpmap.Format{PayloadType: uint8(payloadType), ClockRate: 8000, Params: attribute(media, "fmtp", number)}
		f.Name, f.PacketTime = staticFormats[f.PayloadType], packetTime
		if parts := strings.Split(attribute(media, "rtpmap", number), "/"); len(parts) > 1 {
			f.Name = parts[0]
			f.ClockRate, _ = strconv.Atoi(parts[1])
			if len(parts) > 2 {
				f.Channels, _ = strconv.Atoi(parts[2])
			}
		}
		if f.Name != "" {
			formats = append(formats, f)
		}
	}
	return formats
}

// attribute returns the rest of "a=key:format rest".
func attribute(media *sdp.MediaDescription, key, format string) string {
	for _, a := range media.Attributes {
		if first, rest, _ := strings.Cut(a.Value, " "); a.Key == key && first == format {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// Answering returns d laid out as the answer to an offer: the same media lines in the same order.
func (d Description) Answering(offer Description) Description {
	d.lines = offer.lines
	return d
}

// Origin numbers the descriptions that one side of a dialog sends. The zero value is not usable: see [NewOrigin].
type Origin struct {
	id, version uint64
	last        string
}

// NewOrigin starts a session with an ID that no other of ours has.
func NewOrigin(id uint32) *Origin { return &Origin{id: uint64(id)} }

// Marshal writes a description. Its version rises only when it differs from the last (RFC 3264 section 8).
func (o *Origin) Marshal(d Description) []byte {
	family, host := "IP4", d.Audio.Addr().String()
	if d.Audio.Addr().Is6() {
		family = "IP6"
	}
	session := sdp.SessionDescription{
		Origin:                sdp.Origin{Username: "crosspatch", SessionID: o.id, NetworkType: "IN", AddressType: family, UnicastAddress: host},
		SessionName:           "-",
		ConnectionInformation: &sdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: host}},
		TimeDescriptions:      []sdp.TimeDescription{{}},
		MediaDescriptions:     d.media(),
	}
	// Marshal has no way to fail.
	if text, _ := session.Marshal(); string(text) != o.last {
		o.last = string(text)
		o.version++
	}
	session.Origin.SessionVersion = o.version
	text, _ := session.Marshal()
	return text
}

func (d Description) media() []*sdp.MediaDescription {
	lines := d.lines
	if lines == nil {
		lines = []line{{role: roleAudio}}
		if d.Floor != nil {
			lines = append(lines, line{role: roleFloor})
		}
	}
	var media []*sdp.MediaDescription
	for _, l := range lines {
		switch {
		case l.role == roleAudio:
			media = append(media, d.audioMedia(l.name.Protos))
		case l.role == roleFloor && d.Floor != nil:
			media = append(media, d.Floor.media())
		default:
			l.name.Port = sdp.RangedPort{}
			media = append(media, &sdp.MediaDescription{MediaName: l.name})
		}
	}
	return media
}

// audioMedia keeps the offer's profile, if there was one.
func (d Description) audioMedia(profile []string) *sdp.MediaDescription {
	if len(d.Keys) == 0 {
		profile = []string{"RTP", "AVP"}
	} else if profile == nil {
		profile = []string{"RTP", "SAVP"}
	}
	media := &sdp.MediaDescription{
		MediaName:  sdp.MediaName{Media: "audio", Port: sdp.RangedPort{Value: int(d.Audio.Port())}, Protos: profile},
		MediaTitle: new(sdp.Information("speech")),
	}
	for _, f := range d.Formats {
		media.WithCodec(f.PayloadType, f.Name, uint32(f.ClockRate), uint16(f.Channels), f.Params)
	}
	if len(d.Formats) > 0 && d.Formats[0].PacketTime > 0 {
		media.WithValueAttribute("ptime", strconv.Itoa(d.Formats[0].PacketTime))
	}
	return withSSRC(withKeys(media, d.Keys), d.SSRC).WithPropertyAttribute("sendrecv")
}
