package mcptt

// maxLocations bounds the memory that radios of any ID can make us spend.
const maxLocations = 100_000

// locations keeps each user's last position, forgetting the longest-known user when full.
type locations struct {
	byUser map[string]*Location
	order  []string
}

func (l *locations) set(id string, where Location) {
	if l.byUser == nil {
		l.byUser = map[string]*Location{}
	}
	if l.byUser[id] == nil {
		if len(l.order) == maxLocations {
			delete(l.byUser, l.order[0])
			l.order = l.order[1:]
		}
		l.order = append(l.order, id)
	}
	l.byUser[id] = &where
}

func (c *Core) party(u *User) Party {
	return Party{ID: u.ID, Alias: u.Alias, Agency: u.Agency, Location: c.locations.byUser[u.ID]}
}

// apply passes a position on at once to those who were told of this talker or alert without one: a radio's GPS word
// comes after its speech has begun.
func (e Locate) apply(c *Core) error {
	from, u, err := c.sender(e.Endpoint, e.As)
	if err != nil {
		return err
	}
	c.locations.set(u.ID, e.Location)
	for _, g := range from.affiliated {
		if a := g.alertOf(u.ID); a != nil && !a.located {
			c.announceAlert(g, a, from)
		}
		if k := g.call; k != nil && k.talking() && k.talker.user.ID == u.ID && !k.talker.located {
			c.publishRoute(k)
			c.announceTalker(k)
		}
	}
	return nil
}
