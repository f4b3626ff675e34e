package issi

import (
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/issi/internal/wire"
)

// retune changes the talkgroups, and leaves the calls on those that stay alone. If it fails, nothing has changed.
func (m *machine) retune(now time.Time, talkgroups []uint32) error {
	if err := checkTalkgroups(talkgroups); err != nil {
		return err
	}
	sockets, err := m.listenForVoice(len(talkgroups) * len(m.peers))
	if err != nil {
		return err
	}
	for _, socket := range sockets {
		m.output.(udplink.Adopter).Adopt(socket)
		m.bySocket = append(m.bySocket, nil)
	}
	m.now = now
	for _, g := range slices.Clone(m.groups) {
		if !slices.Contains(talkgroups, g.id.Number) {
			m.removeGroup(g)
		}
	}
	for _, talkgroup := range talkgroups {
		if m.byID[talkgroup] != nil {
			continue
		}
		if g := m.addGroup(talkgroup); !m.home {
			g.legs[0].registerAt = now
		}
	}
	if first := m.legs[0]; !m.home && !first.peer.reachable && !first.registering {
		first.registerAt = now // the one that was looking for the home may have gone
	}
	m.settleAll()
	return nil
}

func (m *machine) addGroup(talkgroup uint32) *group {
	system := m.name.System
	if !m.home {
		system = m.peers[0].name.System
	}
	g := &group{machine: m, id: wire.ID{System: system, Number: talkgroup}, stale: true}
	var receiver lmr.Receiver = m.output
	if g.floor = (&servingFloor{group: g}); m.home {
		home := &homeFloor{group: g}
		g.floor, receiver = home, home
	}
	for _, p := range m.peers {
		l := newLeg(g, p, 1+slices.Index(m.bySocket[1:], nil), receiver)
		g.legs, p.legs, m.legs, m.bySocket[l.socket] = append(g.legs, l), append(p.legs, l), append(m.legs, l), l
	}
	m.groups, m.byID[talkgroup] = append(m.groups, g), g
	return g
}

func (m *machine) removeGroup(g *group) {
	for _, l := range g.legs {
		l.stop()
		m.bySocket[l.socket] = nil
		l.peer.legs = slices.DeleteFunc(l.peer.legs, func(other *leg) bool { return other == l })
	}
	m.legs = slices.DeleteFunc(m.legs, func(l *leg) bool { return l.group == g })
	m.groups = slices.DeleteFunc(m.groups, func(other *group) bool { return other == g })
	delete(m.byID, g.id.Number)
}

func (l *leg) stop() {
	l.in.end(true)
	l.out.end()
	l.out.finishEnds()
	l.hangUp()
	l.leave()
}
