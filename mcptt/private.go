package mcptt

import (
	"strings"
	"time"
)

// PrivatePrefix begins the Group of a private call's legs. The caller's side picks the rest, and never the same twice.
const PrivatePrefix = "private/"

// IsPrivate reports whether the Group of a leg or a notice is a private call.
func IsPrivate(group string) bool { return strings.HasPrefix(group, PrivatePrefix) }

// ringTime is how long a private call waits to be answered.
const ringTime = 30 * time.Second

// maxPrivateCalls is how many private calls a device may have placed at once, so that it cannot take every media port.
const maxPrivateCalls = 4

// Dial starts a private call, with floor control. Wherever the callee may be is sent an [Invite], and the first to
// answer has the call. The caller is sent [Accepted] then, or else [Released].
type Dial struct {
	Join
	Callee string
}

// apply makes the call a group of its own, which lasts as long as the call and has nobody affiliated.
func (e Dial) apply(c *Core) error {
	from, u, err := c.sender(e.Endpoint, e.As)
	switch {
	case err != nil:
		return err
	case c.stopped:
		return ErrShuttingDown
	case !IsPrivate(e.Group) || c.groups[e.Group] != nil:
		return ErrUnknownGroup
	case !from.trunk() && !u.Rights.PrivateCall:
		return ErrNoPrivateRight
	case !from.trunk() && e.Emergency && !u.Rights.EmergencyCall:
		return ErrNoEmergencyRight
	case !from.trunk() && !from.mayPlaceAnother(e.Emergency):
		return ErrTooManyPrivateCalls
	}
	callees, err := c.reach(from, u, e.Callee)
	if err != nil {
		return err
	}
	g := &group{Group: NewGroup(e.Group), callee: e.Callee}
	c.groups[g.ID], c.order = g, append(c.order, g)
	a := actor{from, u, g}
	k := c.newCall(a)
	c.start(&k.setup, ringTime, func() { c.endCall(k, EndNoAnswer) })
	l := c.addLeg(k, from, e.Session, legJoining)
	l.queueing, l.accepted = e.Queueing, Accepted{Leg: l.name, Requested: e.Request != nil}
	if e.Emergency {
		c.raiseEmergency(a, false, false)
	}
	c.publish(CallStarted{Call: c.describe(k)})
	for _, callee := range callees {
		c.invite(k, callee)
	}
	if e.Request != nil {
		c.request(l, u, *e.Request)
	}
	return nil
}

// mayPlaceAnother keeps one call over the limit for an emergency. Calls received do not count, or others could use
// the limit up.
func (e *endpoint) mayPlaceAnother(emergency bool) bool {
	placed := 0
	for g, l := range e.legs {
		if g.private() && l.call.legs[0] == l {
			placed++
		}
	}
	return placed < maxPrivateCalls || (emergency && placed == maxPrivateCalls)
}

func (g *group) private() bool { return g.callee != "" }

// audience is who is told of the group's emergency.
func (g *group) audience() []*endpoint {
	if !g.private() || g.call == nil {
		return g.affiliated
	}
	var both []*endpoint
	for _, l := range g.call.legs {
		both = append(both, l.endpoint)
	}
	return both
}

// answeredElsewhere stops a private call ringing anywhere else.
func (c *Core) answeredElsewhere(k *call) {
	for i := len(k.legs) - 1; i >= 0; i-- {
		if l := k.legs[i]; l.state == legInvited {
			c.tell(l.endpoint, Released{Leg: l.name, Reason: EndAnsweredElsewhere})
			c.dropLeg(l)
		}
	}
}

// privateLegLeft ends the call unless it was only one of several places that declined.
func (c *Core) privateLegLeft(l *leg) {
	switch k := l.call; {
	case l.state != legInvited:
		c.endCall(k, EndHungUp)
	case k.invited == 0:
		c.endCall(k, EndDeclined)
	}
}
