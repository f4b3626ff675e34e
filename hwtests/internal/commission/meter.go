package commission

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"crosspatch/lmr"
)

const (
	readingPeriod = 50 * time.Millisecond
	// mostReadings is the last five minutes.
	mostReadings = 6000
	// recentReadings is the time over which the loudest is taken for advice.
	recentReadings = 30
	// crest is how far the loudest tenth of a second of speech stands over its active level, in dB.
	crest = 5
)

// meter follows the link's level and lamps on a goroutine of its own, so that a stalled terminal never holds PTT.
type meter struct {
	paused, sawCOR atomic.Bool
	watching       sync.WaitGroup
	// readings may be used once watching is over.
	readings []Reading
}

func (r *run) inspect() lmr.Inspection {
	if inspector, ok := r.radio.(lmr.Inspector); ok {
		return inspector.Inspect()
	}
	return lmr.Inspection{}
}

func (r *run) read() Reading {
	seen, h := r.inspect(), r.ear.now()
	if seen.COR.Lit {
		r.meter.sawCOR.Store(true)
	}
	if seen.HasAudio {
		h.level = seen.Level
	}
	return Reading{Level: math.Round(10*h.level) / 10, Keyed: r.keyed.Load() || seen.PTT.Lit, Busy: seen.COR.Lit || h.busy()}
}

func (r *run) watch(ctx context.Context) {
	for wait(ctx, readingPeriod) {
		if r.meter.paused.Load() {
			continue
		}
		reading := r.read()
		r.meter.readings = appendLatest(r.meter.readings, reading, mostReadings)
		loudest := lmr.Silence
		for _, each := range r.meter.readings[max(0, len(r.meter.readings)-recentReadings):] {
			loudest = max(loudest, each.Level)
		}
		advice := ""
		if reading.Busy && loudest > noAudioBelow {
			advice = r.link.gainHint(loudest - crest)
		}
		r.Meter(reading.Level, advice)
	}
}

// wait reports false if the context ends first.
func wait(ctx context.Context, pause time.Duration) bool {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// until reports whether something comes to hold in time.
func until(ctx context.Context, limit time.Duration, holds func() bool) bool {
	for deadline := time.Now().Add(limit); !holds(); {
		if time.Now().After(deadline) || !wait(ctx, 10*time.Millisecond) {
			return false
		}
	}
	return true
}
