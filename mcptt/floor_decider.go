package mcptt

import (
	"slices"
	"time"
)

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
	i := slices.IndexFunc(k.legs, func(l *leg) bool { return l.endpoint.decides && l.state == legConnected })
	if i < 0 || cl.urgent() || cl.leg.endpoint.trunk() {
		return false
	}
	k.decider, k.asking = k.legs[i], true
	c.start(&k.t1, decisionWait, func() { c.revoke(k, CauseRefused) })
	c.tell(k.decider.endpoint, Ask{Leg: k.decider.name, Spurt: k.spurt, Talker: c.party(cl.user), Priority: cl.priority, Emergency: k.group.emergency.active()})
	return true
}

func (c *Core) stopAsking(k *call) {
	if k.decider != nil {
		c.tell(k.decider.endpoint, Ask{Leg: k.decider.name})
	}
	k.decider, k.asking = nil, false
}

func (e Decide) apply(c *Core) error {
	l := c.leg(e.Leg)
	if l == nil || !l.endpoint.trunk() {
		return ErrNotInCall
	}
	switch k := l.call; {
	case k.talker == nil || k.spurt != e.Spurt:
	case e.Granted || k.talker.urgent() || k.talker.leg.endpoint.trunk():
		if k.asking {
			c.beginTalking(k)
		}
	default:
		c.revoke(k, CauseRefused)
	}
	return nil
}
