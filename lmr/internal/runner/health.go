package runner

import (
	"time"

	"crosspatch/lmr"
)

const (
	// settling is how long the first Health waits for devices to open, so that a good start raises no alarm.
	settling = time.Second
	// restating is how long the first reason for an outage stands before another may replace it.
	restating = 30 * time.Second
)

// health merges the state of the devices with the machine's own.
type health struct {
	machine lmr.Health
	devices []deviceState
	settles time.Time

	reported bool
	last     lmr.Health
	lastAt   time.Time
	// lastFault is set when the last report blamed a device.
	lastFault bool
}

type deviceState struct {
	opening bool
	fault   string
}

func (h *health) watch(now time.Time, devices []Device) {
	h.devices = make([]deviceState, len(devices))
	for index, device := range devices {
		if device.Name != "" {
			h.devices[index] = deviceState{opening: true, fault: "waiting for " + device.Name}
			h.settles = now.Add(settling)
		}
	}
}

func (h *health) change(now time.Time) (lmr.Health, bool) {
	merged, fault, opening := h.machine, false, false
	for _, device := range h.devices {
		opening = opening || device.opening
		if device.fault != "" && !fault {
			merged, fault = lmr.Health{Detail: device.fault}, true
		}
	}
	if opening && now.Before(h.settles) {
		return merged, false
	}
	h.settles = time.Time{}
	if h.reported && (merged == h.last || fault && h.lastFault && now.Sub(h.lastAt) < restating) {
		return merged, false
	}
	h.reported, h.last, h.lastAt, h.lastFault = true, merged, now, fault && !opening
	return merged, true
}
