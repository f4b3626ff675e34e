package directory

import (
	"cmp"
	"maps"
	"slices"

	"crosspatch/gateway/internal/site"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// Snapshot is the site at one moment: the file, with the store's edits laid over it. It never changes.
type Snapshot struct {
	*site.Site
	file                   *site.File
	edits                  map[site.Key]edit
	groups                 map[string]*mcptt.Group
	agencies               map[string]string // by a user's ID
	accounts, accountsByID map[string]*server.Account
	closed                 map[string]*mcptt.Scope
}

func newSnapshot(file *site.File, edits map[site.Key]edit) (*Snapshot, error) {
	var overrides []site.Override
	for _, e := range ordered(edits) {
		overrides = append(overrides, site.Override{Key: e.Key, Object: e.Value})
	}
	merged, err := file.With(overrides)
	if err != nil {
		return nil, err
	}
	s := &Snapshot{
		Site: merged, file: file, edits: edits, groups: map[string]*mcptt.Group{}, agencies: map[string]string{},
		accounts: map[string]*server.Account{}, accountsByID: map[string]*server.Account{}, closed: map[string]*mcptt.Scope{},
	}
	for i, g := range s.Directory.Groups {
		s.groups[g.ID] = &s.Directory.Groups[i]
	}
	for _, u := range s.Directory.Users {
		s.agencies[u.ID] = u.Agency
	}
	for i, a := range s.Accounts {
		s.accounts[a.Name], s.accountsByID[a.User.ID] = &s.Accounts[i], &s.Accounts[i]
	}
	for id, g := range s.groups {
		if g.Closed {
			s.closed[id] = &mcptt.Scope{Groups: slices.Collect(maps.Keys(s.descend(id, map[string]bool{}))), Closed: true}
		}
	}
	return s, nil
}

func ordered(edits map[site.Key]edit) []edit {
	return slices.SortedFunc(maps.Values(edits), func(a, b edit) int { return cmp.Compare(a.Order, b.Order) })
}

func (s *Snapshot) descend(id string, found map[string]bool) map[string]bool {
	if !found[id] {
		found[id] = true
		for _, sub := range s.groups[id].Subgroups {
			s.descend(sub, found)
		}
	}
	return found
}

// Group finds a group by its name or ID, or is nil.
func (s *Snapshot) Group(name string) *mcptt.Group { return s.groups[s.GroupIDs[name]] }

// Closed gives, for each closed group's ID, who is inside it.
func (s *Snapshot) Closed() map[string]*mcptt.Scope { return s.closed }

// Account finds the user who signs in by a name, or is nil.
func (s *Snapshot) Account(name string) *server.Account { return s.accounts[name] }

// AccountOf finds a user who can sign in by their ID, or is nil.
func (s *Snapshot) AccountOf(id string) *server.Account { return s.accountsByID[id] }

// UserAgency finds a user's agency by their name or ID.
func (s *Snapshot) UserAgency(name string) (string, bool) {
	agency, found := s.agencies[s.UserIDs[name]]
	return agency, found
}

// Object is nil for one that does not exist.
func (s *Snapshot) Object(key site.Key) site.Object {
	if e, edited := s.edits[key]; edited {
		return e.Value
	}
	return s.file.Object(key)
}

// InFile is the site file's own version of an object, or nil.
func (s *Snapshot) InFile(key site.Key) site.Object { return s.file.Object(key) }

// Names lists the objects of a kind, the file's first. It has those of the file that an edit has removed too.
func (s *Snapshot) Names(kind site.Kind) []string {
	names := slices.Clone(s.file.Names(kind))
	for _, e := range ordered(s.edits) {
		if e.Kind == kind && s.file.Object(e.Key) == nil {
			names = append(names, e.Name)
		}
	}
	return names
}

// AgencyOf is the agency whose administrators may change an object. An agency itself belongs to its parent.
func (s *Snapshot) AgencyOf(kind site.Kind, o site.Object) string {
	switch kind {
	case site.Agencies:
		return site.Text(o, "parent")
	case site.Zones:
		return cmp.Or(s.Group(site.Text(o, "group")), &mcptt.Group{}).Agency
	}
	return site.Text(o, "agency")
}

// Subject is the ID of the group that an object is, or is a hazard zone of, and so is as secret as. It may be empty.
func (s *Snapshot) Subject(kind site.Kind, o site.Object) string {
	switch kind {
	case site.Groups:
		return cmp.Or(site.Text(o, "id"), "sip:"+site.Text(o, "name")+"@"+s.Domain)
	case site.Zones:
		return s.GroupIDs[site.Text(o, "group")]
	}
	return ""
}
