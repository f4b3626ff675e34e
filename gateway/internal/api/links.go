package api

import (
	"fmt"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/site"
	"crosspatch/lmr"
)

var operators = rights{"control", "observe", "admin"}

type linkStatus struct {
	bridge.LinkState
	Kind   string     `json:"kind"`
	System lmr.System `json:"system"`
	Groups []string   `json:"groups"`
	Sends  sends      `json:"sends" doc:"What it can send to one radio."`
}

type sends struct {
	Texts  bool `json:"texts"`
	Orders bool `json:"orders"`
	Calls  bool `json:"calls"`
}

type muteRequest struct {
	Receive  *bool `json:"receive,omitempty"`
	Transmit *bool `json:"transmit,omitempty"`
}

func (a *API) addLinks() {
	route(a, "GET /status/links", "List the links as they are now", operators, func(c *caller, _ *none) (*reply[[]linkStatus], error) {
		list := []linkStatus{}
		for _, state := range a.Links() {
			l := c.link(state.Name)
			if l == nil {
				continue
			}
			if slices.ContainsFunc(l.Talkgroups.Groups(), c.hidden) {
				state.Receiving, state.Transmitting = false, false
			}
			groups := slices.DeleteFunc(append([]string{}, l.Talkgroups.Groups()...), func(id string) bool { return !c.hasSayOn(id) })
			traits := l.Link.Traits()
			list = append(list, linkStatus{state, l.Kind, traits.System, groups, sends{traits.Text, traits.Control, traits.Ring}})
		}
		return ok(list)
	})
	route(a, "GET /status/links/{name}", "Get a link's lamps, levels and last messages", operators, inspectLink)
	route(a, "PATCH /links/{name}/mute", "Mute a link, or let it through again", rights{"control"}, muteLink)
	route(a, "GET /alarms", "List the alarms that stand", operators, func(c *caller, _ *none) (*reply[[]monitor.Alarm], error) {
		return ok(slices.DeleteFunc(a.Monitor.Alarms(), func(alarm monitor.Alarm) bool { return !c.seesLink(alarm.Link) }))
	})
}

// link finds one of the caller's agency, or one of no agency that carries a group of theirs.
func (c *caller) link(name string) *site.Link {
	for i, l := range c.site.Links {
		if l.Name == name && (c.Commands(l.User.Agency) || (l.User.Agency == "" && slices.ContainsFunc(l.Talkgroups.Groups(), c.hasSayOn))) {
			return &c.site.Links[i]
		}
	}
	return nil
}

func (c *caller) hasSayOn(group string) bool {
	return slices.Contains(c.User.Groups, group) || (!c.hidden(group) && c.Commands(c.site.Group(group).Agency))
}

// seesLink takes no name to mean the gateway itself.
func (c *caller) seesLink(name string) bool {
	return c.needs(operators) == nil && (name == "" || c.Commands("") || c.link(name) != nil)
}

func muteLink(c *caller, in *struct {
	Named
	Body muteRequest
}) (*done, error) {
	l := c.link(in.Name)
	if l != nil && !c.Commands(l.User.Agency) && slices.ContainsFunc(l.Talkgroups.Groups(), func(id string) bool { return !c.hasSayOn(id) }) {
		return nil, huma.Error403Forbidden("the link also serves others, outside your agency")
	}
	var now bridge.Mute
	found := l != nil && c.api.Mute(in.Name, c.name, func(mute *bridge.Mute) {
		if in.Body.Receive != nil {
			mute.Receive = *in.Body.Receive
		}
		if in.Body.Transmit != nil {
			mute.Transmit = *in.Body.Transmit
		}
		now = *mute
	})
	if !found {
		return nil, huma.Error404NotFound(fmt.Sprintf("there is no link %q", in.Name))
	}
	e := c.entry("mute", "links/"+in.Name)
	e.Detail = fmt.Sprintf("receive: %t; transmit: %t", now.Receive, now.Transmit)
	c.api.Store.Note(e)
	return c.stored()
}
