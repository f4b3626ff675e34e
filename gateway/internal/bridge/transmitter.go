package bridge

import (
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

const (
	// staleAfter is how long routine speech may wait for a transmitter and still be worth sending.
	staleAfter          = 45 * time.Second
	emergencyStaleAfter = 5 * time.Minute
	// nearlyDone is how much of a routine transmission is let finish before an emergency.
	nearlyDone = 700 * time.Millisecond
	letGoTime  = 250 * time.Millisecond
)

// transmitter keys a link, for one transmission at a time. A link that carries one talkgroup at a time has one for all
// its groups. The link's lock guards all but what radioMu does.
type transmitter struct {
	worker
	link    *link
	ctx     context.Context
	started bool
	jitter  jitter.Estimate
	waiting []*transmission

	current *transmission
	keyed   bool
	since   time.Time // when the current transmission began, or the last one ended
	unkeyAt time.Time // set during the tail
	unkeyed time.Time
	frame   []byte

	radioMu sync.Mutex // orders the goroutine's commands against close
	onAir   *lmr.TalkEnd
	closed  bool
}

func (t *transmitter) run() {
	silence := transcode.Codec(t.link.traits.Codec).Silence()
	t.work(t.ctx, func(now time.Time) time.Time {
		for {
			draining := t.draining(now)
			t.link.mu.Lock()
			if t.keyed && t.current == nil && !draining {
				t.keyed, t.unkeyed = false, now
			}
			message, frame, next := t.step(now, silence)
			t.link.mu.Unlock()
			if draining {
				next = sooner(next, now.Add(20*time.Millisecond))
			}
			if message == nil && frame.Codec == "" {
				return next
			}
			t.command(message, frame)
		}
	})
}

// draining reports whether a wired link still holds PTT for the last of its audio, after which its deaf time begins.
// It reads only what this goroutine writes.
func (t *transmitter) draining(now time.Time) bool {
	const longest = 2 * time.Second
	hardware, wired := t.link.radio.(lmr.Inspector)
	return wired && t.keyed && t.current == nil && now.Sub(t.since) < longest && hardware.Inspect().PTT.Lit
}

// step returns one thing to send, or else when to ask again.
func (t *transmitter) step(now time.Time, silence []byte) (_ lmr.Message, _ lmr.Frame, next time.Time) {
	first, next := t.first(now)
	x := t.current
	switch {
	case x == nil && (first == nil || t.mustListen() || !t.findsChannel(now, first)):
		return nil, lmr.Frame{}, next
	case x == nil:
		return t.key(now, first), lmr.Frame{}, next
	case x.abandoned:
		return t.unkey(now), lmr.Frame{}, next
	case x.refused:
		t.afterRefusal(now, x)
		return t.unkey(now), lmr.Frame{}, next
	case now.Sub(t.since) >= t.link.TransmitTimeout:
		t.link.bridge.monitor.Report(t.link.name, monitor.TransmitTimeout,
			"the transmitter was keyed for "+t.link.TransmitTimeout.String()+" and has been cut off", zap.String("group", x.channel.leg.Group))
		x.abandoned = true
		return t.unkey(now), lmr.Frame{}, next
	case x.givesWayTo(first, now) || t.owesChannel(now) || x.yieldsToRival() || x.talk.Talkgroup != x.channel.talkgroup:
		t.waiting = slices.Insert(t.waiting, 0, x) // it goes on afterwards, from where it was
		return t.unkey(now), lmr.Frame{}, next
	case x.restated:
		x.restated = false
		t.link.bridge.echoes.change(x.sent, func(s *sent) { s.unit, s.emergency = x.talk.Talker, s.emergency || x.talk.Emergency })
		return lmr.TalkUpdate{Talk: x.talk}, lmr.Frame{}, next
	case x.position != nil:
		position := lmr.Location{Unit: x.talk.Talker, Latitude: x.position.Latitude, Longitude: x.position.Longitude}
		x.position = nil
		return position, lmr.Frame{}, next
	case x.cleared.IsZero():
		return nil, lmr.Frame{}, sooner(next, t.since.Add(t.link.TransmitTimeout))
	}
	return t.play(now, x, silence, sooner(next, t.since.Add(t.link.TransmitTimeout)))
}

// mustListen holds a half-duplex transmitter back while a radio talks: that radio could not hear it, and it would stop
// us hearing the radio. Where the far end arbitrates, that is left to it.
func (t *transmitter) mustListen() bool {
	return t.link.DeafWhileKeyed && !t.link.traits.Arbitrates && t.link.busy()
}

// all lists a channel's transmissions.
func (t *transmitter) all(c *channel) []*transmission {
	return slices.DeleteFunc(append([]*transmission{t.current}, t.waiting...), func(x *transmission) bool {
		return x == nil || x.channel != c || x.abandoned
	})
}

func (t *transmitter) holds(c *channel) bool { return len(t.all(c)) > 0 }

func (t *transmitter) abandonAll(c *channel, reason string) {
	for _, x := range t.all(c) {
		x.abandon(reason)
		x.decide(true)
	}
	t.wake()
}

// givesWayTo allows a moment for a talker whom the emergency has pre-empted to let go.
func (x *transmission) givesWayTo(other *transmission, now time.Time) bool {
	if other == nil || other.rank() <= x.rank() || now.Sub(other.notBefore) < letGoTime {
		return false
	}
	return !x.speech.Ended() || x.speech.Held() > nearlyDone
}

func (x *transmission) shelfLife() time.Duration {
	if x.rank() >= rankPeril {
		return emergencyStaleAfter
	}
	return staleAfter
}

// first is the waiting transmission to send next, if its time has come.
func (t *transmitter) first(now time.Time) (first *transmission, next time.Time) {
	t.waiting = slices.DeleteFunc(t.waiting, func(x *transmission) bool {
		if !x.abandoned && now.Sub(x.queued) > x.shelfLife() {
			x.abandon("transmitter_busy")
		}
		return x.abandoned
	})
	for _, x := range t.waiting {
		switch {
		case now.Before(x.notBefore):
			next = sooner(next, x.notBefore)
		case x.tone && t.link.traits.Concurrent && x.channel.listening():
			// A tone holds no floor, so a network would cut its talker off for it, or discard it.
		case x.waitsForRival(now):
			next = sooner(next, now.Add(revokeTime))
		case first == nil || x.rank() > first.rank():
			first = x
		}
	}
	return first, next
}

func (t *transmitter) key(now time.Time, x *transmission) lmr.Message {
	t.waiting = slices.DeleteFunc(t.waiting, func(other *transmission) bool { return other == x })
	t.current, t.keyed, t.since, t.unkeyAt, x.restated = x, true, now, time.Time{}, false
	x.talk.Talkgroup = x.channel.talkgroup // it may have been mapped anew
	if x.cleared = (time.Time{}); !t.link.traits.Arbitrates {
		x.clear(now)
	}
	x.sent = &sent{
		link: t.link, channel: x.channel, groups: append(x.channel.groups(), x.group), unit: x.talk.Talker, spurt: x.spurt, lineage: x.lineage, start: now,
		emergency: x.talk.Emergency, urgent: x.urgent, tone: x.tone,
	}
	t.link.bridge.echoes.keyed(x.sent)
	return lmr.TalkStart{Talk: x.talk}
}

func (t *transmitter) unkey(now time.Time) lmr.Message {
	x := t.current
	t.current, t.since = nil, now
	if t.link.traits.Concurrent {
		t.link.wakeTransmitters()
	}
	t.link.bridge.echoes.change(x.sent, func(s *sent) { s.end = now })
	return lmr.TalkEnd{Talkgroup: x.talk.Talkgroup}
}

// play sends silence through the key-up and tail delays, since most far ends stay keyed only while frames come.
func (t *transmitter) play(now time.Time, x *transmission, silence []byte, limit time.Time) (lmr.Message, lmr.Frame, time.Time) {
	l, none := t.link, lmr.Frame{}
	frame := lmr.Frame{Talkgroup: x.talk.Talkgroup, Codec: l.traits.Codec, Data: silence}
	interval := l.traits.Codec.FrameDuration()
	if !x.talk.Encrypted && (!x.begun || x.fillAt.Before(x.cleared.Add(l.KeyUpDelay)) || x.fillAt.Before(t.unkeyAt)) {
		if now.Before(x.fillAt) {
			return nil, none, sooner(limit, x.fillAt)
		}
		x.fillAt = x.fillAt.Add(interval)
		return nil, frame, limit
	}
	next, outcome := x.speech.Next(now)
	switch {
	case outcome == jitter.Play:
		t.frame = append(t.frame[:0], next.Data...)
		frame.Data, frame.Cipher = t.frame, next.Extra
		return nil, frame, limit
	case outcome == jitter.Fill && !x.talk.Encrypted:
		return nil, frame, limit
	case outcome != jitter.Finished:
		return nil, none, sooner(limit, x.speech.Due())
	case t.unkeyAt.IsZero() && l.TailDelay > 0:
		t.unkeyAt, x.fillAt = now.Add(l.TailDelay), now
		return nil, none, now
	case now.Before(t.unkeyAt):
		return nil, none, t.unkeyAt
	}
	return t.unkey(now), none, limit
}

func (t *transmitter) command(message lmr.Message, frame lmr.Frame) {
	t.radioMu.Lock()
	defer t.radioMu.Unlock()
	if !t.closed {
		t.commandLocked(message, frame)
	}
}

// commandLocked goes on with a link that is down, so that it can take up the rest of the spurt when it returns.
func (t *transmitter) commandLocked(message lmr.Message, frame lmr.Frame) {
	l, m := t.link, t.link.bridge.monitor
	if message == nil {
		if l.radio.SendFrame(frame) != nil {
			l.discard("unsendable")
		}
		return
	}
	err := l.radio.Send(message)
	switch message := message.(type) {
	case lmr.TalkStart:
		t.onAir = &lmr.TalkEnd{Talkgroup: message.Talkgroup}
		m.Keying(l.name)
		l.log.Debug("keyed", zap.Uint32("talkgroup", message.Talkgroup), zap.Uint32("unit", message.Talker), zap.Bool("emergency", message.Emergency))
		if err != nil && message.Emergency {
			l.log.Error("an emergency could not be sent to the radios", zap.Uint32("talkgroup", message.Talkgroup), zap.Error(err))
		}
	case lmr.TalkEnd:
		t.onAir = nil
		m.Unkeyed(l.name)
		l.log.Debug("unkeyed", zap.Uint32("talkgroup", message.Talkgroup))
	}
}

func (t *transmitter) close() {
	t.radioMu.Lock()
	defer t.radioMu.Unlock()
	t.closed = true
	if t.onAir != nil {
		t.commandLocked(*t.onAir, lmr.Frame{})
	}
}
