package issi

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/issi/internal/wire"
)

// sipSocket is the link's first socket. Each leg has one of the rest, since a voice packet does not name its group.
const sipSocket = 0

var (
	errDown     = errors.New("the ISSI link is down")
	errNotKeyed = errors.New("no talk spurt is in progress")
)

// config is the settings and what Open made of them.
type config struct {
	Settings
	bound      netip.Addr
	routes     []route  // one for each peer
	voicePorts []uint16 // one for each leg that there has been at once
	seed       uint64
}

type route struct {
	local   netip.Addr
	address netip.AddrPort
}

// floor is how a role decides who talks on one group.
type floor interface {
	start(talk lmr.Talk) error
	update(talk lmr.Talk) error
	frame(frame lmr.Frame) error
	end()
	// abandon forgets our spurt without ending it.
	abandon()
	// rule takes the verdict on a talker that was reported.
	rule(verdict lmr.Verdict)
	// claim is called while a peer's spurt is ready to be reported.
	claim(l *leg)
	// packet follows each packet about a spurt, with what the leg made of it.
	packet(l *leg, p *wire.Packet, fate fate)
	// callFailed tells that a call was refused with a SIP status, or with 0 that it was lost.
	callFailed(l *leg, status int, why string)
	// settle follows every event.
	settle()
	deadline() time.Time
	tick()
}

// group is one talkgroup, with a leg to each peer.
type group struct {
	*machine
	id    wire.ID
	legs  []*leg
	floor floor
	// due is the group's deadline, unless stale is set.
	due   time.Time
	stale bool
}

// machine is one link. Its parts read the time of the present event from now.
type machine struct {
	config
	output udplink.Output
	now    time.Time
	name   wire.RFSS
	home   bool
	health lmr.Health

	peers  []*peer
	groups []*group
	byID   map[uint32]*group
	legs   []*leg
	// bySocket has nil for the SIP socket, and for one whose talkgroup has gone.
	bySocket []*leg

	parser       *sip.Parser
	transactions []*transaction
	tokens       uint64

	rtp      rtp.Packet
	packet   wire.Packet
	datagram []byte
}

func newMachine(c config, output udplink.Output) *machine {
	m := &machine{config: c, output: output, home: c.Role == roleHome, byID: map[uint32]*group{}, parser: sip.NewParser(), datagram: make([]byte, 0, 256)}
	m.name, _ = wire.ParseRFSS(c.RFSS) // it has been validated, as have the peers'
	for i, settings := range c.Peers {
		name, _ := wire.ParseRFSS(settings.RFSS)
		m.peers = append(m.peers, &peer{machine: m, name: name, route: c.routes[i]})
	}
	m.bySocket = make([]*leg, 1+len(c.talkgroups)*len(c.Peers))
	for _, talkgroup := range c.talkgroups {
		m.addGroup(talkgroup)
	}
	return m
}

func (m *machine) Start(now time.Time) {
	m.now = now
	for _, p := range m.peers {
		p.nextPoll = now
	}
	if !m.home {
		m.legs[0].registerAt = now
	}
	m.reportHealth()
}

func (m *machine) Datagram(now time.Time, socket int, from netip.AddrPort, data []byte) {
	if m.now = now; socket == sipSocket {
		m.sipDatagram(from, data)
		m.settleAll()
		return
	}
	if l := m.bySocket[socket]; l != nil {
		l.datagram(from, data)
		l.settle()
	}
}

func (m *machine) Refused(now time.Time, socket int, to netip.AddrPort) {
	if m.now = now; m.bySocket[socket] != nil {
		m.bySocket[socket].refused(to)
	} else if i := slices.IndexFunc(m.peers, func(p *peer) bool { return p.address == to }); i >= 0 && socket == sipSocket {
		m.peers[i].lost()
	}
	m.settleAll()
}

