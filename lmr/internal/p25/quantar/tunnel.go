package quantar

import "encoding/binary"

// The types of message in a Cisco serial tunnel.
//
//	08 31 | type (2) | length (2) | group | body
const (
	TunnelFrame    = 0
	TunnelGreeting = 2

	tunnelMarker = 0x0831
	tunnelHeader = 7
	lastType     = 0xFF
	longestBody  = 1024
)

// The HDLC control bytes of the line. Each follows one address byte.
const (
	KeepAlive    = 0x01 // RR
	Data         = 0x03 // UI
	LinkRequest  = 0x3F // SABM
	LinkAccept   = 0x73 // UA
	Introduction = 0xBF // XID

	linkAddress = 0xFD
	dataAddress = 0x07
	typeQuantar = 0xC2
)

// AppendTunnel frames a message.
func AppendTunnel(out []byte, kind uint16, group byte, head, body []byte) []byte {
	out = binary.BigEndian.AppendUint16(out, tunnelMarker)
	out = binary.BigEndian.AppendUint16(out, kind)
	out = binary.BigEndian.AppendUint16(out, uint16(len(head)+len(body)))
	return append(append(append(out, group), head...), body...)
}

// AppendHDLC frames an HDLC frame, without its checksum.
func AppendHDLC(out []byte, group, control byte, body []byte) []byte {
	head := [2]byte{linkAddress, control}
	if control == Data {
		head[0] = dataAddress
	}
	return AppendTunnel(out, TunnelFrame, group, head[:], body)
}

// Identity is the body of an Introduction.
func Identity(site int) []byte { return []byte{0x01, byte(2*site + 1), typeQuantar, 0, 0, 0, 0, 0xFF} }

// SiteOf reads the body of an Introduction.
func SiteOf(identity []byte) (site int, ok bool) {
	if len(identity) < 2 {
		return 0, false
	}
	return int(identity[1] >> 1), true
}

// TunnelScanner finds the HDLC frames in a tunnel's stream.
type TunnelScanner struct{ pending []byte }

// Feed takes bytes as they are read, and returns how many were noise. The body is valid only during the call to emit.
func (s *TunnelScanner) Feed(input []byte, emit func(group, control byte, body []byte)) (noisy int) {
	s.pending = append(s.pending, input...)
	rest := s.pending
	for len(rest) >= tunnelHeader {
		kind, size := binary.BigEndian.Uint16(rest[2:]), int(binary.BigEndian.Uint16(rest[4:]))
		if binary.BigEndian.Uint16(rest) != tunnelMarker || kind > lastType || size > longestBody {
			rest = rest[1:]
			noisy++
			continue
		}
		if len(rest) < tunnelHeader+size {
			break
		}
		if frame := rest[tunnelHeader:][:size]; kind == TunnelFrame && size >= 2 {
			emit(rest[6], frame[1], frame[2:])
		}
		rest = rest[tunnelHeader+size:]
	}
	s.pending = append(s.pending[:0], rest...)
	return noisy
}
