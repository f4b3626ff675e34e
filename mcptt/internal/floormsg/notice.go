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
	IndicatorEmergency uint16 = 0x1000
	IndicatorQueueing  uint16 = 0x0400
)

const (
	notQueued  = 254
	causeOther = 255
)

var kinds = map[Type]mcptt.FloorKind{
	Granted: mcptt.FloorGranted, Taken: mcptt.FloorTaken, Idle: mcptt.FloorIdle,
	Deny: mcptt.FloorDenied, Revoke: mcptt.FloorRevoked, PositionInfo: mcptt.FloorQueued,
}

var causes = map[Type]map[uint16]mcptt.FloorCause{
	Deny:   {1: mcptt.CauseBusy, 3: mcptt.CauseAlone, 6: mcptt.CauseRefused, 7: mcptt.CauseQueueFull},
	Revoke: {1: mcptt.CauseAlone, 2: mcptt.CauseTooLong, 3: mcptt.CauseNoPermission, 4: mcptt.CausePreempted, 6: mcptt.CauseRefused},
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
	indicator := IndicatorNormal
	if n.Emergency {
		indicator = IndicatorEmergency
	}
	if style.Queueing {
		indicator |= IndicatorQueueing
	}
	m := Message{Type: keyOf(kinds, n.Kind, Idle), Indicator: &indicator}
	switch m.Type {
	case Granted:
		m.Duration, m.Priority = new(uint16(min(math.Ceil(n.Duration.Seconds()), math.MaxUint16))), &n.Priority
	case Taken:
		m.Talker, m.Permission, m.Sequence, m.AudioSSRC = n.Talker.ID, new(uint16(1)), &n.Sequence, &style.AudioSSRC
		if !style.Minimal {
			m.Alias, m.Location = party.AliasURI(n.Talker), n.Talker.Location
		}
	case Idle:
		m.Sequence = &n.Sequence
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
	}
	return m
}

// Notice reads a server's message. It reports false for any other.
func (m Message) Notice() (mcptt.Floor, bool) {
	kind, ok := kinds[m.Type]
	n := mcptt.Floor{
		Kind:      kind,
		Emergency: valueOf(m.Indicator)&IndicatorEmergency != 0,
		Talker:    mcptt.Party{ID: m.Talker, Location: m.Location},
		Sequence:  valueOf(m.Sequence),
		Priority:  valueOf(m.Priority),
		Duration:  time.Duration(valueOf(m.Duration)) * time.Second,
		Cause:     causes[m.Type][valueOf(m.Cause)],
	}
	n.Talker.Alias, n.Talker.Agency = party.ParseAliasURI(m.Alias)
	if n.Cause == "" {
		n.Cause = mcptt.FloorCause(m.CauseText)
	}
	if m.Queue != nil && m.Queue.Position != notQueued {
		n.Position, n.Priority = int(m.Queue.Position), m.Queue.Priority
	}
	return n, ok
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
