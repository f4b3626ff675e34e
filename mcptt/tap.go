package mcptt

import "slices"

// tap is one user's discreet listening to another.
type tap struct {
	listener *user
	target   string
}

func (e Tap) apply(c *Core) error {
	from, _, err := c.sender(e.Endpoint, nil)
	if err != nil {
		return err
	}
	t := tap{from.user, e.Target}
	switch {
	case e.Stop:
		c.taps = without(c.taps, t)
	case !c.mayTap(t):
		return ErrNoTapRight
	case c.users[e.Target] == nil && !c.hasRadio(e.Target):
		return ErrUnknownUser
	case len(from.user.endpoints) == 0:
		return ErrNotSignedIn
	default:
		c.taps = with(c.taps, t)
	}
	for _, k := range c.calls {
		k.untapped = slices.DeleteFunc(k.untapped, func(e *endpoint) bool { return e.user == from.user })
		c.touch(k)
	}
	return nil
}

func (c *Core) mayTap(t tap) bool {
	return t.listener.Rights.DiscreetListening && t.listener.ID != t.target && c.commands(&t.listener.User, c.anyone(t.target))
}

func (c *Core) dropForbiddenTaps() {
	c.taps = slices.DeleteFunc(c.taps, func(t tap) bool { return !c.mayTap(t) })
}

// followTaps brings a listener's new device into the calls that they are listening to.
func (c *Core) followTaps(listener *user) {
	if slices.ContainsFunc(c.taps, func(t tap) bool { return t.listener == listener }) {
		for _, k := range c.calls {
			c.touch(k)
		}
	}
}

// tapCall gives a call the hidden legs that it should have, and no others.
func (c *Core) tapCall(k *call) {
	var listeners []*endpoint
	for _, t := range c.taps {
		barred := k.ambient != "" || (k.group.Closed && !k.group.has(&t.listener.User))
		if !barred && k.launched && c.takesPart(k, t.target) {
			listeners = append(listeners, t.listener.endpoints...)
		}
	}
	if k.tapped {
		for _, l := range slices.Clone(k.legs) {
			if l.hidden && !slices.Contains(listeners, l.endpoint) {
				c.release(l, EndFinished)
			}
		}
	}
	for _, e := range listeners {
		if e.legIn(k) == nil && e.device.refusal() == nil && !slices.Contains(k.untapped, e) {
			c.addLeg(k, e).hidden, k.tapped = true, true
		}
	}
}

// takesPart holds for a radio whose channel is in the call.
func (c *Core) takesPart(k *call, userID string) bool {
	if k.group.private() {
		return k.caller.ID == userID || k.group.callee == userID
	}
	return slices.ContainsFunc(k.legs, func(l *leg) bool {
		e := l.endpoint
		return l.present() && !l.hidden && ((e.user != nil && e.user.ID == userID) || (e.isTrunk() && e.channelName() == c.sightings.channel(userID)))
	})
}
