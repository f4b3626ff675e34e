package media

import (
	"time"

	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// seenEvery is how often the core hears that a leg's voice goes on. It is small beside T1.
const seenEvery = 200 * time.Millisecond

// Source is where a leg's voice enters the plane. One goroutine uses it.
type Source struct {
	group        *group
	leg          mcptt.Leg
	seen         mcptt.Event
	lastSeen     time.Time
	conditioning transcode.ConditionerOptions
	relays       bool
}

// Source returns a leg's way in. Its voice is conditioned whenever it is decoded.
func (p *Plane) Source(leg mcptt.Leg, conditioning transcode.ConditionerOptions) *Source {
	p.mu.Lock()
	defer p.mu.Unlock()
	g := p.groups[leg.Group]
	if g == nil {
		g = p.newGroup(StandardSettings())
		p.groups[leg.Group] = g
	}
	g.sources++
	return &Source{group: g, leg: leg, seen: mcptt.MediaSeen{Leg: leg}, conditioning: conditioning}
}

// Listen makes a sink the leg's listener.
func (s *Source) Listen(sink Sink) {
	p := s.group.plane
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sinks[s.leg] = sink
}

// Close takes the leg out of the plane, and a private call with its last leg.
func (s *Source) Close() {
	p := s.group.plane
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.sinks, s.leg)
	if s.group.sources--; s.group.sources == 0 && mcptt.IsPrivate(s.leg.Group) {
		delete(p.groups, s.leg.Group)
	}
}

// Push takes the next frame. It goes nowhere unless the leg holds the floor.
func (s *Source) Push(now time.Time, frame Frame) {
	s.noteVoice(now)
	s.group.mu.Lock()
	defer s.group.mu.Unlock()
	if spurt := s.spurt(frame.Codec, frame.Cipher.Encrypted); spurt != nil {
		spurt.frame(frame)
	}
}

// End sends on what the codecs still hold, so that the last syllable arrives before the floor is given up.
func (s *Source) End() {
	s.group.mu.Lock()
	defer s.group.mu.Unlock()
	if s.group.follow().Source == s.leg {
		s.group.endSpurt()
	}
}

func (s *Source) noteVoice(now time.Time) {
	if now.Sub(s.lastSeen) >= seenEvery && s.group.plane.offer(s.seen) {
		s.lastSeen = now
	}
}

// spurt returns the leg's spurt in that coding, or nil if it does not hold the floor.
func (s *Source) spurt(codec transcode.Codec, encrypted bool) *spurt {
	g := s.group
	route := g.follow()
	if route.Spurt == 0 || route.Source != s.leg {
		return nil
	}
	if g.spurt != nil && (g.spurt.codec != codec || g.spurt.encrypted != encrypted) {
		g.endSpurt()
	}
	if g.spurt == nil {
		g.spurt = newSpurt(s, route, codec, encrypted)
	}
	return g.spurt
}
