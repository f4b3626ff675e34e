package jitter

import (
	"math/rand/v2"
	"testing"
	"time"
)

type played struct {
	frames   []int // -1 for a filler
	times    []time.Duration
	mostHeld time.Duration
}

func (p played) fillers() (n int) {
	for _, frame := range p.frames {
		if frame < 0 {
			n++
		}
	}
	return n
}

// breaks counts the times that a frame came later than 20 ms after the last.
func (p played) breaks() (n int) {
	for i := 1; i < len(p.times); i++ {
		if p.times[i]-p.times[i-1] != 20*ms {
			n++
		}
	}
	return n
}

// play runs a spurt on virtual time, waking only when a frame arrives or the playout says that something is due.
func play(t *testing.T, estimate *Estimate, start time.Duration, count int, arrives func(int) time.Duration, weight func(int) Weight) (out played) {
	p := NewPlayout[int](estimate, 20*ms, time.Minute)
	p.Start(epoch.Add(start))
	for now, next := epoch, 0; ; {
		for ; next < count && !epoch.Add(arrives(next)).After(now); next++ {
			p.Put(now, Frame[int]{Extra: next, Weight: weight(next)})
		}
		if next == count {
			p.End()
		}
		out.mostHeld = max(out.mostHeld, p.Held())
		switch frame, outcome := p.Next(now); outcome {
		case Finished:
			return out
		case Fill:
			frame.Extra = -1
			fallthrough
		case Play:
			out.frames, out.times = append(out.frames, frame.Extra), append(out.times, now.Sub(epoch))
			continue
		}
		wake := p.Due()
		if next < count && (wake.IsZero() || epoch.Add(arrives(next)).Before(wake)) {
			wake = epoch.Add(arrives(next))
		}
		if !wake.After(now) {
			t.Fatalf("at %v the playout waits, but is due at %v", now.Sub(epoch), wake.Sub(epoch))
		}
		now = wake
	}
}

func steady(i int) time.Duration { return time.Duration(i) * 20 * ms }
func speech(int) Weight          { return Speech }

// withPauses is a second of speech, then a quarter of quiet.
func withPauses(i int) Weight {
	if i%60 >= 48 {
		return Quiet
	}
	return Speech
}

func TestHeldSpeechIsPlayedWholeAndAtItsOwnPace(t *testing.T) {
	out := play(t, &Estimate{}, 5*time.Second, 500, steady, withPauses)
	if len(out.frames) != 500 || out.times[0] != 5*time.Second || out.breaks() != 0 {
		t.Errorf("%d frames from %v, with %d breaks", len(out.frames), out.times[0], out.breaks())
	}
}

func TestBurstsOf180msAreSmoothed(t *testing.T) {
	var estimate Estimate
	// The first burst is one frame, so the second finds the buffer empty.
	bursts := func(i int) time.Duration { return time.Duration((i+8)/9) * 180 * ms }
	first, second := play(t, &estimate, 0, 200, bursts, speech), play(t, &estimate, 0, 200, bursts, speech)
	if len(first.frames)-first.fillers() != 200 || first.fillers() > 3 || second.fillers()+second.breaks() != 0 {
		t.Errorf("%d fillers at first; then %d and %d breaks", first.fillers(), second.fillers(), second.breaks())
	}
}

func TestDelayFollowsTheJitterUpAndDown(t *testing.T) {
	var estimate Estimate
	random, latest := rand.New(rand.NewPCG(1, 1)), time.Duration(0)
	var times []time.Duration
	for i := range 300 {
		latest = max(latest, steady(i)+time.Duration(random.IntN(min(i, 1)*120+1))*ms)
		times = append(times, latest)
	}
	jittery := func(i int) time.Duration { return times[i] }
	play(t, &estimate, 0, 300, jittery, speech)
	if again := play(t, &estimate, 0, 300, jittery, speech); again.breaks() != 0 || again.times[0] > 140*ms {
		t.Errorf("after learning there were %d breaks, at a delay of %v", again.breaks(), again.times[0])
	}
	for range 5 {
		play(t, &estimate, 0, 50, steady, speech)
	}
	if estimate.current() > 25*ms {
		t.Errorf("on a clean path the delay stays at %v", estimate.current())
	}
}

func TestClockDriftIsAbsorbed(t *testing.T) {
	const count = 3000
	drifting := func(percent time.Duration) func(int) time.Duration {
		return func(i int) time.Duration { return steady(i) * (100 + percent) / 100 }
	}
	fast := play(t, &Estimate{}, 0, count, drifting(-1), withPauses)
	spoken := 0
	for _, frame := range fast.frames {
		if withPauses(frame) == Speech {
			spoken++
		}
	}
	if spoken != count*48/60 || fast.mostHeld > 220*ms {
		t.Errorf("a fast sender lost %d frames of speech, and was held up to %v", count*48/60-spoken, fast.mostHeld)
	}
	if nonstop := play(t, &Estimate{}, 0, count, drifting(-1), speech); nonstop.mostHeld > 520*ms {
		t.Errorf("a fast sender who never pauses was held up to %v", nonstop.mostHeld)
	}
	if sealed := play(t, &Estimate{}, 0, count, drifting(-1), func(int) Weight { return Essential }); len(sealed.frames) != count {
		t.Errorf("%d essential frames were dropped", count-len(sealed.frames))
	}
	if slow := play(t, &Estimate{}, 0, count, drifting(1), speech); len(slow.frames) != count {
		t.Errorf("a slow sender's %d frames became %d", count, len(slow.frames))
	}
}

func TestTimeThatWasFilledIsNotFilledAgain(t *testing.T) {
	// Frames 50 to 74 are found missing only when 75 comes.
	missing := func(i int) bool { return i >= 50 && i < 75 }
	arrives := func(i int) time.Duration { return steady(map[bool]int{true: 75, false: i}[missing(i)]) }
	out := play(t, &Estimate{}, 0, 150, arrives, func(i int) Weight { return map[bool]Weight{true: Filler}[missing(i)] })
	if late := out.times[len(out.times)-1] - steady(149); out.fillers() < 15 || len(out.frames) != 150 || late > firstDelay+patience {
		t.Errorf("%d fillers, and the last frame was %v late", out.fillers(), late)
	}
}

func TestPlayoutIsBounded(t *testing.T) {
	p := NewPlayout[int](&Estimate{}, 20*ms, time.Second)
	for i := range 51 {
		if room := p.Put(epoch, Frame[int]{}); room != (i < 50) {
			t.Fatalf("frame %d found room: %t", i, room)
		}
	}
}
