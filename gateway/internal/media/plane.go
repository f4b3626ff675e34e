// Package media carries voice along the core's routes. A talker's frames are decoded once, encoded once for each
// variant that listeners want, and fanned out; where codecs are equal they pass untouched.
package media

import (
	"sync"
	"sync/atomic"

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

// StandardSettings have the radio codecs last: a client that offers only one of them gets it.
func StandardSettings() Settings {
	return Settings{Codecs: []transcode.Codec{transcode.AMRWB, transcode.Opus, transcode.G722, transcode.PCMU, transcode.PCMA, transcode.IMBE, transcode.ACELP}}
}

// Plane is the media plane.
type Plane struct {
	monitor *monitor.Monitor
	offer   func(mcptt.Event) bool
	running sync.WaitGroup

	mu     sync.RWMutex
	sinks  map[mcptt.Leg]Sink
	groups map[string]*group
}

// group is the voice of one group. The core only stores a new route, and so never waits for a codec: whoever next
// takes the lock brings the spurt up to date.
type group struct {
	plane    *Plane
	settings Settings
	route    atomic.Pointer[mcptt.Route]
	sources  int         // guarded by the plane's lock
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

// group is nil for a private call that has no leg in the plane.
func (p *Plane) group(id string) *group {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.groups[id]
}

// Route takes the core's latest word on a group. It never blocks.
func (p *Plane) Route(route mcptt.Route) {
	g := p.group(route.Group)
	if g == nil {
		return
	}
	if before := g.route.Swap(&route); before.Spurt != 0 {
		p.running.Go(func() {
			g.mu.Lock()
			defer g.mu.Unlock()
			g.follow()
		})
	}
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
