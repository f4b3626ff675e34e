package brew

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/internal/tetra/lip"
	"crosspatch/lmr/internal/tetra/sds"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

const (
	// textBits is the longest message that every radio is known to take.
	textBits      = 1184
	mostTransfers = 256
)

var errNowhere = errors.New("no peer leads to that radio or talkgroup")

// post is the state of short data.
type post struct {
	inbox  *sds.Inbox
	outbox *sds.Outbox
	// headers wait for their data, and transfers for their results.
	headers   []header
	transfers []transfer
	alarms    []waitingAlarm
}

type header struct {
	from *peer
	wire.Message
}

type transfer struct {
	id     wire.ID
	ticket sds.Ticket
}

// waitingAlarm has nobody to go to yet.
type waitingAlarm struct {
	lmr.Envelope
	expires time.Time
}

func (m *machine) shortDataHeard(now time.Time, p *peer, message wire.Message) {
	index := slices.IndexFunc(m.headers, func(h header) bool { return h.from == p && h.ID == message.ID })
	switch {
	case message.Kind == wire.ShortResult && message.Result() == 0:
		// A base station answers before the radio has the message, so this is not Delivered.
		m.transferEnded(message.ID, lmr.Sent, "")
	case message.Kind == wire.ShortResult:
		m.transferEnded(message.ID, lmr.Failed, fmt.Sprintf("%s answered with result %d", p.name, message.Result()))
	case message.Kind == wire.ShortHeader && message.Data == nil:
		m.headers = keepLatest(m.headers, header{p, message}, mostTransfers)
	case index >= 0:
		packet := message.Packet(m.headers[index].Message)
		m.headers = slices.Delete(m.headers, index, index+1)
		m.send(p, wire.Message{Kind: wire.ShortResult, ID: message.ID, Bits: 8, Data: []byte{0}})
		m.route(now, p, packet)
	default:
		// Even without its addresses it may be an emergency.
		m.route(now, p, message.Packet(wire.Message{Source: p.onlyRadio(), Destination: m.ISSI}))
	}
}

func (p *peer) onlyRadio() uint32 {
	if len(p.radios) != 1 {
		return 0
	}
	return slices.Collect(maps.Keys(p.radios))[0]
}

func (m *machine) transferEnded(id wire.ID, stage lmr.Stage, detail string) {
	for _, t := range m.transfers {
		if t.id == id {
			m.outbox.Progress(t.ticket, stage, detail)
		}
	}
}

func (m *machine) isGroup(ssi uint32) bool {
	return ssi == tetra.Everyone || slices.Contains(m.talkgroups, ssi) ||
		slices.ContainsFunc(m.peers, func(p *peer) bool { return p.members[ssi] > 0 })
}

func (m *machine) route(now time.Time, from *peer, packet sds.Packet) {
	if packet.From > tetra.LastSSI || packet.To > tetra.Everyone {
		m.discard(lmr.Malformed, "from %s: short data from %d to %d", from.name, packet.From, packet.To)
		return
	}
	m.heardFrom(from, packet.From)
	packet.ToGroup = m.isGroup(packet.To)
	_, ours := m.ours[packet.To]
	home := m.homes[packet.To]
	if m.serving && (packet.ToGroup || home != nil) {
		m.transmit(packet, from)
	}
	if m.serving && !packet.ToGroup && !ours && home != nil {
		// What radios say to each other is their own, except where they are and that they need help.
		sds.NewInbox(safetyOnly{m.out}, sds.NewOutbox(m.out, 0)).Take(now, packet)
		return
	}
	addressee := packet.To
	packet.To = m.local(packet.To)
	for _, reply := range m.inbox.Take(now, packet) {
		// A server gets whatever a station cannot deliver itself, and must not confirm for a radio that is off.
		if reply.From = addressee; ours || !m.serving {
			m.transmit(reply, nil)
		}
	}
}

