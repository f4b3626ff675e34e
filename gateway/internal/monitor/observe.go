package monitor

import (
	"go.uber.org/zap"

	"crosspatch/mcptt"
)

// groupState is what is needed to log a change and not a repeat.
type groupState struct {
	call      mcptt.CallID
	spurt     uint64
	talker    string
	emergency bool
	alerts    map[string]bool
}

func (m *Monitor) group(id string) (*groupState, *zap.Logger) {
	g := m.groups[id]
	if g == nil {
		g = &groupState{alerts: map[string]bool{}}
		m.groups[id] = g
	}
	if g.call == 0 {
		return g, m.Log.With(zap.String("group", id))
	}
	return g, m.Log.With(zap.Uint64("call", uint64(g.call)), zap.String("group", id))
}

// label keeps private calls, each of which is a group of its own, from making a series each.
func label(group string) string {
	if mcptt.IsPrivate(group) {
		return "private"
	}
	return group
}

// Observe logs and counts an action of the core. Only the core's goroutine calls it.
func (m *Monitor) Observe(action mcptt.Action) {
	if action.To != "" {
		if n, ok := action.Notice.(mcptt.Floor); ok && n.Cause != "" {
			m.floorMessages.WithLabelValues(string(n.Kind), string(n.Cause)).Inc()
			_, log := m.group(n.Leg.Group)
			log.Info("floor "+string(n.Kind), zap.String("to", string(action.To)), zap.String("cause", string(n.Cause)))
		}
		return
	}
	switch n := action.Notice.(type) {
	case mcptt.CallStarted:
		g, log := m.group(n.Call.Group)
		g.call = n.Call.ID
		m.calls.WithLabelValues(label(n.Call.Group)).Inc()
		m.callsActive.WithLabelValues(label(n.Call.Group)).Inc()
		log.Info("call started", zap.Uint64("call", uint64(g.call)), zap.String("caller", n.Call.Caller.ID), zap.String("callee", n.Call.Callee))
	case mcptt.CallEnded:
		g, log := m.group(n.Group)
		g.call = 0
		m.callsActive.WithLabelValues(label(n.Group)).Dec()
		if mcptt.IsPrivate(n.Group) {
			m.setEmergency(g, n.Group, false)
			delete(m.groups, n.Group)
		}
		log.Info("call ended", zap.String("reason", string(n.Reason)))
	case mcptt.Route:
		m.observeRoute(n)
	case mcptt.Emergency:
		m.observeEmergency(n)
	case mcptt.Alert:
		m.observeAlert(n)
	case mcptt.Message:
		m.observeMessage(n)
	}
}

func (m *Monitor) observeRoute(n mcptt.Route) {
	if g := m.groups[n.Group]; g != nil && g.spurt == n.Spurt && g.talker == n.Talker.ID {
		return
	}
	g, log := m.group(n.Group)
	if g.spurt != 0 && g.spurt != n.Spurt {
		log.Info("talker stopped", zap.String("talker", g.talker))
	}
	if n.Spurt != 0 {
		log.Info("talker", zap.String("talker", n.Talker.ID), zap.String("alias", n.Talker.Alias),
			zap.String("via", string(n.Source.Endpoint)), zap.Uint8("priority", n.Priority), zap.Bool("emergency", n.Emergency))
		if g.spurt != n.Spurt {
			m.spurts.WithLabelValues(label(n.Group)).Inc()
		}
	}
	g.spurt, g.talker = n.Spurt, n.Talker.ID
}

func (m *Monitor) observeEmergency(n mcptt.Emergency) {
	g, log := m.group(n.Group)
	m.setEmergency(g, n.Group, n.Active)
	if n.Active {
		log.Warn("EMERGENCY", append(sender(n.By), zap.Int("initiators", len(n.Initiators)))...)
	} else {
		log.Warn("emergency cancelled", canceller(n.By))
	}
}

func (m *Monitor) setEmergency(g *groupState, group string, active bool) {
	switch {
	case active && !g.emergency:
		m.emergencies.WithLabelValues(label(group)).Inc()
		m.emergencyActive.WithLabelValues(label(group)).Inc()
	case !active && g.emergency:
		m.emergencyActive.WithLabelValues(label(group)).Dec()
	}
	g.emergency = active
}

func (m *Monitor) observeAlert(n mcptt.Alert) {
	g, log := m.group(n.Group)
	if n.Active {
		if !g.alerts[n.From.ID] {
			m.alerts.WithLabelValues(label(n.Group)).Inc()
		}
		g.alerts[n.From.ID] = true
		log.Warn("EMERGENCY ALERT", sender(n.From)...)
	} else {
		delete(g.alerts, n.From.ID)
		log.Warn("alert cancelled", zap.String("user", n.From.ID), canceller(n.CancelledBy))
	}
	m.alertsActive.WithLabelValues(label(n.Group)).Set(float64(len(g.alerts)))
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
