package issi

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	rtpHeaderSize = 12
	rtpTick       = time.Second / 8000
	ticksPerFrame = 160

	// backlogLimit is two seconds of speech, kept while a call is set up.
	backlogLimit = 100
	// answerWait is how long a call may leave the opening of a spurt unanswered.
	answerWait = 1200 * time.Millisecond
)

// leg is one talkgroup at one peer: its registration, its call, and the speech each way.
type leg struct {
	*group
	peer   *peer
	socket int
	registration

	call    call
	retryAt time.Time
	backlog [][]byte

	in  *incoming
	out outgoing

	header    rtp.Header
	lastVoice time.Time
}

func newLeg(g *group, p *peer, socket int, receiver lmr.Receiver) *leg {
	l := &leg{group: g, peer: p, socket: socket}
	l.header = rtp.Header{Version: 2, PayloadType: wire.PayloadType, SSRC: uint32(g.seed>>16) + uint32(socket), SequenceNumber: uint16(g.seed)}
	l.in = newIncoming(g.id.Number, receiver, func() { g.floor.claim(l) })
	l.in.arbiter = g.home
	l.out = outgoing{leg: l, opening: wire.Request, spurt: uint8(g.seed>>48) % wire.Spurts &^ 1}
	if g.home { // whose spurts have the odd numbers
		l.out.opening, l.out.spurt = wire.Start, l.out.spurt|1
	}
	return l
}

func isRTCP(data []byte) bool { return len(data) >= 2 && data[1] >= 192 && data[1] <= 223 }

// datagram takes voice from the peer even without a call, so that an emergency is heard across a restart.
func (l *leg) datagram(from netip.AddrPort, data []byte) {
	if from.Addr() != l.peer.address.Addr() && from.Addr() != l.call.media.Addr() {
		l.discard(lmr.Stranger, "voice from "+from.String())
		return
	}
	if len(data) == 0 || isRTCP(data) {
		return
	}
	if err := l.rtp.Unmarshal(data); err != nil || l.rtp.Version != 2 {
		l.discard(lmr.Malformed, fmt.Sprintf("%d bytes on a voice port are not RTP", len(data)))
		return
	}
	if l.rtp.PayloadType != wire.PayloadType {
		l.discard(lmr.Unsupported, fmt.Sprintf("RTP payload type %d", l.rtp.PayloadType))
		return
	}
	if err := l.packet.Unmarshal(l.rtp.Payload); err != nil {
		l.discard(lmr.Malformed, err.Error())
		return
	}
	if l.peer.heard(); l.call.media.Port() != 0 {
		l.call.interval = max(l.call.interval, time.Duration(l.packet.Interval)*time.Second)
		l.call.proven, l.call.answerBy, l.call.silentAt = true, time.Time{}, l.now.Add(silentBeats*l.call.interval)
		l.callReady()
	}
	l.take(&l.packet)
}

func (l *leg) take(p *wire.Packet) {
	switch p.Kind {
	case wire.Heartbeat:
		l.call.beats = l.call.ready
	case wire.Query:
		l.beat(wire.Heartbeat)
	case wire.Mute, wire.Unmute:
		l.out.mute(p.Spurt, p.Kind == wire.Mute)
	case wire.Grant, wire.Wait, wire.Deny:
		l.floor.packet(l, p, ignored)
	case wire.End:
		l.in.packet(l.now, l.rtp.SequenceNumber, p)
	case wire.Request, wire.Start, wire.Progress:
		l.keepCall()
		l.floor.packet(l, p, l.in.packet(l.now, l.rtp.SequenceNumber, p))
	default:
		l.discard(lmr.Unsupported, fmt.Sprintf("a packet of kind %d", p.Kind))
	}
}

func (l *leg) beat(kind wire.Kind) {
	l.send(&wire.Packet{Kind: kind, Interval: byte(l.Heartbeat / time.Second)})
}

// expectAnswer finds out whether the peer still knows the call.
func (l *leg) expectAnswer() {
	if l.call.beats && l.call.answerBy.IsZero() {
		l.call.answerBy = l.now.Add(answerWait)
		l.query()
	}
}

func (l *leg) send(p *wire.Packet) {
	if len(p.Voice) > 0 {
		if gap := l.now.Sub(l.lastVoice); !l.out.spoke && !l.lastVoice.IsZero() {
			l.header.Timestamp += uint32(gap / rtpTick)
		}
		l.lastVoice = l.now
		l.header.Timestamp += ticksPerFrame
	}
	l.header.SequenceNumber++
	datagram := l.machine.datagram[:rtpHeaderSize]
	_, _ = l.header.MarshalTo(datagram) // it fails only for want of room
	l.transmit(p.Append(datagram))
}

func (l *leg) transmit(datagram []byte) {
	switch {
	case l.call.ready:
		l.output.Transmit(l.socket, l.call.media, datagram)
	case l.call.id != "":
		l.backlog = append(l.backlog[max(0, len(l.backlog)+1-backlogLimit):], slices.Clone(datagram))
	}
}

func (l *leg) deadline() time.Time {
	return earlier(earlier(earlier(l.registerAt, l.lapses), l.call.deadline()), earlier(l.in.deadline(), l.out.deadline()))
}

func (l *leg) tick() {
	l.tickRegistration()
	l.tickCall()
	l.in.tick(l.now)
	l.out.tick()
}