// safetyOnly passes on positions and alarms.
type safetyOnly struct{ lmr.Receiver }

func (s safetyOnly) Receive(message lmr.Message) {
	switch message.(type) {
	case lmr.Location, lmr.Alarm:
		s.Receiver.Receive(message)
	}
}

// destinations lists the peers that lead to an addressee.
func (m *machine) destinations(to lmr.Envelope, except *peer) (peers []*peer) {
	for _, p := range m.peers {
		if p != except && ((to.ToGroup && m.listens(p, to.To)) || (!to.ToGroup && p == m.peerOf(to.To))) {
			peers = append(peers, p)
		}
	}
	return peers
}

// transmit reports whether any peer was sent the packet.
func (m *machine) transmit(packet sds.Packet, except *peer) bool {
	peers, id := m.destinations(packet.Envelope, except), m.newID()
	for _, p := range peers {
		m.send(p, wire.Message{Kind: wire.ShortHeader, ID: id, Source: packet.From, Destination: packet.To})
		m.send(p, wire.Message{Kind: wire.ShortData, ID: id, Bits: packet.Bits, Data: packet.Data})
	}
	if packet.Ticket != 0 {
		m.transfers = keepLatest(m.transfers, transfer{id, packet.Ticket}, mostTransfers)
	}
	return len(peers) > 0
}

// addressed gives a message that names nobody the first talkgroup.
func (m *machine) addressed(e lmr.Envelope) lmr.Envelope {
	if e.To == 0 && len(m.talkgroups) > 0 {
		e.To, e.ToGroup = m.talkgroups[0], true
	}
	return e
}

func (m *machine) sendMessage(now time.Time, e lmr.Envelope, compose func(lmr.Envelope) []sds.Packet) {
	if e = m.addressed(e); e.To == 0 || e.To > tetra.Everyone || len(m.destinations(e, nil)) == 0 {
		m.outbox.Refuse(e, errNowhere.Error())
		return
	}
	e.From = m.speakAs(now, e.From)
	for _, packet := range compose(e) {
		m.transmit(packet, nil)
		m.outbox.Progress(packet.Ticket, lmr.Accepted, "")
	}
}

// sendAlarm keeps an alarm for a peer that is reconnecting. TETRA has no status that cancels one.
func (m *machine) sendAlarm(now time.Time, alarm lmr.Alarm) error {
	e := m.addressed(lmr.Envelope{From: cmp.Or(alarm.Unit, m.ISSI), To: alarm.Talkgroup, ToGroup: true})
	if radio, individual := lmr.RadioOf(e.To); individual {
		e.To, e.ToGroup = radio, false
	}
	m.alarms = slices.DeleteFunc(m.alarms, func(waiting waitingAlarm) bool { return waiting.Envelope == e })
	if alarm.Cancelled {
		return nil
	}
	if e.To == 0 {
		return errNowhere
	}
	m.alarms = keepLatest(m.alarms, waitingAlarm{e, now.Add(sds.Lifetime)}, mostTransfers)
	m.sendWaitingAlarms(now)
	return nil
}

func (m *machine) sendWaitingAlarms(now time.Time) {
	m.alarms = slices.DeleteFunc(m.alarms, func(alarm waitingAlarm) bool {
		return now.After(alarm.expires) || m.transmit(sds.AlarmPacket(alarm.Envelope), nil)
	})
}

// locate sends a position as a LIP report, to the talkgroup that the unit is talking on or else to the first.
func (m *machine) locate(position lmr.Location) error {
	e := lmr.Envelope{From: cmp.Or(position.Unit, m.ISSI), ToGroup: true}
	for talkgroup, s := range m.spurts {
		if s.call == nil && s.talk.Talker == position.Unit {
			e.To = talkgroup
		}
	}
	if e = m.addressed(e); e.To == 0 || !m.transmit(sds.PositionPacket(e, position, lip.ReasonInterval), nil) {
		return errNowhere
	}
	return nil
}
