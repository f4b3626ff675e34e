package api

import (
	"slices"

	"crosspatch/mcptt"
)

// InGroup names a group by its name or its ID. It is exported for the reflection that fills it in.
type InGroup struct {
	Group string `path:"group" doc:"A group's name or ID."`
}

// addStatus needs no right on any route: the core shows each user only what they may see.
func (a *API) addStatus() {
	route(a, "GET /status/groups", "List the groups that you may see, as they are now", anyone, func(c *caller, _ *none) (*reply[[]groupStatus], error) {
		return c.groups(func(mcptt.GroupView) bool { return true })
	})
	route(a, "GET /status/groups/{group}", "Get a group as it is now, with its lists if you may observe", anyone, func(c *caller, in *InGroup) (*reply[groupStatus], error) {
		var refusal error
		view, err := inspect(c, func(core *mcptt.Core) (view mcptt.GroupView) {
			view, refusal = core.Group(c.User.ID, c.groupID(in.Group))
			return view
		})
		if err == nil {
			err = refusal
		}
		return &reply[groupStatus]{200, c.groupOf(view)}, err
	})
	route(a, "GET /regroups", "List the temporary groups", anyone, func(c *caller, _ *none) (*reply[[]groupStatus], error) {
		return c.groups(func(v mcptt.GroupView) bool { return v.Regroup != nil })
	})
	route(a, "GET /calls", "List the calls", anyone, func(c *caller, _ *none) (*reply[[]call], error) {
		views, err := inspect(c, func(core *mcptt.Core) []mcptt.CallView { return core.Calls(c.User.ID) })
		return &reply[[]call]{200, convert(views, callOf)}, err
	})
	route(a, "GET /devices", "List the devices and radios", anyone, func(c *caller, _ *none) (*reply[[]device], error) {
		views, err := inspect(c, func(core *mcptt.Core) []mcptt.DeviceView { return core.Devices(c.User.ID) })
		return &reply[[]device]{200, convert(views, deviceOf)}, err
	})
	route(a, "GET /emergencies", "List the emergencies and imminent perils that stand", anyone, listEmergencies)
	route(a, "GET /alerts", "List the alerts that stand", anyone, listAlerts)
}

func listAlerts(c *caller, _ *none) (*reply[[]standing], error) {
	return c.standing(func(v mcptt.GroupView) []standing { return standingOf("alert", v.ID, v.Alerts) })
}

// followedUp adds what the core does not keep.
func (c *caller) followedUp(s standing) standing {
	s.Acknowledged, s.Located = c.api.acknowledged.of(s.key()), c.api.Monitor.LocatedAt(s.User.ID)
	return s
}

func (c *caller) groupViews() ([]mcptt.GroupView, error) {
	return inspect(c, func(core *mcptt.Core) []mcptt.GroupView { return core.Groups(c.User.ID) })
}

func (c *caller) groups(wanted func(mcptt.GroupView) bool) (*reply[[]groupStatus], error) {
	views, err := c.groupViews()
	views = slices.DeleteFunc(views, func(v mcptt.GroupView) bool { return !wanted(v) })
	return &reply[[]groupStatus]{200, convert(views, c.groupOf)}, err
}

// standing lists each once: a patch shows those of its groups too.
func (c *caller) standing(of func(mcptt.GroupView) []standing) (*reply[[]standing], error) {
	views, err := c.groupViews()
	all := []standing{}
	for _, v := range views {
		for _, s := range of(v) {
			same := func(other standing) bool { return other.key() == s.key() }
			if v.Regroup == nil || !slices.ContainsFunc(all, same) {
				all = append(all, c.followedUp(s))
			}
		}
	}
	return &reply[[]standing]{200, all}, err
}

func listEmergencies(c *caller, _ *none) (*reply[[]standing], error) {
	all, err := c.standing(emergenciesOf)
	if err != nil {
		return nil, err
	}
	calls, err := inspect(c, func(core *mcptt.Core) []mcptt.CallView { return core.Calls(c.User.ID) })
	for _, k := range calls {
		if mcptt.IsPrivate(k.Group) && k.EmergencyBy != nil {
			all.Body = append(all.Body, c.followedUp(standing{Kind: "emergency", Group: k.Group, User: party(*k.EmergencyBy), Since: k.Started}))
		}
	}
	return all, err
}
