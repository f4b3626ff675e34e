package monitor

import (
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"crosspatch/mcptt"
)

// unnamed is the label that private calls and closed groups share. Metrics need no sign-in, so they name neither.
const unnamed = "private"

// groupState is what is needed to log a change and not a repeat.
type groupState struct {
	id, label        string
	call             mcptt.CallID
	spurt            uint64
	talker           string
	emergency, peril bool
	alerts           map[[2]string]bool // by user and zone
	// counted is what the group adds to each of the gauges now.
	counted [4]int
}

func (m *Monitor) group(id string, scope *mcptt.Scope) *groupState {
	g := m.groups[id]
	if g == nil {
		g = &groupState{id: id, label: id, alerts: map[[2]string]bool{}}
		m.groups[id] = g
	}
	if mcptt.IsPrivate(id) || (scope != nil && scope.Closed) {
		m.Conceal(id)
	}
	return g
}

// Conceal takes a group that has been closed out of the metrics. It is called only in the core's turn.
func (m *Monitor) Conceal(group string) {
	if g := m.groups[group]; g != nil && g.label != unnamed {
		m.dropSeries(g)
		g.label = unnamed
		m.settle(g)
	}
}

func (m *Monitor) logOf(g *groupState) *zap.Logger {
	if g.call == 0 {
		return m.Log.With(zap.String("group", g.id))
	}
	return m.Log.With(zap.Uint64("call", uint64(g.call)), zap.String("group", g.id))
}

func (m *Monitor) groupGauges() [4]*prometheus.GaugeVec {
	return [4]*prometheus.GaugeVec{m.callsActive, m.emergencyActive, m.perilActive, m.alertsActive}
}

// settle brings the gauges in line with a group's state.
func (m *Monitor) settle(g *groupState) {
	one := map[bool]int{true: 1}
	now := [4]int{one[g.call != 0], one[g.emergency], one[g.peril], len(g.alerts)}
	for i, gauge := range m.groupGauges() {
		gauge.WithLabelValues(g.label).Add(float64(now[i] - g.counted[i]))
	}
	g.counted = now
}

func (m *Monitor) dropSeries(g *groupState) {
	for i, gauge := range m.groupGauges() {
		if g.label == unnamed {
			gauge.WithLabelValues(unnamed).Sub(float64(g.counted[i]))
		}
		gauge.DeleteLabelValues(g.id)
	}
	for _, counter := range []*prometheus.CounterVec{m.calls, m.spurts, m.emergencies, m.perils, m.alerts, m.zoneAlerts, m.noResources} {
		counter.DeleteLabelValues(g.id)
	}
	g.counted = [4]int{}
}
