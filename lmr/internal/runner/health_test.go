package runner

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/lmr"
)

func TestHealthWaitsForDevicesAndIsNotRepeated(t *testing.T) {
	now, h := time.Unix(1e9, 0), health{machine: lmr.Health{Up: true}}
	h.watch(now, []Device{{Name: "port"}, {Name: "card"}})
	var got []string
	after := func(d time.Duration, device int, fault string) {
		now, h.devices[device] = now.Add(d), deviceState{fault: fault}
		if health, changed := h.change(now); changed {
			got = append(got, health.Detail)
		}
	}
	after(0, 0, "")
	after(settling, 0, "")
	after(0, 1, "busy")
	after(0, 1, "")
	after(0, 0, "unplugged")
	after(time.Second, 0, "absent")
	after(restating, 0, "forbidden")
	h.machine = lmr.Health{Detail: "no answer"}
	after(0, 0, "")
	if want := []string{"waiting for card", "busy", "", "unplugged", "forbidden", "no answer"}; !slices.Equal(got, want) {
		t.Errorf("reported %q, want %q", got, want)
	}
}

func TestADeviceThatKeepsFailingIsTriedLessOften(t *testing.T) {
	for opens, want := range map[bool]int{false: 240, true: 16} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute-time.Millisecond)
			defer cancel()
			tries := 0
			Persist(ctx, func() bool { tries++; return opens })
			if tries != want {
				t.Errorf("%d tries in a minute, want %d", tries, want)
			}
		})
	}
}
