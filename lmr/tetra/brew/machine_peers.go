package brew

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

const (
	mostRadios       = 20000 // of each peer, and of the gateway's side
	mostAffiliations = 1000  // of each radio
)

// pipe leads to a peer. It never waits, and keeps none of the data it is given.
type pipe interface {
	Send(message []byte)
	Drop(why error)
}

// peer is a base station, or a client's core.
type peer struct {
	pipe
	name       string
	takesNames bool
	gone       bool
	// radios has the groups of each radio, and members the number of radios in each group.
	radios  map[uint32][]uint32
	members map[uint32]int
}

func newPeer(to pipe, name string, takesNames bool) *peer {
	return &peer{pipe: to, name: name, takesNames: takesNames, radios: map[uint32][]uint32{}, members: map[uint32]int{}}
}

func (m *machine) joined(now time.Time, p *peer) {
	// A restarted station comes back before its old connection is known to be dead.
	if index := slices.IndexFunc(m.peers, func(old *peer) bool { return old.name == p.name }); index >= 0 {
		old := m.peers[index]
		old.Drop(errors.New("it signed in again"))
		m.left(now, old, "it signed in again")
	}
	m.peers = append(m.peers, p)
	if !m.serving {
		for _, issi := range slices.Sorted(maps.Keys(m.ours)) {
			m.register(now, issi)
		}
	}
	m.reportPeers("")
	m.sendWaitingAlarms(now)
}

func (m *machine) left(now time.Time, p *peer, why string) {
	if p.gone {
		return
	}
	p.gone = true
	m.peers = slices.DeleteFunc(m.peers, func(other *peer) bool { return other == p })
	why = fmt.Sprintf("lost %s: %s", p.name, why)
	m.burstsLost(now, p)
	m.callsLost(now, p, why)
	for _, s := range m.spurts {
		m.spurtRefused(now, p, s.id, why)
	}
	for _, issi := range slices.Sorted(maps.Keys(p.radios)) {
		m.deregister(p, issi)
	}
	m.reportPeers(why)
}

func (m *machine) reportPeers(loss string) {
	var names []string
	for _, p := range m.peers {
		names = append(names, p.name)
	}
	if len(names) == 0 {
		m.setHealth(false, loss)
		return
	}
	m.setHealth(true, strings.TrimSuffix("connected: "+strings.Join(names, ", ")+"; "+loss, "; "))
}

func (m *machine) subscriberChanged(now time.Time, p *peer, message wire.Message) {
	issi := message.Source
	if message.Kind == wire.Deregister {
		m.deregister(p, issi)
		return
	}
	if message.Kind != wire.Deaffiliate && !m.heardFrom(p, issi) {
		m.discard(lmr.Malformed, "from %s: radio %d is out of range, or one too many", p.name, issi)
		return
	}
	for _, group := range message.Groups {
		m.setMember(p, issi, group, message.Kind == wire.Affiliate)
	}
	m.sendWaitingAlarms(now)
}

// heardFrom notes where a radio is, and reports whether it could.
func (m *machine) heardFrom(p *peer, issi uint32) bool {
	if _, known := p.radios[issi]; !known {
		if !tetra.Usable(issi) || len(p.radios) >= mostRadios {
			return false
		}
		p.radios[issi] = nil
	}
	m.homes[issi] = p
	return true
}

func (m *machine) deregister(p *peer, issi uint32) {
	for _, group := range slices.Clone(p.radios[issi]) {
		m.setMember(p, issi, group, false)
	}
	if delete(p.radios, issi); m.homes[issi] == p {
		delete(m.homes, issi)
	}
}

func (m *machine) setMember(p *peer, issi, group uint32, joined bool) {
	groups := p.radios[issi]
	switch index := slices.Index(groups, group); {
	case joined && index < 0 && tetra.Usable(group) && len(groups) < mostAffiliations:
		p.radios[issi] = append(groups, group)
		p.members[group]++
	case !joined && index >= 0:
		p.radios[issi] = slices.Delete(groups, index, index+1)
		if p.members[group]--; p.members[group] == 0 {
			delete(p.members, group)
		}
	default:
		return
	}
	// A radio that roams joins at its new station before it leaves the old one.
	if !slices.ContainsFunc(m.peers, func(other *peer) bool { return other != p && slices.Contains(other.radios[issi], group) }) {
		m.out.Receive(lmr.Affiliation{Unit: issi, Talkgroup: group, Joined: joined})
	}
}

// listens reports whether a peer is to get what is said to a group. A core does its own routing.
func (m *machine) listens(p *peer, group uint32) bool {
	return !m.serving || p.members[group] > 0 || group == tetra.Everyone
}

// peerOf finds the way to a radio. With one peer there is only one.
func (m *machine) peerOf(issi uint32) *peer {
	if p := m.homes[issi]; p != nil || len(m.peers) != 1 {
		return p
	}
	return m.peers[0]
}

// speakAs returns the identity that stands for a unit on the gateway's side, and sees that replies to it come here.
func (m *machine) speakAs(now time.Time, unit uint32) uint32 {
	if !tetra.Usable(unit) {
		return m.ISSI
	}
	if _, known := m.ours[unit]; !known && len(m.ours) < mostRadios {
		m.ours[unit] = nil
		m.register(now, unit)
	}
	return unit
}

func (m *machine) register(now time.Time, issi uint32) {
	m.tellCore(wire.Message{Kind: wire.Register, Source: issi, Time: now})
	if groups := m.ours[issi]; len(groups) > 0 {
		m.tellCore(wire.Message{Kind: wire.Affiliate, Source: issi, Groups: groups, Time: now})
	}
}

// affiliate joins or leaves a group for a unit on the gateway's side.
func (m *machine) affiliate(now time.Time, a lmr.Affiliation) {
	issi := m.speakAs(now, a.Unit)
	groups, kind := slices.DeleteFunc(slices.Clone(m.ours[issi]), func(group uint32) bool { return group == a.Talkgroup }), wire.Deaffiliate
	if a.Joined {
		groups, kind = append(groups, a.Talkgroup), wire.Affiliate
	}
	m.ours[issi] = groups
	m.tellCore(wire.Message{Kind: kind, Source: issi, Groups: []uint32{a.Talkgroup}, Time: now})
}

// retune joins and leaves groups under the link's own identity.
func (m *machine) retune(now time.Time, talkgroups []uint32) {
	for _, group := range slices.Concat(m.talkgroups, talkgroups) {
		if wanted := slices.Contains(talkgroups, group); wanted != slices.Contains(m.talkgroups, group) {
			m.affiliate(now, lmr.Affiliation{Unit: m.ISSI, Talkgroup: group, Joined: wanted})
		}
	}
	m.UseTalkgroups(talkgroups)
}

func (m *machine) tellCore(message wire.Message) {
	if !m.serving && len(m.peers) > 0 {
		m.send(m.peers[0], message)
	}
}
