// Package mcptt is the core of an MCPTT service: affiliation, calls, floor control, priority, emergencies and regroups.
//
// The [Core] is a deterministic state machine. An event and the time go in, and actions come out; it has no sockets,
// disk or clock, and knows no protocol. Its subpackages put it on the wire.
package mcptt

import (
	"slices"
	"time"
)

// Core holds the state of the service. One goroutine must own it.
//
// Wherever the order of actions could depend on it, a slice stands beside a map.
type Core struct {
	service  Service
	users    map[string]*user
	roll     []*user
	groups   map[string]*group
	order    []*group
	agencies agencies
	areas    []Area
	zones    []*zone
	presets  []Preset
	sites    []*site
	gateway  pool
	ceiling  pool

	endpoints   map[EndpointID]*endpoint
	trunks      []*trunk
	devices     map[string]*device
	sightings   sightings
	preferences map[string]Preferences
	regroups    []*group
	signalled   []*group // those with an emergency, a peril or an alert
	calls       []*call
	waiting     []*leg
	taps        []tap
	timers      timerHeap

	// These are what settle has to see to.
	touched   []*call
	changed   []*group
	contended bool
	rerouted  bool
	unsaved   bool

	now       time.Time
	actions   []Action
	lastCall  CallID
	lastSpurt uint64
	lastLeg   uint64
	stopped   bool
}

type user struct {
	User
	endpoints []*endpoint
	guestOf   []*group // for as long as their calls last
	calls     pool
}

type group struct {
	Group
	regroup *regroup // nil unless it is temporary
	callee  string   // set when the group is a private call
	retired bool     // it is gone from the directory

	// These follow from the directory and the regroups: see relate.
	above, below []*group
	parts        []*group // a two-way patch's groups, or else itself
	patch        *group
	cachedScope  *Scope

	affiliated       []*endpoint
	call             *call
	emergency, peril urgency
	alerts           []*signal

	changed  bool
	lonely   []*endpoint // those who have been told that they are alone
	watchers []*endpoint
	roster   Roster
}

// NewCore returns a core that serves a directory.
func NewCore(directory Directory) *Core {
	c := &Core{
		users: map[string]*user{}, groups: map[string]*group{}, endpoints: map[EndpointID]*endpoint{},
		devices: map[string]*device{}, preferences: map[string]Preferences{},
	}
	c.configure(directory)
	return c
}

// Handle runs the timers that are due, then the event. The error is a [Refusal]; the actions are to be carried out
// even then.
func (c *Core) Handle(now time.Time, event Event) ([]Action, error) {
	c.runTimers(now)
	err := event.apply(c)
	c.settle()
	return c.takeActions(), err
}

// Advance runs the timers that are due.
func (c *Core) Advance(now time.Time) []Action {
	c.runTimers(now)
	return c.takeActions()
}

// Deadline is when Advance next has work to do, if ever.
func (c *Core) Deadline() (time.Time, bool) {
	if len(c.timers.pending) == 0 {
		return time.Time{}, false
	}
	return c.timers.pending[0].at, true
}

// mostRounds is far more than settling takes. It is there so that no fault in the rules can hang the service.
const mostRounds = 64

// settle draws the consequences of an event or a timer that cross calls. An event only marks what it has disturbed,
// so no call ends or gives up a leg underneath the code that is working on it.
func (c *Core) settle() {
	for round := 0; round < mostRounds && (c.contended || len(c.touched) > 0); round++ {
		if c.contended {
			c.admitWaiting()
			continue
		}
		touched := c.touched
		c.touched = nil
		for _, k := range touched {
			if k.touched = false; !k.ended {
				c.review(k)
			}
		}
	}
	c.followListeners()
	c.reportChanges()
	if c.unsaved {
		c.unsaved = false
		c.publish(Saved{State: c.state()}, nil)
	}
}

func (c *Core) touch(k *call) {
	c.contended = c.contended || len(c.waiting) > 0
	if !k.touched {
		k.touched, c.touched = true, append(c.touched, k)
	}
}

func (c *Core) takeActions() []Action {
	actions := c.actions
	c.actions = nil
	return actions
}

func (c *Core) tell(e *endpoint, n Notice) {
	if !e.operator() {
		c.actions = append(c.actions, Action{To: e.id, Notice: n})
	}
}

func (c *Core) publish(n Notice, scope *Scope) {
	c.actions = append(c.actions, Action{Notice: n, Scope: scope})
}

func (Shutdown) apply(c *Core) error {
	c.stopped = true
	for _, k := range slices.Clone(c.calls) {
		c.endCall(k, EndShutdown)
	}
	return nil
}

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

func with[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// find returns the zero value when nothing matches.
func find[T any](list []T, matches func(T) bool) (found T) {
	if i := slices.IndexFunc(list, matches); i >= 0 {
		return list[i]
	}
	return found
}

func count(conditions ...bool) (met int) {
	for _, holds := range conditions {
		if holds {
			met++
		}
	}
	return met
}
