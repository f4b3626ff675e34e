package peer

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/floormsg"
	"crosspatch/mcptt/internal/party"
)

// This file is the floor participant, toward the peer that is the group's home.

const (
	fromParticipating uint16 = 1
	// The group goes on without a home that says nothing for silentHome, or decides nothing for undecidedHome. The core
	// would deny the request a second after that.
	silentHome    = 2 * time.Second
	undecidedHome = 5 * time.Second
	// claimWait is how long a grant that was kept for a queued talker waits for them to take it up.
	claimWait = 300 * time.Millisecond
	// earlyHold is how long speech is kept whose Floor Taken has been lost, and is still to be repeated.
	earlyHold      = time.Second
	releaseRepeats = 3
)

type participantFloor struct {
	request *floorRequest
	serial  uint32
	release struct {
		message floormsg.Message
		left    int
		due     time.Time
	}
	// lastState is the number of the home's latest Floor Taken or Idle, if sequenced is set.
	lastState uint16
	sequenced bool
	lastHeard time.Time
	early     []packet
}

// floorRequest is our one request at the home. It outlasts its departure when that goes back to the core's queue, so
// that our user keeps a place in the home's queue too.
type floorRequest struct {
	of      *departure
	message floormsg.Message
	due     time.Time

	answered, granted, kept bool
	lapses                  time.Time
}

// trackInfo says that we can queue, gives no participant type, and has one reference. The home echoes it, which ties
// its answers to the request.
func trackInfo(reference uint32) []byte {
	return binary.BigEndian.AppendUint32([]byte("\x01\x07unknown\x00"), reference)
}

func (f *floor) receiveFromHome(now time.Time, m floormsg.Message) {
	n, isVerdict := m.Notice()
	r := f.request
	f.lastHeard = now
	switch {
	case m.Type == floormsg.Ack:
		if m.TrackInfo == nil || bytes.Equal(m.TrackInfo, f.release.message.TrackInfo) {
			f.release.left = 0
		}
	case n.Kind == mcptt.FloorTaken || n.Kind == mcptt.FloorIdle:
		f.stateCame(now, n, m)
	case !isVerdict || r == nil || (m.TrackInfo != nil && !bytes.Equal(m.TrackInfo, r.message.TrackInfo)):
	case n.Kind == mcptt.FloorQueued:
		r.answered = true
	case n.Kind == mcptt.FloorGranted:
		if a := f.current(); a != nil && !n.Dual {
			a.close(now)
		}
		r.answered, r.granted = true, true
	default:
		f.refusedByHome(now, cmp.Or(n.Cause, mcptt.CauseRefused))
	}
}

func (f *floor) stateCame(now time.Time, n mcptt.Floor, m floormsg.Message) {
	ahead, a, r := int16(n.Sequence-f.lastState), f.current(), f.request
	numbered := f.sequenced && m.Sequence != nil
	if numbered && (ahead < 0 || (ahead == 0 && a == nil)) {
		return // it was held up, or repeats what a grant has since ended
	}
	f.lastState, f.sequenced = n.Sequence, true
	ours := r != nil && n.Talker.ID == r.message.UserID
	if n.Kind == mcptt.FloorIdle || ours {
		if a != nil {
			a.close(now)
		}
		return
	}
	if r != nil && r.granted && !n.Dual {
		f.refusedByHome(now, mcptt.CausePreempted)
	}
	talker, allowed := f.owner.talker(n.Talker)
	if a != nil && allowed && ((numbered && ahead == 0) || (a.talker.ID == talker.ID && !a.dropped)) {
		f.name(now, a, talker, m.Priority)
		return
	}
	if a = f.arrive(now, talker, m.Priority); !allowed {
		a.drop()
	}
	for _, p := range f.early {
		if now.Sub(p.at) < earlyHold {
			a.hold(p)
		}
	}
	f.early = nil
}

func (f *floor) keepEarly(p packet) {
	before := len(f.early)
	f.early = slices.DeleteFunc(f.early, func(old packet) bool { return p.at.Sub(old.at) > earlyHold })
	if f.discard(before-len(f.early), "no_floor"); len(f.early) < mostDatagrams {
		f.early = append(f.early, p)
	}
}

