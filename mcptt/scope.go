package mcptt

import "slices"

// Scope says who may know of something.
type Scope struct {
	// Users may, and so may the members of Groups.
	Users  []string
	Groups []string
	// Observers with authority over Agency may too, unless it is Closed.
	Agency string
	Closed bool
	// overseen, if set, admits whoever may list the members of that scope's group.
	overseen *Scope
}

// Viewer is a user's standing under one directory. Any goroutine may use it.
type Viewer struct {
	User     User
	agencies agencies
}

// Viewer reports false for a user who is not in the directory.
func (c *Core) Viewer(userID string) (Viewer, bool) {
	u := c.users[userID]
	if u == nil {
		return Viewer{}, false
	}
	return Viewer{u.User, c.agencies}, true
}

// Commands reports whether an agency is the user's own or under it.
func (v Viewer) Commands(agency string) bool { return v.agencies.covers(v.User.Agency, agency) }

// Sees reports whether the user may know of what has this scope.
func (v Viewer) Sees(s *Scope) bool {
	return s != nil && (s.includes(&v.User) || v.oversees(s) || (s.overseen != nil && v.oversees(s.overseen)))
}

// oversees holds for those who may list a group's members.
func (v Viewer) oversees(s *Scope) bool {
	rights := v.User.Rights
	return (rights.Observe || rights.DrawZones || rights.Administer) && (s.includes(&v.User) || (!s.Closed && v.Commands(s.Agency)))
}

func (s *Scope) includes(u *User) bool {
	return slices.Contains(s.Users, u.ID) || slices.ContainsFunc(s.Groups, func(id string) bool { return slices.Contains(u.Groups, id) })
}

// agencies is replaced whole, never changed.
type agencies map[string]Agency

func (a agencies) covers(superior, agency string) bool {
	for range len(a) + 2 { // bounded, in case of a cycle
		if agency == superior {
			return true
		}
		agency = a[agency].Parent
	}
	return false
}
