package mcptt

import "slices"

// This file takes a group call from its caller's admission to its first grant.

// launch calls the members. Its leg is the first that found room, and need not be the one that asked first.
func (c *Core) launch(k *call, first *leg) {
	g := k.group
	k.launched = true
	if first.endpoint != k.initiator && !k.broadcast {
		k.initiator, k.caller = first.endpoint, first.user()
		c.rerank(k)
	}
	for _, id := range g.Acknowledged.Summoned {
		c.addGuest(k, c.users[id])
	}
	if g.alone() {
		c.advise(k, Advice{Kind: AdviceAlone})
	}
	if k.broadcast {
		c.endOutranked(k)
	}
	c.bringInMembers(k)
}

func (c *Core) waitForAnswers(k *call) {
	rule := k.group.Acknowledged
	c.start(&k.setup, k.group.SetupWait, func() {
		k.waited = true
		c.touch(k)
	})
	if rule.Timeout == 0 && k.initiator.isTrunk() { // a radio cannot let its call proceed, and its speech is not held for ever
		rule.Timeout, rule.Abandon = k.group.QueueTimeout/2, false
	}
	if rule.Timeout > 0 {
		c.start(&k.tng1, rule.Timeout, func() { c.giveUpWaiting(k, rule.Abandon) })
	}
}

// awaitsMembers is whether acknowledgements hold the call up. They never hold up an urgent one.
func (c *Core) awaitsMembers(k *call) bool {
	rule := k.group.Acknowledged
	if !k.starting || k.incomplete || k.rank.class > ClassRoutine || k.initiator.legIn(k) == nil {
		return false
	}
	if rule.Minimum > 0 {
		present, _ := c.list(k, func(l *leg) bool { return l.present() && l.endpoint.user != k.initiator.user })
		if len(present) < rule.Minimum {
			return true
		}
	}
	return len(c.missing(k)) > 0
}

// missing are the users whom the call has to wait for by name or by place, and who have not answered.
func (c *Core) missing(k *call) (missing []Party) {
	g, rule := k.group, k.group.Acknowledged
	var required []*user
	for _, id := range rule.Summoned {
		if u := c.users[id]; u != nil {
			required = with(required, u)
		}
	}
	if len(rule.Required) > 0 || rule.Area != "" {
		for _, e := range g.affiliated {
			if u := e.user; u != nil && (slices.Contains(rule.Required, u.ID) || c.within(u.ID, rule.Area)) && k.takesIn(c, e) {
				required = with(required, u)
			}
		}
	}
	for _, u := range required {
		answered := func(e *endpoint) bool { l := e.legIn(k); return l != nil && l.present() && !l.hidden }
		if u.ID != k.caller.ID && !slices.ContainsFunc(u.endpoints, answered) {
			missing = append(missing, c.party(&u.User, g))
		}
	}
	return missing
}

func (c *Core) giveUpWaiting(k *call, abandon bool) {
	if !c.awaitsMembers(k) {
		return
	}
	c.advise(k, Advice{Kind: AdviceMissing, Users: c.missing(k)})
	if abandon {
		c.endCall(k, EndAbandoned)
		return
	}
	k.incomplete, k.waited = true, true
	c.touch(k)
}

func (e Proceed) apply(c *Core) error {
	_, u, err := c.sender(e.Endpoint, nil)
	if err != nil {
		return err
	}
	k := find(c.calls, func(k *call) bool {
		l := k.initiator.legIn(k)
		return k.caller.ID == u.ID && l != nil && (k.group.ID == e.Group || l.name.Group == e.Group)
	})
	if k == nil || !k.launched || !c.awaitsMembers(k) {
		return ErrNotWaiting
	}
	c.giveUpWaiting(k, false)
	return nil
}

func (c *Core) startIfReady(k *call) {
	if !k.starting || !k.launched {
		return
	}
	if c.awaitsRoom(k) {
		c.stop(&k.setup, &k.tng1) // its members have not been asked yet
		k.waited = false
		return
	}
	if !k.waited && !k.setup.running() {
		c.waitForAnswers(k)
	}
	if k.invited > 0 && !k.waited {
		return
	}
	if c.awaitsMembers(k) {
		c.keepCallerWaiting(k)
		return
	}
	c.stop(&k.setup, &k.tng1)
	k.starting = false
	for _, l := range k.legs {
		if l.state == legJoining {
			l.accepted.Incomplete = k.incomplete
			c.accept(l)
		}
	}
	if absent := c.absent(k); len(absent) > 0 && !k.incomplete {
		c.advise(k, Advice{Kind: AdviceAbsent, Users: absent})
	}
	c.limitDuration(k)
	c.openFloor(k)
	c.touch(k)
}

// keepCallerWaiting answers everyone else once the usual wait is over, since there is no telling how long this will take.
func (c *Core) keepCallerWaiting(k *call) {
	for _, l := range k.legs {
		switch cl := l.claim(); {
		case !k.waited || l.state == legWaiting:
		case l.endpoint == k.initiator && !l.toldToWait:
			l.toldToWait = true
			c.advise(k, Advice{Kind: AdviceWaiting, Users: c.missing(k)})
		case l.endpoint != k.initiator && !l.endpoint.isTrunk():
			if l.state == legJoining {
				c.accept(l)
			}
			if cl != nil {
				c.refuseQueued(cl, CauseBusy)
			}
		}
	}
}

// absent are the users who were to be in the call, and are in it on none of their devices.
func (c *Core) absent(k *call) (absent []Party) {
	seen := map[*user]bool{}
	for _, l := range k.legs {
		seen[l.endpoint.user] = seen[l.endpoint.user] || (l.present() && !l.hidden)
	}
	for _, e := range k.group.affiliated {
		if u := e.user; u != nil && !seen[u] && k.takesIn(c, e) {
			seen[u], absent = true, append(absent, c.party(&u.User, k.group))
		}
	}
	return absent
}
