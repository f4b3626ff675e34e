package bridge

import (
	"slices"
	"sync"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/mcptt"
)

const (
	// echoDelay is how long a loop may take to bring back the start of a transmission.
	echoDelay = 1500 * time.Millisecond
	// tailDelay is how soon after a transmission the far end's tail comes, and replayDelay a replay of the whole.
	tailDelay   = 600 * time.Millisecond
	replayDelay = 3 * time.Second
	// shortSpurt is the longest that a tail lasts, and sameLength how much a replay may differ from its original.
	shortSpurt = 1200 * time.Millisecond
	sameLength = 400 * time.Millisecond
	// loopGeneration is how many spurts in a row must each have been set off by the last, for a loop to be assumed.
	loopGeneration = 4
)

// echoes finds the gateway's own transmissions coming back to where they were sent from. A patch or a regroup joins
// groups for a while, so which channels could form a loop is learnt from who is sent whose speech.
//
// A spurt in doubt is held, not dropped: once it has outlasted whatever it seemed to echo, it is somebody talking, and
// is played from its start. An emergency is in doubt only as the echo of an emergency.
type echoes struct {
	mu     sync.Mutex
	recent []*sent
}

// lineage counts how many spurts in a row led to this one. The lock of the echoes guards it.
type lineage struct {
	generation int
	origin     *channel // nil for a phone
}

// sent is a transmission, as far as an echo could be known by it.
type sent struct {
	link       *link
	channel    *channel
	groups     []string // of its call, and those that reach its channel
	unit       uint32
	spurt      uint64
	refused    bool
	emergency  bool
	urgent     bool
	tone       bool
	lineage    *lineage
	start, end time.Time // end is zero while it lasts
}

// echoCheck is a reception's standing.
type echoCheck struct {
	lineage
	doubted bool
	cause   *sent // the transmission that may have set it off
	looping bool  // by its lineage
	deaf    bool  // it began while the link was deaf
}

// lineageOf is that of a spurt that is beginning. A phone's starts afresh.
func (b *Bridge) lineageOf(source mcptt.Leg) (_ *lineage, fromRadio bool) {
	l := b.all()[source.Endpoint]
	if l == nil {
		return &lineage{}, false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if c := l.channels[source.Group]; c != nil && c.talker != nil {
		return c.talker, true
	}
	return &lineage{}, true
}

// groups are the channel's own, and the temporary ones that reach it.
func (c *channel) groups() []string { return append([]string{c.leg.Group}, c.regroups...) }

// leadsBack reports whether what is heard on a channel could be sent out again where this transmission was.
func (s *sent) leadsBack(c *channel) bool {
	return slices.ContainsFunc(s.groups, func(group string) bool { return group == c.leg.Group || slices.Contains(c.regroups, group) })
}

func (e *echoes) keyed(s *sent) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.recent = slices.DeleteFunc(e.recent, func(old *sent) bool { return !old.end.IsZero() && s.start.Sub(old.end) > replayDelay })
	e.recent = append(e.recent, s)
}

func (e *echoes) change(s *sent, apply func(*sent)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	apply(s)
}

func (s *sent) within(t time.Time, afterEnd time.Duration) bool {
	return s.end.IsZero() || t.Sub(s.end) <= afterEnd
}

// carriedBeside notes a refusal, and reports whether the same spurt has another way into a network of the same kind.
// The two may well be one network, which has then rightly refused the second copy.
func (e *echoes) carriedBeside(refused *sent) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	refused.refused = true
	return refused.link.traits.Concurrent && slices.ContainsFunc(e.recent, func(s *sent) bool {
		return !s.refused && s.spurt == refused.spurt && s.spurt != 0 &&
			(s.link != refused.link || s.channel == refused.channel) && s.link.traits.Concurrent && s.link.traits.System == refused.link.traits.System
	})
}

