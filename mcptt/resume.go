package mcptt

// Resume starts again a group call that another server was carrying, with the floor idle. It follows the sign-in of the
// devices, and invites all that are affiliated. A call that is running already stays as it is.
type Resume struct {
	Group  string
	Caller SavedUser
}

func (e Resume) apply(c *Core) error {
	g := c.open(e.Group)
	switch {
	case c.stopped:
		return ErrShuttingDown
	case g == nil:
		return ErrUnknownGroup
	case g.patch != nil:
		return ErrRegrouped
	case len(g.affiliated) == 0:
		return ErrNotAffiliated
	}
	k := g.call
	if k == nil {
		from := find(g.affiliated, func(other *endpoint) bool { return other.user != nil && other.user.ID == e.Caller.ID })
		if from == nil {
			from = g.affiliated[0]
		}
		k = c.newCall(actor{endpoint: from, user: c.restoredUser(e.Caller), group: g})
		k.launched, k.starting = true, false // it was acknowledged when it first began
		c.publish(CallStarted{Call: c.describe(k)}, g.scope())
		c.limitDuration(k)
		c.openFloor(k)
		c.bringInMembers(k)
	}
	// Those who were in a chat call do not know that they have to join it again.
	for _, member := range g.affiliated {
		if g.Kind == Chat && k.launched && member.legIn(k) == nil {
			c.addLeg(k, member)
		}
	}
	return nil
}
