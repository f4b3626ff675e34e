package api

import (
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
	"crosspatch/mcptt"
)

type profile struct {
	Name        string   `json:"name"`
	ID          string   `json:"id"`
	Alias       string   `json:"alias"`
	Agency      string   `json:"agency,omitempty"`
	Priority    uint8    `json:"priority"`
	MaxPriority uint8    `json:"max_priority"`
	Rights      []string `json:"rights"`
}

type preferences struct {
	Monitoring  []string    `json:"monitoring,omitempty" doc:"Groups, first heard first."`
	NoSetupTone bool        `json:"no_setup_tone,omitempty"`
	Receipt     mcptt.Style `json:"receipt,omitempty" enum:"audible,visual,silent"`
	Incoming    mcptt.Style `json:"incoming,omitempty" enum:"audible,visual,silent"`
}

func (a *API) addSelf() {
	route(a, "GET /me", "Get your profile", anyone, func(c *caller, _ *none) (*reply[profile], error) {
		u := c.User
		return ok(profile{c.name, u.ID, u.Alias, u.Agency, u.Priority, u.MaxPriority, site.RightNames(u.Rights)})
	})
	route(a, "GET /me/groups", "List the groups that you are a member of", anyone, func(c *caller, _ *none) (*reply[[]groupStatus], error) {
		return c.groups(func(v mcptt.GroupView) bool { return v.Member })
	})
	route(a, "GET /me/preferences", "Get the preferences that are in force for you", anyone, func(c *caller, _ *none) (*reply[preferences], error) {
		p, err := inspect(c, func(core *mcptt.Core) mcptt.Preferences { return core.Preferences(c.User.ID) })
		p.Monitoring = slices.DeleteFunc(slices.Clone(p.Monitoring), c.hidden)
		return &reply[preferences]{200, preferences(p)}, err
	})
	route(a, "PUT /me/preferences", "Replace your preferences", anyone, func(c *caller, in *struct{ Body preferences }) (*done, error) {
		p := mcptt.Preferences(in.Body)
		p.Monitoring = convert(p.Monitoring, c.groupID)
		return c.act(mcptt.Prefer{Endpoint: c.endpoint(), Preferences: p}, "set preferences", c.User.ID)
	})
	route(a, "PUT /me/location", "Report where you are", anyone, func(c *caller, in *struct{ Body mcptt.Location }) (*reply[mcptt.Location], error) {
		switch {
		case math.Abs(in.Body.Latitude) > 90:
			return nil, wrongField(http.StatusUnprocessableEntity, "latitude", "use -90 to 90")
		case math.Abs(in.Body.Longitude) > 180:
			return nil, wrongField(http.StatusUnprocessableEntity, "longitude", "use -180 to 180")
		}
		return &reply[mcptt.Location]{200, in.Body}, a.Engine.Submit(mcptt.Locate{Endpoint: c.endpoint(), Location: in.Body})
	})
	route(a, "GET /me/off-network", "Get your IDs and keys for off-network calls", anyone, provision)
	route(a, "POST /groups/{name}/rekey", "Withdraw a group's off-network key", administrators, rekey)
}

type offNetworkKey struct {
	ID    string    `json:"id" doc:"The group's, or the other user's."`
	Alias string    `json:"alias"`
	KeyID string    `json:"key_id"`
	Key   []byte    `json:"key" doc:"256 bits. The format is Crosspatch's own, and not MIKEY-SAKKE."`
	Made  time.Time `json:"made"`
}

type offNetwork struct {
	User    string          `json:"user"`
	Groups  []offNetworkKey `json:"groups"`
	Private []offNetworkKey `json:"private" doc:"One for each user who shares one of the groups, where both may make private calls."`
}

func keyFor(id, alias string, s directory.Secret) offNetworkKey {
	return offNetworkKey{ID: id, Alias: alias, KeyID: s.ID, Key: s.Key, Made: s.Made}
}

func provision(c *caller, _ *none) (*reply[offNetwork], error) {
	devices, err := inspect(c, func(core *mcptt.Core) []mcptt.DeviceView { return core.Devices(c.User.ID) })
	if err != nil {
		return nil, err
	}
	// The request does not say which device it is from, and a stolen one has the password.
	if slices.ContainsFunc(devices, func(d mcptt.DeviceView) bool {
		return d.State == mcptt.Stunned && slices.ContainsFunc(d.Users, func(u mcptt.Party) bool { return u.ID == c.User.ID })
	}) {
		return nil, huma.Error403Forbidden("no keys are given out while a device of yours is stunned")
	}
	groups := slices.DeleteFunc(slices.Clone(c.User.Groups), func(id string) bool { return !c.site.OffNetwork[id] })
	keys, root, err := c.api.Directory.Keys(groups)
	if err != nil {
		return nil, err
	}
	result := offNetwork{User: c.User.ID, Private: []offNetworkKey{}}
	result.Groups = convert(groups, func(id string) offNetworkKey { return keyFor(id, c.site.Group(id).Alias, keys[id]) })
	for _, account := range c.site.Accounts {
		u := account.User
		shares := slices.ContainsFunc(u.Groups, func(id string) bool { return keys[id].Key != nil })
		if shares && u.ID != c.User.ID && u.Rights.PrivateCall && c.User.Rights.PrivateCall {
			result.Private = append(result.Private, keyFor(u.ID, u.Alias, root.Pair(u.ID, c.User.ID)))
		}
	}
	c.api.Store.Note(c.entry("fetch off-network keys", c.User.ID))
	return ok(result)
}

func rekey(c *caller, in *Named) (*done, error) {
	key := site.Key{Kind: site.Groups, Name: in.Name}
	if _, err := c.get(key); err != nil {
		return nil, err
	}
	id := c.groupID(in.Name)
	if err := c.api.Directory.Rekey(id, c.site.About(c.entry("rekey", key.String()), id)); err != nil {
		return nil, err
	}
	return ok(outcome{Stored: true})
}
