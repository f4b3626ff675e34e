package xcap

import (
	"cmp"
	"embed"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
	"text/template"
	"time"

	"crosspatch/gateway/internal/directory"
	"crosspatch/mcptt"
)

//go:embed templates/*.xml
var templateFiles embed.FS

// In the templates, x escapes text, and every value that an administrator typed passes through it.
var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"x": func(text string) string {
		var escaped strings.Builder
		_ = xml.EscapeText(&escaped, []byte(text)) // a strings.Builder takes every write
		return escaped.String()
	},
	"duration": func(d time.Duration) string { return fmt.Sprintf("PT%gS", d.Round(time.Millisecond).Seconds()) },
	// The schemas have no way to say that there is no limit.
	"limit": func(most int) int { return cmp.Or(most, 10000) },
	"split": strings.Split,
}).ParseFS(templateFiles, "templates/*.xml"))

func (s *Server) initialDocument(site *directory.Snapshot) (*document, error) {
	authorise, token, err := s.SignIn.Endpoints()
	if err != nil {
		return nil, err
	}
	return newDocument("application/vnd.3gpp.mcptt-ue-init-config+xml", "initial.xml", map[string]any{
		"Domain": site.Domain, "Service": site.Service, "URL": s.URL, "Root": s.URL + rootPath,
		"Authorise": authorise, "Token": token, "Registrars": s.Registrars(),
	})
}

func deviceDocument(site *directory.Snapshot, user *mcptt.User) (*document, error) {
	order := slices.Clone(user.Preferences.Monitoring)
	for _, id := range user.Groups {
		if !slices.Contains(user.Preferences.Monitoring, id) {
			order = append(order, id)
		}
	}
	order = slices.DeleteFunc(order, func(id string) bool { return site.Closed()[id] != nil && !isMember(site, user, id) })
	if len(order) == 0 { // the schema wants one, and anyone may call this
		order = []string{site.Directory.Service.LocalDispatcher}
	}
	return newDocument("application/vnd.3gpp.mcptt-ue-config+xml", "device.xml", map[string]any{"Domain": site.Domain, "User": user, "Order": order})
}

type entry struct{ ID, Alias string }

func profileDocument(site *directory.Snapshot, user *mcptt.User) (*document, error) {
	entries := func(ids []string) (list []entry) {
		for _, id := range ids {
			list = append(list, entry{id, site.Group(id).Alias})
		}
		return list
	}
	emergency := struct{ ID, Use string }{user.EmergencyGroup, "DedicatedGroup"}
	if emergency.ID == "" {
		emergency.ID, emergency.Use = slices.Concat(user.AutoAffiliate, user.Groups, []string{""})[0], "UseCurrentlySelectedGroup"
	}
	return newDocument("application/vnd.3gpp.mcptt-user-profile+xml", "profile.xml", map[string]any{
		"User": user, "Rights": user.Rights, "Type": cmp.Or(user.Type, mcptt.DefaultType), "Emergency": emergency,
		"Groups": entries(user.Groups), "Implicit": entries(user.AutoAffiliate),
	})
}

// serviceDocument gives the standard floor timers, since it has no place for each group's own.
func serviceDocument(site *directory.Snapshot) (*document, error) {
	priorities := map[string]string{}
	for _, bearer := range slices.Backward(site.Directory.Service.Bearers) {
		priorities[bearer.Class.String()] = bearer.ResourcePriority
	}
	return newDocument("application/vnd.3gpp.mcptt-service-config+xml", "service.xml", map[string]any{
		"Domain": site.Domain, "Service": site.Directory.Service, "Group": mcptt.NewGroup(""), "Priorities": priorities,
	})
}
