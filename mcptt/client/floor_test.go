package client

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/mcptt"
)

func TestFloorStateThatWasOvertakenIsNotShown(t *testing.T) {
	var shown []uint16
	call := &Call{client: &Client{config: Config{Notice: func(n mcptt.Notice) { shown = append(shown, n.(mcptt.Floor).Sequence) }}}}
	for _, sequence := range []uint16{40000, 40002, 40001, 40003, 2, 1} {
		call.report(mcptt.Floor{Kind: []mcptt.FloorKind{mcptt.FloorTaken, mcptt.FloorIdle}[sequence%2], Sequence: sequence})
	}
	if want := []uint16{40000, 40002, 40003, 2}; !slices.Equal(shown, want) {
		t.Errorf("it showed %v, not %v", shown, want)
	}
}

func TestIdleThatAGrantOvertookDoesNotStopTheTalker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		call := &Call{client: &Client{config: Config{Notice: func(mcptt.Notice) {}}}}
		call.report(mcptt.Floor{Kind: mcptt.FloorGranted})
		for _, want := range []mcptt.FloorKind{mcptt.FloorGranted, mcptt.FloorIdle} {
			if call.report(mcptt.Floor{Kind: mcptt.FloorIdle, Sequence: 7}); call.Floor().Kind != want {
				t.Errorf("the floor is %s, not %s", call.Floor().Kind, want)
			}
			time.Sleep(repeatAfter)
		}
	})
}
