package mcptt

import (
	"cmp"
	"slices"
	"time"
)

// mostRegroups does not hold up a preset that an emergency activates.
const mostRegroups = 1000

type regroup struct {
	Regroup
	creator *User
	since   time.Time
	// agency owns it, and bounds whom its area and types take in.
	agency string
	preset string
	// radius is set while its area waits for the creator's position.
	radius float64
	// joined are those whom its area or types took in, and the radios among its listed users.
	joined    []*recruit
	byID      map[string]*recruit
	removedBy Party
}

func (e CreateRegroup) apply(c *Core) error {
	_, u, err := c.sender(e.Endpoint, nil)
	if err != nil {
		return err
	}
	if !u.Rights.Regroup {
		return ErrNoRegroupRight
	}
	r := e.Regroup
	if err := cmp.Or(c.checkRegroup(r), c.mayRegroup(u, r)); err != nil {
		return err
	}
	if c.preset(r.ID) != nil {
		return ErrIDInUse
	}
	if err := c.checkPatch(r); err != nil {
		return err
	}
	c.addRegroup(&regroup{Regroup: r, creator: u, since: c.now, agency: u.Agency})
	return nil
}

func (c *Core) checkRegroup(r Regroup) error {
	ofUsers := len(r.Users) > 0 || r.Area != nil || len(r.Types) > 0
	distinct := len(slices.Compact(slices.Sorted(slices.Values(r.Groups))))
	switch {
	case r.ID == "" || IsPrivate(r.ID) || ofUsers == (distinct > 0) || (!ofUsers && (distinct < 2 || distinct < len(r.Groups))) || (ofUsers && r.OneWay):
		return ErrBadRegroup
	case r.Area != nil && r.Area.Validate() != nil:
		return ErrBadArea
	case c.groups[r.ID] != nil || c.users[r.ID] != nil || c.isLocalDispatcher(r.ID):
		return ErrIDInUse
	case r.Priority != nil && (*r.Priority < c.service.MinRegroupPriority || *r.Priority > c.service.MaxRegroupPriority):
		return ErrRegroupPriority
	case len(c.regroups) >= mostRegroups:
		return ErrTooManyRegroups
	}
	return nil
}

// mayRegroup asks for membership of each group, or authority over it, and for authority over each user.
func (c *Core) mayRegroup(by *User, r Regroup) error {
	for _, id := range without(append([]string{r.Template}, r.Groups...), "") {
		switch g := c.open(id); {
		case g == nil || (g.Closed && !g.has(by)):
			return ErrUnknownGroup
		case !c.answersTo(g, by):
			return ErrNoRegroupRight
		}
	}
	for _, id := range r.Users {
		switch {
		case c.users[id] == nil && !c.hasRadio(id):
			return ErrUnknownUser
		case !c.commands(by, c.anyone(id)):
			return ErrNoRegroupRight
		}
	}
	return nil
}

func (c *Core) checkPatch(r Regroup) error {
	for _, id := range r.Groups {
		switch g := c.open(id); {
		case g == nil:
			return ErrUnknownGroup
		case g.Closed:
			return ErrClosedGroup
		case (g.regroup != nil && len(g.regroup.Groups) > 0) || (g.patch != nil && !r.OneWay):
			return ErrRegrouped
		}
	}
	return nil
}

// dropClosed takes out of a patch the groups that have been closed since it was made, or outsiders would hear them.
func (c *Core) dropClosed(r *regroup) {
	closed := func(id string) bool { return c.groups[id] != nil && c.groups[id].Closed }
	if slices.ContainsFunc(r.Groups, closed) {
		r.Groups, c.unsaved = slices.DeleteFunc(slices.Clone(r.Groups), closed), true
	}
}

