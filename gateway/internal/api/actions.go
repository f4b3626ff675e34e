package api

import (
	"cmp"
	"net/http"

	"crosspatch/mcptt"
)

// This file is what a user can have the core do. The core checks authority, and the rights that depend on whose the
// thing is.

type done = reply[outcome]

func (a *API) addActions() {
	a.addEmergencies()
	a.addRegroups()
	a.addControls()
	route(a, "DELETE /calls/{group}", "End a call", rights{"cancel"}, func(c *caller, in *InGroup) (*done, error) {
		id := c.groupID(in.Group)
		return c.act(mcptt.EndCall{Endpoint: c.endpoint(), Group: id}, "end call", id, id)
	})
	route(a, "POST /calls/{group}/proceed", "Let your waiting call go ahead", anyone, func(c *caller, in *InGroup) (*done, error) {
		id := c.groupID(in.Group)
		return c.act(mcptt.Proceed{Endpoint: c.endpoint(), Group: id}, "proceed", id, id)
	})
	route(a, "POST /messages", "Send a text or a status to a group or a user, or an order to a radio", anyone, postMessage)
}

type (
	emergencyRequest struct {
		Group string `json:"group" minLength:"1"`
		Peril bool   `json:"peril,omitempty" doc:"Imminent peril instead."`
		Alert bool   `json:"alert,omitempty" doc:"An alert too."`
	}
	alertRequest struct {
		Group string `json:"group" minLength:"1"`
	}
)

var urgencies = map[bool]string{false: "emergency", true: "imminent peril"}

func (a *API) addEmergencies() {
	route(a, "POST /emergencies", "Put a group in emergency or imminent peril", rights{"emergency", "peril"}, func(c *caller, in *struct{ Body emergencyRequest }) (*done, error) {
		id := c.groupID(in.Body.Group)
		return c.act(mcptt.RaiseEmergency{Endpoint: c.endpoint(), Group: id, Peril: in.Body.Peril, Alert: in.Body.Alert}, "raise "+urgencies[in.Body.Peril], id, id)
	})
	route(a, "DELETE /emergencies/{group}", "Cancel your emergency or, with the cancel right, the group's", anyone, func(c *caller, in *struct {
		InGroup
		Peril bool `query:"peril"`
	}) (*done, error) {
		id := c.groupID(in.Group)
		return c.act(mcptt.CancelEmergency{Endpoint: c.endpoint(), Group: id, Peril: in.Peril}, "cancel "+urgencies[in.Peril], id, id)
	})
	route(a, "POST /alerts", "Raise an emergency alert", rights{"alert"}, func(c *caller, in *struct{ Body alertRequest }) (*done, error) {
		id := c.groupID(in.Body.Group)
		return c.act(mcptt.RaiseAlert{Endpoint: c.endpoint(), Group: id}, "raise alert", id, id)
	})
	route(a, "DELETE /alerts/{group}", "Cancel your alert or, with the cancel right, another's", anyone, func(c *caller, in *struct {
		InGroup
		User string `query:"user" doc:"Who raised it, if not you."`
		Zone string `query:"zone"`
	}) (*done, error) {
		id := c.groupID(in.Group)
		return c.act(mcptt.CancelAlert{Endpoint: c.endpoint(), Group: id, Of: c.userID(in.User), Zone: in.Zone}, "cancel alert", cmp.Or(c.userID(in.User), c.User.ID), id)
	})
}

func (a *API) addRegroups() {
	route(a, "POST /regroups", "Patch groups, or regroup users", rights{"regroup"}, func(c *caller, in *struct{ Body regroup }) (*done, error) {
		r := mcptt.Regroup(in.Body)
		r.ID, r.Alias, r.Template = c.qualify(r.ID), cmp.Or(r.Alias, r.ID), c.groupID(r.Template)
		r.Groups, r.Users = convert(r.Groups, c.groupID), convert(r.Users, c.userID)
		if r.Area != nil && r.Area.Validate() != nil {
			return nil, wrongField(http.StatusUnprocessableEntity, "area", r.Area.Validate().Error())
		}
		if c.groupID(in.Body.ID) != r.ID { // the name would go on meaning the other
			return nil, mcptt.ErrIDInUse
		}
		return c.act(mcptt.CreateRegroup{Endpoint: c.endpoint(), Regroup: r}, "make regroup", r.ID, append([]string{r.ID, r.Template}, r.Groups...)...)
	})
	route(a, "DELETE /regroups/{group}", "Tear a temporary group down", anyone, func(c *caller, in *InGroup) (*done, error) {
		id := c.groupID(in.Group)
		return c.act(mcptt.RemoveRegroup{Endpoint: c.endpoint(), ID: id}, "remove regroup", id, id)
	})
	route(a, "POST /presets/{name}/activate", "Make the preset's temporary group", rights{"regroup"}, func(c *caller, in *Named) (*done, error) {
		id := c.site.PresetIDs[in.Name]
		return c.act(mcptt.ActivatePreset{Endpoint: c.endpoint(), Preset: id}, "activate preset", id)
	})
}

func (a *API) addControls() {
	for verb, state := range map[string]mcptt.DeviceState{"stun": mcptt.Stunned, "kill": mcptt.Killed, "revive": mcptt.Enabled} {
		route(a, "POST /devices/{device}/"+verb, "Make a device or a radio "+string(state), rights{"control"}, func(c *caller, in *struct {
			Device string `path:"device" doc:"A device's ID. A radio's is radio/ and its user's ID."`
		}) (*done, error) {
			return c.act(mcptt.Disable{Endpoint: c.endpoint(), Device: in.Device, State: state}, verb, in.Device)
		})
	}
	for method, verb := range map[string]string{"PUT": "start", "DELETE": "stop"} {
		route(a, method+" /listening/{user}", "Have your devices "+verb+" listening discreetly to a user", rights{"discreet"}, func(c *caller, in *struct {
			User string `path:"user"`
		}) (*done, error) {
			id := c.userID(in.User)
			return c.act(mcptt.Tap{Endpoint: c.endpoint(), Target: id, Stop: verb == "stop"}, verb+" discreet listening", id)
		})
	}
}

type messageRequest struct {
	To     string      `json:"to" minLength:"1" doc:"A group, a user, a radio's ID, or local."`
	Text   string      `json:"text,omitempty" maxLength:"1000"`
	Status *uint16     `json:"status,omitempty" maximum:"65535"`
	Order  mcptt.Order `json:"order,omitempty" enum:"call-alert,radio-check,inhibit,uninhibit,monitor"`
	Ref    string      `json:"ref,omitempty" maxLength:"100" doc:"Comes back in the events that report its delivery."`
}

func postMessage(c *caller, in *struct{ Body messageRequest }) (*done, error) {
	m := in.Body
	if (m.Text != "" || m.Status != nil) == (m.Order != "") {
		return nil, wrongField(http.StatusUnprocessableEntity, "text", "give a text or a status, or else an order")
	}
	to := cmp.Or(c.site.UserIDs[m.To], c.groupID(m.To))
	post := mcptt.Post{Endpoint: c.endpoint(), To: to, Note: mcptt.Note{Text: m.Text, Status: m.Status, Order: m.Order, Ref: m.Ref}, Encrypted: byHTTPS(c.request)}
	if c.hidden(to) && m.Order == "" { // as for an ID that is nobody's
		return nil, mcptt.ErrUnknownUser
	}
	return c.act(post, "send "+cmp.Or(string(m.Order), "message"), to, to)
}
