package media

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/rtpmap"
	"crosspatch/transcode"
)

// Trunk is the voice of a leg toward another MCPTT system. It has no socket: whoever owns it holds RTP packets in both
// directions until there is a call and a floor for them. One goroutine uses it.
type Trunk struct {
	in     *port
	send   func(spurt uint64, packet []byte)
	packet rtp.Packet
}

// Trunk opens such a leg. send must not block, and its packet is valid only during the call.
func (p *Plane) Trunk(leg mcptt.Leg, send func(spurt uint64, packet []byte)) *Trunk {
	in := &port{source: p.Source(leg, transcode.ConditionerOptions{}), path: handedOver(nil), unpackers: map[transcode.Format]*transcode.Unpacker{}}
	in.source.relays = true
	return &Trunk{in: in, send: send}
}

// handedOver is the path of packets that another has already checked, or will send.
type handedOver func(packet []byte)

func (handedOver) Receive(_ netip.AddrPort, datagram []byte) ([]byte, string) { return datagram, "" }

func (h handedOver) Prepare(packet []byte) (datagram []byte, to netip.AddrPort, err error) {
	h(packet)
	return nil, to, nil
}

// Offer lists the formats to offer, best first.
func (t *Trunk) Offer() []rtpmap.Format { return t.in.source.plane.Offer(t.in.source.leg.Group) }

// Agree picks the format to send from those that the peer takes. It reports false, and changes nothing, if none suits.
func (t *Trunk) Agree(theirs []rtpmap.Format) (rtpmap.Format, bool) {
	source := t.in.source
	settings := source.plane.settingsOf(source.leg.Group)
	common := settings.inCommon(theirs)
	if len(common) == 0 {
		return rtpmap.Format{}, false
	}
	t.in.peer.Store(newPeer(common, settings))
	source.Listen(t)
	return describe(common[0].Format, common[0].payloadType), true
}

// Push takes one of the peer's packets.
func (t *Trunk) Push(packet []byte) {
	if reason := t.in.receive(time.Now(), netip.AddrPort{}, packet, &t.packet); reason != "" {
		t.in.source.plane.monitor.DropPacket("rtp", reason)
	}
}

// End follows a spurt's last packet.
func (t *Trunk) End() { t.in.source.End() }

// Close takes the leg out of the plane.
func (t *Trunk) Close() { t.in.source.Close() }

// Variant makes the trunk a [Sink].
func (t *Trunk) Variant() Variant { return t.in.Variant() }

// Begin gives each stream a numbering of its own, since the leg can listen to several calls at once.
func (t *Trunk) Begin(route *mcptt.Route, _ bool) Stream {
	s := &trunkStream{portStream: portStream{outgoing: new(outgoing)}, trunk: t, spurt: route.Spurt}
	s.port = &port{source: t.in.source, sender: sender{ssrc: rand.Uint32()}, path: handedOver(func(packet []byte) { t.send(s.spurt, packet) })}
	s.port.peer.Store(t.in.peer.Load())
	return s
}

type trunkStream struct {
	portStream
	trunk *Trunk
	spurt uint64
}

func (s *trunkStream) Update(route *mcptt.Route) {
	if latest := s.trunk.in.peer.Load(); latest != s.port.peer.Load() {
		s.End()
		s.port.peer.Store(latest)
	}
	s.spurt = route.Spurt
}
