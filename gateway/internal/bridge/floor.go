package bridge

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// This file takes a channel's spurts through floor control.

// dropReasons name, for the log, the metrics and a far end that waits, why the core turned a radio down.
var dropReasons = map[any]string{
	mcptt.CauseNoCapacity: "no_capacity", mcptt.ErrNoCapacity: "no_capacity",
	mcptt.CauseListenOnly: "listen_only", mcptt.ErrListenOnly: "listen_only",
	mcptt.ErrStunned: "disabled", mcptt.ErrKilled: "disabled",
	mcptt.CauseNoPermission: "not_permitted",
	mcptt.CauseCallEnded:    "call_ended",
	mcptt.ErrNotMember:      "not_a_member",
	mcptt.ErrOutsideArea:    "outside_area",
	mcptt.ErrMayNotStart:    "may_not_start",
	mcptt.ErrNotAffiliated:  "unmapped",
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
			refusal, _ := errors.AsType[mcptt.Refusal](err)
			r.lost = cmp.Or(dropReasons[refusal], "call_ended")
		}
	})
}

// yield gives up a spurt's place with floor control, if it has one.
func (c *channel) yield(r *reception) {
	if c.bidder != r {
		return
	}
	c.bidder, r.bidding, r.granted, r.moving, r.revoked = nil, false, false, false, false
	c.link.wakeRivals()
	c.later(c.source.End)
	c.later(c.link.telling(mcptt.ReleaseFloor{Leg: c.leg}))
}

func (c *channel) floorNotice(n mcptt.Floor) {
	r := c.bidder
	if r == nil || n.Ref != r.ref {
		return
	}
	switch n.Kind {
	case mcptt.FloorGranted:
		c.granted(time.Now(), r)
	case mcptt.FloorQueued:
		if r.moving = r.granted; r.answered == "" {
			r.answer(lmr.Queued, "")
		}
	case mcptt.FloorDenied:
		r.lost = cmp.Or(dropReasons[n.Cause], "busy")
	case mcptt.FloorRevoked:
		r.lost, r.revoked = cmp.Or(dropReasons[n.Cause], "preempted"), true
	case mcptt.FloorIdle, mcptt.FloorTaken:
		if r.granted && !r.moving && r.lost == "" {
			r.lost = "floor_lost"
		}
	}
	c.wake()
}

func (c *channel) granted(now time.Time, r *reception) {
	if r.granted && !r.moving {
		return
	}
	if x := c.transmitter.current; x != nil && x.displacesRival() {
		r.lost = "busy"
		return
	}
	c.transmitter.wake()
	r.granted, r.moving, r.bounced, c.talker = true, false, time.Time{}, &r.echo.lineage
	r.speech.Start(now)
	r.answer(lmr.Granted, "")
	if r.length == 0 {
		r.started, r.heard = now, now // its far end has been waiting for this
	}
}

// released follows the end of one of the channel's calls, and does not say which. So a spurt asks again, and its
// speech waits for the answer.
func (c *channel) released(n mcptt.Released) {
	if c.call != nil {
		c.call.released = n.Reason
	}
	if r := c.bidder; r != nil {
		r.restated, r.moving = true, r.granted
	}
	if n.Reason == mcptt.EndPreempted || n.Reason == mcptt.EndOutranked {
		for _, x := range c.transmitter.all(c) {
			if x.rank() == rankRoutine && !x.tone {
				x.abandon("preempted")
			}
		}
		c.transmitter.wake()
	}
	c.wake()
}
