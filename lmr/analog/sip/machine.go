package sip

import (
	"bytes"
	"fmt"
	"net/netip"
	"time"

	sipgo "github.com/emiago/sipgo/sip"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/udplink"
)

// config is the settings with their addresses looked up.
type config struct {
	Settings
	listen, remote netip.AddrPort
	voicePort      uint16
	peers          farend.Hosts
	seed           uint64
	origin         stream.Origin
	// localFor is the local address that routes to a peer.
	localFor func(netip.AddrPort) netip.Addr
	// disconnect drops a TCP connection that has stopped answering.
	disconnect func(netip.AddrPort)
}

// machine keeps one call standing. sipgo reads and writes its messages, but the transactions are its own: sipgo's
// keep their own clock, and lose the order of messages.
type machine struct {
	config
	out    udplink.Output
	now    time.Time
	parser *sipgo.Parser
	tokens uint64

	transactions []*transaction
	replies      []reply
	dialler      dialler
	// call is nil while none is established.
	call *call
	// trouble is why there is no call.
	trouble string
	health  lmr.Health

	speaker   *speaker
	listener  *stream.Listener
	collector *collector
	packet    stream.Packet
}

func newMachine(c config, out udplink.Output) *machine {
	m := &machine{config: c, out: out, parser: sipgo.NewParser(), listener: stream.NewListener(c.stream(), out)}
	m.speaker = newSpeaker(&m.Settings, c.origin, func(datagram []byte) { m.call.voice.Send(datagram) })
	m.collector = &collector{settings: &m.Settings, out: out, listener: m.listener}
	return m
}

func (m *machine) Start(now time.Time) {
	if m.now, m.trouble = now, "waiting for a call"; m.Role == roleDial {
		m.trouble = "dialling " + m.remote.String()
		m.dial()
	}
	m.reportHealth()
}

func (m *machine) Datagram(now time.Time, socket int, from netip.AddrPort, data []byte) {
	defer m.reportHealth()
	switch m.now = now; {
	case socket != sipSocket:
		m.voiceDatagram(socket, from, data)
	case !m.peers.Contain(from.Addr()):
		m.discard(lmr.Stranger, "SIP from "+from.String())
	case len(bytes.Trim(data, "\r\n\x00 ")) > 0: // anything else is a keep-alive
		// The parser's error is left out, since it can quote credentials.
		if message, err := m.parser.ParseSIP(bytes.Clone(data)); err != nil {
			m.discard(lmr.Malformed, fmt.Sprintf("%d bytes are not SIP", len(data)))
		} else {
			m.message(from, message)
		}
	}
}

func (m *machine) message(from netip.AddrPort, message sipgo.Message) {
	if message.Via() == nil || message.From() == nil || message.To() == nil || message.CallID() == nil || message.CSeq() == nil {
		m.discard(lmr.Malformed, "a SIP message lacks Via, From, To, Call-ID or CSeq")
		return
	}
	switch message.SetSource(from.String()); message := message.(type) {
	case *sipgo.Request:
		m.request(incoming{message, m.returnAddress(from, message)})
	case *sipgo.Response:
		m.response(from, message)
	}
}

func (m *machine) Refused(now time.Time, socket int, to netip.AddrPort) {
	defer m.reportHealth()
	if m.now = now; socket == sipSocket {
		m.failTransactions(to)
	}
	switch c := m.call; {
	case c == nil:
	case socket == sipSocket && to == c.flow:
		if m.Role == roleAnswer && m.Transport == transportTCP {
			c.flow = netip.AddrPortFrom(to.Addr(), portOr5060(c.target.Port))
		}
		m.doubtCall()
	case socket == voiceSocket && c.voice != nil:
		wasUp := c.voiceHealth.Up
		if c.voice.Refused(now, to); wasUp && !c.voiceHealth.Up {
			m.doubtCall()
		}
	}
}

func (m *machine) Command(now time.Time, message lmr.Message) error {
	switch m.now = now; message := message.(type) {
	case lmr.TalkStart:
		if m.speaker.unkey(now); message.Encrypted {
			return stream.ErrEncrypted
		}
		m.speaker.key(now)
		// The spurt stands all the same, so that a call which comes in time carries the rest.
		if m.dialler.hurry(); !m.speaker.live {
			return errNoCall
		}
	case lmr.TalkEnd:
		m.speaker.unkey(now)
	case lmr.Alarm:
		if m.SendEmergencyDigits != "" {
			m.speaker.alarm(now, !message.Cancelled)
			m.dialler.hurry()
		}
	}
	return nil
}

func (m *machine) Frame(now time.Time, frame lmr.Frame) error {
	return m.speaker.frame(now, frame.Data)
}

// Abandon leaves out the unkey digits.
func (m *machine) Abandon(now time.Time) {
	m.speaker.keyed = false
	m.speaker.unkey(now)
}

func (m *machine) Deadline() time.Time {
	due := udplink.Earliest(m.dialler.next, m.speaker.deadline(), m.listener.Deadline(), m.collector.expires)
	for _, t := range m.transactions {
		due = udplink.Earliest(due, t.next)
	}
	if m.call != nil {
		due = udplink.Earliest(due, m.call.deadline())
	}
	return due
}

func (m *machine) Tick(now time.Time) {
	m.now = now
	m.speaker.tick(now)
	m.listener.Tick(now)
	m.collector.tick(now)
	m.tickTransactions()
	if m.call != nil {
		m.tickCall()
	}
	if m.isDue(m.dialler.next) {
		m.dial()
	}
	m.reportHealth()
}

func (m *machine) Stop(now time.Time) {
	m.now = now
	m.speaker.flush(now)
	for _, t := range m.transactions {
		m.cancel(t)
	}
	if m.call != nil {
		m.hangUp("the link was closed")
	}
}

func (m *machine) isDue(deadline time.Time) bool { return udplink.Due(m.now, deadline) }

// after is a deadline, which is not set if the period is 0.
func (m *machine) after(period time.Duration) time.Time {
	if period == 0 {
		return time.Time{}
	}
	return m.now.Add(period)
}

func (m *machine) discard(reason lmr.DiscardReason, detail string) {
	m.out.Receive(lmr.Discard{Reason: reason, Detail: detail})
}

// reportHealth says that the link is up when all that it is set to do can be done.
func (m *machine) reportHealth() {
	var health lmr.Health
	switch c := m.call; {
	case c == nil || !c.confirmed:
		health.Detail = m.trouble
	case !c.far.receives:
		health.Detail = "the far end has put the call on hold"
	case !c.voiceHealth.Up:
		health = c.voiceHealth
	case c.far.eventType == 0 && m.usesDigits():
		health.Detail = "the far end has not agreed to DTMF by RFC 4733"
	case m.speaker.greeting:
		health.Detail = "sending the connect digits"
	default:
		health.Up = true
	}
	if health != m.health {
		m.health = health
		m.out.Receive(health)
	}
}
