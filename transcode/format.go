package transcode

import (
	"math/bits"
	"strconv"
	"strings"

	"crosspatch/transcode/internal/amrwb"
)

// Format is an RTP payload format. Legs with equal Formats can share payloads.
type Format struct {
	Codec Codec
	// OctetAlign selects AMR-WB's octet-aligned packing instead of the bandwidth-efficient one.
	OctetAlign bool
	// ModeSet has bit N set if AMR-WB mode N may be sent. Zero allows all.
	ModeSet uint16
}

const allModes = 1<<(amrwb.BestMode+1) - 1

// ParseFormat reads the encoding name and clock rate of an SDP rtpmap, and the
// parameters of its fmtp. It returns false for a format that this package cannot carry.
// It does not ask whether the codec is Available.
func ParseFormat(name string, clockRate int, fmtp string) (Format, bool) {
	for codec, spec := range specs {
		if !strings.EqualFold(name, spec.rtpName) || clockRate != spec.clockRate {
			continue
		}
		if codec == AMRWB {
			return parseAMRWBParameters(fmtp)
		}
		return Format{Codec: codec}, true
	}
	return Format{}, false
}

// parseAMRWBParameters follows RFC 4867 section 8.1, which says to ignore unknown parameters.
func parseAMRWBParameters(fmtp string) (Format, bool) {
	format := Format{Codec: AMRWB}
	for parameter := range strings.SplitSeq(strings.ToLower(fmtp), ";") {
		key, value, _ := strings.Cut(parameter, "=")
		value = strings.TrimSpace(value)
		ok := true
		switch strings.TrimSpace(key) {
		case "octet-align":
			format.OctetAlign = value != "0" // early drafts gave it no value
			ok = value == "" || value == "0" || value == "1"
		case "mode-set":
			format.ModeSet, ok = parseModeSet(value)
		case "crc", "robust-sorting":
			ok = value == "0"
		case "interleaving":
			ok = false
		case "channels":
			ok = value == "1"
		}
		if !ok {
			return Format{}, false
		}
	}
	return format, true
}

func parseModeSet(list string) (set uint16, ok bool) {
	for item := range strings.SplitSeq(list, ",") {
		mode, err := strconv.Atoi(strings.TrimSpace(item))
		if err != nil || !isAMRWBMode(mode) {
			return 0, false
		}
		set |= 1 << mode
	}
	return set, true
}

// SDP returns the parts of the format's rtpmap, and its fmtp parameters, which may be empty.
func (f Format) SDP() (name string, clockRate, channels int, fmtp string) {
	spec := f.Codec.spec()
	switch f.Codec {
	case AMRWB:
		return spec.rtpName, spec.clockRate, 1, f.amrwbParameters()
	case Opus: // RFC 7587 section 7 fixes the channels at two, whatever is sent
		return spec.rtpName, spec.clockRate, 2, "maxplaybackrate=16000; sprop-maxcapturerate=16000"
	}
	return spec.rtpName, spec.clockRate, 1, ""
}

func (f Format) amrwbParameters() string {
	var parameters, modes []string
	if f.OctetAlign {
		parameters = append(parameters, "octet-align=1")
	}
	for mode := range amrwb.BestMode + 1 {
		if f.ModeSet>>mode&1 != 0 {
			modes = append(modes, strconv.Itoa(mode))
		}
	}
	if modes != nil {
		parameters = append(parameters, "mode-set="+strings.Join(modes, ","))
	}
	return strings.Join(parameters, "; ")
}

// TicksPerFrame returns how far one frame advances the RTP timestamp.
func (f Format) TicksPerFrame() uint32 {
	spec := f.Codec.spec()
	return uint32(spec.frameSamples * spec.clockRate / max(1, spec.rate))
}

func (f Format) modes() uint16 {
	if f.ModeSet&allModes == 0 {
		return allModes
	}
	return f.ModeSet & allModes
}

// BestMode returns the highest AMR-WB mode in ModeSet.
func (f Format) BestMode() int { return bits.Len16(f.modes()) - 1 }
