package api

import (
	"slices"
	"strings"
	"time"

	"crosspatch/gateway/internal/feed"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
)

// event is the data of one server-sent event. Its type says which other fields are set.
type event struct {
	Type       string         `json:"type" enum:"ready,reset,heartbeat,profile,closed,call_started,call_ended,talker,emergency,peril,alert,acknowledged,regroup,group_changed,advice,location,device,message,link,alarm,directory"`
	Time       time.Time      `json:"time"`
	Group      string         `json:"group,omitempty"`
	CallID     mcptt.CallID   `json:"call_id,omitempty"`
	Active     *bool          `json:"active,omitempty" doc:"Whether it begins or ends. For a link, whether it is up."`
	User       *party         `json:"user,omitempty" doc:"Whom it is about: the talker, the sender, the one who moved."`
	By         *party         `json:"by,omitempty" doc:"Who raised, cancelled or ordered it."`
	Overridden *party         `json:"overridden,omitempty"`
	Initiators []party        `json:"initiators,omitempty"`
	Link       string         `json:"link,omitempty"`
	Zone       string         `json:"zone,omitempty"`
	Unverified bool           `json:"unverified,omitempty"`
	Reason     string         `json:"reason,omitempty"`
	Call       *call          `json:"call,omitempty"`
	Regroup    *regroup       `json:"regroup,omitempty"`
	Device     *device        `json:"device,omitempty"`
	Message    *message       `json:"message,omitempty"`
	Alarm      *monitor.Alarm `json:"alarm,omitempty"`
	Object     string         `json:"object,omitempty" doc:"The path of what has changed in the directory. With none, read it all again."`
}

type message struct {
	To       string         `json:"to"`
	Text     string         `json:"text,omitempty"`
	Status   *uint16        `json:"status,omitempty"`
	Order    mcptt.Order    `json:"order,omitempty"`
	Reply    bool           `json:"reply,omitempty"`
	Delivery mcptt.Delivery `json:"delivery,omitempty"`
	Ref      string         `json:"ref,omitempty"`
}

// sameStanding reports whether a user may see what they could before.
func sameStanding(a, b mcptt.User) bool {
	return a.Rights == b.Rights && a.Agency == b.Agency && slices.Equal(a.Groups, b.Groups)
}

// eventOf reports false for what the caller may not know of.
func (c *caller) eventOf(e feed.Event) (event, bool) {
	switch what := e.What.(type) {
	case mcptt.Notice:
		if !c.Sees(e.Scope) {
			return event{}, false
		}
		shown := c.noticeEvent(what)
		return shown, shown.Type != "" && !c.hidden(shown.Group) // it may have been closed since
	case signalKey:
		return c.acknowledgedEvent(what)
	case monitor.AlarmChange:
		return event{Type: "alarm", Link: what.Link, Active: &what.Active, Alarm: &what.Alarm}, c.seesLink(what.Link)
	case monitor.LinkChange:
		return event{Type: "link", Link: what.Link, Active: &what.Up, Reason: what.Detail}, c.seesLink(what.Link)
	case store.Entry:
		if what.Target == "" {
			return event{Type: "directory", Reason: what.Action}, true
		}
		kind, _, _ := strings.Cut(what.Target, "/")
		return event{Type: "directory", Reason: what.Action, Object: what.Target}, c.needs(readers(site.Kind(kind))) == nil && c.mayRead(what)
	}
	return event{}, false
}

func (c *caller) noticeEvent(notice mcptt.Notice) event {
	switch n := notice.(type) {
	case mcptt.CallStarted:
		return event{Type: "call_started", Group: n.Call.Group, CallID: n.Call.ID, Call: new(callOf(mcptt.CallView{Call: n.Call}))}
	case mcptt.CallEnded:
		return event{Type: "call_ended", Group: n.Group, CallID: n.Call, Reason: string(n.Reason)}
	case mcptt.Route:
		e := event{Type: "talker", Group: n.Group, CallID: n.Call, Active: new(n.Spurt != 0), User: someone(&n.Talker), Link: linkName(n.Source.Endpoint)}
		if n.Overridden != nil {
			e.Overridden = someone(&n.Overridden.Talker)
		}
		return e
	case mcptt.Emergency:
		return event{Type: "emergency", Group: n.Group, Active: &n.Active, By: someone(&n.By), Initiators: convert(n.Initiators, partyOf)}
	case mcptt.Peril:
		return event{Type: "peril", Group: n.Group, Active: &n.Active, By: someone(&n.By), Initiators: convert(n.Initiators, partyOf)}
	case mcptt.Alert:
		return event{Type: "alert", Group: n.Group, Active: &n.Active, User: someone(&n.From), By: someone(&n.CancelledBy), Zone: n.Zone, Unverified: n.Unverified}
	case mcptt.Regrouped:
		return event{Type: "regroup", Group: n.Regroup.ID, Active: &n.Active, By: someone(&n.By), Regroup: c.regroupOf(&n.Regroup)}
	case mcptt.Changed:
		return event{Type: "group_changed", Group: n.Group}
	case mcptt.Advice:
		return event{Type: "advice", Group: n.Group, Reason: string(n.Kind)}
	case mcptt.Located:
		return event{Type: "location", User: someone(&n.User)}
	case mcptt.DeviceChanged:
		return event{Type: "device", Device: new(deviceOf(n.Device)), By: someone(&n.By)}
	case mcptt.Message:
		if n.Encrypted && !byHTTPS(c.request) {
			return event{}
		}
		note := n.Note
		e := event{Type: "message", User: someone(&n.From), Message: &message{n.To, note.Text, note.Status, note.Order, note.Reply, note.Delivery, note.Ref}}
		if n.ToGroup {
			e.Group = n.To
		}
		return e
	}
	return event{}
}
