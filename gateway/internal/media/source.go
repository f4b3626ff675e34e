package media

import (
	"sync/atomic"
	"time"

	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// seenEvery is how often the core hears that a leg's voice goes on. It is small beside T1.
const seenEvery = 200 * time.Millisecond

// Source is a leg's place in the plane. One goroutine pushes its voice, into whichever call gives it the floor.
type Source struct {
	plane        *Plane
	leg          mcptt.Leg
	seen         mcptt.Event
	lastSeen     time.Time
	conditioning atomic.Pointer[transcode.ConditionerOptions]
	relays       bool
	sink         Sink // guarded by the plane's lock
	listensTo    atomic.Pointer[call]
}

// Source returns a leg's way in. Its voice is conditioned whenever it is decoded.
func (p *Plane) Source(leg mcptt.Leg, conditioning transcode.ConditionerOptions) *Source {
	s := &Source{plane: p, leg: leg, seen: mcptt.MediaSeen{Leg: leg}}
	s.Condition(conditioning)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.legs[leg] = s
	return s
}

// Condition changes the conditioning, from the leg's next spurt.
func (s *Source) Condition(options transcode.ConditionerOptions) { s.conditioning.Store(&options) }

// Listen makes a sink the leg's listener. It is called again when the sink wants another variant.
func (s *Source) Listen(sink Sink) {
	p := s.plane
	p.mu.Lock()
	defer p.mu.Unlock()
	s.sink = sink
	s.listensTo.CompareAndSwap(nil, p.calls[s.leg.Group])
	s.replan()
}

func (s *Source) replan() {
	if c := s.listensTo.Load(); c != nil {
		c.replan.Store(true)
	}
}

// Close takes the leg out of the plane.
func (s *Source) Close() {
	p := s.plane
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.legs[s.leg] == s {
		delete(p.legs, s.leg)
	}
}

// Floor returns the leg's own part of the route on which it holds the floor, or nil, and the whole of that route.
func (s *Source) Floor() (own, whole *mcptt.Route) {
	if c := s.plane.callOf(s.leg); c != nil {
		whole = c.route.Load()
	}
	return partOf(whole, s.leg), whole
}

// Push takes the next frame. It reports false, and the frame goes nowhere, unless the leg holds the floor.
func (s *Source) Push(now time.Time, frame Frame) bool {
	s.noteVoice(now)
	c := s.plane.callOf(s.leg)
	if c == nil {
		return false
	}
	c.mu.Lock()
	defer c.unlock()
	spurt := s.spurt(c, frame.Codec, frame.Cipher.Encrypted)
	if spurt != nil {
		spurt.frame(frame)
	}
	return spurt != nil
}

// End sends on what the codecs still hold, so that the last syllable arrives before the floor is given up.
func (s *Source) End() {
	c := s.plane.callOf(s.leg)
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.unlock()
	c.follow()
	if spurt := c.spurtOf(s); spurt != nil {
		c.retire(spurt)
		c.plan()
	}
}

func (s *Source) noteVoice(now time.Time) {
	if now.Sub(s.lastSeen) >= seenEvery && s.plane.offer(s.seen) {
		s.lastSeen = now
	}
}

// spurt returns the leg's spurt in that coding, or nil if it does not hold the floor.
func (s *Source) spurt(c *call, codec transcode.Codec, encrypted bool) *spurt {
	route := partOf(c.follow(), s.leg)
	if route == nil {
		return nil
	}
	if current := c.spurtOf(s); current != nil && current.codec == codec && current.encrypted == encrypted {
		return current
	}
	for _, old := range c.spurts {
		if old.source.leg == s.leg {
			c.retire(old)
			break
		}
	}
	fresh := newSpurt(c, s, route, codec, encrypted)
	c.spurts = append(c.spurts, fresh)
	c.plan()
	return fresh
}
