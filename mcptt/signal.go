package mcptt

import (
	"slices"
	"time"
)

// signal is one user's emergency, imminent peril or alert on one group. It outlasts calls. A two-way patch has none of
// its own: each stands on the group that its user is in the patch by, so none is lost when the patch is made or torn down.
type signal struct {
	user  *User
	since time.Time
	asked string      // the group that its user named
	via   channelName // where its radio was

	// These are an alert's.
	zone       *Zone
	withCall   bool // see [Alert.WithCall]
	unverified bool
	open       bool // its user could not have raised it but for the open alert group
	shown      shownPosition
}

// urgency is a group's in-progress emergency, or its imminent peril.
type urgency struct {
	initiators []*signal
	serial     uint64    // counts changes
	ended      Emergency // the last cancellation
	renewed    time.Time
	timeout    timer // TNG2
}

func (g *group) urgency(level Class) *urgency {
	if level == ClassPeril {
		return &g.peril
	}
	return &g.emergency
}

func signalOf(signals []*signal, userID string) *signal {
	return find(signals, func(s *signal) bool { return s.user.ID == userID && s.zone == nil })
}

func (g *group) stands(level Class) bool {
	return slices.ContainsFunc(g.parts, func(part *group) bool { return len(part.urgency(level).initiators) > 0 })
}

// level is the more urgent of what stands on the group.
func (g *group) level() Class {
	for _, level := range []Class{ClassEmergency, ClassPeril} {
		if g.stands(level) {
			return level
		}
	}
	return ClassRoutine
}

// levelOf is the more urgent of what one user has standing on the group.
func (g *group) levelOf(userID string) Class {
	for _, level := range []Class{ClassEmergency, ClassPeril} {
		for _, part := range g.parts {
			if signalOf(part.urgency(level).initiators, userID) != nil {
				return level
			}
		}
	}
	return ClassRoutine
}

func (g *group) initiators(level Class) (all []*signal) {
	for _, part := range g.parts {
		all = append(all, part.urgency(level).initiators...)
	}
	if len(g.parts) > 1 {
		slices.SortStableFunc(all, func(a, b *signal) int { return a.since.Compare(b.since) })
	}
	return all
}

func (g *group) signalled() bool {
	return len(g.emergency.initiators)+len(g.peril.initiators)+len(g.alerts) > 0
}

// holds looks only at the signals that tie their user to the group.
func (g *group) holds(matches func(*signal) bool) bool {
	ties := func(s *signal) bool { return s.ties() && matches(s) }
	return slices.ContainsFunc(g.emergency.initiators, ties) || slices.ContainsFunc(g.peril.initiators, ties) || slices.ContainsFunc(g.alerts, ties)
}

// ties is false for a zone's alert and for an open one, which bind nobody to their group.
func (s *signal) ties() bool { return s.zone == nil && !s.open }

// raised is whether a signal is the endpoint's user's, or came from its channel. It stays affiliated while that stands.
func (e *endpoint) raised(s *signal) bool {
	if e.isTrunk() {
		return e.home != nil && s.via == e.channelName()
	}
	return s.user.ID == e.user.ID
}

func (c *Core) newSignal(a actor) *signal {
	return &signal{user: a.user, since: c.now, asked: a.asked, via: a.endpoint.channelName()}
}

// signalChanged follows the coming or going of a signal.
func (c *Core) signalChanged(g *group, s *signal) {
	c.signalled = without(c.signalled, g)
	if g.signalled() {
		c.signalled = append(c.signalled, g)
	}
	if g.private() {
		return
	}
	c.unsaved = true
	c.widenRound(g, s.user)
	c.refreshUser(s.user.ID)
	if channel := c.channel(s.via); channel != nil {
		c.refresh(channel)
	}
	if g.retired {
		c.sweepRetired()
	}
}

// tie affiliates the one who is raising a signal to its group, before there is anything of their own to catch up on.
func (c *Core) tie(a actor, g *group) {
	e := a.endpoint
	if g.private() || e.operator() || slices.Contains(e.affiliated, g) {
		return
	}
	c.want(e, g)
	c.setAffiliations(e, with(c.entitlements(e), g), false)
}

func asNotice(n Emergency, level Class) Notice {
	if level == ClassPeril {
		return Peril(n)
	}
	return n
}

func (c *Core) parties(signals []*signal, g *group) (parties []Party) {
	for _, s := range signals {
		if !slices.ContainsFunc(parties, func(p Party) bool { return p.ID == s.user.ID }) {
			parties = append(parties, c.party(s.user, g))
		}
	}
	return parties
}
