// Package bridge makes radio links take part in MCPTT groups. A link speaks only radio, so everything that all links
// need lives here once: holding speech for the floor and for key-up, pacing, deaf time, time-outs and loop detection.
package bridge

import (
	"fmt"
	"sync"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// Policy says what becomes of a radio that no table lists. Whatever it is, an emergency goes through.
type Policy string

// The policies for unknown radios.
const (
	Allow     Policy = "allow"     // it is shown by its ID
	Anonymous Policy = "anonymous" // it is shown as the link
	Refuse    Policy = "refuse"
)

// Settings are how one link is bridged.
type Settings struct {
	Name string
	Link lmr.Settings
	// User stands for talkers whom the link does not name.
	User          mcptt.User
	Talkgroups    *mapping.Talkgroups
	Priorities    mapping.Priorities
	UnknownRadios Policy
	// GatewayID is the unit ID shown for a talker who has none on this system, or 0 for the link's usual one.
	GatewayID uint32

	// HoldWhenBusy keeps a radio's speech until the floor is free. Otherwise it is dropped, unless it is an emergency.
	HoldWhenBusy bool
	// KeyUpDelay is the time from keying to the first speech, and TailDelay from the last to unkeying.
	KeyUpDelay, TailDelay time.Duration
	// DeafTime follows each transmission. What is heard only within it is the link's own tail.
	DeafTime       time.Duration
	DeafWhileKeyed bool
	// CarrierTimeout cuts off a radio, and TransmitTimeout our own transmitter.
	CarrierTimeout, TransmitTimeout time.Duration

	EmergencyTones  bool
	AcknowledgeTone bool
	// CancelOnRoutine takes a routine transmission from a radio in emergency as its cancellation.
	CancelOnRoutine bool

	Inbound, Outbound transcode.ConditionerOptions
}

// Bridge joins links to the core and the media plane.
type Bridge struct {
	submit     func(mcptt.Event) error
	plane      *media.Plane
	identities *mapping.Identities
	monitor    *monitor.Monitor

	links   map[mcptt.EndpointID]*link
	echoes  map[string]*echoes // by group
	tones   codedTones
	closing chan struct{}
	running sync.WaitGroup
}

// New returns a bridge with no links. submit hands the core an event, and returns its refusal.
func New(submit func(mcptt.Event) error, plane *media.Plane, identities *mapping.Identities, m *monitor.Monitor) *Bridge {
	return &Bridge{
		submit: submit, plane: plane, identities: identities, monitor: m,
		links: map[mcptt.EndpointID]*link{}, echoes: map[string]*echoes{}, closing: make(chan struct{}),
	}
}

// Open opens a link. All are opened before the core runs; what they hear meanwhile waits for Start.
func (b *Bridge) Open(settings Settings) error {
	if err := b.tones.prepare(settings.Link.Traits().Codec); err != nil {
		return err
	}
	l := newLink(b, settings)
	radio, err := settings.Link.Open(l)
	if err != nil {
		return err
	}
	l.radio, b.links[l.endpoint] = radio, l
	return nil
}

// Start attaches the links to the core, which must be running.
func (b *Bridge) Start() error {
	for _, l := range b.links {
		if err := b.submit(mcptt.AttachTrunk{Endpoint: l.endpoint, Groups: l.Talkgroups.Groups()}); err != nil {
			return fmt.Errorf("link %s: %w", l.Name, err)
		}
		for _, c := range l.channels {
			b.running.Go(c.run)
		}
		for _, t := range l.transmitters {
			b.running.Go(t.run)
		}
	}
	return nil
}

// Deliver carries out an action of the core, and reports false if it is not for a link. It never blocks.
func (b *Bridge) Deliver(action mcptt.Action) bool {
	l := b.links[action.To]
	if l == nil {
		return false
	}
	switch n := action.Notice.(type) {
	case mcptt.Floor:
		l.channels[n.Leg.Group].floorNotice(n)
	case mcptt.Released:
		l.channels[n.Leg.Group].released()
	case mcptt.Emergency:
		l.channels[n.Group].emergencyNotice(n)
	case mcptt.Alert:
		l.channels[n.Group].alertNotice(n)
	}
	return true
}

// Close unkeys and closes every link. It needs nothing of the core, so a transmitter drops whatever state that is in.
func (b *Bridge) Close() {
	close(b.closing)
	var closed sync.WaitGroup
	for _, l := range b.links {
		closed.Go(l.close)
	}
	closed.Wait()
}

// Wait returns when the bridge's goroutines have ended, which follows Close once the core answers or is stopped.
func (b *Bridge) Wait() { b.running.Wait() }

// worker is a goroutine that does what is due, then sleeps until more is or until it is woken.
type worker struct{ wakeUp chan struct{} }

func newWorker() worker { return worker{make(chan struct{}, 1)} }

func (w worker) wake() {
	select {
	case w.wakeUp <- struct{}{}:
	default:
	}
}

// work calls step, which returns when it next has something to do, or the zero time.
func (w worker) work(closing <-chan struct{}, step func(now time.Time) time.Time) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-closing:
			return
		case <-w.wakeUp:
		case <-timer.C:
		}
		if next := step(time.Now()); next.IsZero() {
			timer.Stop()
		} else {
			timer.Reset(time.Until(next))
		}
	}
}

// sooner treats the zero time as never.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}
