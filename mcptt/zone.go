package mcptt

import (
	"reflect"
	"slices"
)

type zone struct {
	Zone
	// inside keeps an alert that has been cancelled from coming back until its member has left and entered again.
	inside map[string]bool
}

// configureZones alerts for the members who are already inside a zone that is new or has moved.
func (c *Core) configureZones(zones []Zone) {
	before := c.zones
	c.zones = nil
	for _, settings := range zones {
		z := find(before, func(z *zone) bool { return z.Name == settings.Name && z.Group == settings.Group })
		if z == nil {
			z = &zone{inside: map[string]bool{}}
		}
		changed := !reflect.DeepEqual(z.Zone, settings)
		z.Zone, c.zones = settings, append(c.zones, z)
		if !changed {
			continue
		}
		for _, s := range c.sightings.order {
			c.checkZone(z, s)
		}
	}
}

func (c *Core) checkZone(z *zone, s *sighting) {
	g, id := c.open(z.Group), s.user.ID
	if g == nil || s.location == nil {
		return
	}
	was, inside := z.inside[id], g.has(s.user) && z.Shape.contains(s.location)
	standing := find(g.alerts, func(a *signal) bool { return a.user.ID == id && a.zoneName() == z.Name })
	if delete(z.inside, id); inside {
		z.inside[id] = true
	}
	switch {
	case inside && !was && standing == nil:
		a := &signal{user: s.user, since: c.now, via: s.channel, zone: &z.Zone}
		g.alerts = append(g.alerts, a)
		c.announceAlert(g, a, nil)
		c.signalChanged(g, a)
	case !inside && standing != nil && z.CancelOnLeaving:
		c.cancelAlert(g, standing, Party{}, nil)
	}
}

func (a *signal) zoneName() string {
	if a.zone == nil {
		return ""
	}
	return a.zone.Name
}

// toldOfZone are the IDs of the users whom a zone's alert goes to.
func (a *signal) toldOfZone() []string {
	if a.zone.TellMember {
		return with(slices.Clone(a.zone.Dispatchers), a.user.ID)
	}
	return a.zone.Dispatchers
}

func (a *signal) zoneScope(g *group) *Scope {
	return &Scope{Users: a.toldOfZone(), Agency: g.Agency, Closed: g.Closed, overseen: g.scope()}
}

func (c *Core) zoneAudience(a *signal) (audience []*endpoint) {
	for _, id := range a.toldOfZone() {
		if u := c.users[id]; u != nil {
			audience = append(audience, u.endpoints...)
		}
	}
	if channel := c.channel(a.via); channel != nil && a.zone.TellMember {
		audience = append(audience, channel)
	}
	return slices.DeleteFunc(audience, func(e *endpoint) bool { return e.device.refusal() != nil })
}

func (c *Core) tellZoneAlerts(e *endpoint) {
	for _, g := range c.signalled {
		for _, a := range g.alerts {
			if a.zone != nil && slices.Contains(c.zoneAudience(a), e) {
				c.tellAlert(e, g, c.alertNotice(g, a))
			}
		}
	}
}
