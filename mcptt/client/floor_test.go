package client

import (
	"slices"
	"testing"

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
