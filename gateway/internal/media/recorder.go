package media

import (
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// Recorder is given each talker's own frames, in order, unmixed and as received. It must not block.
type Recorder interface {
	// Begin returns nil for a spurt that is not to be kept.
	Begin(route *mcptt.Route, codec transcode.Codec, encrypted bool) Stream
}

// Record is called before any voice flows.
func (p *Plane) Record(r Recorder) { p.recorder = r }