// refusedByHome never stops an emergency, nor speech that was only turned down as busy: those are held, and ask again.
func (f *floor) refusedByHome(now time.Time, cause mcptt.FloorCause) {
	d := f.request.of
	f.giveUp(now)
	switch {
	case !slices.Contains(f.departures, d):
	case d.urgent || (cause == mcptt.CauseBusy && (!d.asking || f.current() != nil)):
		d.flowing, d.after = false, now.Add(slowRepeat)
	default:
		f.discard(len(d.held), "no_floor")
		d.drop()
		d.asking = false
		_ = f.owner.submit(mcptt.Overrule{Leg: f.leg, Spurt: d.id, Cause: cause}) // refused only if the call has ended
	}
}

func (f *floor) giveUp(now time.Time) {
	asked := f.request.message
	f.request = nil
	f.release.message = floormsg.Message{Type: floormsg.Release, WantAck: true, UserID: asked.UserID, TrackInfo: asked.TrackInfo}
	f.release.left, f.release.due = releaseRepeats, now.Add(quickRepeat)
	f.owner.sendFloor(f.release.message)
}

func (f *floor) stepParticipant(now time.Time) {
	d := f.speaker()
	if f.owner.floorTerms().connected {
		f.stepRequest(now, d)
	}
	r := f.request
	granted := r != nil && r.granted && r.of == d
	for _, waiting := range f.departures {
		if waiting.asking {
			f.rule(now, waiting, granted && waiting == d)
		}
	}
	if granted {
		f.send(now, d, 0)
	}
	if release := &f.release; release.left > 0 && !now.Before(release.due) {
		release.left, release.due = release.left-1, now.Add(quickRepeat)
		f.owner.sendFloor(release.message)
	}
}

func (f *floor) stepRequest(now time.Time, d *departure) {
	switch r := f.request; {
	case r == nil || (r.of == d && d != nil):
	case !r.kept:
		f.giveUp(now)
	case d != nil && d.talker.ID == r.message.UserID:
		r.of, r.kept, r.lapses, d.renamed = d, false, time.Time{}, true
	case d != nil:
		f.giveUp(now)
	case r.granted && len(f.arrivals) == 0 && r.lapses.IsZero():
		r.lapses = now.Add(claimWait)
	case !r.lapses.IsZero() && now.After(r.lapses):
		f.giveUp(now)
	}
	if f.request == nil && d != nil && !now.Before(d.after) {
		f.serial++
		f.request, d.renamed = &floorRequest{of: d, message: floormsg.Message{TrackInfo: trackInfo(f.serial)}}, true
		if !f.owner.floorTerms().kin {
			f.release.left = 0 // a repeat could be taken to release the new request
		}
	}
	if r := f.request; r != nil {
		f.repeatRequest(now, r)
	}
}

func (f *floor) repeatRequest(now time.Time, r *floorRequest) {
	terms := f.owner.floorTerms()
	if d := r.of; d.renamed {
		d.renamed = false
		indicator := floormsg.FromNotice(withLevel(d.flags, f.owner.level(d.talker.ID)), floormsg.Style{Queueing: terms.queueing}).Indicator
		r.message = floormsg.Message{
			Type: floormsg.Request, Priority: &d.priority, UserID: d.talker.ID, TrackInfo: r.message.TrackInfo, Indicator: indicator,
			Alias: party.AliasURI(d.talker), Location: d.talker.Location,
		}
	} else if now.Before(r.due) || (r.granted && !terms.kin) {
		return
	}
	if r.due = now.Add(quickRepeat); r.granted || (r.answered && !terms.kin) {
		r.due = now.Add(slowRepeat)
	}
	if f.owner.sendFloor(r.message); terms.kin || !r.answered {
		f.expectAnswer(now)
	}
}

// rule gives the core the home's word on a request, once there is any.
func (f *floor) rule(now time.Time, d *departure, granted bool) {
	var verdict mcptt.Event = mcptt.Decide{Leg: f.leg, Spurt: d.id, Granted: true}
	switch a, waited := f.current(), now.Sub(d.began); {
	case granted:
	case a != nil && a.ref != 0 && !a.granted:
		if r := f.request; r != nil && r.of == d {
			r.kept = true
		}
		verdict = mcptt.Overrule{Leg: f.leg, Spurt: d.id, Cause: mcptt.CauseBusy}
	case f.owner.reaches(false) && waited < undecidedHome && (waited < silentHome || now.Sub(f.lastHeard) < silentHome):
		return
	}
	d.asking = false
	_ = f.owner.submit(verdict) // refused only if the call has ended
}
