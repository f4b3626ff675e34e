// Package media carries voice along the core's routes. A talker's frames are decoded once, encoded once for each
// variant that listeners want, and fanned out; where codecs are equal they pass untouched.
package media

import (
	"sync"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/internal/udpsocket"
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

// Sink is a listener, and must be comparable. It is called with the call's lock held, so it must not block. A trunk's leg can be in several
// calls at once, each with a lock of its own.
type Sink interface {
	Variant() Variant
	// Begin comes just before a spurt's first frame: a grant alone keys nothing.
	Begin(route *mcptt.Route, encrypted bool) Stream
}

// Stream is unbroken speech on its way to one listener: one talk spurt, or several that overlap.
type Stream interface {
	// Update follows any change in the route. Of two talkers who are mixed, it gives the overriding one's.
	Update(*mcptt.Route)
	Frame(Frame)
	End()
	// Cut comes in place of End when the talker goes on, but is no longer for this listener.
	Cut()
}

// Plane is the media plane.
type Plane struct {
	monitor  *monitor.Monitor
	offer    func(mcptt.Event) bool
	running  sync.WaitGroup
	backlog  backlog
	sender   *udpsocket.Sender
	recorder Recorder // may be nil

	mu       sync.RWMutex
	settings map[string]Settings
	regroups map[string]mcptt.Regroup
	legs     map[mcptt.Leg]*Source
	calls    map[string]*call    // by group
	talkers  map[mcptt.Leg]*call // the legs that hold a floor
}

// NewPlane returns a plane with the given groups' settings. offer hands the core an event without waiting.
func NewPlane(groups map[string]Settings, offer func(mcptt.Event) bool, m *monitor.Monitor) *Plane {
	return &Plane{
		monitor: m, offer: offer, sender: udpsocket.NewSender(), settings: groups, regroups: map[string]mcptt.Regroup{},
		legs: map[mcptt.Leg]*Source{}, calls: map[string]*call{}, talkers: map[mcptt.Leg]*call{},
	}
}

// Observe takes each of the core's actions, and follows those to the service. It never blocks.
func (p *Plane) Observe(action mcptt.Action) {
	if action.To != "" {
		return
	}
	switch n := action.Notice.(type) {
	case mcptt.Route:
		p.mu.Lock()
		defer p.mu.Unlock()
		p.reroute(&n)
	case mcptt.CallEnded:
		p.mu.Lock()
		defer p.mu.Unlock()
		if c := p.calls[n.Group]; c != nil && c.route.Load().Call == n.Call {
			p.reroute(&mcptt.Route{Call: n.Call, Group: n.Group})
			delete(p.calls, n.Group)
		}
	case mcptt.Regrouped:
		p.mu.Lock()
		defer p.mu.Unlock()
		if delete(p.regroups, n.Regroup.ID); n.Active {
			p.regroups[n.Regroup.ID] = n.Regroup
		}
	}
}

func (p *Plane) reroute(route *mcptt.Route) {
	c := p.calls[route.Group]
	if c == nil && route.Spurt == 0 {
		return
	}
	if c == nil {
		c = newCall(p)
		p.calls[route.Group] = c
	}
	before := c.route.Swap(route)
	for r := before; r != nil; r = r.Overridden {
		if p.talkers[r.Source] == c {
			delete(p.talkers, r.Source)
		}
	}
	for r := route; r != nil && r.Spurt != 0; r = r.Overridden {
		p.talkers[r.Source] = c
	}
	if before.Spurt != 0 {
		p.running.Go(func() {
			c.mu.Lock()
			defer c.unlock()
			c.follow()
		})
	}
}

// callOf is the call in which a leg holds the floor, or nil.
func (p *Plane) callOf(talker mcptt.Leg) *call {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.talkers[talker]
}

// sink is a leg's listener, or nil. It notes the call that asked, which is to plan again if that changes.
func (p *Plane) sink(leg mcptt.Leg, asker *call) Sink {
	p.mu.RLock()
	defer p.mu.RUnlock()
	s := p.legs[leg]
	if s == nil {
		return nil
	}
	s.listensTo.Store(asker)
	return s.sink
}

// Close waits for the last routes to take effect. No more may come.
func (p *Plane) Close() {
	p.running.Wait()
	p.sender.Close()
}

// Batches reports whether the kernel lets a packet go to many listeners in one system call.
func (p *Plane) Batches() bool { return p.sender.Batches() }
