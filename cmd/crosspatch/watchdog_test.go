package main

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"crosspatch/gateway"
)

type hangingGateway struct {
	gateway.Running
	hung atomic.Bool
}

func (g *hangingGateway) Ping(ctx context.Context) error {
	if g.hung.Load() {
		<-ctx.Done()
	}
	return ctx.Err()
}

func TestWatchdogIsFedOnlyWhileTheCoreAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w watchdog
		var fed atomic.Int32
		go w.every(t.Context(), 3*time.Second, func() { fed.Add(1) })
		expect := func(when string, times int32) {
			if time.Sleep(10 * time.Second); fed.Swap(0) != times {
				t.Errorf("%s, it was not fed %d times", when, times)
			}
		}
		expect("during the start", 4)
		g := &hangingGateway{}
		w.running.Store(new(gateway.Running(g)))
		expect("while running", 3)
		g.hung.Store(true)
		expect("once hung", 0)
	})
}
