package mcptt

import (
	"fmt"
	"slices"
	"strings"
)

func (c *Core) preset(id string) *Preset {
	if i := slices.IndexFunc(c.presets, func(p Preset) bool { return p.ID == id }); i >= 0 {
		return &c.presets[i]
	}
	return nil
}

func (e ActivatePreset) apply(c *Core) error {
	from, u, err := c.sender(e.Endpoint, nil)
	switch p := c.preset(e.Preset); {
	case err != nil:
		return err
	case p == nil:
		return ErrUnknownGroup
	case !u.Rights.Regroup || (!c.agencies.covers(p.Agency, u.Agency) && !c.agencies.covers(u.Agency, p.Agency)):
		return ErrNoRegroupRight
	case c.activeFor(p, u) != nil:
		return ErrIDInUse
	case len(c.regroups) >= mostRegroups:
		return ErrTooManyRegroups
	case c.checkPatch(p.Regroup) != nil:
		return c.checkPatch(p.Regroup)
	default:
		c.presetGroup(p, from, u)
		return nil
	}
}

// activeFor is the group already made from a preset that a user belongs in, or nil. Of circles, that is one they are
// inside, or one that they have an emergency or an alert on.
func (c *Core) activeFor(p *Preset, u *User) *group {
	if p.Radius == 0 {
		return c.groups[p.ID]
	}
	return find(c.regroups, func(g *group) bool {
		r := g.regroup
		return r.preset == p.ID && (r.Area.contains(c.sightings.location(u.ID)) || (r.radius > 0 && r.creator.ID == u.ID) ||
			g.holds(func(s *signal) bool { return s.user.ID == u.ID }))
	})
}

// presetGroup activates a preset if need be. It is nil for a patch that cannot be made.
func (c *Core) presetGroup(p *Preset, from *endpoint, u *User) *group {
	if g := c.activeFor(p, u); g != nil || c.checkPatch(p.Regroup) != nil {
		return g
	}
	r := &regroup{Regroup: p.Regroup, creator: u, since: c.now, agency: p.Agency, preset: p.ID, radius: p.Radius}
	if p.Radius > 0 {
		name, domain, _ := strings.Cut(p.ID, "@")
		for n := 1; n == 1 || c.groups[r.ID] != nil || c.users[r.ID] != nil || c.preset(r.ID) != nil; n++ {
			r.ID = strings.TrimSuffix(fmt.Sprintf("%s-%d@%s", name, n, domain), "@")
		}
		r.centreOn(c.sightings.location(u.ID))
	}
	g := c.addRegroup(r)
	if r.radius > 0 {
		c.tell(from, Advice{Kind: AdviceNoPosition, Group: from.calls(g)})
	}
	return g
}

func (r *regroup) centreOn(where *Location) {
	if where != nil {
		r.Area, r.radius = &Shape{Centre: where, Radius: r.radius}, 0
	}
}

// centreIfWaiting draws the circle of a preset that was activated before its user's position was known.
func (c *Core) centreIfWaiting(g *group, u *User) {
	if r := g.regroup; r.radius > 0 && r.creator.ID == u.ID {
		r.centreOn(c.sightings.location(u.ID))
		c.unsaved = true
		c.enrolQuietly(g)
		c.refreshRegroup(g)
	}
}

// reachOf is the radius of the preset that a group was made from, or 0.
func (c *Core) reachOf(g *group) float64 {
	if g.regroup == nil {
		return 0
	}
	if p := c.preset(g.regroup.preset); p != nil {
		return p.Radius
	}
	return 0
}

// nearSignal is whether a place is within a preset's radius of anyone who has an emergency, a peril or an alert on its
// group. The first circle is not enough: it may be from an earlier incident, or round a position that was out of date.
func (c *Core) nearSignal(g *group, where *Location) bool {
	radius := c.reachOf(g)
	return radius > 0 && g.holds(func(s *signal) bool {
		circle := Shape{Centre: c.sightings.location(s.user.ID), Radius: radius}
		return circle.contains(where)
	})
}

// circles are those that nearSignal tries.
func (c *Core) circles(g *group) (circles []Shape) {
	radius := c.reachOf(g)
	if radius == 0 {
		return nil
	}
	for _, s := range slices.Concat(g.emergency.initiators, g.peril.initiators, g.alerts) {
		where := c.sightings.location(s.user.ID)
		if s.ties() && where != nil && !slices.ContainsFunc(circles, func(drawn Shape) bool { return *drawn.Centre == *where }) {
			circles = append(circles, Shape{Centre: new(*where), Radius: radius})
		}
	}
	return circles
}

// widenRound takes into a preset's group those who are near a user, if the user has something standing on it.
func (c *Core) widenRound(g *group, u *User) {
	if c.reachOf(g) > 0 && g.holds(func(s *signal) bool { return s.user.ID == u.ID }) {
		c.enrolQuietly(g)
		c.refreshRegroup(g)
	}
}
