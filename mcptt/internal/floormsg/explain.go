package floormsg

import (
	"fmt"

	"crosspatch/mcptt/internal/party"
)

var names = map[Type]string{
	Request: "request", Granted: "granted", Taken: "taken", Deny: "deny", Release: "release", Idle: "idle", Revoke: "revoke",
	PositionRequest: "queue_position_request", PositionInfo: "queue_position_info", Ack: "ack",
}

func (t Type) String() string {
	if name, known := names[t]; known {
		return name
	}
	return fmt.Sprint("subtype_", uint8(t))
}

// Explain names the message's type and each field that it has.
func (m Message) Explain() map[string]any {
	fields := map[string]any{"kind": m.Type.String(), "wants_ack": m.WantAck}
	for name, number := range map[string]*uint16{"duration": m.Duration, "cause": m.Cause, "may_request": m.Permission, "sequence": m.Sequence} {
		if number != nil {
			fields[name] = *number
		}
	}
	n, _ := m.Notice()
	alias, agency := party.ParseAliasURI(m.Alias)
	for name, text := range map[string]string{"talker": m.Talker, "user": m.UserID, "alias": alias, "agency": agency, "reason": string(n.Cause)} {
		if text != "" {
			fields[name] = text
		}
	}
	if m.Priority != nil {
		fields["priority"] = *m.Priority
	}
	if m.Queue != nil {
		fields["position"], fields["priority"] = m.Queue.Position, m.Queue.Priority
	}
	if m.Acked != nil {
		fields["acknowledges"] = m.Acked.String()
	}
	if m.Indicator != nil {
		fields["indicator"], fields["emergency"] = fmt.Sprintf("%04x", *m.Indicator), n.Emergency
	}
	if m.Location != nil {
		fields["latitude"], fields["longitude"] = m.Location.Latitude, m.Location.Longitude
	}
	return fields
}
