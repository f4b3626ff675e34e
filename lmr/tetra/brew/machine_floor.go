package brew

import (
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

const (
	// silenceLimit ends a burst whose ending never comes.
	silenceLimit = 3 * time.Second
	// handoverSilence is how long a talker must have been silent for anybody to take its place.
	handoverSilence = time.Second
	// handoverMessages of another talker, with none from the holder on the same connection, show that the holder has gone.
	handoverMessages = 4
	// memory is how long a silent burst can still resume, as it does after a stall of the network.
	memory = 30 * time.Second
	// verdictLimit is how long base stations wait for the gateway before they are joined without it.
	verdictLimit = time.Second
	verdictLag   = 250 * time.Millisecond
	mostHeld     = 16 // messages, which base stations can take at once
	mostBursts   = 1024
)

// standing is where a burst is in the contest for its talkgroup.
type standing int

const (
	holding    standing = iota // it is the one reported
	contending                 // it is heard, and takes over if the holder stops
	dormant                    // it fell silent, and contends again if it resumes
	refused                    // its base station has been told to stop it
)

// burst is one talker's transmission, from a peer. Peers do not arbitrate, so a talkgroup can have several.
type burst struct {
	from     *peer
	id       wire.ID
	talk     lmr.Talk
	standing standing
	heard    time.Time
	alarmed  bool
	// held is speech that waits for the floor, or for a verdict.
	held []wire.Pair
	// unopposed counts the messages since the holder's last.
	unopposed  int
	verdictDue time.Time
	tookOver   time.Time
	// relay takes a granted burst to the other base stations.
	relay *stream
}

func (b *burst) expires() time.Time {
	if b.standing == holding || b.standing == contending {
		return b.heard.Add(silenceLimit)
	}
	return b.heard.Add(memory)
}

func (m *machine) burstOf(p *peer, id wire.ID) *burst {
	for _, b := range m.bursts {
		if b.from == p && b.id == id {
			return b
		}
	}
	return nil
}

func talkOf(message wire.Message) lmr.Talk {
	talk := lmr.Talk{
		Talkgroup: message.Destination, Talker: message.Source, Alias: message.Name,
		Priority: min(message.Priority, tetra.Emergency), Emergency: message.Priority >= tetra.Emergency,
	}
	if !tetra.Usable(talk.Talker) {
		talk.Talker = 0
	}
	return talk
}

func (m *machine) talkStarted(now time.Time, p *peer, message wire.Message) {
	talk := talkOf(message)
	if s := m.spurts[talk.Talkgroup]; s != nil && s.id == message.ID {
		return // our own, reflected
	}
	if message.Service != 0 || talk.Talkgroup > tetra.Everyone {
		m.discard(lmr.Unsupported, "from %s: a call to %d with service %d, which is not TETRA speech", p.name, talk.Talkgroup, message.Service)
		if talk.Emergency {
			m.out.Receive(lmr.Alarm{Unit: talk.Talker, Talkgroup: talk.Talkgroup & tetra.Everyone})
		}
		return
	}
	m.heardFrom(p, talk.Talker)
	switch b := m.burstOf(p, message.ID); {
	case b == nil:
	case b.standing == holding && b.talk.Talker == talk.Talker && b.talk.Talkgroup == talk.Talkgroup:
		m.restate(now, b, talk)
		return
	default:
		m.remove(b, false)
	}
	m.begin(now, p, message.ID, talk)
}

func (m *machine) restate(now time.Time, b *burst, talk lmr.Talk) {
	if b.heard = now; talk == b.talk {
		return
	}
	b.talk = talk
	if m.out.Receive(lmr.TalkUpdate{Talk: talk}); b.relay != nil {
		m.restart(b.relay, talk)
	}
}

func (m *machine) begin(now time.Time, p *peer, id wire.ID, talk lmr.Talk) *burst {
	if len(m.bursts) >= mostBursts {
		oldest := slices.MinFunc(m.bursts, func(a, b *burst) int { return a.heard.Compare(b.heard) })
		m.remove(oldest, true)
	}
	b := &burst{from: p, id: id, talk: talk, heard: now, standing: contending}
	m.bursts = append(m.bursts, b)
	m.contend(now, b)
	return b
}

// contend decides between a burst and the holder of its talkgroup.
func (m *machine) contend(now time.Time, b *burst) {
	holder := m.holders[b.talk.Talkgroup]
	switch {
	case holder == nil:
	case tetra.Displaces(b.talk.Priority, holder.talk.Priority):
		m.unseat(holder, false)
		m.lose(holder, tetra.CausePreempted)
	case holder.from == b.from && (m.serving || holder.talk.Talker == b.talk.Talker):
		// One base station has one talker on a group, so this is a change of talker, for which no ending need come.
		m.remove(holder, false)
	case now.Sub(holder.heard) >= handoverSilence || b.unopposed >= handoverMessages:
		m.unseat(holder, true)
	default:
		if b.talk.Emergency && !b.alarmed {
			b.alarmed = true
			m.out.Receive(lmr.Alarm{Unit: b.talk.Talker, Talkgroup: b.talk.Talkgroup})
		}
		m.lose(b, tetra.CauseBusy)
		return
	}
	if holder != nil {
		b.tookOver = now
	}
	m.seat(now, b)
}

// lose has a base station stop its talker. A client cannot, as the talker is somebody else's.
func (m *machine) lose(b *burst, cause tetra.Cause) {
	if b.standing = contending; m.serving {
		b.standing, b.held = refused, nil
		m.send(b.from, wire.Message{Kind: wire.TalkEnd, ID: b.id, Cause: cause})
	}
}

func (m *machine) seat(now time.Time, b *burst) {
	b.standing, b.unopposed, b.alarmed = holding, 0, b.talk.Emergency
	m.holders[b.talk.Talkgroup] = b
	m.out.Receive(lmr.TalkStart{Talk: b.talk})
	for i := range b.held {
		m.report(b, &b.held[i])
	}
	switch b.held = nil; {
	case !m.relays(b):
	case len(m.talkgroups) > 0 && !slices.Contains(m.talkgroups, b.talk.Talkgroup):
		m.startRelay(b) // the gateway has no say in a talkgroup that is not mapped
	default:
		b.verdictDue = now.Add(verdictLimit)
	}
}

// unseat reports the end of the holder's burst, and leaves it dormant.
func (m *machine) unseat(b *burst, lost bool) {
	delete(m.holders, b.talk.Talkgroup)
	if b.relay != nil {
		m.closeStream(b.relay)
	}
	b.standing, b.relay, b.held, b.verdictDue = dormant, nil, nil, time.Time{}
	m.out.Receive(lmr.TalkEnd{Talkgroup: b.talk.Talkgroup, Lost: lost})
}

func (m *machine) remove(b *burst, lost bool) {
	if b.standing == holding {
		m.unseat(b, lost)
	}
	m.bursts = slices.DeleteFunc(m.bursts, func(other *burst) bool { return other == b })
}

// forget removes a burst that has ended, and lets the next talker in.
func (m *machine) forget(now time.Time, b *burst, lost bool) {
	m.remove(b, lost)
	m.promote(now, b.talk.Talkgroup)
}

// promote gives a free talkgroup to the highest priority that is still talking.
func (m *machine) promote(now time.Time, talkgroup uint32) {
	var best *burst
	for _, b := range m.bursts {
		if b.talk.Talkgroup == talkgroup && b.standing == contending && now.Sub(b.heard) < handoverSilence &&
			(best == nil || b.talk.Priority > best.talk.Priority) {
			best = b
		}
	}
	if best != nil && m.holders[talkgroup] == nil {
		m.seat(now, best)
	}
}

func (m *machine) burstsLost(now time.Time, p *peer) {
	for _, b := range slices.Clone(m.bursts) {
		if b.from == p {
			m.remove(b, true)
		}
	}
	for _, b := range m.bursts {
		m.promote(now, b.talk.Talkgroup)
	}
}

func (m *machine) speechHeard(now time.Time, p *peer, message wire.Message) {
	b := m.burstOf(p, message.ID)
	if b == nil {
		b = m.callBurst(now, p, message.ID)
	}
	if b == nil {
		m.discard(lmr.Malformed, "from %s: speech outside any call", p.name)
		return
	}
	pair := message.Pair()
	switch b.heard = now; b.standing {
	case holding:
		m.holderSpoke(b, &pair)
	case contending, dormant:
		b.held = keepLatest(b.held, pair, handoverMessages+1)
		b.unopposed++
		m.contend(now, b)
	}
}

func (m *machine) holderSpoke(b *burst, pair *wire.Pair) {
	m.report(b, pair)
	for _, other := range m.bursts {
		if other.talk.Talkgroup == b.talk.Talkgroup {
			other.unopposed = 0
		}
	}
	if b.relay != nil {
		m.sendSpeech(b.relay, *pair)
	} else if m.relays(b) {
		b.held = keepLatest(b.held, *pair, mostHeld)
	}
}

func (m *machine) report(b *burst, pair *wire.Pair) {
	for i := range pair {
		m.out.ReceiveFrame(lmr.Frame{Talkgroup: b.talk.Talkgroup, Codec: lmr.ACELP, Data: pair[i][:]})
	}
}

// relays reports whether a burst is for other base stations too.
func (m *machine) relays(b *burst) bool {
	_, individual := lmr.RadioOf(b.talk.Talkgroup)
	return m.serving && !individual
}

// obey carries out the gateway's verdict on the talker that was reported.
func (m *machine) obey(now time.Time, grant lmr.Grant) {
	b := m.holders[grant.Talkgroup]
	// A verdict names only the talkgroup, so a refusal just after an emergency has taken over is for the talker before.
	if b == nil || !m.relays(b) || (b.talk.Emergency && grant.Verdict != lmr.Granted && now.Sub(b.tookOver) < verdictLag) {
		return
	}
	switch b.verdictDue = (time.Time{}); grant.Verdict {
	case lmr.Granted:
		m.startRelay(b)
	case lmr.Denied:
		m.stop(b, tetra.CauseBusy)
	case lmr.Revoked:
		m.stop(b, tetra.CausePreempted)
	}
}

func (m *machine) stop(b *burst, cause tetra.Cause) {
	m.unseat(b, false)
	m.lose(b, cause)
}

func (m *machine) startRelay(b *burst) {
	if b.relay != nil {
		return
	}
	if s := m.spurts[b.talk.Talkgroup]; s != nil {
		m.closeStream(&s.stream)
	}
	b.relay = &stream{id: m.newID(), talk: b.talk, except: b.from}
	m.announce(b.relay)
	for _, pair := range b.held {
		m.sendSpeech(b.relay, pair)
	}
	b.held = nil
}

func (m *machine) tickBursts(now time.Time) {
	for _, b := range slices.Clone(m.bursts) {
		if runner.Due(now, b.verdictDue) {
			verdict := lmr.Granted
			if s := m.spurts[b.talk.Talkgroup]; s != nil && !tetra.Displaces(b.talk.Priority, tetra.PriorityOf(s.talk)) {
				verdict = lmr.Denied
			}
			m.obey(now, lmr.Grant{Talkgroup: b.talk.Talkgroup, Verdict: verdict})
		}
		if b.standing == holding && runner.Due(now, b.expires()) {
			m.unseat(b, true)
			m.promote(now, b.talk.Talkgroup)
		}
		if b.standing == contending && runner.Due(now, b.expires()) {
			b.standing, b.held = dormant, nil
		}
		if runner.Due(now, b.expires()) {
			m.remove(b, true)
		}
	}
}
