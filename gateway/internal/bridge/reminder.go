package bridge

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"crosspatch/mcptt"
)

// This file repeats standing emergencies and alerts for radios that may have missed them.

// reminderDelay gathers the affiliations of a base station that has just connected.
const reminderDelay = time.Second

// announceStanding is for radios that have been out of reach. A link is found to be down only some time after it
// failed, so there is no telling what they missed.
func (l *link) announceStanding() {
	for _, c := range l.channels {
		c.announceStanding()
	}
}

func (c *channel) announceStanding() {
	for _, party := range c.standing() {
		c.announce(party)
	}
	for _, id := range slices.Sorted(maps.Keys(c.perils)) {
		c.announcePeril(c.perils[id])
	}
}

// remindNewcomers signals what stands, with no tone, once for all who affiliate together.
func (c *channel) remindNewcomers() {
	if c.reminding || len(c.standing()) == 0 {
		return
	}
	c.reminding = true
	time.AfterFunc(reminderDelay, func() {
		c.link.mu.Lock()
		defer c.link.mu.Unlock()
		c.reminding = false
		for _, party := range c.standing() {
			c.signalAlarm(party, false)
		}
	})
}

// standing lists who has an emergency or an alert that came from elsewhere.
func (c *channel) standing() []mcptt.Party {
	parties := map[string]mcptt.Party{}
	for id, a := range c.alerts {
		parties[id] = a.from
	}
	maps.Copy(parties, c.told)
	maps.DeleteFunc(parties, func(id string, _ mcptt.Party) bool { return c.raised(id) })
	return slices.SortedFunc(maps.Values(parties), func(a, b mcptt.Party) int { return cmp.Compare(a.ID, b.ID) })
}
