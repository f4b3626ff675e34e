package media

import (
	"crosspatch/mcptt/rtpmap"
	"crosspatch/transcode"
)

// Offer lists the formats to offer on a group, best first.
func (p *Plane) Offer(group string) []rtpmap.Format {
	var offer []rtpmap.Format
	for _, codec := range p.settingsOf(group).Codecs {
		if codec.Available() != nil {
			continue
		}
		for _, format := range codec.Formats() {
			offer = append(offer, describe(format, format.PayloadType()))
		}
	}
	return offer
}

func describe(format transcode.Format, payloadType uint8) rtpmap.Format {
	described := rtpmap.Format{PayloadType: payloadType}
	described.Name, described.ClockRate, described.Channels, described.Params = format.SDP()
	return described
}

// agreed is a format that both ends of a leg have.
type agreed struct {
	transcode.Format
	payloadType uint8
	packetTime  int
}

// inCommon lists the peer's formats that the group allows, in the group's order. Of AMR-WB's packings the
// bandwidth-efficient one goes first, as TS 26.114 prefers.
func (s Settings) inCommon(theirs []rtpmap.Format) []agreed {
	var common []agreed
	for _, codec := range s.Codecs {
		for _, aligned := range []bool{false, true} {
			for _, f := range theirs {
				format, ok := transcode.ParseFormat(f.Name, f.ClockRate, f.Params)
				if ok && format.Codec == codec && format.OctetAlign == aligned && codec.Available() == nil {
					common = append(common, agreed{format, f.PayloadType, f.PacketTime})
				}
			}
		}
	}
	return common
}

// An AMR-WB frame's type is its mode, up to 8.
const (
	allModes  = 1<<9 - 1
	amrNoData = 15
)

func amrType(frame []byte) int { return int(frame[0] >> 3 & 15) }
