package gateway

import (
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/recorder"
)

// openRecorder lets the gateway run without one: calls matter more than their recordings.
func (g *Gateway) openRecorder(dataDir string) {
	if dataDir == "" {
		return
	}
	r, err := recorder.Open(dataDir, g.directory.Current().Recording, g.recorderHealth)
	if err != nil {
		g.recorderHealth(err)
		return
	}
	g.recorder = r
	g.plane.Record(r)
}

func (g *Gateway) recorderHealth(err error) {
	if err != nil {
		g.monitor.Raise("", monitor.NotRecording, "recordings cannot be kept: "+err.Error())
	} else {
		g.monitor.Clear("", monitor.NotRecording)
	}
}
