package engine

import (
	"errors"
	"sync"
	"testing"

	"crosspatch/mcptt"
)

func TestFloorRequestsTakeTheirTurnAndAreRefusedOnceClosed(t *testing.T) {
	e := New(mcptt.NewCore(mcptt.Directory{}))
	e.Start(func(mcptt.Action) {})
	var pressing sync.WaitGroup
	for range 4 {
		pressing.Go(func() {
			for range 200 {
				if err := e.Submit(mcptt.RequestFloor{}); err == nil || errors.Is(err, mcptt.ErrShuttingDown) {
					t.Errorf("a request on no leg gave %v", err)
				}
				_ = e.Submit(mcptt.SignOut{}) // for the race detector to see beside it
			}
		})
	}
	pressing.Wait()
	if e.Close(); !errors.Is(e.Submit(mcptt.RequestFloor{}), mcptt.ErrShuttingDown) {
		t.Error("a closed engine took a floor request")
	}
}
