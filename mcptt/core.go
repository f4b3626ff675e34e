// Package mcptt is the core of an MCPTT service: affiliation, group calls, floor control and emergencies.
//
// The [Core] is a deterministic state machine. An event and the time go in, and actions come out; it has no sockets,
// disk or clock, and knows no protocol. Its subpackages put it on the wire.
package mcptt

import (
	"slices"
	"time"
)

// Core holds the state of the service. One goroutine must own it.
type Core struct {
	users     map[string]*user
	groups    map[string]*group
	order     []*group // so that nothing depends on the order of a map
	endpoints map[EndpointID]*endpoint
	trunks    []*endpoint
	locations locations
	timers    timerHeap

	now        time.Time
	actions    []Action
	lastCall   CallID
	lastSpurt  uint64
	lastInvite uint64
	stopped    bool
}

type user struct {
	User
	devices []*endpoint
}

type group struct {
	Group
	affiliated []*endpoint
	call       *call
	emergency  emergency
	alerts     []*alert
	callee     string // set when the group is a private call
}

// NewCore returns a core that serves the given users and groups.
func NewCore(users []User, groups []Group) *Core {
	c := &Core{
		users:     make(map[string]*user, len(users)),
		groups:    make(map[string]*group, len(groups)),
		endpoints: map[EndpointID]*endpoint{},
	}
	for _, u := range users {
		c.users[u.ID] = &user{User: u}
	}
	for _, g := range groups {
		c.groups[g.ID] = &group{Group: g}
		c.order = append(c.order, c.groups[g.ID])
	}
	return c
}

// Handle runs the timers that are due, then the event. The error is a [Refusal]; the actions are to be carried out
// even then.
func (c *Core) Handle(now time.Time, event Event) ([]Action, error) {
	c.runTimers(now)
	err := event.apply(c)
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

func (c *Core) takeActions() []Action {
	actions := c.actions
	c.actions = nil
	return actions
}

func (c *Core) tell(e *endpoint, n Notice) {
	c.actions = append(c.actions, Action{To: e.id, Notice: n})
}

func (c *Core) publish(n Notice) {
	c.actions = append(c.actions, Action{Notice: n})
}

func (Shutdown) apply(c *Core) error {
	c.stopped = true
	for _, g := range slices.Clone(c.order) {
		if g.call != nil {
			c.endCall(g.call, EndShutdown)
		}
	}
	return nil
}
