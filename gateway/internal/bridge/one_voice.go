package bridge

import (
	"time"

	"crosspatch/mcptt"
)

// A talkgroup can be in several calls at once, each with a floor of its own, but a network carries one voice on it.
// Where the network leaves that to us, this file decides between its radio and our transmission.

// revokeTime lets a radio's revocation reach its network before we key.
const revokeTime = 40 * time.Millisecond

func (l *link) isArbiter() bool { return l.traits.Concurrent && l.traits.Obeys && !l.traits.Arbitrates }

// rival is the radio that has the talkgroup of a transmission, and its route.
func (x *transmission) rival() (r *reception, own, whole *mcptt.Route) {
	c := x.channel
	if r = c.bidder; !c.link.isArbiter() || x.tone || x.abandoned || r == nil || r.speech.Ended() {
		return nil, nil, nil
	}
	if own, whole = c.source.Floor(); own == nil {
		return nil, nil, nil
	}
	return r, own, whole
}

// displacesRival holds for speech of a call that ranks higher, and for a talker who overrides the radio in its own.
// A radio in emergency is never stopped.
func (x *transmission) displacesRival() bool {
	switch r, own, whole := x.rival(); {
	case r == nil || r.talk.Emergency:
		return false
	case x.group == own.Group:
		return own != whole && x.spurt == whole.Spurt
	default:
		return x.rank() > rankOf(own.Class, own.Urgent, own.Emergency, own.Broadcast)
	}
}

// waitsForRival reports whether a radio keeps a transmission from keying, and stops one that may not.
func (x *transmission) waitsForRival(now time.Time) bool {
	r, _, _ := x.rival()
	if x.displacesRival() {
		r.lost, x.notBefore = "preempted", now.Add(revokeTime)
		x.channel.wake()
	}
	return r != nil
}

// yieldsToRival is for a transmission on the air, when a radio has been granted in another call.
func (x *transmission) yieldsToRival() bool {
	r, own, _ := x.rival()
	return r != nil && r.granted && x.group != own.Group
}