// check looks, as a spurt begins, for a transmission that may have set it off.
func (e *echoes) check(now time.Time, r *reception) {
	e.mu.Lock()
	defer e.mu.Unlock()
	l := r.channel.link
	r.echo.origin = r.channel
	for _, s := range slices.Backward(e.recent) {
		if !s.leadsBack(r.channel) {
			continue
		}
		chasing := now.Sub(s.start) <= echoDelay && s.within(now, 0)
		// A bridge passes our ID back, or puts its own on everything. Any other is somebody new.
		newVoice := r.talk.Talker != 0 && r.talk.Talker != s.unit && r.talk.Talker != r.channel.lastTalker
		if !newVoice && (chasing || (s.channel == r.channel && !s.end.IsZero() && s.within(now, replayDelay))) {
			r.echo.cause, r.echo.generation = s, s.lineage.generation+1
			r.echo.looping = r.echo.generation >= loopGeneration
			break
		}
	}
	t := r.channel.transmitter
	r.channel.lastTalker = r.talk.Talker
	r.echo.deaf = now.Before(t.unkeyed.Add(l.DeafTime)) || (t.keyed && l.DeafWhileKeyed)
}

// finished starts the count again for a spurt that turned out to be neither an echo, a tail nor a replay.
func (e *echoes) finished(r *reception) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !r.resemblesCause() {
		r.echo.generation, r.echo.looping = 0, false
	}
}

func (r *reception) resemblesCause() bool {
	s := r.echo.cause
	switch {
	case s == nil:
		return false
	case s.within(r.started, 0):
		return s.end.IsZero() || r.length <= s.end.Sub(s.start)+sameLength
	case r.length <= shortSpurt:
		return s.within(r.started, r.channel.link.DeafTime+tailDelay)
	}
	return (s.end.Sub(s.start)-r.channel.link.KeyUpDelay-r.length).Abs() <= sameLength && (r.talk.Talker == 0 || r.talk.Talker == s.unit)
}

// verdict sets whether a spurt is in doubt, and gives the reason to drop one that has ended so.
func (e *echoes) verdict(r *reception) (reason string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	l, t := r.channel.link, r.channel.transmitter
	if r.echo.deaf && !r.talk.Emergency && ((t.keyed && l.DeafWhileKeyed) || r.heard.Before(t.unkeyed.Add(l.DeafTime))) {
		reason = "deaf"
	} else {
		r.echo.deaf = false
	}
	if s := e.echoed(r); s != nil && (s.emergency || !r.talk.Emergency) && (s.end.IsZero() || r.length <= max(s.end.Sub(s.start)+sameLength, shortSpurt)) {
		reason = "loop"
	}
	r.echo.doubted = reason != ""
	// A far end that waits for our verdict sends nothing by which a doubt could be lifted.
	if !r.speech.Ended() && (!l.traits.Obeys || reason != "loop") {
		return ""
	}
	if reason == "loop" {
		l.bridge.monitor.Report(l.name, monitor.Loop, "the gateway's own transmission came back, and was dropped", r.fields()...)
	}
	return reason
}

// echoed finds the transmission that a spurt seems to be: one under the same radio's ID, or the last of a long line.
func (e *echoes) echoed(r *reception) *sent {
	l := r.channel.link
	for _, s := range e.recent {
		if !s.leadsBack(r.channel) {
			continue
		}
		// A radio may key again while its last over, or the tone for its alarm, is still going out elsewhere.
		fromHere := s.lineage.origin == r.channel || (s.tone && r.channel.raised(r.user.ID))
		elsewhere := !fromHere && s.link.traits.System == l.traits.System
		// A network may queue a spurt until ours has ended. That risk is not taken with an emergency nobody knows of.
		var lag time.Duration
		if l.traits.Concurrent && (s.urgent || !r.talk.Emergency) {
			lag = echoDelay
		}
		if (s.channel == r.channel || elsewhere) && s.unit != 0 && s.unit == r.talk.Talker && s.within(r.started, lag) && !s.start.After(r.heard) {
			return s
		}
	}
	if r.echo.looping {
		return r.echo.cause
	}
	return nil
}
