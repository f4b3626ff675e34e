// Package bridge makes radio links take part in MCPTT groups. A link speaks only radio, so everything that all links
// need lives here once: holding speech for the floor and for key-up, pacing, deaf time, time-outs and loop detection.
package bridge

import (
	"context"
	"sync"
	"sync/atomic"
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
	// Dispatcher is the ID of the user who takes calls and messages that radios address to the link itself, or empty.
	// It may be [mcptt.Service.LocalDispatcher].
	Dispatcher string
	// Statuses gives the meanings of status numbers.
	Statuses map[uint16]string
	// SendLocation passes talkers' positions on to the radios.
	SendLocation bool
	// DecidesFloor makes a client's floor request wait for the consent of the link's far end.
	DecidesFloor bool
	// Channels is how many calls the link carries at once, or 0 for any number.
	Channels int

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
	identities atomic.Pointer[mapping.Identities]
	monitor    *monitor.Monitor
	// These are nil outside a cluster.
	fence       lmr.Fence
	awaitStored func()
	inherited   atomic.Pointer[inheritance]

	// changing orders whatever changes the set of links, which is replaced and never altered.
	changing sync.Mutex
	links    atomic.Pointer[linkSet]
	echoes   echoes
	tones    codedTones
	signals  signalMemory
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
}

type linkSet map[mcptt.EndpointID]*link

func endpointOf(link string) mcptt.EndpointID { return mcptt.EndpointID("link/" + link) }

// New returns a bridge with no links. submit hands the core an event, and returns its refusal.
func New(submit func(mcptt.Event) error, plane *media.Plane, identities *mapping.Identities, m *monitor.Monitor) *Bridge {
	b := &Bridge{submit: submit, plane: plane, monitor: m}
	b.ctx, b.stop = context.WithCancel(context.Background())
	b.identities.Store(identities)
	b.links.Store(&linkSet{})
	return b
}

func (b *Bridge) all() linkSet { return *b.links.Load() }

// Open opens a link. All are opened before the core runs; what they hear meanwhile waits for Start.
func (b *Bridge) Open(settings Settings) error {
	b.changing.Lock()
	defer b.changing.Unlock()
	_, err := b.open(settings, Mute{})
	return err
}

// Start attaches the links to the core, which must be running.
func (b *Bridge) Start() error {
	b.changing.Lock()
	defer b.changing.Unlock()
	for _, l := range b.all() {
		if err := l.attach(); err != nil {
			return err
		}
	}
	return nil
}

// Deliver carries out an action of the core, and reports false if it is not for a link. It never blocks.
func (b *Bridge) Deliver(action mcptt.Action) bool {
	l := b.all()[action.To]
	if l != nil {
		l.deliver(action.Notice)
	}
	return l != nil
}

// Close unkeys and closes every link. It needs nothing of the core, so a transmitter drops whatever state that is in.
func (b *Bridge) Close() {
	b.stop()
	var closed sync.WaitGroup
	for _, l := range b.all() {
		closed.Go(l.close)
	}
	closed.Wait()
}

// Wait returns when the bridge's goroutines have ended, which follows Close once the core answers or is stopped.
func (b *Bridge) Wait() {
	b.changing.Lock()
	defer b.changing.Unlock()
	b.running.Wait()
}
