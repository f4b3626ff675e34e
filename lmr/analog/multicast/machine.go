package multicast

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
)

// remembered is how many of our own packets are known again when they come back: 80 s of speech.
const remembered = 4096

// stamp is the sequence number, timestamp and SSRC of a packet.
type stamp [10]byte

func stampOf(datagram []byte) (place int, s stamp) {
	return int(binary.BigEndian.Uint16(datagram[2:]) % remembered), stamp(datagram[2:stream.HeaderSize])
}

// machine picks one source of the group for the listener, and gives commands to the sender.
type machine struct {
	out      udplink.Output
	sources  farend.Hosts
	sender   *stream.Sender
	listener *stream.Listener
	packet   stream.Packet
	// sent tells our own packets from those of another sender with the same SSRC. Addresses could not: programs on
	// one machine share theirs, and a relay changes ours.
	sent [remembered]stamp
}

func newMachine(settings *Settings, first stream.Origin, out udplink.Output) *machine {
	m := &machine{out: out, listener: stream.NewListener(settings.stream(), out)}
	m.sources, _ = farend.ParseHosts("sources", settings.Sources) // they have been validated
	group := netip.MustParseAddrPort(settings.Address)
	m.sender = stream.NewSender(settings.stream(), first, func(datagram []byte) {
		place, s := stampOf(datagram)
		m.sent[place] = s
		out.Transmit(0, group, datagram)
	})
	return m
}

func (m *machine) Start(time.Time) {}

func (m *machine) Datagram(now time.Time, _ int, from netip.AddrPort, data []byte) {
	switch kind := m.packet.Read(data); {
	case kind == stream.Audio && m.isOurs(data):
	case len(m.sources) > 0 && !m.sources.Contain(from.Addr()):
		m.out.Receive(lmr.Discard{Reason: lmr.Stranger, Detail: "a packet from " + from.String()})
	case kind == stream.Empty || kind == stream.Control:
	case kind == stream.Garbage:
		m.out.Receive(m.packet.Complaint())
	default:
		m.rtpPacket(now, from)
	}
}

func (m *machine) isOurs(data []byte) bool {
	place, s := stampOf(data)
	return m.sent[place] == s && s != stamp{}
}

func (m *machine) rtpPacket(now time.Time, from netip.AddrPort) {
	// Whoever finds a collision gives up its SSRC (RFC 3550, 8.2).
	for m.sender.SSRC == m.packet.SSRC {
		m.sender.SSRC = rand.Uint32()
	}
	if m.packet.Kind == stream.Foreign {
		m.out.Receive(m.packet.Complaint())
	}
	switch {
	case !m.listener.HeldByAnother(now, from, &m.packet) || m.listener.YieldsTo(now, &m.packet):
		m.listener.Take(now, from, &m.packet)
	case m.listener.IsSpeech(&m.packet):
		m.out.Receive(lmr.Discard{Reason: lmr.Stranger, Detail: "a second sender at " + from.String()})
	}
}

// Refused never comes, since a group sends no ICMP errors.
func (m *machine) Refused(time.Time, int, netip.AddrPort) {}

func (m *machine) Command(now time.Time, message lmr.Message) error {
	return m.sender.Command(now, message)
}

func (m *machine) Frame(now time.Time, frame lmr.Frame) error { return m.sender.Frame(now, frame.Data) }

// Abandon is an ordinary ending, since the protocol has no terminator to leave out.
func (m *machine) Abandon(now time.Time) { m.sender.Unkey(now) }

func (m *machine) Deadline() time.Time { return m.listener.Deadline() }

func (m *machine) Tick(now time.Time) { m.listener.Tick(now) }

func (m *machine) Stop(now time.Time) { m.listener.End(now, true) }
