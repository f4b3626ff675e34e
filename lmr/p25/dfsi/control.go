package dfsi

import (
	"fmt"
	"net/netip"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

// connection is the part of the control service that both roles share.
type connection struct {
	peer    netip.AddrPort // invalid while the link is down
	session session
	tag     byte

	ourPeriod, theirPeriod time.Duration
	nextHeartbeat          time.Time
	silentAt               time.Time
}

func (c *connection) up() bool { return c.peer.IsValid() }

// alive allows two missed heartbeats, and half a period for the second to be merely late.
func (c *connection) alive(now time.Time, from netip.AddrPort) {
	c.peer, c.silentAt = from, now.Add(c.theirPeriod*5/2)
}

func (c *connection) request(id wire.MessageID, body ...byte) wire.Control {
	c.tag++
	return wire.Control{ID: id, Version: wire.Version, Tag: c.tag, Body: body}
}

// connect begins a session, or confirms the one in progress.
func (m *machine) connect(now time.Time, peer netip.AddrPort, agreed session, ours, theirs time.Duration) {
	m.ourPeriod, m.theirPeriod, m.nextHeartbeat = ours, theirs, now.Add(ours)
	m.alive(now, peer)
	if agreed != m.session {
		m.session = agreed
		m.report(true, "connected to "+peer.String())
		m.sender.connect(now, agreed)
	}
}

func (m *machine) disconnect(now time.Time, why string) {
	m.departed, m.departedAt = m.peer.Addr(), now
	m.sender.disconnect()
	m.connection = connection{tag: m.tag}
	m.report(false, why)
	m.service.lost(now)
}

func (m *machine) tickConnection(now time.Time) {
	if udplink.Due(now, m.silentAt) {
		m.disconnect(now, "no heartbeat from "+m.peer.String())
	}
	if udplink.Due(now, m.nextHeartbeat) {
		m.nextHeartbeat = now.Add(m.ourPeriod)
		m.send(m.peer, wire.Control{ID: wire.Heartbeat, Version: wire.Version})
	}
}

func (m *machine) controlDatagram(now time.Time, from netip.AddrPort, data []byte) {
	message, err := wire.ParseControl(data)
	switch {
	case err != nil:
		m.discard(lmr.Malformed, err.Error())
	case message.Version != wire.Version:
		m.decline(from, message, wire.VersionUnsupported)
	case message.ID == wire.Heartbeat && from.Addr() == m.peer.Addr():
		m.alive(now, from)
	case message.ID == wire.Disconnect:
		m.send(from, message.Answer(wire.Done))
		// From another port it is the farewell of an instance that has been replaced.
		if from == m.peer {
			m.disconnect(now, from.String()+" disconnected")
		}
	default:
		m.service.message(now, from, message)
	}
}

// decline counts a message that cannot be acted on, and answers it if it is a request.
func (m *machine) decline(from netip.AddrPort, message wire.Control, result wire.Result) {
	reason := lmr.Unsupported
	switch {
	case result == wire.BadParameters:
		reason = lmr.Malformed
	case result == wire.ConnectedElsewhere || result == wire.Refused:
		reason = lmr.Stranger
	case result == wire.FunctionUnsupported && message.ID == wire.Manufacturer:
		result = wire.ManufacturerUnsupported
	}
	m.discard(reason, fmt.Sprintf("control message %d from %s: %s", message.ID, from, result))
	if message.ID != wire.Heartbeat && message.ID != wire.Acknowledge {
		m.send(from, message.Answer(result))
	}
}

func (m *machine) send(to netip.AddrPort, message wire.Control) {
	m.out.Transmit(controlSocket, to, message.Marshal())
}
