package peer

import (
	"slices"
	"time"

	"crosspatch/mcptt"
)

// This file takes the peer's talkers through the core's floor control, one at a time.

// interruptedHold is how much is kept of a routine talker whom one of ours has pre-empted.
const interruptedHold = time.Second

type arrival struct {
	spurt
	lastSign time.Time
	// ref is that of its bid, and is 0 while it has none. restate is set when the core is to be told of it again.
	ref              uint64
	restate, granted bool
	grantedAt        time.Time
	position         int
	located          *mcptt.Location
	// interrupted is set once it has been pre-empted, and paused while it bids only if it has something to say.
	interrupted, paused bool

	// These are the home's. told is set once the peer knows of the grant, and verdict once it is to stop.
	track   []byte
	told    bool
	verdict *mcptt.Floor
}

// current is the peer's talker or request that has not ended, or nil.
func (f *floor) current() *arrival { return find(f.arrivals, (*arrival).open) }

func (f *floor) arrive(now time.Time, talker mcptt.Party, priority *uint8) *arrival {
	if old := f.current(); old != nil {
		old.close(now)
	}
	a := &arrival{spurt: spurt{began: now}}
	if f.name(now, a, talker, priority); len(f.arrivals) >= mostSpurts {
		a.drop()
		f.arrivals = slices.DeleteFunc(f.arrivals, func(old *arrival) bool { return old.dropped && old.ref == 0 })
	}
	f.arrivals = append(f.arrivals, a)
	return a
}

// name takes each message about a talker, since a radio's ID and position come after its first words.
func (f *floor) name(now time.Time, a *arrival, talker mcptt.Party, priority *uint8) {
	wanted := uint8(ordinaryPriority)
	if priority != nil {
		wanted = *priority
	}
	if a.talker.ID != talker.ID {
		a.restate, a.located = true, nil
	}
	a.talker, a.priority, a.lastSign = talker, min(wanted, f.owner.floorTerms().maxPriority), now
}

// heard takes a packet from the peer.
func (f *floor) heard(p packet) {
	var a *arrival
	for _, candidate := range f.arrivals {
		if (candidate.open() || p.at.Before(candidate.ends)) && (!f.home || candidate.told) && (a == nil || !a.open()) {
			a = candidate
		}
	}
	switch {
	case a == nil && !f.home:
		f.keepEarly(p)
	case a == nil || !a.hold(p):
		f.owner.discard("no_floor")
	default:
		a.lastSign = p.at
	}
}

func (f *floor) stepArrivals(now time.Time) {
	for _, a := range f.arrivals {
		f.age(now, a)
	}
	if displaced := promote(f.arrivals, func(a *arrival) bool { return a.urgent && !a.dropped }); displaced != nil {
		f.yield(displaced)
	}
	f.arrivals = slices.DeleteFunc(f.arrivals, func(a *arrival) bool {
		if a.over(now) || a.dropped {
			f.yield(a)
		}
		return a.over(now)
	})
	a := find(f.arrivals, func(a *arrival) bool { return !a.dropped })
	if a == nil {
		return
	}
	if where := a.talker.Location; where != nil && (a.located == nil || *a.located != *where) {
		a.located = where
		_ = f.owner.submit(mcptt.Locate{Endpoint: f.leg.Endpoint, As: userOf(a.talker, a.priority, f.leg.Group), Location: *where}) // it must not cost the speech
	}
	if (a.ref == 0 && (len(a.held) > 0 || (a.open() && !a.paused))) || (a.ref != 0 && a.restate) {
		f.bid(now, a)
	}
	if a.granted {
		a.flow(now, 0, func(packet []byte) {
			f.voice.Push(packet)
			f.owner.recycle(packet)
		})
	}
}

// age applies the time limits. A trunk has none in the core, so these alone stop a stuck transmitter at the peer.
func (f *floor) age(now time.Time, a *arrival) {
	terms := f.owner.floorTerms()
	a.urgent = f.owner.level(a.talker.ID) > mcptt.ClassRoutine
	hold := longestHold
	if a.interrupted && !a.urgent {
		hold = interruptedHold
	}
	f.discard(a.expire(now, hold), "held_too_long")
	// Another server neither repeats itself nor keeps a queued request alive.
	if watched := terms.kin || a.told || a.dropped || (!f.home && a.paused); watched && a.open() && now.Sub(a.lastSign) > silenceLimit {
		a.close(now)
		f.sequenced = false
	}
	if a.granted && !a.dropped && now.Sub(a.grantedAt) > terms.talkTimeout {
		f.stop(a, mcptt.FloorRevoked, mcptt.CauseTooLong)
	}
}

// bid is patient where the peer is the home, which has already ruled on who pre-empts whom.
func (f *floor) bid(now time.Time, a *arrival) {
	if a.ref == 0 {
		for _, other := range f.arrivals {
			f.yield(other)
		}
		f.lastRef++
		a.ref = f.lastRef
	}
	a.restate = false
	join := mcptt.Join{
		Leg: f.leg, As: userOf(a.talker, a.priority, f.leg.Group), Queueing: !f.home || f.owner.floorTerms().queueing,
		Request: &mcptt.Bid{Patient: !f.home, Ref: a.ref},
	}
	if f.owner.submit(join) != nil {
		a.lastSign = now
		f.stop(a, mcptt.FloorDenied, mcptt.CauseListenOnly)
	}
}

// yield gives up a talker's place with the core, if it has one.
func (f *floor) yield(a *arrival) {
	if a.ref != 0 {
		a.ref, a.granted, a.flowing = 0, false, false
		f.voice.End()
		_ = f.owner.submit(mcptt.ReleaseFloor{Leg: f.leg}) // refused only if the call has ended
	}
}

// stop drops the rest of a talker's speech. The home tells the peer so.
func (f *floor) stop(a *arrival, how mcptt.FloorKind, cause mcptt.FloorCause) {
	f.discard(len(a.held), "no_floor")
	a.drop()
	a.verdict = &mcptt.Floor{Kind: how, Cause: cause}
	f.answer(a)
}

// decided takes the core's word on the bid.
func (f *floor) decided(now time.Time, n mcptt.Floor) {
	a := find(f.arrivals, func(a *arrival) bool { return a.ref != 0 && a.ref == n.Ref })
	if a == nil {
		return
	}
	switch lost := a.granted && (n.Kind == mcptt.FloorIdle || n.Kind == mcptt.FloorTaken); {
	case n.Kind == mcptt.FloorGranted:
		if a.granted = true; a.grantedAt.IsZero() {
			a.grantedAt = now
		}
	case n.Kind == mcptt.FloorQueued:
		a.granted, a.flowing, a.position = false, false, n.Position
		f.answer(a)
	case n.Kind == mcptt.FloorRevoked && f.home && !a.dropped: // it is heard through the core's grace time
		a.verdict = &n
		f.answer(a)
	case n.Kind == mcptt.FloorRevoked && n.Cause == mcptt.CausePreempted: // whether that stands is for the home to say
		a.interrupted = true
		f.yield(a)
	case n.Kind == mcptt.FloorRevoked || n.Kind == mcptt.FloorDenied:
		f.stop(a, n.Kind, n.Cause)
	case lost && f.home:
		f.stop(a, mcptt.FloorRevoked, mcptt.CauseNoPermission)
	case lost:
		a.paused = true
		f.yield(a)
	}
}

// callEnded follows the end of one of the core's calls, such as for a patch. The talker asks again, and is held meanwhile.
func (f *floor) callEnded() {
	for _, a := range f.arrivals {
		if a.ref != 0 {
			a.restate, a.granted, a.flowing = true, false, false
		}
	}
}
