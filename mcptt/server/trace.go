package server

import (
	"fmt"

	"crosspatch/mcptt/internal/floormsg"
)

// ExplainFloor describes the floor control messages in a datagram, each as the keys and values of a JSON object.
// Other RTCP gives none, and anything else an error.
func ExplainFloor(datagram []byte) ([]map[string]any, error) {
	messages, err := floormsg.Parse(datagram)
	var explained []map[string]any
	for _, m := range messages {
		fields := m.Explain()
		fields["ssrc"] = fmt.Sprintf("%08x", m.SSRC)
		explained = append(explained, fields)
	}
	return explained, err
}
