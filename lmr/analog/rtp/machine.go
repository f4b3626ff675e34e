package rtp

import (
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
)

// machine sorts incoming packets for the listener, and gives commands to the sender.
type machine struct {
	out      udplink.Output
	peer     *farend.Peer
	sender   *stream.Sender
	listener *stream.Listener
	packet   stream.Packet
}

func newMachine(settings *Settings, peer farend.Config, first stream.Origin, out udplink.Output) *machine {
	config := settings.stream()
	m := &machine{out: out, listener: stream.NewListener(config, out)}
	peer.Timeout = config.Patience()
	// An empty datagram is the keep-alive of RFC 6263 that no far end can take for a keyed channel.
	m.peer = farend.New(peer, out, func() { m.peer.Send(nil) })
	m.sender = stream.NewSender(config, first, m.peer.Send)
	return m
}

func (m *machine) Start(now time.Time) {
	m.peer.Start(now)
	m.sender.Rest(now)
}

func (m *machine) Datagram(now time.Time, _ int, from netip.AddrPort, data []byte) {
	if !m.peer.Admits(from) {
		return
	}
	switch m.packet.Read(data) {
	case stream.Empty:
		if !m.listener.Held(now) {
			m.peer.Heard(now, from, 0, m.sender.Keyed())
		}
	case stream.Control:
		m.peer.Alive(now)
	case stream.Garbage:
		m.out.Receive(m.packet.Complaint())
	default:
		m.rtpPacket(now, from)
	}
}

func (m *machine) rtpPacket(now time.Time, from netip.AddrPort) {
	if m.listener.HeldByAnother(now, from, &m.packet) {
		if m.packet.Kind == stream.Audio {
			m.out.Receive(lmr.Discard{Reason: lmr.Stranger, Detail: "a second sender at " + from.String()})
		}
		return
	}
	if m.packet.Kind == stream.Foreign {
		m.out.Receive(m.packet.Complaint())
	} else {
		m.peer.Heard(now, from, m.packet.SSRC, m.sender.Keyed())
	}
	m.listener.Take(now, from, &m.packet)
}

func (m *machine) Refused(now time.Time, _ int, to netip.AddrPort) { m.peer.Refused(now, to) }

func (m *machine) Command(now time.Time, message lmr.Message) error {
	return m.sender.Command(now, message)
}

func (m *machine) Frame(now time.Time, frame lmr.Frame) error { return m.sender.Frame(now, frame.Data) }

// Abandon is an ordinary ending, since the protocol has no terminator to leave out.
func (m *machine) Abandon(now time.Time) { m.sender.Unkey(now) }

func (m *machine) Deadline() time.Time {
	return udplink.Earliest(m.peer.Deadline(), m.sender.Deadline(), m.listener.Deadline())
}

func (m *machine) Tick(now time.Time) {
	m.peer.Tick(now)
	m.sender.Tick(now)
	m.listener.Tick(now)
}

func (m *machine) Stop(now time.Time) { m.listener.End(now, true) }
