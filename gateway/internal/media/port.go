package media

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/zap"

	"crosspatch/internal/udpsocket"
	"crosspatch/mcptt"
	"crosspatch/mcptt/rtpmap"
	"crosspatch/mcptt/server"
	"crosspatch/transcode"
)

// port is an MCPTT leg's RTP socket: a source when its client talks, and a sink otherwise.
type port struct {
	source *Source
	*udpsocket.Socket
	path server.Path
	peer atomic.Pointer[peer]
	sender
	// modeLimit is one more than the AMR-WB mode that the client asks for, or 0.
	modeLimit atomic.Int32

	// These are the reader's.
	unpackers map[transcode.Format]*transcode.Unpacker
	packet    rtp.Packet
	noted     time.Time
}

// peer is what SDP has settled. It is replaced, never changed.
type peer struct {
	address  netip.AddrPort
	alsoFrom netip.Addr
	formats  []agreed // any may be received
	sent     agreed
	ticks    uint32 // of each frame sent
	dtx      bool
}

func newPeer(common []agreed, settings Settings) *peer {
	return &peer{formats: common, sent: common[0], ticks: common[0].TicksPerFrame(), dtx: settings.DTX}
}

// Open takes over a leg's voice socket.
func (p *Plane) Open(leg mcptt.Leg, conn *net.UDPConn) (server.Audio, error) {
	socket, err := udpsocket.Adopt(conn)
	if err != nil {
		return nil, err
	}
	opened := &port{
		source: p.Source(leg, transcode.ConditionerOptions{}), Socket: socket, unpackers: map[transcode.Format]*transcode.Unpacker{},
		sender: sender{ssrc: rand.Uint32(), nextSequence: uint16(rand.Uint32() >> 17), nextTimestamp: rand.Uint32()},
	}
	socket.AskForStamps()
	opened.source.relays, opened.path = true, direct{opened}
	return opened, nil
}

func (p *port) Use(path server.Path) { p.path = path }

// direct is the path of a port that is given none: in the clear, and only as SDP says.
type direct struct{ *port }

func (d direct) Receive(from netip.AddrPort, datagram []byte) (packet []byte, dropped string) {
	peer := d.peer.Load()
	if ip := from.Addr().Unmap(); from.Port() != peer.address.Port() || (ip != peer.address.Addr() && ip != peer.alsoFrom) {
		return nil, "stranger"
	}
	return datagram, ""
}

func (d direct) Prepare(packet []byte) (datagram []byte, to netip.AddrPort, err error) {
	return packet, d.peer.Load().address, nil
}

func (p *port) Connect(address netip.AddrPort, alsoFrom netip.Addr, formats []rtpmap.Format) (rtpmap.Format, bool) {
	settings := p.source.plane.settingsOf(p.source.leg.Group)
	common := settings.inCommon(formats)
	if len(common) == 0 {
		return rtpmap.Format{}, false
	}
	next := newPeer(common, settings)
	next.address, next.alsoFrom = address, alsoFrom
	p.peer.Store(next)
	if err := p.Serve(p.take); err != nil && !errors.Is(err, net.ErrClosed) {
		p.source.plane.monitor.Log.Error("a leg's voice cannot be read", zap.String("group", p.source.leg.Group), zap.Error(err))
	}
	p.source.Listen(p)
	return describe(common[0].Format, common[0].payloadType), true
}

func (p *port) SSRC() uint32 { return p.ssrc }

func (p *port) Close() {
	p.source.Close()
	p.Socket.Close()
}

func (p *port) Variant() Variant {
	peer := p.peer.Load()
	format := peer.sent
	if format.Codec != transcode.AMRWB {
		return Variant{Codec: format.Codec}
	}
	modes := cmp.Or(format.ModeSet, allModes)
	if limit := p.modeLimit.Load(); limit > 0 {
		modes = cmp.Or(modes&(1<<limit-1), modes)
	}
	return Variant{Codec: format.Codec, Modes: modes, DTX: peer.dtx}
}

func (p *port) take(d udpsocket.Datagram) {
	plane, now := p.source.plane, time.Now()
	if reason := p.receive(now, d.From, d.Content, &p.packet); reason != "" {
		plane.monitor.DropPacket("rtp", reason)
	} else if now.Sub(p.noted) > 10*time.Millisecond { // so that one talker's flood weighs little
		plane.backlog.note(now, d.Came)
		p.noted = now
	}
}

// receive returns why it dropped a datagram, unless that is routine: a keep-alive, or RTCP on the same port.
func (p *port) receive(now time.Time, from netip.AddrPort, datagram []byte, packet *rtp.Packet) (dropped string) {
	peer := p.peer.Load()
	switch datagram, dropped = p.path.Receive(from, datagram); {
	case dropped != "":
		return dropped
	case len(datagram) == 0 || isRTCP(datagram):
		return ""
	case packet.Unmarshal(datagram) != nil || packet.Version != 2:
		return "malformed"
	case len(packet.Payload) == 0:
		return ""
	}
	known := slices.IndexFunc(peer.formats, func(f agreed) bool { return f.payloadType == packet.PayloadType })
	if known < 0 {
		return "unsupported"
	}
	format := peer.formats[known].Format
	frames, err := p.unpack(format, packet.Payload)
	if err != nil {
		return "malformed"
	}
	return p.source.pushPacket(now, format, packet, frames)
}

// isRTCP follows RFC 5761 section 4.
func isRTCP(datagram []byte) bool {
	return len(datagram) >= 4 && datagram[0]>>6 == 2 && datagram[1] >= 192 && datagram[1] <= 223
}

// unpack reads each packet by itself, since they may come in any order.
func (p *port) unpack(format transcode.Format, payload []byte) ([][]byte, error) {
	unpacker := p.unpackers[format]
	if unpacker == nil {
		unpacker = transcode.NewUnpacker(format)
		p.unpackers[format] = unpacker
	}
	unpacker.Reset()
	frames, err := unpacker.Unpack(payload)
	var limit int32
	if mode, asked := unpacker.ModeRequest(); asked {
		limit = int32(mode) + 1
	}
	if err == nil && p.modeLimit.Swap(limit) != limit {
		p.source.replan()
	}
	return frames, err
}
