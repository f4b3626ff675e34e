package udplink

import (
	"cmp"
	"net/netip"
)

// ReturnPath is where to send to a far end whose source port may change, as behind a mobile router.
//
// Many programs send from one port and listen on another, so a new port is followed only when the far end has shown
// that it sends from the port it listens on, or when no port was given.
type ReturnPath struct {
	given, current netip.AddrPort
	symmetric      bool
	stream         uint32
}

// NewReturnPath starts at the address the far end is said to listen on.
func NewReturnPath(given netip.AddrPort) ReturnPath {
	return ReturnPath{given: given, current: given, symmetric: given.Port() == 0}
}

// Address is where to send. Its port is 0 while that is unknown.
func (p *ReturnPath) Address() netip.AddrPort { return p.current }

// Heard notes the source of a valid packet from the far end, and its SSRC, or 0 if it has none. While we transmit,
// only the stream already known may move the path, so that a second sender cannot divert a spurt.
func (p *ReturnPath) Heard(from netip.AddrPort, stream uint32, transmitting bool) {
	known := from == p.current || p.current.Port() == 0 || stream != 0 && stream == p.stream
	if (known || !transmitting) && (p.symmetric || from == p.given) {
		p.symmetric, p.current, p.stream = true, from, cmp.Or(stream, p.stream)
	}
}

// Refused goes back to the given port when a followed one turns out to be closed.
func (p *ReturnPath) Refused(to netip.AddrPort) {
	if to == p.current && p.given.Port() != 0 {
		p.current = p.given
	}
}
