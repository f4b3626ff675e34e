package dfsi

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

// The link's sockets, in the order Open gives them.
const (
	controlSocket = iota
	voiceSocket
)

// parting is how long a console's voice is still taken after its Disconnect, which may overtake it.
const parting = time.Second

var errDown = errors.New("the DFSI link is down")

// config is the settings and what Open made of them.
type config struct {
	Settings
	remote        netip.AddrPort
	voicePort     uint16
	ssrc          uint32
	firstSequence uint16
}

// session is what the two ends agreed when they connected.
type session struct {
	voice netip.AddrPort
	ssrc  uint32
}

// controlService is the host's or the station's side of the control service.
type controlService interface {
	start(now time.Time)
	// admits reports whether control messages from an address are read at all.
	admits(netip.Addr) bool
	message(now time.Time, from netip.AddrPort, message wire.Control)
	// lost follows the end of a session.
	lost(now time.Time)
	// suspect tells that voice seems not to reach the far end.
	suspect(now time.Time)
	deadline() time.Time
	tick(now time.Time)
}

// machine joins the control service to the two directions of the voice service.
type machine struct {
	config
	out      udplink.Output
	service  controlService
	sender   *sender
	listener *listener
	health   lmr.Health

	connection
	// departed is the console that was connected until departedAt.
	departed   netip.Addr
	departedAt time.Time

	packet rtp.Packet
	blocks []wire.Block
}

func newMachine(c config, out udplink.Output) *machine {
	m := &machine{config: c, out: out, sender: newSender(c, out), listener: newListener(out)}
	if c.Voice == lmr.PCMU {
		m.listener = newListener(oneChannel{out})
	}
	if c.Role == roleStation {
		m.service = &station{machine: m, receiveChannel: 1, transmitChannel: 1}
	} else {
		m.service = &host{machine: m}
	}
	return m
}

func (m *machine) Start(now time.Time) { m.service.start(now) }

func (m *machine) Datagram(now time.Time, socket int, from netip.AddrPort, data []byte) {
	switch {
	case socket == voiceSocket && m.admitsVoice(now, from.Addr()):
		m.voiceDatagram(now, from, data)
	case socket == controlSocket && m.service.admits(from.Addr()):
		m.controlDatagram(now, from, data)
	default:
		m.discard(lmr.Stranger, "a packet from "+from.String())
	}
}

// admitsVoice does not ask whether the link is up: an emergency is heard even while the control service is not.
func (m *machine) admitsVoice(now time.Time, from netip.Addr) bool {
	return from == m.remote.Addr() || from == m.peer.Addr() || from == m.departed && now.Sub(m.departedAt) < parting
}

func (m *machine) voiceDatagram(now time.Time, from netip.AddrPort, data []byte) {
	if len(data) == 0 {
		return
	}
	if err := m.packet.Unmarshal(data); err != nil || m.packet.Version != 2 {
		m.discard(lmr.Malformed, fmt.Sprintf("%d bytes on the voice port are not RTP", len(data)))
		return
	}
	if m.packet.PayloadType != wire.PayloadType {
		m.discard(lmr.Unsupported, fmt.Sprintf("RTP payload type %d", m.packet.PayloadType))
		return
	}
	var err error
	switch m.blocks, err = wire.ParseBlocks(m.blocks[:0], m.packet.Payload); {
	case errors.Is(err, wire.ErrUnsupported):
		m.discard(lmr.Unsupported, err.Error())
	case err != nil:
		m.discard(lmr.Malformed, err.Error())
		return
	}
	if m.listener.heldByAnother(now, from.Port(), m.packet.SSRC) {
		m.discard(lmr.Stranger, "a second sender at "+from.String())
		return
	}
	if from.Addr() == m.peer.Addr() {
		m.sender.heard(from, m.packet.SSRC, m.blocks)
	}
	m.listener.packet(now, from.Port(), &m.packet, m.blocks)
}

func (m *machine) Refused(now time.Time, socket int, to netip.AddrPort) {
	switch {
	case !m.up():
	case socket == controlSocket && to == m.peer:
		m.disconnect(now, to.String()+" is unreachable")
	case socket == voiceSocket:
		m.sender.path.Refused(to)
		m.service.suspect(now)
	}
}

// Command keeps track of the spurt even while the link is down, so that the rest of it goes out once the link is up.
func (m *machine) Command(now time.Time, message lmr.Message) (err error) {
	switch message := message.(type) {
	case lmr.TalkStart:
		err = m.sender.start(now, message.Talk)
	case lmr.TalkUpdate:
		err = m.sender.update(message.Talk)
	case lmr.TalkEnd:
		m.sender.end(now)
	case lmr.Location:
		err = m.Locate(message)
	default:
		return nil
	}
	if err == nil && !m.up() {
		return errDown
	}
	return err
}

func (m *machine) Frame(now time.Time, frame lmr.Frame) error {
	if !m.up() {
		return errDown
	}
	return m.sender.frame(now, frame)
}

// Locate makes the spurt being sent report a position, as a Motorola radio does.
func (m *machine) Locate(position lmr.Location) error { return m.sender.composer.Locate(position) }

func (m *machine) Abandon(time.Time) { m.sender.keyed, m.sender.acknowledgeBy = false, time.Time{} }

func (m *machine) Deadline() time.Time {
	return udplink.Earliest(m.nextHeartbeat, m.silentAt, m.service.deadline(), m.sender.deadline(), m.listener.deadline())
}

func (m *machine) Tick(now time.Time) {
	m.tickConnection(now)
	m.service.tick(now)
	if m.sender.unanswered(now) {
		m.service.suspect(now)
	}
	m.sender.tick(now)
	m.listener.tick(now)
}

func (m *machine) Stop(now time.Time) {
	m.sender.stop(now)
	m.listener.end(true)
	if m.up() {
		m.send(m.peer, m.request(wire.Disconnect))
	}
}

func (m *machine) report(up bool, detail string) {
	if health := (lmr.Health{Up: up, Detail: detail}); health != m.health {
		m.health = health
		m.out.Receive(health)
	}
}

func (m *machine) discard(reason lmr.DiscardReason, detail string) {
	m.out.Receive(lmr.Discard{Reason: reason, Detail: detail})
}

// oneChannel hides the talkgroups of digital calls heard on an analog channel, whose traits say that it has none.
type oneChannel struct{ receiver lmr.Receiver }

func (c oneChannel) Receive(message lmr.Message) {
	switch m := message.(type) {
	case lmr.TalkStart:
		m.Talkgroup = 0
		message = m
	case lmr.TalkUpdate:
		m.Talkgroup = 0
		message = m
	case lmr.TalkEnd:
		m.Talkgroup = 0
		message = m
	}
	c.receiver.Receive(message)
}

func (c oneChannel) ReceiveFrame(frame lmr.Frame) {
	frame.Talkgroup = 0
	c.receiver.ReceiveFrame(frame)
}
