// Package media carries voice along the core's routes. A talker's frames are decoded once, encoded once for each
// variant that listeners want, and fanned out; where codecs are equal they pass untouched.
package media

import (
	"sync"
	"sync/atomic"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

// Frame is one frame of voice. Its data is valid only during the call that passes it.
type Frame struct {
	Codec transcode.Codec
	// Data is empty for a frame that was lost.
	Data   []byte
	Weight jitter.Weight
	Cipher lmr.Cipher
}

// Variant is the form in which a listener wants voice. Listeners with equal variants share an encoder.
type Variant struct {
	Codec transcode.Codec
	// Modes has a bit for each AMR-WB mode that may be sent.
	Modes        uint16
	DTX          bool
	Conditioning transcode.ConditionerOptions
	// Ciphertext is set when the listener can pass encrypted frames on.
	Ciphertext bool
}

// Sink is a listener. It is called with the group's lock held, so it must not block.
type Sink interface {
	Variant() Variant
	// Begin comes just before a spurt's first frame: a grant alone keys nothing.
	Begin(route *mcptt.Route, encrypted bool) Stream
}

// Stream is one talk spurt on its way to one listener.
type Stream interface {
	// Update follows any change in the spurt's route.
	Update(*mcptt.Route)
	Frame(Frame)
	End()
}

// Settings are one group's choices for voice on MCPTT legs.
type Settings struct {
	// Codecs are in order of preference.
	Codecs []transcode.Codec
	DTX    bool
}

// Plane is the media plane.
type Plane struct {
	monitor *monitor.Monitor
	offer   func(mcptt.Event) bool
	groups  map[string]*group
	running sync.WaitGroup

	mu    sync.RWMutex
	sinks map[mcptt.Leg]Sink
}

// group is the voice of one group. The core only stores a new route, and so never waits for a codec: whoever next
// takes the lock brings the spurt up to date.
type group struct {
	plane    *Plane
	settings Settings
	route    atomic.Pointer[mcptt.Route]
	replan   atomic.Bool // a listener wants another variant

	mu    sync.Mutex
	spurt *spurt
}

// NewPlane returns a plane for the given groups. offer hands the core an event without waiting.
func NewPlane(groups map[string]Settings, offer func(mcptt.Event) bool, m *monitor.Monitor) *Plane {
	p := &Plane{monitor: m, offer: offer, groups: map[string]*group{}, sinks: map[mcptt.Leg]Sink{}}
	for id, settings := range groups {
		p.groups[id] = p.newGroup(settings)
	}
	return p
}

func (p *Plane) newGroup(settings Settings) *group {
	g := &group{plane: p, settings: settings}
	g.route.Store(&mcptt.Route{})
	return g
}

// group stands in for an unknown one, which a leg may name until the core refuses it.
func (p *Plane) group(id string) *group {
	if g := p.groups[id]; g != nil {
		return g
	}
	return p.newGroup(Settings{Codecs: []transcode.Codec{transcode.AMRWB, transcode.PCMU, transcode.PCMA}})
}

// Route takes the core's latest word on a group. It never blocks.
func (p *Plane) Route(route mcptt.Route) {
	g := p.group(route.Group)
	if before := g.route.Swap(&route); before.Spurt != 0 {
		p.running.Go(func() {
			g.mu.Lock()
			defer g.mu.Unlock()
			g.follow()
		})
	}
}

// Attach makes a sink the listener for a leg.
func (p *Plane) Attach(leg mcptt.Leg, sink Sink) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sinks[leg] = sink
}

func (p *Plane) detach(leg mcptt.Leg) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.sinks, leg)
}

func (p *Plane) sink(leg mcptt.Leg) Sink {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.sinks[leg]
}

// Close waits for the last routes to take effect. No more may come.
func (p *Plane) Close() { p.running.Wait() }

// follow brings the spurt in line with the route, which it returns.
func (g *group) follow() *mcptt.Route {
	route := g.route.Load()
	switch s := g.spurt; {
	case s == nil:
	case s.route.Spurt != route.Spurt:
		g.endSpurt()
	case s.route != route || g.replan.Swap(false):
		s.route = route
		s.plan()
	}
	return route
}

func (g *group) endSpurt() {
	if g.spurt != nil {
		g.spurt.end()
		g.spurt = nil
	}
}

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
	return &Source{group: p.group(leg.Group), leg: leg, seen: mcptt.MediaSeen{Leg: leg}, conditioning: conditioning}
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
