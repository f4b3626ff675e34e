package gateway

import (
	"cmp"
	"strings"

	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
)

// This file hands the core's notices to the store, the event stream and the audit log. None of them waits.

// talkers are the spurts of a group's route. Routes also change with their listeners, which is no event.
type talkers struct {
	first, second uint64
	speaker       string
}

func (g *Gateway) record(action mcptt.Action) {
	if g.tenure != nil {
		g.keepCall(action.Notice)
	}
	switch n := action.Notice.(type) {
	case mcptt.Saved:
		g.store.Keep(store.Record{Kind: stateKind, Name: "core", Value: n.State})
		return
	case mcptt.Route:
		now := talkers{n.Spurt, cmp.Or(n.Overridden, &mcptt.Route{}).Spurt, n.Talker.ID}
		if g.talking[n.Group] == now {
			return
		}
		if g.talking[n.Group] = now; n.Spurt == 0 {
			delete(g.talking, n.Group)
		}
		n.Listeners = nil // the feed would hold on to them
		action.Notice = n
	}
	g.feed.Publish(action.Notice, action.Scope)
	if e, groups := auditable(action); e.Action != "" && g.auditing.Load() {
		if e = g.directory.Current().About(e, groups...); action.Scope.Closed && len(groups) > 0 {
			e.Closed = append(e.Closed, groups[0])
		}
		g.store.Note(e)
	}
}

// auditable words what matters of a notice, whether it came about by SIP, by radio or by the API.
func auditable(action mcptt.Action) (store.Entry, []string) {
	if action.Scope == nil {
		return store.Entry{}, nil
	}
	entry := func(by mcptt.Party, what, target, detail string) store.Entry {
		return store.Entry{Actor: by.ID, Agency: action.Scope.Agency, Action: what, Target: target, Detail: detail}
	}
	state := map[bool]string{true: " raised", false: " cancelled"}
	switch n := action.Notice.(type) {
	case mcptt.Emergency:
		if mcptt.IsPrivate(n.Group) {
			return entry(n.By, "emergency"+state[n.Active], n.Group, ""), nil
		}
		return entry(n.By, "emergency"+state[n.Active], n.Group, ""), []string{n.Group}
	case mcptt.Peril:
		return entry(n.By, "imminent peril"+state[n.Active], n.Group, ""), []string{n.Group}
	case mcptt.Alert:
		by := map[bool]mcptt.Party{true: n.From, false: n.CancelledBy}[n.Active]
		return entry(by, "alert"+state[n.Active], n.Group, strings.TrimSpace(n.From.ID+" "+n.Zone)), []string{n.Group}
	case mcptt.Regrouped:
		what := map[bool]string{true: "regroup made", false: "regroup removed"}[n.Active]
		return entry(n.By, what, n.Regroup.ID, strings.Join(n.Regroup.Groups, " ")), append([]string{n.Regroup.ID}, n.Regroup.Groups...)
	case mcptt.DeviceChanged:
		if n.By.ID != "" {
			return entry(n.By, "device "+string(n.Device.State), n.Device.ID, ""), nil
		}
	case mcptt.CallStarted:
		if n.Call.Ambient == mcptt.AmbientRemote {
			e := entry(n.Call.Caller, "ambient listening", n.Call.Callee, "")
			e.Agency = n.Call.Caller.Agency
			return e, nil
		}
	case mcptt.CallEnded:
		if n.Reason == mcptt.EndOrdered && !mcptt.IsPrivate(n.Group) {
			return entry(mcptt.Party{}, "call ended by a dispatcher", n.Group, ""), []string{n.Group}
		}
	case mcptt.Message:
		if order := n.Note.Order; order != "" && order != mcptt.OrderCallAlert && order != mcptt.OrderRadioCheck && !n.Note.Reply && n.Note.Delivery == "" {
			e := entry(n.From, "radio ordered", n.To, string(order))
			e.Agency = n.From.Agency
			return e, nil
		}
	}
	return store.Entry{}, nil
}

// submitFromDevice audits discreet listening, of which the core publishes nothing.
func (g *Gateway) submitFromDevice(event mcptt.Event) error {
	tap, isTap := event.(mcptt.Tap)
	if !isTap {
		return g.engine.Submit(event)
	}
	var listener mcptt.Party
	err := g.engine.Inspect(func(core *mcptt.Core) { listener = core.UserAt(tap.Endpoint) }, tap)
	verb := map[bool]string{false: "start", true: "stop"}[tap.Stop]
	g.store.Note(store.Entry{Actor: listener.ID, Agency: listener.Agency, Action: verb + " discreet listening", Target: tap.Target[:min(len(tap.Target), 300)], Refused: err != nil})
	return err
}
