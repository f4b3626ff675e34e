package mcptt

// This file lets two talk at once (TS 24.380 clause 6.3.6).

// weakest is the talker whom a claim has to pre-empt in order to be heard.
func (f *floor) weakest() *claim {
	if f.overridden != nil {
		return f.overridden
	}
	return f.talker
}

// sharesFloor is whether a pre-emptive claim talks over the talker, instead of waiting for them to be stopped.
func (k *call) sharesFloor() bool {
	return k.overridden != nil || (k.group.DualTalker && k.talking() && !k.talker.t3.running())
}

// override puts a claim on the floor beside the talker. Of three the lowest goes at once, since no more than two are mixed.
func (c *Core) override(cl *claim) {
	k := cl.leg.call
	if lowest := k.overridden; lowest != nil {
		c.tellFloor(lowest.leg, Floor{Kind: FloorRevoked, Cause: CausePreempted})
		c.dismiss(lowest)
	}
	k.overridden = cl
	k.orderTalkers()
	c.beginSpurt(cl)
	c.beginTalking(cl)
}

// orderTalkers makes the higher of two the overriding one, and reports whether they changed places.
func (f *floor) orderTalkers() bool {
	swap := f.overridden != nil && compareClaims(f.overridden, f.talker) > 0
	if swap {
		f.talker, f.overridden = f.overridden, f.talker
	}
	return swap
}
