package xcap

import (
	"cmp"
	"slices"
	"sync"

	"crosspatch/gateway/internal/directory"
	"crosspatch/mcptt"
)

// groupDocuments keeps the documents that list every member, which are large, for as long as their site is current.
type groupDocuments struct {
	site  *directory.Snapshot
	mu    sync.Mutex
	whole map[string]*document
}

func (s *Server) groupsOf(site *directory.Snapshot) *groupDocuments {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.groups == nil || s.groups.site != site {
		s.groups = &groupDocuments{site: site, whole: map[string]*document{}}
	}
	return s.groups
}

// isMember holds for the members of a group's subgroups too.
func isMember(site *directory.Snapshot, user *mcptt.User, id string) bool {
	group := site.Group(id)
	return group != nil && (slices.Contains(user.Groups, group.ID) ||
		slices.ContainsFunc(group.Subgroups, func(sub string) bool { return isMember(site, user, sub) }))
}

// find serves members alone. Those who may not list a group's members elsewhere see only themselves here.
func (g *groupDocuments) find(user *mcptt.User, id string) (*document, error) {
	if !isMember(g.site, user, id) {
		return nil, errNotFound
	}
	group := g.site.Group(id)
	if rights := user.Rights; !rights.Observe && !rights.DrawZones && !rights.Administer {
		return g.write(group, []mcptt.User{*user})
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.whole[group.ID] != nil {
		return g.whole[group.ID], nil
	}
	written, err := g.write(group, g.site.Directory.Users)
	g.whole[group.ID] = written
	return written, err
}

func (g *groupDocuments) write(group *mcptt.Group, candidates []mcptt.User) (*document, error) {
	type member struct {
		*mcptt.User
		Type                 string
		Required, ListenOnly bool
	}
	var members []member
	for i := range candidates {
		if user := &candidates[i]; isMember(g.site, user, group.ID) {
			members = append(members, member{
				user, cmp.Or(user.Types[group.ID], user.Type, mcptt.DefaultType),
				slices.Contains(group.Acknowledged.Required, user.ID), slices.Contains(user.ListenOnly, group.ID),
			})
		}
	}
	var encodings []string
	for _, codec := range g.site.Voice[group.ID].Codecs {
		if codec.Available() == nil {
			name, _, _, _ := codec.Formats()[0].SDP()
			encodings = append(encodings, name)
		}
	}
	return newDocument("application/vnd.oma.poc.groups+xml", "group.xml", map[string]any{
		"Group": group, "Members": members, "Invites": group.Kind != mcptt.Chat, "Encodings": encodings,
	})
}
