// Package monitor is what operators see of a gateway: its metrics, its alarms, and the log of what the core decides.
package monitor

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"
)

const prefix = "crosspatch_"

// Monitor is safe for concurrent use, apart from Observe and Conceal.
type Monitor struct {
	Log *zap.Logger
	// Tell is given each [AlarmChange] and [LinkChange]. It must not block, and is set before the monitor is used.
	Tell func(change any)

	registry *prometheus.Registry
	factory  promauto.Factory
	alarms   alarms
	groups   map[string]*groupState
	latest   *latest

	packetsDropped, spurtsDropped, linkSpurts, framesLost, alarmsRaised  *prometheus.CounterVec
	calls, spurts, floorMessages, emergencies, alerts, messages          *prometheus.CounterVec
	perils, zoneAlerts, regroups, deviceOrders, preemptions, noResources *prometheus.CounterVec
	linkUp, linkKeyed, alarmActive                                       *prometheus.GaugeVec
	callsActive, emergencyActive, perilActive, alertsActive              *prometheus.GaugeVec
}

// New returns a monitor with a registry of its own.
func New(log *zap.Logger) *Monitor {
	m := &Monitor{Log: log, Tell: func(any) {}, registry: prometheus.NewRegistry(), groups: map[string]*groupState{}, latest: newLatest()}
	registerer := prometheus.WrapRegistererWithPrefix(prefix, m.registry)
	registerer.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.factory = promauto.With(registerer)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return m.factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return m.factory.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	m.packetsDropped = counter("packets_dropped_total", "Packets and frames thrown away.", "source", "reason")
	m.spurtsDropped = counter("link_spurts_dropped_total", "Talk spurts not carried, or not to their end.", "link", "reason")
	m.linkSpurts = counter("link_spurts_total", "Talk spurts received from a link, and transmitted on it.", "link", "direction")
	m.framesLost = counter("frames_lost_total", "Frames that never reached the gateway, and were concealed.", "source")
	m.alarmsRaised = counter("alarms_total", "Alarms raised.", "link", "alarm")
	m.calls = counter("calls_total", "Calls started.", "group")
	m.spurts = counter("floor_grants_total", "Times the floor was granted.", "group")
	m.floorMessages = counter("floor_refusals_total", "Floor denials and revocations sent, repeats included.", "kind", "cause")
	m.emergencies = counter("emergencies_total", "Times a group went into emergency.", "group")
	m.alerts = counter("alerts_total", "Emergency alerts raised.", "group")
	m.messages = counter("messages_total", "Short messages, orders and reports passed on.", "kind")
	m.perils = counter("perils_total", "Times a group went into imminent peril.", "group")
	m.zoneAlerts = counter("zone_alerts_total", "Entries into a hazard zone.", "group")
	m.regroups = counter("regroups_total", "Temporary groups made and torn down.", "change")
	m.deviceOrders = counter("device_orders_total", "Devices stunned, killed and enabled again.", "state")
	m.preemptions = counter("preemptions_total", "Calls and legs that lost their capacity to a higher call.", "what")
	m.noResources = counter("emergencies_without_resources_total", "Emergency calls that found no capacity for someone.", "group")
	m.perilActive = gauge("peril_active", "1 while a group is in imminent peril.", "group")
	m.linkUp = gauge("link_up", "1 while a link's far end can be reached.", "link")
	m.linkKeyed = gauge("link_keyed", "Transmissions in progress on a link.", "link")
	m.alarmActive = gauge("alarm_active", "1 while an alarm stands.", "link", "alarm")
	m.callsActive = gauge("calls_active", "1 while a group has a call.", "group")
	m.emergencyActive = gauge("emergency_active", "1 while a group is in emergency.", "group")
	m.alertsActive = gauge("alerts_active", "Emergency alerts standing.", "group")
	return m
}

// Metrics serves the Prometheus text format.
func (m *Monitor) Metrics() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// CountDevices says where to read the number of devices signed in.
func (m *Monitor) CountDevices(count func() int) {
	m.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "devices", Help: "Devices signed in."}, func() float64 { return float64(count()) })
}

// DropPacket counts a packet from "sip", "floor", "rtp" or a link. The reason must be one of a fixed few.
func (m *Monitor) DropPacket(source, reason string) {
	m.packetsDropped.WithLabelValues(source, reason).Inc()
}

// LoseFrame counts a frame that never came from "rtp" or a link.
func (m *Monitor) LoseFrame(source string) { m.framesLost.WithLabelValues(source).Inc() }

// DropSpurt counts a talk spurt that a link could not carry.
func (m *Monitor) DropSpurt(link, reason string) { m.spurtsDropped.WithLabelValues(link, reason).Inc() }

// Receiving counts a talk spurt from a link.
func (m *Monitor) Receiving(link string) { m.linkSpurts.WithLabelValues(link, "received").Inc() }

// Keying counts a transmission on a link, which lasts until Unkeyed.
func (m *Monitor) Keying(link string) {
	m.linkSpurts.WithLabelValues(link, "transmitted").Inc()
	m.linkKeyed.WithLabelValues(link).Inc()
}

// Unkeyed ends what Keying began.
func (m *Monitor) Unkeyed(link string) { m.linkKeyed.WithLabelValues(link).Dec() }

// ForgetLink drops the gauges of a link that has been removed, so that it does not seem down for ever.
func (m *Monitor) ForgetLink(link string) {
	for _, gauge := range []*prometheus.GaugeVec{m.linkUp, m.linkKeyed, m.alarmActive} {
		gauge.DeletePartialMatch(prometheus.Labels{"link": link})
	}
}
