package session

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

const floorFormat = "MCPTT"

// Floor is the floor control stream and its parameters.
type Floor struct {
	Address  netip.AddrPort
	Queueing bool
	// Priority is the highest that may be asked for, or 0 when not given.
	Priority        uint8
	ImplicitRequest bool
	// Granted, in an answer, gives the floor at once.
	Granted bool
	// SSRC is what the describing side wants in the header of floor messages sent to it, or nil.
	SSRC *uint32
	// Sender is the SSRC in the messages that it sends, or nil.
	Sender *uint32
	// Keys are for SRTCP.
	Keys []Key
}

func parseFloor(address netip.AddrPort, params string) *Floor {
	f := &Floor{Address: address}
	for param := range strings.FieldsFuncSeq(params, func(r rune) bool { return r == ';' || r == ':' || r == ' ' }) {
		name, value, _ := strings.Cut(param, "=")
		number, err := strconv.ParseUint(value, 10, 32)
		switch name {
		case "mc_queueing":
			f.Queueing = true
		case "mc_priority":
			f.Priority = uint8(min(number, 255))
		case "mc_implicit_request":
			f.ImplicitRequest = true
		case "mc_granted":
			f.Granted = true
		case "mc_floor_ssrc":
			if err == nil {
				f.SSRC = new(uint32(number))
			}
		}
	}
	return f
}

func (f *Floor) media() *sdp.MediaDescription {
	var params []string
	if f.Queueing {
		params = append(params, "mc_queueing")
	}
	if f.Priority > 0 {
		params = append(params, "mc_priority="+strconv.Itoa(int(f.Priority)))
	}
	if f.Granted {
		params = append(params, "mc_granted")
	}
	if f.ImplicitRequest {
		params = append(params, "mc_implicit_request")
	}
	if f.SSRC != nil {
		params = append(params, "mc_floor_ssrc="+strconv.FormatUint(uint64(*f.SSRC), 10))
	}
	media := &sdp.MediaDescription{MediaName: sdp.MediaName{
		Media: "application", Port: sdp.RangedPort{Value: int(f.Address.Port())}, Protos: []string{"udp"}, Formats: []string{floorFormat},
	}}
	if len(params) > 0 {
		media.WithValueAttribute("fmtp", floorFormat+" "+strings.Join(params, ";"))
	}
	return withSSRC(withKeys(media, f.Keys), f.Sender)
}
