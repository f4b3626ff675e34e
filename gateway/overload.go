package gateway

import (
	"context"
	"fmt"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/mcptt"
)

const (
	overloadAlarm monitor.AlarmKind = "overloaded"
	// leastCeiling is what any machine carries. Under it, the trouble is not the calls, and refusing them cures nothing.
	leastCeiling = 500
	// A second is behind when a tenth of its packets are late, and calm when under one in a hundred is.
	secondsBehind, secondsCalm = 2, 5
)

// governor finds how many legs the machine can carry: it cuts quickly while voice is late, and gives back slowly.
type governor struct{ ceiling, behind, calm int }

// look takes one second's counts, and gives the ceiling, or 0 for none. legs is asked only when that may change.
func (o *governor) look(packets, late int, legs func() (seated, waiting int)) int {
	switch {
	case late*10 > packets:
		o.behind, o.calm = o.behind+1, 0
	case late*100 <= packets:
		o.behind, o.calm = 0, o.calm+1
	default:
		o.behind, o.calm = 0, 0
	}
	if o.behind >= secondsBehind {
		if seated, _ := legs(); seated > leastCeiling {
			o.ceiling, o.behind = max(seated*4/5, leastCeiling), 0
		}
	} else if o.calm >= secondsCalm && o.ceiling > 0 {
		seated, waiting := legs()
		if o.ceiling, o.calm = o.ceiling*21/20, 0; seated+waiting < o.ceiling*9/10 {
			o.ceiling = 0
		}
	}
	return o.ceiling
}

func (g *Gateway) govern(ctx context.Context) {
	var o governor
	legs := func() (seated, waiting int) {
		_ = g.engine.Inspect(func(core *mcptt.Core) { seated, waiting = core.RoutineLegs() }, nil) // it fails only when stopping
		return seated, waiting
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		before := o.ceiling
		if packets, late := g.plane.Backlog(); o.look(packets, late, legs) == before {
			continue
		}
		if _ = g.engine.Submit(mcptt.Ceiling{Legs: o.ceiling}); o.ceiling == 0 {
			g.monitor.Clear("", overloadAlarm)
		} else {
			g.monitor.Raise("", overloadAlarm, fmt.Sprintf("voice was running late, so routine calls are held to %d listeners in all, lowest priority first", o.ceiling))
		}
	}
}
