package floormsg

import (
	"math"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/party"
)

// Bits of the Floor Indicator.
const (
	IndicatorNormal    uint16 = 0x8000
	indicatorBroadcast uint16 = 0x4000
	indicatorSystem    uint16 = 0x2000
	IndicatorEmergency uint16 = 0x1000
	indicatorPeril     uint16 = 0x0800
	IndicatorQueueing  uint16 = 0x0400
	indicatorDual      uint16 = 0x0200
	indicatorTemporary uint16 = 0x0100
)

const (
	notQueued        = 254
	causeNoResources = 6
	causeOther       = 255
)

var kinds = map[Type]mcptt.FloorKind{
	Granted: mcptt.FloorGranted, Taken: mcptt.FloorTaken, Idle: mcptt.FloorIdle,
	Deny: mcptt.FloorDenied, Revoke: mcptt.FloorRevoked, PositionInfo: mcptt.FloorQueued,
}

var causes = map[Type]map[uint16]mcptt.FloorCause{
	Deny:   {1: mcptt.CauseBusy, 3: mcptt.CauseAlone, 5: mcptt.CauseListenOnly, 6: mcptt.CauseNoCapacity, 7: mcptt.CauseQueueFull},
	Revoke: {1: mcptt.CauseAlone, 2: mcptt.CauseTooLong, 3: mcptt.CauseNoPermission, 4: mcptt.CausePreempted, 6: mcptt.CauseNoCapacity},
}

// Style is what a leg's client can take.
type Style struct {
	Queueing bool
	// Minimal keeps to the fields of Release 13, for clients that drop a whole message over one they do not know.
	Minimal bool
	// AudioSSRC is that of the voice we send on the leg.
	AudioSSRC uint32
}

// FromNotice puts the core's decision on the wire.
func FromNotice(n mcptt.Floor, style Style) Message {
	var indicator uint16
	for bit, set := range flagsOf(&n) {
		if *set {
			indicator |= bit
		}
	}
	if indicator&^(indicatorDual|indicatorTemporary) == 0 {
		indicator |= IndicatorNormal
	}
	if style.Queueing {
		indicator |= IndicatorQueueing
	}
	m := Message{Type: keyOf(kinds, n.Kind, Idle), Indicator: &indicator}
	switch m.Type {
	case Granted:
		m.Duration, m.Priority = new(uint16(min(math.Ceil(n.Duration.Seconds()), math.MaxUint16))), new(n.Priority)
	case Taken:
		m.Talker, m.Permission, m.Sequence, m.AudioSSRC = n.Talker.ID, new(uint16(1)), new(n.Sequence), new(style.AudioSSRC)
		if n.ListenOnly {
			*m.Permission = 0
		}
		if n.Overridden != nil && !style.Minimal {
			m.Talkers = []string{n.Talker.ID, n.Overridden.ID}
		}
		if !style.Minimal {
			m.Alias, m.Location = party.AliasURI(n.Talker), n.Talker.Location
		}
	case Idle:
		m.Sequence = new(n.Sequence)
	case PositionInfo:
		m.Queue = &QueueInfo{Position: notQueued, Priority: n.Priority}
		if n.Position > 0 {
			m.Queue.Position = uint8(min(n.Position, notQueued-1))
		}
	default:
		// No indicator: it is optional, and has been seen to make a client ignore a Revoke and talk on.
		m.Cause, m.Indicator = new(keyOf(causes[m.Type], n.Cause, causeOther)), nil
		if *m.Cause == causeOther {
			m.CauseText = string(n.Cause)
		}
		if n.Cause == mcptt.CauseRefused {
			*m.Cause = causeNoResources
		}
	}
	return m
}

// Notice reads a server's message. It reports false for any other.
func (m Message) Notice() (mcptt.Floor, bool) {
	kind, ok := kinds[m.Type]
	n := mcptt.Floor{
		Kind:       kind,
		ListenOnly: m.Permission != nil && *m.Permission == 0,
		Talker:     mcptt.Party{ID: m.Talker, Location: m.Location},
		Sequence:   valueOf(m.Sequence),
		Priority:   valueOf(m.Priority),
		Duration:   time.Duration(valueOf(m.Duration)) * time.Second,
		Cause:      causes[m.Type][valueOf(m.Cause)],
	}
	n.Talker.Alias, n.Talker.Agency = party.ParseAliasURI(m.Alias)
	for bit, set := range flagsOf(&n) {
		*set = valueOf(m.Indicator)&bit != 0
	}
	for _, id := range m.Talkers {
		if id != m.Talker {
			n.Overridden = &mcptt.Party{ID: id}
		}
	}
	if n.Cause == "" || m.CauseText == string(mcptt.CauseRefused) {
		n.Cause = mcptt.FloorCause(m.CauseText)
	}
	if m.Queue != nil && m.Queue.Position != notQueued {
		n.Position, n.Priority = int(m.Queue.Position), m.Queue.Priority
	}
	return n, ok
}

func flagsOf(n *mcptt.Floor) map[uint16]*bool {
	return map[uint16]*bool{
		indicatorBroadcast: &n.Broadcast, indicatorSystem: &n.System, IndicatorEmergency: &n.Emergency,
		indicatorPeril: &n.Peril, indicatorDual: &n.Dual, indicatorTemporary: &n.Temporary,
	}
}

func keyOf[K, V comparable](table map[K]V, value V, otherwise K) K {
	for key, v := range table {
		if v == value {
			return key
		}
	}
	return otherwise
}

func valueOf[T any](field *T) (value T) {
	if field != nil {
		return *field
	}
	return value
}
