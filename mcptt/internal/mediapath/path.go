// Package mediapath is the way between a socket and one peer, for voice or for floor control. It learns where a peer
// behind a NAT really is, and it does SRTP and SRTCP.
package mediapath

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"time"
)

// KeepEvery is how often a NAT's binding is refreshed (RFC 6263 section 7).
const KeepEvery = 15 * time.Second

// Peer is what signalling says of the other end.
type Peer struct {
	Address netip.AddrPort
	// Host is where its signalling comes from. If that is not the address, a NAT may stand between.
	Host netip.Addr
	// SSRC is the one that it has announced, or nil.
	SSRC *uint32
}

// Socket is what a path sends from.
type Socket interface {
	WriteToUDPAddrPort(datagram []byte, to netip.AddrPort) (int, error)
}

// Path is safe for concurrent use, with one goroutine receiving.
type Path struct {
	socket Socket

	mu   sync.Mutex
	peer Peer
	to   netip.AddrPort
	// direct is set once the peer has been heard from the port that it gave. Nothing in the clear is learnt after that.
	direct bool
	// ssrc is what a packet in the clear must carry to move the path, once known is set.
	ssrc  uint32
	known bool
	keys  keys
}

// New leaves the socket to the caller, to read and to close.
func New(socket Socket) *Path { return &Path{socket: socket} }

// Connect keeps what has been learnt, unless the peer gives another address.
func (p *Path) Connect(peer Peer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if peer.Address != p.peer.Address {
		p.to, p.direct, p.known = peer.Address, false, false
	}
	if p.peer = peer; peer.SSRC != nil {
		p.ssrc, p.known = *peer.SSRC, true
	}
}

// Destination is where packets go now.
func (p *Path) Destination() netip.AddrPort {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.to
}

// Receive returns the packet in a datagram, valid until the next call, or a short fixed reason for dropping it.
// A keep-alive gives neither.
func (p *Path) Receive(from netip.AddrPort, datagram []byte) (packet []byte, dropped string) {
	if len(datagram) == 0 {
		return nil, ""
	}
	from = netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port())
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.keys.in == nil {
		if !p.learn(from, datagram) {
			return nil, "stranger"
		}
		return datagram, ""
	}
	// Only the peer can make a packet that is authentic and new, so it is followed anywhere.
	if packet, dropped = p.keys.open(datagram); dropped == "" {
		p.to = from
	} else if from != p.to {
		dropped = "stranger"
	}
	return packet, dropped
}

// learn reports whether a packet in the clear is the peer's. From any port but the one that it gave, the packet must
// come from the host that signalled and, after the first, carry the same SSRC, which a neighbour there cannot see.
func (p *Path) learn(from netip.AddrPort, datagram []byte) bool {
	given := p.peer.Address
	if from == given || from == netip.AddrPortFrom(p.peer.Host, given.Port()) {
		p.to, p.direct = from, true
		return true
	}
	ssrc, ok := ssrcOf(datagram)
	behindNAT := given.IsValid() && !p.direct && given.Addr() != p.peer.Host && from.Addr() == p.peer.Host
	if from != p.to && (!behindNAT || !ok || (p.known && ssrc != p.ssrc)) {
		return false
	}
	if p.to = from; ok {
		p.ssrc, p.known = ssrc, true
	}
	return true
}

// Send sends an RTP or an RTCP packet. With no peer, it goes nowhere.
func (p *Path) Send(packet []byte) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	datagram, err := p.seal(packet)
	if datagram != nil {
		_, err = p.socket.WriteToUDPAddrPort(datagram, p.to)
	}
	return err
}

// Prepare is Send for the one caller that writes to the socket itself. The datagram is valid until the next packet, and
// is nil if there is nothing to send.
func (p *Path) Prepare(packet []byte) (datagram []byte, to netip.AddrPort, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	datagram, err = p.seal(packet)
	return datagram, p.to, err
}

func (p *Path) seal(packet []byte) (datagram []byte, err error) {
	if p.keys.out != nil {
		packet, err = p.keys.seal(packet)
	}
	if err != nil || !p.to.IsValid() {
		return nil, err
	}
	return packet, nil
}

// Announce sends an empty receiver report, from which the other end can learn where we are.
func (p *Path) Announce(ssrc uint32) {
	_ = p.Send(binary.BigEndian.AppendUint32([]byte{0x80, 201, 0, 1}, ssrc)) // a loss like any other
}

// KeepOpen sends an empty datagram to a peer that has turned out to be behind a NAT.
func (p *Path) KeepOpen() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.to != p.peer.Address {
		_, _ = p.socket.WriteToUDPAddrPort(nil, p.to) // a loss like any other
	}
}

// isRTCP follows RFC 5761 section 4.
func isRTCP(packet []byte) bool { return packet[1] >= 192 && packet[1] <= 223 }

// ssrcOf reports false for what is neither RTP nor RTCP.
func ssrcOf(packet []byte) (uint32, bool) {
	switch {
	case len(packet) < 8 || packet[0]>>6 != 2:
		return 0, false
	case isRTCP(packet):
		return binary.BigEndian.Uint32(packet[4:]), true
	case len(packet) < 12:
		return 0, false
	}
	return binary.BigEndian.Uint32(packet[8:]), true
}
