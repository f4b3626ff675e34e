package rtp

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	pion "github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/internal/udplink"
)

// machine sorts incoming packets for the listener, and gives commands to the sender.
type machine struct {
	out      udplink.Output
	peer     *farend.Peer
	sender   *sender
	listener *listener
	packet   pion.Packet
}

func newMachine(settings *Settings, peer farend.Config, first origin, out udplink.Output) *machine {
	m := &machine{out: out, listener: newListener(settings, out)}
	peer.Timeout = settings.timeout()
	// An empty datagram is the keep-alive of RFC 6263 that no far end can take for a keyed channel.
	m.peer = farend.New(peer, out, func() { m.peer.Send(nil) })
	m.sender = newSender(settings, first, m.peer)
	return m
}

func (m *machine) Start(now time.Time) {
	m.peer.Start(now)
	m.sender.rest(now)
}

func (m *machine) Datagram(now time.Time, _ int, from netip.AddrPort, data []byte) {
	switch {
	case !m.peer.Admits(from):
	case len(data) == 0:
		if !m.listener.held(now) {
			m.peer.Heard(now, from, 0, m.sender.keyed)
		}
	case isRTCP(data):
		m.peer.Alive(now)
	case m.packet.Unmarshal(data) != nil || m.packet.Version != 2:
		m.discard(lmr.Malformed, fmt.Sprintf("%d bytes are not RTP", len(data)))
	default:
		m.rtpPacket(now, from, data)
	}
}

func (m *machine) rtpPacket(now time.Time, from netip.AddrPort, data []byte) {
	sender := source{from.Port(), m.packet.SSRC}
	_, isG711 := codecOf(m.packet.PayloadType)
	audio := isG711 && len(m.packet.Payload) > 0
	if m.listener.heldByAnother(now, sender) {
		if audio {
			m.discard(lmr.Stranger, "a second sender at "+from.String())
		}
		return
	}
	if !audio && !isSignalling(&m.packet) {
		m.discard(lmr.Unsupported, fmt.Sprintf("RTP payload type %d", m.packet.PayloadType))
	} else {
		m.peer.Heard(now, from, m.packet.SSRC, m.sender.keyed)
	}
	m.listener.packet(now, sender, m.packet.SequenceNumber, audio, data)
}

// isRTCP tells RTCP from RTP by its packet type, as in RFC 5761.
func isRTCP(data []byte) bool {
	return len(data) >= 4 && data[0]>>6 == 2 && data[1] >= 192 && data[1] <= 223
}

// isSignalling recognises keep-alives, comfort noise and telephone events.
func isSignalling(packet *pion.Packet) bool {
	const comfortNoise, oldComfortNoise, firstDynamic, eventSize = 13, 19, 96, 4
	kind, size := packet.PayloadType, len(packet.Payload)
	return size == 0 || kind == comfortNoise || kind == oldComfortNoise || kind >= firstDynamic && size == eventSize
}

func (m *machine) discard(reason lmr.DiscardReason, detail string) {
	m.out.Receive(lmr.Discard{Reason: reason, Detail: detail})
}

func (m *machine) Refused(now time.Time, _ int, to netip.AddrPort) { m.peer.Refused(now, to) }

func (m *machine) Command(now time.Time, message lmr.Message) error {
	switch message := message.(type) {
	case lmr.TalkStart:
		m.sender.unkey(now)
		if message.Encrypted {
			return errors.New("an analog channel cannot carry encrypted voice")
		}
		m.sender.keyed = true
	case lmr.TalkEnd:
		m.sender.unkey(now)
	}
	return nil
}

func (m *machine) Frame(now time.Time, frame lmr.Frame) error { return m.sender.frame(now, frame.Data) }

// Abandon is an ordinary ending, since the protocol has no terminator to leave out.
func (m *machine) Abandon(now time.Time) { m.sender.unkey(now) }

func (m *machine) Deadline() time.Time {
	return udplink.Earliest(m.peer.Deadline(), m.sender.nextSilence, m.listener.deadline())
}

func (m *machine) Tick(now time.Time) {
	m.peer.Tick(now)
	m.sender.tick(now)
	m.listener.tick(now)
}

func (m *machine) Stop(time.Time) { m.listener.end(true) }
