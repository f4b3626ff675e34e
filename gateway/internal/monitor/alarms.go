package monitor

import (
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
)

// AlarmKind is what is wrong with a link, or with the gateway itself.
type AlarmKind string

// The alarms.
const (
	LinkDown        AlarmKind = "link_down"
	StuckCarrier    AlarmKind = "stuck_carrier"
	LostTerminator  AlarmKind = "lost_terminator"
	Loop            AlarmKind = "loop"
	TransmitTimeout AlarmKind = "transmit_timeout"
	ReceiveMuted    AlarmKind = "receive_muted"
	TransmitMuted   AlarmKind = "transmit_muted"
	// UnmappedEmergency is an emergency on a talkgroup that leads to no group.
	UnmappedEmergency AlarmKind = "unmapped_emergency"
	// These are of no link.
	StoreUnwritable AlarmKind = "store_unwritable"
	NotRecording    AlarmKind = "not_recording"
	SiteConflict    AlarmKind = "site_conflict"
)

// Alarm is a fault that stands.
type Alarm struct {
	Link   string    `json:"link"`
	Kind   AlarmKind `json:"alarm"`
	Detail string    `json:"detail"`
	Since  time.Time `json:"since"`
}

// AlarmChange is an alarm that has been raised or, if it is not Active, has ended. One that is over as soon as it is
// found has just that.
type AlarmChange struct {
	Alarm
	Active bool
}

// LinkChange is a link that has come up or gone down.
type LinkChange struct {
	Link, Detail string
	Up           bool
}

type alarms struct {
	mu       sync.Mutex
	standing []Alarm
}

func (a *alarms) index(link string, kind AlarmKind) int {
	return slices.IndexFunc(a.standing, func(alarm Alarm) bool { return alarm.Link == link && alarm.Kind == kind })
}

// Report logs and counts a fault that is over as soon as it is found.
func (m *Monitor) Report(link string, kind AlarmKind, detail string, fields ...zap.Field) {
	m.Tell(AlarmChange{Alarm: Alarm{link, kind, detail, time.Now()}})
	m.count(link, kind, detail, fields)
}

func (m *Monitor) count(link string, kind AlarmKind, detail string, fields []zap.Field) {
	m.alarmsRaised.WithLabelValues(link, string(kind)).Inc()
	m.Log.Warn("ALARM: "+detail, append(fields, zap.String("link", link), zap.String("alarm", string(kind)))...)
}

// Raise reports a fault that stands until Clear. Raising it again meanwhile floods no log.
func (m *Monitor) Raise(link string, kind AlarmKind, detail string, fields ...zap.Field) {
	m.alarms.mu.Lock()
	defer m.alarms.mu.Unlock()
	if i := m.alarms.index(link, kind); i >= 0 {
		m.alarms.standing[i].Detail = detail
		return
	}
	m.alarms.standing = append(m.alarms.standing, Alarm{link, kind, detail, time.Now()})
	m.alarmActive.WithLabelValues(link, string(kind)).Set(1)
	m.Tell(AlarmChange{m.alarms.standing[len(m.alarms.standing)-1], true})
	m.count(link, kind, detail, fields)
}

// Clear ends an alarm, if it stands.
func (m *Monitor) Clear(link string, kind AlarmKind) {
	m.alarms.mu.Lock()
	defer m.alarms.mu.Unlock()
	if i := m.alarms.index(link, kind); i >= 0 {
		m.Tell(AlarmChange{Alarm: m.alarms.standing[i]})
		m.alarms.standing = slices.Delete(m.alarms.standing, i, i+1)
		m.alarmActive.WithLabelValues(link, string(kind)).Set(0)
		m.Log.Info("alarm cleared", zap.String("link", link), zap.String("alarm", string(kind)))
	}
}

// Alarms lists the alarms that stand, oldest first.
func (m *Monitor) Alarms() []Alarm {
	m.alarms.mu.Lock()
	defer m.alarms.mu.Unlock()
	return append([]Alarm{}, m.alarms.standing...)
}

// LinkHealth follows whether a link's far end can be reached.
func (m *Monitor) LinkHealth(link string, up bool, detail string) {
	m.linkKeyed.WithLabelValues(link).Add(0)
	m.Tell(LinkChange{link, detail, up})
	if !up {
		m.linkUp.WithLabelValues(link).Set(0)
		m.Raise(link, LinkDown, "link down: "+detail)
		return
	}
	m.linkUp.WithLabelValues(link).Set(1)
	m.Clear(link, LinkDown)
	m.Log.Info("link up", zap.String("link", link), zap.String("detail", detail))
}
