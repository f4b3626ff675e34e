package peer

import (
	"bytes"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/party"
)

// This file is the floor control server, toward a peer that takes part in one of our groups.

const (
	stateRepeats = 3
	// drainWait is how long a grant is kept from the peer while it is still being sent the last talker's words.
	drainWait = 2 * time.Second
)

type homeFloor struct {
	// announced is the talker whom the peer has been told of, and settled is set if it knows that there is none.
	announced *departure
	settled   bool
	sequence  uint16
	repeats   int
	stateDue  time.Time
	// finished is the track of the last request to be released, in case a repeat of it comes late.
	finished []byte
}

func (f *floor) receiveAtHome(now time.Time, m floormsg.Message) {
	a := f.current()
	same := a != nil && (m.TrackInfo == nil || bytes.Equal(a.track, m.TrackInfo))
	switch m.Type {
	case floormsg.Request:
		f.requested(now, m)
	case floormsg.Release:
		if f.finished = m.TrackInfo; same && (m.UserID == "" || m.UserID == a.talker.ID || m.TrackInfo != nil) {
			a.close(now)
		}
	case floormsg.PositionRequest:
		if same {
			f.answer(a)
		}
	}
}

func (f *floor) requested(now time.Time, m floormsg.Message) {
	kin, a := f.owner.floorTerms().kin, f.current()
	named := mcptt.Party{ID: m.UserID, Location: m.Location}
	named.Alias, named.Agency = party.ParseAliasURI(m.Alias)
	talker, allowed := f.owner.talker(named)
	deny := func(cause mcptt.FloorCause) {
		f.reply(mcptt.Floor{Kind: mcptt.FloorDenied, Cause: cause}, m.UserID, m.TrackInfo)
	}
	switch {
	case !allowed:
		deny(mcptt.CauseListenOnly)
	case kin && m.TrackInfo != nil && bytes.Equal(m.TrackInfo, f.finished):
	case a != nil && bytes.Equal(a.track, m.TrackInfo) && (kin || (a.talker.ID == talker.ID && !a.dropped)):
		f.name(now, a, talker, m.Priority)
		f.answer(a)
	// A Crosspatch has one request at a time, so a new one ends the last. Another server passes on all its users'.
	case a != nil && !kin && !a.dropped && f.owner.level(talker.ID) <= f.owner.level(a.talker.ID):
		deny(mcptt.CauseBusy)
	default:
		if a != nil && !kin && !a.dropped {
			f.stop(a, mcptt.FloorRevoked, mcptt.CausePreempted)
		}
		f.arrive(now, talker, m.Priority).track = m.TrackInfo
	}
}

// answer tells the peer how its request stands.
func (f *floor) answer(a *arrival) {
	terms := f.owner.floorTerms()
	switch {
	case !f.home || !a.open():
	case a.verdict != nil:
		verdict := *a.verdict
		if verdict.Kind = mcptt.FloorDenied; a.told {
			verdict.Kind = mcptt.FloorRevoked
		}
		f.reply(verdict, a.talker.ID, a.track)
	case a.told:
		granted := mcptt.Floor{Kind: mcptt.FloorGranted, Priority: a.priority, Duration: terms.talkTimeout}
		f.reply(withLevel(granted, f.owner.level(a.talker.ID)), a.talker.ID, a.track)
	case terms.queueing:
		f.reply(mcptt.Floor{Kind: mcptt.FloorQueued, Position: max(1, a.position), Priority: a.priority}, a.talker.ID, a.track)
	}
}

func withLevel(n mcptt.Floor, level mcptt.Class) mcptt.Floor {
	n.Emergency, n.Peril = n.Emergency || level == mcptt.ClassEmergency, n.Peril || level == mcptt.ClassPeril
	return n
}

func (f *floor) reply(n mcptt.Floor, user string, track []byte) {
	m := floormsg.FromNotice(n, floormsg.Style{Queueing: f.owner.floorTerms().queueing})
	m.UserID, m.TrackInfo = user, track
	f.owner.sendFloor(m)
}

func (f *floor) stepHome(now time.Time) {
	if !f.owner.floorTerms().connected {
		return
	}
	a, d := f.current(), f.speaker()
	if a != nil && a.granted && !a.told && a.verdict == nil && (d == nil || d.open() || now.Sub(a.grantedAt) > drainWait) {
		a.told, a.lastSign = true, now
		f.answer(a)
	}
	if a != nil && a.told && !a.dropped {
		// Another of the core's calls can reach the leg meanwhile. Its speech waits, unless it is the more urgent.
		if d == nil || !d.urgent || a.urgent {
			if f.announced, f.settled, f.repeats = nil, false, 0; d != nil {
				d.flowing = false
			}
			return
		}
		f.stop(a, mcptt.FloorRevoked, mcptt.CausePreempted)
	}
	if f.announce(now, d, a != nil && !a.dropped); d != nil {
		f.send(now, d, voiceLead)
	}
}

// announce sends Floor Taken or Floor Idle, and repeats it. No Idle comes between a talker and a request that waits.
func (f *floor) announce(now time.Time, d *departure, requested bool) {
	switch {
	case d == nil && requested:
		return
	case d != f.announced || (d == nil && !f.settled):
		f.sequence++
		f.announced, f.settled, f.repeats = d, d == nil, stateRepeats
	case d != nil && d.renamed:
	case now.Before(f.stateDue) || (d == nil && f.repeats == 0):
		return
	}
	if f.repeats, f.stateDue = max(0, f.repeats-1), now.Add(slowRepeat); f.repeats > 0 {
		f.stateDue = now.Add(quickRepeat)
	}
	terms, state := f.owner.floorTerms(), mcptt.Floor{Kind: mcptt.FloorIdle}
	if d != nil {
		state, d.renamed = d.flags, false
		state.Kind, state.Talker = mcptt.FloorTaken, d.talker
	}
	state.Sequence = f.sequence
	m := floormsg.FromNotice(state, floormsg.Style{Queueing: terms.queueing})
	if d != nil && terms.kin {
		m.Priority = &d.priority // the standard's Floor Taken has no place for one
	}
	// The last Idle awaits nothing, or its loss alone would raise an alarm.
	if m.WantAck = terms.kin; m.WantAck && (d != nil || f.repeats > 0) {
		f.expectAnswer(now)
	}
	f.owner.sendFloor(m)
}
