package desk

import (
	"encoding/binary"

	"crosspatch/gateway/internal/media"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// ear is a desk as a listener in the media plane.
type ear struct{ wire *wire }

func (ear) Variant() media.Variant { return media.Variant{Codec: codec} }

func (e ear) Begin(route *mcptt.Route, _ bool) media.Stream {
	decoder, _ := transcode.NewDecoder(codec) // it is built in
	return &hearing{wire: e.wire, group: route.Group, urgent: isUrgent(route), decoder: decoder}
}

func isUrgent(route *mcptt.Route) bool { return route.Emergency || route.Class == mcptt.ClassPeril }

// hearing is one group's speech on its way to the browser, which mixes the groups itself.
type hearing struct {
	wire    *wire
	group   string
	urgent  bool
	decoder *transcode.Decoder
}

func (h *hearing) Frame(frame media.Frame) {
	pcm, err := h.decoder.Decode(frame.Data)
	if err != nil {
		h.wire.drop("malformed")
		return
	}
	message := make([]byte, 0, frameBytes+1+len(h.group))
	for _, sample := range pcm {
		message = binary.LittleEndian.AppendUint16(message, uint16(sample))
	}
	var flags byte
	if h.urgent {
		flags = urgentFlag
	}
	h.wire.play(append(append(message, flags), h.group...))
}

func (h *hearing) Update(route *mcptt.Route) { h.urgent = isUrgent(route) }
func (h *hearing) End()                      { h.decoder.Close() }
func (h *hearing) Cut()                      { h.End() }
