package mcptt

import "slices"

// endingOf is why a call is to end now, or empty.
func (c *Core) endingOf(k *call) EndReason {
	g := k.group
	silent := k.talker == nil && !k.starting
	switch {
	case !k.launched && !slices.ContainsFunc(k.legs, (*leg).asked):
		return EndDeserted
	case k.closing && k.talker == nil:
		return EndRegrouped
	case silent && k.spoken && (k.oneWay() || k.ambient != ""):
		return EndFinished
	case silent && g.broadcasts() && !k.broadcast && g.level() == ClassRoutine:
		return EndFinished
	case k.givenUp():
		return EndInitiatorLeft
	case !k.shrunk || k.starting || g.private():
		return ""
	case silent && !slices.ContainsFunc(k.legs, (*leg).keepsCall):
		return EndDeserted
	case g.level() > ClassRoutine:
		return ""
	case (g.Ending.WithInitiator || k.broadcast) && k.initiator.legIn(k) == nil:
		return EndInitiatorLeft
	case g.Ending.MinParticipants > 0 && headcount(k.endpoints()) < g.Ending.MinParticipants:
		return EndTooFew
	case g.Ending.MinAffiliated > 0 && headcount(g.affiliated) < g.Ending.MinAffiliated:
		return EndTooFew
	}
	return ""
}

// givenUp is whether a routine call's caller has left before it began, and nobody else wants it.
func (k *call) givenUp() bool {
	return k.starting && !k.group.private() && k.group.level() == ClassRoutine && k.initiator.legIn(k) == nil &&
		k.talker == nil && len(k.queue) == 0 && !slices.ContainsFunc(k.legs, (*leg).asked)
}

// keepsCall is whether a silent call is worth keeping for the leg. A trunk is always there, so it is no reason.
func (l *leg) keepsCall() bool {
	return l.asked() || (l.state != legWaiting && !l.hidden && !l.endpoint.isTrunk())
}

// endpoints are those that are in the call, or on their way in.
func (k *call) endpoints() (endpoints []*endpoint) {
	for _, l := range k.legs {
		if l.state != legWaiting && !l.hidden {
			endpoints = append(endpoints, l.endpoint)
		}
	}
	return endpoints
}

// headcount counts each user once, and each channel.
func headcount(endpoints []*endpoint) (channels int) {
	users := map[*user]bool{}
	for _, e := range endpoints {
		if e.isTrunk() {
			channels++
		} else {
			users[e.user] = true
		}
	}
	return channels + len(users)
}

// hang ends a call that has been idle for its hang time. Nothing would bring a chat group's members back, so it stays.
func (c *Core) hang(k *call) {
	if k.group.Kind == Chat && slices.ContainsFunc(k.legs, (*leg).keepsCall) {
		c.start(&k.t4, k.group.Timers.Inactivity, func() { c.hang(k) })
		return
	}
	c.endCall(k, EndHangTime)
}

// limitDuration runs TNG3. A call that is urgent when it runs out is given the whole time again.
func (c *Core) limitDuration(k *call) {
	limit := k.group.Ending.MaxDuration
	if limit == 0 {
		return
	}
	warning := min(c.service.DurationWarning, limit/2)
	unlessUrgent := func(step func()) func() {
		return func() {
			if k.group.level() > ClassRoutine {
				c.limitDuration(k)
			} else {
				step()
			}
		}
	}
	c.start(&k.tng3, limit-warning, unlessUrgent(func() {
		for _, l := range k.legs {
			unnoticed := k.ambient != "" && k.group.Closed && l.endpoint != k.initiator
			if l.state == legConnected && warning > 0 && !unnoticed {
				c.tell(l.endpoint, Advice{Kind: AdviceTimeWarning, Group: l.endpoint.calls(k.group), Left: warning})
			}
		}
		c.start(&k.tng3, warning, unlessUrgent(func() { c.endCall(k, EndMaxDuration) }))
	}))
}

func (e EndCall) apply(c *Core) error {
	_, u, err := c.sender(e.Endpoint, nil)
	switch g := c.groups[e.Group]; {
	case err != nil:
		return err
	case g == nil || (g.Closed && !c.answersTo(g, u)):
		return ErrUnknownGroup
	case !u.Rights.CancelOthers || !c.answersTo(g, u):
		return ErrNoEndRight
	case g.call == nil:
		return ErrNotInCall
	default:
		c.endCall(g.call, EndOrdered)
		return nil
	}
}

func (c *Core) endCall(k *call, reason EndReason) {
	if k.ended {
		return
	}
	g := k.group
	k.ended = true
	c.stop(&k.setup, &k.tng1, &k.tng3)
	// A radio's speech goes on to the group's next call, unless the call was ended in order to stop it.
	c.closeFloor(k, reason != EndRegrouped && reason != EndGroupRemoved && reason != EndShutdown && !g.private())
	for _, l := range k.legs {
		c.tellReleased(l, reason)
		c.tellIfMissed(l)
		c.stop(&l.scolding, &l.expiry)
		l.leavePools()
		e := l.endpoint
		if l.state, e.legs = legGone, without(e.legs, l); e.bidding == l {
			e.bidding = nil
		}
	}
	c.publish(CallEnded{Call: k.id, Group: g.ID, Reason: reason}, g.scope())
	k.legs, g.call, c.calls, c.contended = nil, nil, without(c.calls, k), true
	c.change(g)
	if g.private() {
		delete(c.groups, g.ID)
		c.signalled = without(c.signalled, g)
	}
	for _, u := range k.guests {
		u.guestOf = without(u.guestOf, g)
		c.refreshUser(u.ID)
	}
}
