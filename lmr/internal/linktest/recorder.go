// Package linktest supports the tests of links: a recording receiver, a virtual clock, loopback sockets and captures.
package linktest

import (
	"slices"
	"sync"
	"testing"
	"time"

	"crosspatch/lmr"
)

// Patience is how long a test waits for what should happen at once, on a machine that may be busy.
const Patience = 20 * time.Second

// Spurt is a talk spurt as a link reported it.
type Spurt struct {
	Talk        lmr.Talk
	Updates     []lmr.Talk
	Frames      []lmr.Frame
	Ended, Lost bool
}

// Data lists the frames' data.
func (s Spurt) Data() (data [][]byte) {
	for _, frame := range s.Frames {
		data = append(data, frame.Data)
	}
	return data
}

// Gaps lists the indexes of the empty frames.
func (s Spurt) Gaps() (gaps []int) {
	for index, frame := range s.Frames {
		if len(frame.Data) == 0 {
			gaps = append(gaps, index)
		}
	}
	return gaps
}

// Recorder is an [lmr.Receiver] that fails its test if a link breaks the order it promises.
type Recorder struct {
	t        testing.TB
	mu       sync.Mutex
	spurts   []Spurt
	messages []lmr.Message
}

// NewRecorder returns an empty recorder.
func NewRecorder(t testing.TB) *Recorder { return &Recorder{t: t} }

// Receive implements [lmr.Receiver].
func (r *Recorder) Receive(message lmr.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.messages = append(r.messages, message)
	switch message := message.(type) {
	case lmr.TalkStart:
		if len(r.spurts) > 0 && !r.spurts[len(r.spurts)-1].Ended {
			r.t.Error("TalkStart inside a spurt")
		}
		r.spurts = append(r.spurts, Spurt{Talk: message.Talk})
	case lmr.TalkUpdate:
		spurt := r.current(message.Talkgroup)
		spurt.Updates = append(spurt.Updates, message.Talk)
	case lmr.TalkEnd:
		spurt := r.current(message.Talkgroup)
		spurt.Ended, spurt.Lost = true, message.Lost
	}
}

// ReceiveFrame implements [lmr.Receiver].
func (r *Recorder) ReceiveFrame(frame lmr.Frame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	frame.Data = slices.Clone(frame.Data)
	spurt := r.current(frame.Talkgroup)
	spurt.Frames = append(spurt.Frames, frame)
}

func (r *Recorder) current(talkgroup uint32) *Spurt {
	if last := len(r.spurts) - 1; last >= 0 && !r.spurts[last].Ended && r.spurts[last].Talk.Talkgroup == talkgroup {
		return &r.spurts[last]
	}
	r.t.Errorf("a report for talkgroup %d outside its spurt", talkgroup)
	return &Spurt{}
}

// Spurts lists the spurts so far, the last of which may be unfinished.
func (r *Recorder) Spurts() []Spurt {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.spurts)
}

// Expect returns the spurts, of which there must be count.
func (r *Recorder) Expect(count int) []Spurt {
	r.t.Helper()
	spurts := r.Spurts()
	if len(spurts) != count {
		r.t.Fatalf("%d spurts, want %d; messages: %+v", len(spurts), count, Messages[lmr.Message](r))
	}
	return spurts
}

// Await waits for count spurts to end, and returns them.
func (r *Recorder) Await(count int) []Spurt {
	r.t.Helper()
	Eventually(r.t, "the spurts end", func() bool { return len(Messages[lmr.TalkEnd](r)) >= count })
	return r.Expect(count)
}

// Health is the latest reported.
func (r *Recorder) Health() lmr.Health {
	if all := Messages[lmr.Health](r); len(all) > 0 {
		return all[len(all)-1]
	}
	return lmr.Health{}
}

// Up reports whether the link is up.
func (r *Recorder) Up() bool { return r.Health().Up }

// Discards counts the discards with a reason.
func (r *Recorder) Discards(reason lmr.DiscardReason) (count int) {
	for _, discard := range Messages[lmr.Discard](r) {
		if discard.Reason == reason {
			count++
		}
	}
	return count
}

// Messages lists the recorded messages of one type.
func Messages[M lmr.Message](r *Recorder) (found []M) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, message := range r.messages {
		if m, ok := message.(M); ok {
			found = append(found, m)
		}
	}
	return found
}

// Eventually waits for a condition that another goroutine brings about.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Verdicts lists those of the grants reported so far.
func (r *Recorder) Verdicts() (verdicts []lmr.Verdict) {
	for _, grant := range Messages[lmr.Grant](r) {
		verdicts = append(verdicts, grant.Verdict)
	}
	return verdicts
}
