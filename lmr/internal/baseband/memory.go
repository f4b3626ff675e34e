package baseband

import (
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/mdc"
)

const (
	// echoTime is how long after it has left a burst may come back through a repeater.
	echoTime = time.Second
	// replyTime is how long a radio has to answer an order.
	replyTime = 30 * time.Second
)

// memory holds the last signalling sent, to know its echo and to complete a reply.
type memory struct {
	entries [16]sentPacket
	count   int
}

type sentPacket struct {
	packet  mdc.Packet
	message lmr.Message
	ends    time.Time
	echoed  bool
}

func (m *memory) add(packet mdc.Packet, message lmr.Message, ends time.Time) {
	m.entries[m.count%len(m.entries)] = sentPacket{packet: packet, message: message, ends: ends}
	m.count++
}

// isEcho is true once for each packet sent, so that a radio's own repeat of it is still heard.
func (m *memory) isEcho(now time.Time, packet mdc.Packet) bool {
	for i := range m.entries {
		if e := &m.entries[i]; e.packet == packet && !e.echoed && now.Before(e.ends.Add(echoTime)) {
			e.echoed = true
			return true
		}
	}
	return false
}

// complete gives a reply what only its order said.
func (m *memory) complete(now time.Time, reply lmr.Control) lmr.Control {
	for i := m.count - 1; i >= max(0, m.count-len(m.entries)); i-- {
		e := &m.entries[i%len(m.entries)]
		order, ok := e.message.(lmr.Control)
		answers := order.Order == reply.Order || order.Order == lmr.Uninhibit && reply.Order == lmr.Inhibit
		if ok && answers && !order.Reply && order.To == reply.To && now.Before(e.ends.Add(replyTime)) {
			order.Reply = true
			return order
		}
	}
	return reply
}
