package bridge

import (
	"time"

	"go.uber.org/zap"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// This file is for links whose far end decides whether we may talk.

// retryAfter is how soon speech that was refused, and whose talker cannot be told, asks again.
const retryAfter = time.Second

// asked puts a client's floor request to the far end, as a transmission whose speech is still to come.
func (c *channel) asked(n mcptt.Ask) {
	if x := c.early; x != nil {
		x.abandoned, c.early = true, nil
		c.transmitter.wake()
	}
	if n.Spurt == 0 {
		return
	}
	x := c.queue(c.talkOf(n.Talker, n.Priority, n.Emergency), mcptt.ClassRoutine, &c.transmitter.jitter)
	x.spurt, x.asking, x.vetoable, c.early = n.Spurt, true, true, x
	if !c.link.up || x.abandoned {
		x.abandoned = true
		x.decide(true) // the group goes on without a system that cannot be asked
	}
}

func (x *transmission) decide(granted bool) {
	if c := x.channel; x.asking || !granted {
		x.asking = false
		c.link.later(c.link.telling(mcptt.Decide{Leg: c.leg, Spurt: x.spurt, Granted: granted}))
	}
}

// sendingOn is the transmitter that has a talkgroup keyed, or nil.
func (l *link) sendingOn(talkgroup uint32) *transmitter {
	for _, t := range l.transmitters {
		if t.current != nil && t.current.talk.Talkgroup == talkgroup {
			return t
		}
	}
	return nil
}

func (l *link) verdictCame(grant lmr.Grant) {
	t := l.sendingOn(grant.Talkgroup)
	if t == nil {
		return
	}
	x := t.current
	switch grant.Verdict {
	case lmr.Granted:
		if x.cleared.IsZero() {
			x.clear(time.Now())
		}
		x.decide(true)
	case lmr.Denied, lmr.Revoked:
		l.log.Info("the radio system "+string(grant.Verdict)+" a transmission", zap.String("group", x.channel.leg.Group), zap.String("detail", grant.Detail))
		x.refused = true
	}
	t.wake()
}

// afterRefusal passes a refusal on to a client who is still talking. Any other speech is held and tried again: nobody
// else could tell that it was not heard. Nor must a private call on the link silence a whole group.
func (t *transmitter) afterRefusal(now time.Time, x *transmission) {
	l := t.link
	x.refused = false
	occupied := len(l.individual) > 0 && x.channel.call == nil && !l.traits.Concurrent
	switch {
	case t.link.bridge.echoes.carriedBeside(x.sent):
		x.abandon("refused")
	case x.talk.Emergency && !x.asking:
	case !l.up:
		x.abandon("link_down")
	case x.vetoable && !x.speech.Ended() && !occupied:
		x.decide(false)
		x.abandon("refused")
	}
	if x.decide(true); !x.abandoned {
		x.notBefore, x.retried = now.Add(retryAfter), true
		t.waiting = append(t.waiting, x)
	}
}
