package transcode

// payloadTypes are the static ones of RFC 3551 and, from 96 up, our own choices.
var payloadTypes = map[Codec]uint8{PCMU: 0, PCMA: 8, G722: 9, AMRWB: 96, Opus: 98, IMBE: 99, ACELP: 100}

// Formats lists the ways in which the codec can be offered in SDP, best first. A codec with no RTP format has none.
func (c Codec) Formats() []Format {
	if _, carried := payloadTypes[c]; !carried {
		return nil
	}
	if c == AMRWB {
		return []Format{{Codec: c}, {Codec: c, OctetAlign: true}}
	}
	return []Format{{Codec: c}}
}

// PayloadType is the number under which to offer the format. No two of those from [Codec.Formats] share one.
func (f Format) PayloadType() uint8 {
	if f.OctetAlign {
		return payloadTypes[f.Codec] + 1
	}
	return payloadTypes[f.Codec]
}
