package bridge

import (
	"context"
	"errors"
	"slices"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

// channel is one link's part in one group. Its goroutine takes the spurts that radios have sent, one at a time,
// through floor control and into the media plane. The link's lock guards it.
type channel struct {
	worker
	link        *link
	leg         mcptt.Leg
	talkgroup   uint32
	transmitter *transmitter
	source      *media.Source
	call        *individualCall // nil on a group
	ctx         context.Context
	stop        func()
	started     bool
	closed      bool

	jitter     jitter.Estimate
	waiting    []*reception // in order of arrival
	bidder     *reception   // the one that has asked for the floor, or holds it
	talker     *lineage     // of the radio that last had the floor
	lastTalker uint32
	lastRef    uint64
	early      *transmission // asked for, with no speech yet
	frame      []byte

	// regroups are the temporary groups that reach it.
	regroups map[string]bool
	notices
}

// addChannel shares one transmitter among the channels of a link that carries one talkgroup at a time.
func (l *link) addChannel(leg mcptt.Leg, talkgroup uint32) *channel {
	c := &channel{worker: newWorker(), link: l, leg: leg, talkgroup: talkgroup, source: l.bridge.plane.Source(leg, l.Inbound)}
	c.own, c.alerts, c.regroups = map[string]bool{}, map[string]alert{}, map[string]bool{}
	c.ctx, c.stop = context.WithCancel(l.ctx)
	if l.traits.Concurrent {
		l.transmitters = append(l.transmitters, &transmitter{link: l, worker: newWorker(), ctx: c.ctx})
	} else if len(l.transmitters) == 0 {
		l.transmitters = append(l.transmitters, &transmitter{link: l, worker: newWorker(), ctx: l.ctx})
	}
	c.transmitter, l.channels[leg.Group] = l.transmitters[len(l.transmitters)-1], c
	c.source.Listen(c)
	return c
}

func (c *channel) start() {
	if c.started {
		return
	}
	c.started = true
	c.link.spawn(func() { c.work(c.ctx, c.step) })
	if t := c.transmitter; !t.started {
		t.started = true
		c.link.spawn(t.run)
	}
}

// close takes the channel off its link, and returns the spurts that were still coming in on it.
func (c *channel) close(reason string) (unfinished []*reception) {
	l := c.link
	c.transmitter.abandonAll(c, reason)
	c.closed = true
	delete(l.channels, c.leg.Group)
	for talkgroup, r := range l.hearing {
		if r.channel == c {
			delete(l.hearing, talkgroup)
			unfinished = append(unfinished, r)
		}
	}
	c.source.Close()
	c.later(func() {
		if l.traits.Concurrent {
			c.transmitter.close()
			l.dropTransmitter(c.transmitter)
		}
		c.stop()
	})
	return unfinished
}

func (c *channel) step(now time.Time) time.Time {
	for {
		c.link.mu.Lock()
		next := c.review(now)
		c.bid()
		frame, due, play := c.nextFrame(now)
		next = sooner(next, c.windUp(now))
		errands := c.takeErrands()
		c.link.mu.Unlock()

		for _, errand := range errands {
			errand()
		}
		if play {
			c.source.Push(now, frame)
		} else if len(errands) == 0 {
			return sooner(next, due)
		}
	}
}

// review drops the spurts that have come to nothing, and returns when to look again.
func (c *channel) review(now time.Time) (next time.Time) {
	for i := 0; i < len(c.waiting); i++ {
		r := c.waiting[i]
		if c.link.traits.Obeys && r.length == 0 && !r.granted {
			r.heard = now
		}
		if !r.speech.Ended() && now.Sub(r.heard) >= silenceLimit {
			c.link.talkEnded(lmr.TalkEnd{Talkgroup: r.talk.Talkgroup, Lost: true})
		}
		if !r.speech.Ended() {
			next = sooner(next, r.heard.Add(silenceLimit))
		}
		if !r.granted && r.lost == "" {
			r.lost = c.link.bridge.echoes.verdict(r)
		}
		if c.link.muted.Receive && !r.talk.Emergency {
			r.lost = "muted"
		}
		// What befell it as routine speech does not hold for an emergency, and one that is cut off asks again.
		if r.lost != "" && r.talk.Emergency && !r.echo.doubted && (!r.declared || r.lost == "preempted") {
			r.lost = ""
			c.yield(r)
		}
		if r.lost != "" {
			c.drop(r, r.lost)
			i--
		}
	}
	return next
}

// bid puts the first spurt in line before floor control. An emergency goes ahead of routine speech, and is declared
// at once even when it has to wait behind another.
func (c *channel) bid() {
	first := c.first()
	if b := c.bidder; b != nil && b != first {
		if b.granted && first != nil {
			c.drop(b, "preempted")
		}
		c.yield(b)
	}
	for _, r := range c.waiting {
		if r != first && r.answered == "" {
			r.answer(lmr.Queued, "")
		}
	}
	if first != nil && (!first.bidding || first.restated) {
		c.join(first)
	}
	c.declareWaiting()
}

func (c *channel) declareWaiting() {
	for _, r := range c.waiting {
		if r.talk.Emergency && !r.declared && !r.echo.doubted {
			c.declare(r)
			c.later(c.link.telling(mcptt.RaiseEmergency{Endpoint: c.leg.Endpoint, Group: c.leg.Group, As: r.user, Alert: true}))
		}
	}
}

func (c *channel) first() *reception {
	if b := c.bidder; b != nil && b.granted && b.talk.Emergency {
		return b
	}
	i := slices.IndexFunc(c.waiting, func(r *reception) bool { return r.talk.Emergency && !r.echo.doubted })
	if i < 0 && c.bidder != nil && c.bidder.granted {
		return c.bidder
	}
	if i < 0 {
		i = slices.IndexFunc(c.waiting, func(r *reception) bool { return !r.echo.doubted })
	}
	if i < 0 {
		return nil
	}
	return c.waiting[i]
}

func (c *channel) join(r *reception) {
	l := c.link
	if !r.bidding {
		c.lastRef++
		r.ref, r.bidding, c.bidder = c.lastRef, true, r
		c.cancelIfRoutine(r)
	}
	declaring := r.talk.Emergency && !r.declared
	if declaring {
		c.declare(r)
	}
	r.restated = false
	join := mcptt.Join{
		Leg: c.leg, As: r.user, Queueing: l.HoldWhenBusy, Emergency: declaring, Alert: declaring,
		Request: &mcptt.Bid{Patient: !l.Priorities.Raised(r.talk.Priority), Ref: r.ref},
	}
	c.later(func() {
		if err := l.bridge.submit(join); err != nil {
			l.mu.Lock()
			defer l.mu.Unlock()
			r.lost = "call_ended"
			if errors.Is(err, mcptt.ErrNotMember) {
				r.lost = "not_a_member"
			}
		}
	})
}

// yield gives up a spurt's place with floor control, if it has one.
func (c *channel) yield(r *reception) {
	if c.bidder != r {
		return
	}
	c.bidder, r.bidding, r.granted = nil, false, false
	c.later(c.source.End)
	c.later(c.link.telling(mcptt.ReleaseFloor{Leg: c.leg}))
}

func (c *channel) nextFrame(now time.Time) (frame media.Frame, due time.Time, play bool) {
	r := c.bidder
	if r == nil || !r.granted {
		return frame, due, false
	}
	next, outcome := r.speech.Next(now)
	switch {
	case outcome == jitter.Finished:
		c.remove(r)
		return frame, due, false
	case outcome == jitter.Wait || (outcome == jitter.Fill && r.last.cipher.Encrypted):
		return frame, r.speech.Due(), false
	case outcome == jitter.Fill:
		next = jitter.Frame[held]{Weight: jitter.Filler, Extra: r.last}
	}
	c.frame = append(c.frame[:0], next.Data...)
	return media.Frame{Codec: transcode.Codec(next.Extra.codec), Data: c.frame, Weight: next.Weight, Cipher: next.Extra.cipher}, due, true
}

func (c *channel) floorNotice(n mcptt.Floor) {
	r := c.bidder
	if r == nil || n.Ref != r.ref {
		return
	}
	switch n.Kind {
	case mcptt.FloorGranted:
		if !r.granted {
			r.granted = true
			r.speech.Start(time.Now())
			c.talker = &r.echo.lineage
			r.answer(lmr.Granted, "")
			if r.length == 0 {
				r.started, r.heard = time.Now(), time.Now() // its far end has been waiting for this
			}
		}
	case mcptt.FloorQueued:
		if r.answered == "" {
			r.answer(lmr.Queued, "")
		}
	case mcptt.FloorDenied:
		r.lost = "busy"
	case mcptt.FloorRevoked:
		r.lost = "preempted"
	case mcptt.FloorIdle, mcptt.FloorTaken:
		if r.granted {
			r.lost = "floor_lost"
		}
	}
	c.wake()
}
