package monitor

import (
	"cmp"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"crosspatch/mcptt"
)

// Observe logs and counts an action of the core. It is called only in the core's turn.
func (m *Monitor) Observe(action mcptt.Action) {
	if action.To != "" {
		m.observeLeg(action)
		return
	}
	switch n := action.Notice.(type) {
	case mcptt.CallStarted:
		g := m.group(n.Call.Group, action.Scope)
		g.call = n.Call.ID
		m.calls.WithLabelValues(g.label).Inc()
		m.settle(g)
		m.logOf(g).Info("call started", zap.String("caller", n.Call.Caller.ID), zap.String("callee", n.Call.Callee))
	case mcptt.CallEnded:
		m.latest.talking(n.Group, "")
		m.observeEnd(m.group(n.Group, action.Scope), n)
	case mcptt.Located:
		m.latest.locate(n.User.ID, time.Now())
	case mcptt.Route:
		m.latest.talking(n.Group, n.Source.Endpoint)
		m.observeRoute(m.group(n.Group, action.Scope), n)
	case mcptt.Emergency:
		g := m.group(n.Group, action.Scope)
		m.observeUrgency(g, n, "emergency", &g.emergency, m.emergencies)
	case mcptt.Peril:
		g := m.group(n.Group, action.Scope)
		m.observeUrgency(g, mcptt.Emergency(n), "imminent peril", &g.peril, m.perils)
	case mcptt.Alert:
		m.observeAlert(m.group(n.Group, action.Scope), n)
	case mcptt.Advice:
		g := m.group(n.Group, action.Scope)
		m.noResources.WithLabelValues(g.label).Inc()
		m.logOf(g).Warn(string(n.Kind))
	case mcptt.Regrouped:
		m.observeRegroup(n)
	case mcptt.DeviceChanged:
		if n.By.ID != "" {
			m.deviceOrders.WithLabelValues(string(n.Device.State)).Inc()
			m.Log.Warn("device "+string(n.Device.State), zap.String("device", n.Device.ID), zap.String("by", n.By.ID))
		}
	case mcptt.Message:
		m.observeMessage(n)
	}
}

func (m *Monitor) observeLeg(action mcptt.Action) {
	log := func(leg mcptt.Leg) *zap.Logger {
		return m.logOf(cmp.Or(m.groups[leg.Group], &groupState{id: leg.Group})).With(zap.String("to", string(action.To)))
	}
	switch n := action.Notice.(type) {
	case mcptt.Floor:
		if n.Cause != "" {
			m.floorMessages.WithLabelValues(string(n.Kind), string(n.Cause)).Inc()
			log(n.Leg).Info("floor "+string(n.Kind), zap.String("cause", string(n.Cause)))
		}
	case mcptt.Released:
		if n.Reason == mcptt.EndPreempted {
			m.preemptions.WithLabelValues("leg").Inc()
			log(n.Leg).Info("leg pre-empted")
		}
	}
}

func (m *Monitor) observeEnd(g *groupState, n mcptt.CallEnded) {
	m.logOf(g).Info("call ended", zap.String("reason", string(n.Reason)))
	if n.Reason == mcptt.EndPreempted {
		m.preemptions.WithLabelValues("call").Inc()
	}
	if g.call = 0; mcptt.IsPrivate(n.Group) {
		g.emergency, g.peril, g.alerts = false, false, nil
		delete(m.groups, n.Group)
	}
	m.settle(g)
}

func (m *Monitor) observeRoute(g *groupState, n mcptt.Route) {
	if g.spurt == n.Spurt && g.talker == n.Talker.ID {
		return
	}
	log := m.logOf(g)
	if g.spurt != 0 && g.spurt != n.Spurt {
		log.Info("talker stopped", zap.String("talker", g.talker))
	}
	if n.Spurt != 0 {
		log.Info("talker", zap.String("talker", n.Talker.ID), zap.String("alias", n.Talker.Alias),
			zap.String("via", string(n.Source.Endpoint)), zap.Uint8("priority", n.Priority), zap.Bool("emergency", n.Emergency))
		if g.spurt != n.Spurt {
			m.spurts.WithLabelValues(g.label).Inc()
		}
	}
	g.spurt, g.talker = n.Spurt, n.Talker.ID
}

func (m *Monitor) observeUrgency(g *groupState, n mcptt.Emergency, what string, stands *bool, total *prometheus.CounterVec) {
	if n.Active && !*stands {
		total.WithLabelValues(g.label).Inc()
	}
	*stands = n.Active
	if m.settle(g); n.Active {
		m.logOf(g).Warn(strings.ToUpper(what), append(sender(n.By), zap.Int("initiators", len(n.Initiators)))...)
	} else {
		m.logOf(g).Warn(what+" cancelled", canceller(n.By))
	}
}

func (m *Monitor) observeAlert(g *groupState, n mcptt.Alert) {
	key, total, what, fields := [2]string{n.From.ID, n.Zone}, m.alerts, "EMERGENCY ALERT", sender(n.From)
	if n.Zone != "" {
		total, what, fields = m.zoneAlerts, "HAZARD ZONE ALERT", append(fields, zap.String("zone", n.Zone))
	}
	if n.Active {
		if !g.alerts[key] {
			total.WithLabelValues(g.label).Inc()
		}
		g.alerts[key] = true
		m.logOf(g).Warn(what, fields...)
	} else {
		delete(g.alerts, key)
		m.logOf(g).Warn("alert cancelled", zap.String("user", n.From.ID), canceller(n.CancelledBy))
	}
	m.settle(g)
}

func (m *Monitor) observeRegroup(n mcptt.Regrouped) {
	change := map[bool]string{true: "made", false: "removed"}[n.Active]
	m.regroups.WithLabelValues(change).Inc()
	m.Log.Info("regroup "+change, zap.String("group", n.Regroup.ID), zap.Strings("groups", n.Regroup.Groups), zap.String("by", n.By.ID))
	if g := m.groups[n.Regroup.ID]; g != nil && !n.Active { // a series for each that ever was would grow without end
		m.dropSeries(g)
		delete(m.groups, g.id)
	}
}

// observeMessage leaves the text out: a log is read by more people than a message is for.
func (m *Monitor) observeMessage(n mcptt.Message) {
	kind := "text"
	switch note := n.Note; {
	case note.Delivery != "":
		kind = "report"
	case note.Reply:
		kind = "reply"
	case note.Order != "":
		kind = string(note.Order)
	case note.Status != nil:
		kind = "status"
	}
	m.messages.WithLabelValues(kind).Inc()
	m.Log.Info("message", zap.String("kind", kind), zap.String("from", n.From.ID), zap.String("to", n.To))
}

func sender(p mcptt.Party) []zap.Field {
	fields := []zap.Field{zap.String("user", p.ID), zap.String("alias", p.Alias)}
	if p.Location != nil {
		fields = append(fields, zap.Float64("latitude", p.Location.Latitude), zap.Float64("longitude", p.Location.Longitude))
	}
	return fields
}

func canceller(p mcptt.Party) zap.Field {
	if p.ID == "" {
		return zap.String("by", "timeout")
	}
	return zap.String("by", p.ID)
}