func (m *machine) Command(now time.Time, message lmr.Message) error {
	switch c := message.(type) {
	case lmr.TalkStart:
		return m.on(now, c.Talk, func(f floor) error { return f.start(c.Talk) })
	case lmr.TalkUpdate:
		return m.on(now, c.Talk, func(f floor) error { return f.update(c.Talk) })
	case lmr.TalkEnd:
		return m.on(now, lmr.Talk{Talkgroup: c.Talkgroup}, func(f floor) error { f.end(); return nil })
	case lmr.Retune:
		return m.retune(now, c.Talkgroups)
	case lmr.Grant:
		return m.on(now, lmr.Talk{Talkgroup: c.Talkgroup}, func(f floor) error { f.rule(c.Verdict); return nil })
	}
	return nil
}

func (m *machine) Frame(now time.Time, frame lmr.Frame) error {
	return m.on(now, lmr.Talk{Talkgroup: frame.Talkgroup}, func(f floor) error { return f.frame(frame) })
}

func (m *machine) on(now time.Time, talk lmr.Talk, action func(floor) error) error {
	g := m.byID[talk.Talkgroup]
	if g == nil {
		return fmt.Errorf("talkgroup %d is not on this link", talk.Talkgroup)
	}
	if err := p25.CheckTalk(talk); err != nil {
		return err
	}
	m.now = now
	defer g.settle()
	return action(g.floor)
}

// Replay sends a recorded RTP packet as it is on a group's calls, and returns how many frames it holds.
func (m *machine) Replay(now time.Time, talkgroup uint32, datagram []byte) (frames int, err error) {
	err = m.on(now, lmr.Talk{Talkgroup: talkgroup}, func(floor) error {
		if err := errors.Join(m.rtp.Unmarshal(datagram), m.packet.Unmarshal(m.rtp.Payload)); err != nil {
			return err
		}
		for _, l := range m.byID[talkgroup].legs {
			l.keepCall()
			l.transmit(datagram)
		}
		return nil
	})
	return len(m.packet.Voice), err
}

func (m *machine) Abandon(time.Time) {
	for _, g := range m.groups {
		g.floor.abandon()
		g.stale = true
	}
}

func (m *machine) Deadline() (due time.Time) {
	for _, g := range m.groups {
		due = earlier(due, g.deadline())
	}
	for _, p := range m.peers {
		due = earlier(due, p.nextPoll)
	}
	for _, t := range m.transactions {
		due = earlier(due, t.next)
	}
	return due
}

func earlier(a, b time.Time) time.Time { return udplink.Earliest(a, b) }

func (m *machine) Tick(now time.Time) {
	m.now = now
	if m.tickTransactions() {
		m.settleAll()
	}
	for _, p := range m.peers {
		p.tick()
	}
	for _, g := range m.groups {
		if m.isDue(g.deadline()) {
			for _, l := range g.legs {
				l.tick()
			}
			g.floor.tick()
			g.settle()
		}
	}
}

func (m *machine) Stop(now time.Time) {
	m.now = now
	for _, l := range m.legs {
		l.stop()
	}
}

func (m *machine) isDue(deadline time.Time) bool { return udplink.Due(m.now, deadline) }

func (m *machine) settleAll() {
	for _, g := range m.groups {
		g.settle()
	}
	m.reportHealth()
}

func (m *machine) discard(reason lmr.DiscardReason, detail string) {
	m.output.Receive(lmr.Discard{Reason: reason, Detail: detail})
}

// talker is the word for one of the gateway's own talkers.
func (m *machine) talker(talk lmr.Talk) wire.Talker {
	if talk.Talker == 0 {
		talk.Talker = p25.Console
	}
	talker := wire.Talker{Unit: wire.ID{System: m.name.System, Number: talk.Talker}, Priority: byte(priorityOf(talk))}
	if m.Console {
		return wire.ConsoleTalker(talker)
	}
	return talker
}

// priorityOf is the priority that a talk has on the wire.
func priorityOf(talk lmr.Talk) int { return p25.ReadOptions(p25.Options(talk)).Priority }

func (g *group) settle() {
	g.floor.settle()
	g.stale = true
}

func (g *group) deadline() time.Time {
	if g.stale {
		g.due, g.stale = g.floor.deadline(), false
		for _, l := range g.legs {
			g.due = earlier(g.due, l.deadline())
		}
	}
	return g.due
}