func (c *Core) regroupSettings(r *regroup) Group {
	template := c.open(r.Template)
	if template == nil {
		for _, id := range r.Groups {
			if g := c.groups[id]; template == nil || g.Priority > template.Priority {
				template = g
			}
		}
	}
	s := NewGroup(r.ID)
	if template != nil {
		s = template.Group
	}
	s.ID, s.Alias, s.Agency, s.Kind, s.Subgroups = r.ID, cmp.Or(r.Alias, r.ID), r.agency, Prearranged, r.Groups
	s.Closed, s.Callers, s.Area, s.EndsCalls, s.Spares = false, nil, "", false, nil
	s.Acknowledged.Required, s.Acknowledged.Summoned, s.Acknowledged.Area = nil, nil, ""
	if r.OneWay {
		s.Kind = Announcement
	}
	if r.Priority != nil {
		s.Priority = *r.Priority
	}
	if r.preset == "" {
		s.Priority = min(max(s.Priority, c.service.MinRegroupPriority), c.service.MaxRegroupPriority)
	}
	return s
}

func (c *Core) addRegroup(r *regroup) *group {
	g := c.addGroup(c.regroupSettings(r))
	g.regroup, c.regroups, c.unsaved = r, append(c.regroups, g), true
	c.relate()
	c.enrolQuietly(g)
	c.publish(c.regrouped(g, nil, true), g.scope())
	for _, part := range g.parts {
		if part != g && part.call != nil {
			c.windUp(part.call)
		}
		c.change(part)
	}
	c.refreshRegroup(g)
	for _, sub := range g.below {
		for _, e := range slices.Clone(sub.affiliated) {
			c.refresh(e)
		}
	}
	return g
}

// windUp ends the call of a group that has been patched, once its talker has finished.
func (c *Core) windUp(k *call) {
	k.closing = true
	for _, cl := range slices.Clone(k.queue) {
		if cl.routine() && !cl.leg.endpoint.isTrunk() {
			c.refuseQueued(cl, CauseCallEnded)
		}
	}
	c.touch(k)
}

// regrouped is the notice for one endpoint or, if that is nil, for the service.
func (c *Core) regrouped(g *group, to *endpoint, active bool) Regrouped {
	r := g.regroup
	notice := Regrouped{Regroup: r.Regroup, Active: active, By: r.removedBy}
	notice.Regroup.Alias, notice.Regroup.Priority = g.Alias, new(g.Priority)
	if template := c.groups[r.Template]; template != nil && template.Closed {
		notice.Regroup.Template = ""
	}
	if active {
		notice.By = c.party(r.creator, g)
	}
	if to != nil && to.home != nil {
		notice.Via = to.home.ID
	}
	return notice
}

func (e RemoveRegroup) apply(c *Core) error {
	_, u, err := c.sender(e.Endpoint, nil)
	g := c.groups[e.ID]
	switch {
	case err != nil:
		return err
	case g == nil || g.regroup == nil:
		return ErrUnknownGroup
	case !u.Rights.Regroup || !c.mayRemove(u, g):
		return ErrNoRemoveRight
	case len(g.above) > 0:
		return ErrRegrouped
	case g.signalled() || (g.call != nil && slices.ContainsFunc(g.call.legs, func(l *leg) bool { return l.urgent() && l.claim() != nil })):
		return ErrEmergencyStands
	}
	g.regroup.removedBy, c.unsaved = c.party(u, g), true
	scope := g.scope()
	for _, part := range g.parts {
		if c.change(part); part != g && part.call != nil {
			part.call.closing = false
		}
	}
	c.removeGroup(g)
	c.publish(c.regrouped(g, nil, false), scope)
	c.sweepRetired()
	return nil
}

// mayRemove lets the users whom a preset lists tear it down, since anyone's emergency may have made it.
func (c *Core) mayRemove(u *User, g *group) bool {
	r := g.regroup
	return r.creator.ID == u.ID || c.agencies.covers(u.Agency, r.agency) || (r.preset != "" && slices.Contains(r.Users, u.ID))
}
