package jitter

import "time"

const (
	firstDelay = 60 * time.Millisecond
	leastDelay = 20 * time.Millisecond
	mostDelay  = 240 * time.Millisecond
	// patience is how long a frame may be overdue before a filler is due in its place. Far ends ride over that much.
	patience = 60 * time.Millisecond
	// headStart is so much speech at a spurt's beginning that waiting for more serves nothing. P25 has that much by the
	// time that it names the talker.
	headStart = 100 * time.Millisecond
	// driftWindow outlasts any burst pattern, so the shallowest the buffer gets in it is delay that serves nothing.
	driftWindow = 2 * time.Second
)

// Estimate is what has been learnt about one path's jitter. It carries over from one talk spurt to the next.
// The zero value knows nothing yet.
type Estimate struct {
	delay time.Duration
	// tardy is set if a frame of the last spurt came after its time.
	tardy bool
}

// current is how long the first frame of a spurt is held.
func (e *Estimate) current() time.Duration {
	if e.delay == 0 {
		return firstDelay
	}
	return e.delay
}

// learn rises at once and falls by halves.
func (e *Estimate) learn(worstLateness time.Duration) {
	needed := min(worstLateness+leastDelay, mostDelay)
	e.delay, e.tardy = max(needed, (e.current()+needed)/2), worstLateness > 0
}

// Weight is how much a frame would be missed.
type Weight uint8

// The weights of frames.
const (
	// Speech is dropped only when nothing else will stop the delay from growing.
	Speech Weight = iota
	// Quiet is a pause, which may be shortened.
	Quiet
	// Filler stands in for speech that never came. It is dropped if its time has already been filled.
	Filler
	// Essential is never dropped.
	Essential
)

// Frame is a frame in a [Playout], with whatever its owner keeps beside it.
type Frame[T any] struct {
	Data   []byte
	Weight Weight
	Extra  T
}

// Outcome is what a [Playout] has to give.
type Outcome uint8

// The outcomes of [Playout.Next].
const (
	Wait     Outcome = iota // nothing is due
	Play                    // here is the next frame
	Fill                    // a frame is due and has not come: conceal it
	Finished                // the spurt has been played out
)

// Playout holds one talk spurt, and paces it. It holds speech for as long as its owner needs before starting,
// deepens when frames come late, and sheds the delay that a fast sender or a stall has piled up.
type Playout[T any] struct {
	estimate *Estimate
	interval time.Duration
	limit    int

	ring        []Frame[T]
	head, count int
	ended       bool

	firstArrival  time.Time
	arrivals      int
	worstLateness time.Duration

	playing bool
	allowed time.Time // as Start gave it
	due     time.Time
	starved bool
	filled  int // fillers given since the last frame that came

	windowEnd  time.Time
	shallowest int
	baseline   int // the depth that playing was meant to keep; negative until the first frame is played
	excess     int
}

// NewPlayout returns an empty Playout for frames of one length. It holds at most capacity of speech.
func NewPlayout[T any](estimate *Estimate, frame, capacity time.Duration) *Playout[T] {
	return &Playout[T]{estimate: estimate, interval: frame, limit: int(capacity / frame), ring: make([]Frame[T], 16)}
}

// Put copies a frame in, and reports false if there is no room.
func (p *Playout[T]) Put(now time.Time, frame Frame[T]) bool {
	if p.count >= p.limit {
		return false
	}
	if p.arrivals == 0 {
		p.firstArrival = now
		p.due = later(p.due, now.Add(p.estimate.current()))
	}
	p.worstLateness = max(p.worstLateness, now.Sub(p.firstArrival)-time.Duration(p.arrivals)*p.interval)
	p.arrivals++
	if p.count == len(p.ring) {
		grown := make([]Frame[T], 2*len(p.ring))
		copy(grown[copy(grown, p.ring[p.head:]):], p.ring[:p.head])
		p.ring, p.head = grown, 0
	}
	slot := &p.ring[(p.head+p.count)%len(p.ring)]
	frame.Data = append(slot.Data[:0], frame.Data...)
	*slot = frame
	if p.count++; p.count == p.arrivals && p.Held() >= headStart && !p.estimate.tardy && p.due.After(later(now, p.allowed)) {
		p.due = later(now, p.allowed)
	}
	return true
}

