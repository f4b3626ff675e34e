package bridge

import (
	"slices"
	"time"
)

// This file shares a link's radio channels among its transmitters. The core admits no more calls than there are
// channels, but tones and held speech are on the air outside their calls.

// findsChannel reports whether a transmission may key now.
func (t *transmitter) findsChannel(now time.Time, x *transmission) bool {
	l := t.link
	if l.sendingOn(x.channel.talkgroup) != nil { // it has just been mapped anew
		return false
	}
	return l.Channels == 0 || t.claimsAhead(now, x) < l.Channels
}

// claimsAhead counts the other transmitters that are on the air, or are waiting with something that outranks x, and the
// radios that are talking in emergency.
func (t *transmitter) claimsAhead(now time.Time, x *transmission) (claims int) {
	for _, other := range t.link.transmitters {
		if other != t && (other.current != nil || other.wants(now) > x.rank()) {
			claims++
		}
	}
	for _, r := range t.link.hearing { // the core keeps any other radio from a channel that is needed
		if r.talk.Emergency && r.granted && r.channel.transmitter != t && r.channel.transmitter.current == nil {
			claims++
		}
	}
	return claims
}

// wants is the rank of what an idle transmitter is waiting to send, or else the lowest.
func (t *transmitter) wants(now time.Time) rank {
	if t.current == nil {
		if first, _ := t.first(now); first != nil {
			return first.rank()
		}
	}
	return rankRoutine
}

// owesChannel reports whether the transmission on the air is the one that must make way for another talkgroup's.
func (t *transmitter) owesChannel(now time.Time) bool {
	l, x := t.link, t.current
	return l.Channels > 0 && t.claimsAhead(now, x) >= l.Channels && !slices.ContainsFunc(l.transmitters, func(other *transmitter) bool {
		return other.current != nil && other.current.rank() < x.rank()
	})
}

// wakeRivals has the transmitters that compete for channels look again.
func (l *link) wakeRivals() {
	if l.Channels > 0 {
		l.wakeTransmitters()
	}
}

func (l *link) wakeTransmitters() {
	for _, t := range l.transmitters {
		t.wake()
	}
}

// dropTransmitter is for one that has been closed.
func (l *link) dropTransmitter(t *transmitter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if x := t.current; x != nil {
		l.bridge.echoes.change(x.sent, func(s *sent) { s.end = time.Now() })
	}
	l.transmitters = slices.DeleteFunc(l.transmitters, func(other *transmitter) bool { return other == t })
	l.wakeTransmitters()
}
