package mcptt

import "time"

// decisionWait outlasts the time for which another system may keep a request waiting.
const decisionWait = 6 * time.Second

// Ask puts a device's floor request to the trunk that decides for the group, which replies with a [Decide].
// Another Ask, with Spurt 0, says that the request or its talk spurt is over.
type Ask struct {
	Leg       Leg
	Spurt     uint64
	Talker    Party
	Priority  uint8
	Emergency bool
}

func (Ask) notice() {}

// Decide is another system's verdict on the spurt of an [Ask] or a [Route]. A refusal denies the request, or revokes
// the talker. It does not touch an emergency or a radio, who go on for whoever can hear.
type Decide struct {
	Leg
	Spurt   uint64
	Granted bool
}

// askFirst reports whether the grant has to wait for a trunk's verdict.
func (c *Core) askFirst(cl *claim) bool {
	k := cl.leg.call
	if !cl.routine() || k.rank.class == ClassSystem {
		return false
	}
	cl.decider = k.deciderFor(cl)
	if cl.asking = cl.decider != nil; cl.asking {
		c.start(&cl.t1, decisionWait, func() { c.revoke(cl, CauseRefused) })
		c.tell(cl.decider.endpoint, Ask{
			Leg: cl.decider.name, Spurt: cl.spurt, Talker: c.party(cl.user, k.group), Priority: cl.priority, Emergency: k.group.stands(ClassEmergency),
		})
	}
	return cl.asking
}

func (c *Core) stopAsking(cl *claim) {
	if cl.decider != nil {
		c.tell(cl.decider.endpoint, Ask{Leg: cl.decider.name})
	}
	cl.decider, cl.asking = nil, false
}

func (e Decide) apply(c *Core) error {
	named := c.leg(e.Leg)
	if named == nil || !named.endpoint.isTrunk() {
		return ErrNotInCall
	}
	for _, l := range named.endpoint.legs {
		switch t := find(l.call.talkers(), func(t *claim) bool { return t.spurt == e.Spurt }); {
		case t == nil:
		case !e.Granted && t.routine() && !t.leg.endpoint.isTrunk() && l.call.rank.class != ClassSystem:
			c.revoke(t, CauseRefused)
		case t.asking:
			c.beginTalking(t)
		}
	}
	return nil
}