// End says that no more frames will come.
func (p *Playout[T]) End() {
	if !p.ended && p.arrivals > 1 {
		p.estimate.learn(p.worstLateness)
	}
	p.ended = true
}

// Ended reports whether End has been called.
func (p *Playout[T]) Ended() bool { return p.ended }

// Held is how much speech is waiting.
func (p *Playout[T]) Held() time.Duration { return time.Duration(p.count) * p.interval }

// Start lets playing begin, or begin again, no sooner than at.
func (p *Playout[T]) Start(at time.Time) {
	p.playing, p.allowed, p.due, p.baseline, p.excess = true, at, later(p.due, at), -1, 0
}

// Due is when Next will have something to give, unless a Put or End comes first. It is the zero time for never.
func (p *Playout[T]) Due() time.Time {
	switch {
	case !p.playing || p.arrivals == 0:
		return time.Time{}
	case p.starved && p.count == 0 && !p.ended:
		return p.due.Add(patience)
	}
	return p.due
}

// Next gives what is due. A frame's data is valid until the next Put.
func (p *Playout[T]) Next(now time.Time) (Frame[T], Outcome) {
	switch {
	case p.playing && p.arrivals == 0 && p.ended:
		return Frame[T]{}, Finished
	case !p.playing || p.arrivals == 0 || now.Before(p.due):
		return Frame[T]{}, Wait
	}
	p.shed(now)
	switch {
	case p.count > 0:
		if p.starved {
			p.due = now
		}
		p.starved = false
		return p.take(now), Play
	case p.ended:
		return Frame[T]{}, Finished
	case now.Sub(p.due) < patience:
		p.starved = true
		return Frame[T]{}, Wait
	}
	// The next filler falls due one frame from now, and a real frame may take its place before then.
	p.due = now.Add(p.interval - patience)
	p.filled++
	return Frame[T]{}, Fill
}

// take keeps to the schedule when the owner was a little late, and moves it when much later, to avoid a burst.
func (p *Playout[T]) take(now time.Time) Frame[T] {
	p.due, p.filled = later(p.due, now.Add(-patience)).Add(p.interval), 0
	return p.pop()
}

func (p *Playout[T]) pop() Frame[T] {
	frame := p.ring[p.head]
	p.head, p.count = (p.head+1)%len(p.ring), p.count-1
	return frame
}

// Frames of slack before pauses are shortened, and before speech is.
const (
	slackForQuiet  = 3
	slackForSpeech = 15
)

// shed drops frames from the head that only add delay.
func (p *Playout[T]) shed(now time.Time) {
	if p.baseline < 0 {
		p.baseline, p.shallowest, p.windowEnd = p.count, p.count, now.Add(driftWindow)
	}
	p.shallowest = min(p.shallowest, p.count)
	if !now.Before(p.windowEnd) {
		needed := max(p.baseline, int(min(p.worstLateness, mostDelay)/p.interval))
		p.excess = p.shallowest - needed - slackForQuiet
		if p.excess > slackForSpeech && p.ring[p.head].Weight == Speech && !p.ended {
			p.pop()
		}
		p.shallowest, p.windowEnd = p.count, now.Add(driftWindow)
	}
	for ; p.count > 0 && p.filled > 0 && p.ring[p.head].Weight == Filler; p.filled-- {
		p.pop()
	}
	for ; p.count > 1 && p.excess > 0 && p.ring[p.head].Weight == Quiet; p.excess-- {
		p.pop()
		p.shallowest = min(p.shallowest, p.count)
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
