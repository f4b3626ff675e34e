package mcptt

import (
	"cmp"
	"slices"
)

// rank is a call's place among calls. Its fields count in this order.
type rank struct {
	class Class
	group bool // group calls go before private ones
	// target is the priority of the group, or of the user called. The standings count being in one's jurisdiction and
	// on duty: they settle who goes first, but never pre-empt.
	agency, target    uint8
	targetStanding    int
	requester         uint8
	requesterStanding int
}

func (r rank) compare(other rank) int {
	return cmp.Or(
		cmp.Compare(r.class, other.class), cmp.Compare(count(r.group), count(other.group)), cmp.Compare(r.agency, other.agency),
		cmp.Compare(r.target, other.target), cmp.Compare(r.targetStanding, other.targetStanding),
		cmp.Compare(r.requester, other.requester), cmp.Compare(r.requesterStanding, other.requesterStanding),
	)
}

func (r rank) preempts(other rank) bool {
	r.targetStanding, r.requesterStanding, other.targetStanding, other.requesterStanding = 0, 0, 0, 0
	return r.compare(other) > 0
}

func (c *Core) rankOf(k *call) rank {
	g := k.group
	r := rank{
		class: g.level(), group: !g.private(), agency: c.agencies[g.Agency].Rank,
		target: g.Priority, targetStanding: count(c.within(k.caller.ID, g.Jurisdiction), g.Hours.contain(c.now)),
		requester: k.caller.Priority, requesterStanding: c.standing(k.caller),
	}
	if k.broadcast && g.Kind == System {
		r.class = ClassSystem
	}
	return r
}

func (c *Core) standing(u *User) int {
	return count(c.within(u.ID, u.Jurisdiction), u.Duty.contain(c.now))
}

func (c *Core) rerank(k *call) {
	k.rank, c.rerouted = c.rankOf(k), true
	for _, l := range k.legs {
		c.update(l)
	}
	c.touch(k)
}

func (c *Core) bearer(k *call) (best Bearer) {
	for _, row := range c.service.Bearers {
		suits := row.Class <= k.rank.class && row.MinPriority <= k.group.Priority
		if suits && cmp.Or(cmp.Compare(row.Class, best.Class), cmp.Compare(row.MinPriority, best.MinPriority)) >= 0 {
			best = row
		}
	}
	return best
}

// preference is above zero if a user would sooner hear call a than call b, and below if the reverse.
func (c *Core) preference(u *user, a, b *call) int {
	monitoring := c.Preferences(u.ID).Monitoring
	place := func(k *call) int {
		i := slices.IndexFunc(monitoring, func(id string) bool {
			return id == k.group.ID || slices.ContainsFunc(k.group.parts, func(part *group) bool { return part.ID == id })
		})
		if i < 0 {
			return len(monitoring)
		}
		return i
	}
	return cmp.Or(
		cmp.Compare(a.rank.class, b.rank.class), cmp.Compare(place(b), place(a)),
		cmp.Compare(a.rank.agency, b.rank.agency), cmp.Compare(a.rank.target, b.rank.target),
	)
}
