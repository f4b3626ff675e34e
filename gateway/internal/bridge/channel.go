package bridge

import (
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
	echoes      *echoes
	source      *media.Source

	jitter  jitter.Estimate
	waiting []*reception // in order of arrival
	bidder  *reception   // the one that has asked for the floor, or holds it
	lastRef uint64
	errands []errand
	frame   []byte

	notices
}

// errand is a call to make outside the lock, in its turn.
type errand func()

const mostErrands = 256

func newChannel(l *link, group string, t *transmitter) *channel {
	c := &channel{worker: newWorker(), link: l, leg: mcptt.Leg{Endpoint: l.endpoint, Group: group}, transmitter: t, echoes: l.bridge.echoes[group]}
	c.talkgroup, _ = l.Talkgroups.Talkgroup(group)
	c.source = l.bridge.plane.Source(c.leg, l.Inbound)
	l.bridge.plane.Attach(c.leg, c)
	return c
}

func (c *channel) run() { c.work(c.link.bridge.closing, c.step) }

func (c *channel) step(now time.Time) time.Time {
	for {
		c.link.mu.Lock()
		next := c.review(now)
		c.bid()
		frame, due, play := c.nextFrame(now)
		errands := c.errands
		c.errands = nil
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

// tellCore sends an event whose loss costs little, and whose refusal changes nothing here.
func (c *channel) tellCore(event mcptt.Event) {
	if len(c.errands) >= mostErrands {
		c.link.bridge.monitor.DropPacket(string(c.link.endpoint), "overflow")
		return
	}
	c.errands = append(c.errands, func() { _ = c.link.bridge.submit(event) })
	c.wake()
}

// review drops the spurts that have come to nothing, and returns when to look again.
func (c *channel) review(now time.Time) (next time.Time) {
	for i := 0; i < len(c.waiting); i++ {
		r := c.waiting[i]
		if !r.speech.Ended() && now.Sub(r.heard) >= silenceLimit {
			c.link.talkEnded(lmr.TalkEnd{Talkgroup: r.talk.Talkgroup, Lost: true})
		}
		if !r.speech.Ended() {
			next = sooner(next, r.heard.Add(silenceLimit))
		}
		if !r.granted && r.lost == "" {
			r.lost = c.echoes.verdict(r)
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
	if first != nil && (!first.bidding || first.restated) {
		c.join(first)
	}
	for _, r := range c.waiting {
		if r.talk.Emergency && !r.declared && !r.echo.doubted {
			c.declare(r)
			raise := mcptt.RaiseEmergency{Endpoint: c.leg.Endpoint, Group: c.leg.Group, As: r.user, Alert: true}
			c.errands = append(c.errands, func() { _ = c.link.bridge.submit(raise) }) // a trunk's is never refused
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
	c.errands = append(c.errands, func() {
		if err := l.bridge.submit(join); err != nil {
			l.mu.Lock()
			defer l.mu.Unlock()
			r.lost = "not_a_member"
			if errors.Is(err, mcptt.ErrShuttingDown) {
				r.lost = "call_ended"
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
	c.errands = append(c.errands, func() {
		c.source.End()
		_ = c.link.bridge.submit(mcptt.ReleaseFloor{Leg: c.leg}) // refused if the call has ended, which does as well
	})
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

// floorNotice runs on the core's goroutine.
func (c *channel) floorNotice(n mcptt.Floor) {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	r := c.bidder
	if r == nil || n.Ref != r.ref {
		return
	}
	switch n.Kind {
	case mcptt.FloorGranted:
		if !r.granted {
			r.granted = true
			r.speech.Start(time.Now())
			c.echoes.granted(r)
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

// released runs on the core's goroutine. A spurt whose request crossed the end of the call asks again.
func (c *channel) released() {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	if r := c.bidder; r != nil {
		r.restated = true
		c.wake()
	}
}
