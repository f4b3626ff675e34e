package bridge

import (
	"context"
	"slices"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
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
	regroups []string
	notices
}

// addChannel shares one transmitter among the channels of a link that carries one talkgroup at a time.
func (l *link) addChannel(leg mcptt.Leg, talkgroup uint32) *channel {
	c := &channel{worker: newWorker(), link: l, leg: leg, talkgroup: talkgroup, source: l.bridge.plane.Source(leg, l.Inbound)}
	c.own, c.alerts = map[string]bool{}, map[string]alert{}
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
			if delete(l.hearing, talkgroup); r.stuck {
				l.bridge.monitor.Clear(l.name, monitor.StuckCarrier)
			}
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
		r := c.bidder
		frame, due, play := c.nextFrame(now)
		next = sooner(next, c.windUp(now))
		errands := c.takeErrands()
		c.link.mu.Unlock()

		for _, errand := range errands {
			errand()
		}
		switch {
		case play && !c.source.Push(now, frame):
			c.keep(now, r, frame)
			return now.Add(bounceWait)
		case !play && len(errands) == 0:
			return sooner(next, due)
		}
	}
}

// A frame can find its route gone just before the core says why. It is tried again, but not for ever.
const (
	bounceWait  = 20 * time.Millisecond
	bounceLimit = 2 * time.Second
)

func (c *channel) keep(now time.Time, r *reception, frame media.Frame) {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	frame.Data = slices.Clone(frame.Data)
	if r.unsent = &frame; r.bounced.IsZero() {
		r.bounced = now
	}
	if now.Sub(r.bounced) > bounceLimit && r.lost == "" {
		r.lost, r.revoked = "floor_lost", true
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
		if r.lost != "" && r.talk.Emergency && !r.echo.doubted && (!r.declared || r.revoked) {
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

func (c *channel) nextFrame(now time.Time) (frame media.Frame, due time.Time, play bool) {
	r := c.bidder
	if r == nil || !r.granted || r.moving {
		return frame, due, false
	}
	if r.unsent != nil {
		frame, r.unsent = *r.unsent, nil
		return frame, due, true
	}
	r.bounced = time.Time{}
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
