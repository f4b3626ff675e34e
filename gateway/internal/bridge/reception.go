package bridge

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/transcode/jitter"
)

const (
	// longestHold is how much of one spurt can wait for the floor or for a transmitter.
	longestHold = 3 * time.Minute
	// mostWaiting is how many routine spurts can wait on one channel, or for one transmitter.
	mostWaiting = 16
	// silenceLimit ends a spurt that its link has not. Links have shorter limits of their own.
	silenceLimit = 3 * time.Second
)

// held is what a frame keeps with it while it waits.
type held struct {
	codec  lmr.Codec
	cipher lmr.Cipher
}

// reception is one talk spurt from a radio, from its start until it has been played into the group or dropped.
type reception struct {
	channel *channel
	talk    lmr.Talk
	user    *mcptt.User
	speech  *jitter.Playout[held]
	last    held
	started time.Time
	heard   time.Time // its latest frame
	length  time.Duration

	dropping bool // what is still to come of it goes nowhere
	stuck    bool
	echo     echoCheck
	// afterwards are errands for when its radio can hear again.
	afterwards []func()

	// Its dealings with the core.
	ref      uint64
	bidding  bool
	granted  bool
	moving   bool // it was granted, and its speech is held until it is again, in another call
	revoked  bool
	unsent   *media.Frame // one that found no route
	bounced  time.Time    // when that first happened
	restated bool
	declared bool        // its emergency is known to the core
	answered lmr.Verdict // what its far end has been told
	lost     string      // why it has lost the floor, or will not get it
}

func (r *reception) fields() []zap.Field {
	return []zap.Field{zap.String("group", r.channel.leg.Group), zap.String("talker", r.user.ID), zap.Uint32("unit", r.talk.Talker)}
}

func (c *channel) begin(now time.Time, talk lmr.Talk) *reception {
	l := c.link
	if c.call != nil {
		talk.Talker = c.call.radio
	}
	user, admitted := l.identify(talk)
	r := &reception{
		channel: c, talk: talk, user: user, started: now, heard: now, last: held{codec: l.traits.Codec},
		speech: jitter.NewPlayout[held](&c.jitter, l.traits.Codec.FrameDuration(), longestHold),
	}
	c.link.bridge.echoes.check(now, r)
	c.waiting = append(c.waiting, r)
	switch {
	case !admitted:
		c.drop(r, "unknown_radio")
	case !talk.Emergency && len(c.waiting) > mostWaiting:
		c.drop(r, "backlog")
	}
	c.wake()
	return r
}

// restate follows a late ID or a changed flag. A spurt that was ever an emergency stays one.
func (c *channel) restate(r *reception, talk lmr.Talk) {
	talk.Emergency = talk.Emergency || r.talk.Emergency
	if talk.Talker == 0 {
		talk.Talker = r.talk.Talker
	}
	if talk == r.talk {
		return
	}
	user, admitted := c.link.identify(talk)
	r.declared = r.declared && user.ID == r.user.ID
	r.talk, r.user, r.restated = talk, user, true
	if !admitted {
		r.lost = "unknown_radio"
	}
	c.wake()
}

func (c *channel) frameHeard(now time.Time, r *reception, frame lmr.Frame) {
	l := c.link
	r.heard, r.length = now, r.length+frame.Codec.FrameDuration()
	switch {
	case r.dropping:
		return
	case now.Sub(r.started) > l.CarrierTimeout:
		// It stays locked out until the carrier drops. What was heard so far is still played.
		r.stuck, r.dropping = true, true
		r.speech.End()
		r.answer(lmr.Revoked, "talked too long")
		l.bridge.monitor.Raise(l.name, monitor.StuckCarrier, "a radio has been keyed for over "+l.CarrierTimeout.String()+" and is cut off", r.fields()...)
	case l.DeafWhileKeyed && c.transmitter.keyed && !r.talk.Emergency:
		r.started, r.length = now, 0
	default:
		c.hold(now, r, frame)
	}
	c.wake()
}

func (c *channel) hold(now time.Time, r *reception, frame lmr.Frame) {
	frame.Cipher.Encrypted = frame.Cipher.Encrypted || r.talk.Encrypted
	r.last = held{frame.Codec, frame.Cipher}
	weight := jitter.Speech
	if len(frame.Data) == 0 {
		weight = jitter.Filler
		c.link.bridge.monitor.LoseFrame(string(c.link.endpoint))
	}
	if frame.Cipher.Encrypted {
		weight = jitter.Essential
	}
	if !r.speech.Put(now, jitter.Frame[held]{Data: frame.Data, Weight: weight, Extra: r.last}) {
		c.link.discard("overflow")
	}
}

func (c *channel) finish(r *reception) {
	r.speech.End()
	c.link.bridge.echoes.finished(r)
	c.transmitter.wake()
	c.link.wakeRivals()
	c.wake()
}

// drop takes a spurt out of the line, with the rest of its speech.
func (c *channel) drop(r *reception, reason string) {
	r.dropping = true
	if r.answered == lmr.Granted {
		r.answer(lmr.Revoked, reason)
	} else {
		r.answer(lmr.Denied, reason)
	}
	c.remove(r)
	c.link.bridge.monitor.DropSpurt(c.link.name, reason)
	level := zap.InfoLevel
	if reason == "deaf" {
		level = zap.DebugLevel
	}
	c.link.log.Log(level, "a radio's speech was dropped", append(r.fields(), zap.String("reason", reason))...)
}

func (c *channel) remove(r *reception) {
	c.waiting = slices.DeleteFunc(c.waiting, func(other *reception) bool { return other == r })
	c.yield(r)
}
