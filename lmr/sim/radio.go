// Package sim plays the far end of a radio link, on real sockets and with the same bytes as the equipment.
package sim

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/p25"
)

const (
	heardLimit = 64
	// frameLimit is ten minutes of speech.
	frameLimit = 30000
)

// Spurt is one transmission that a Radio heard.
type Spurt struct {
	// Talk is as last known.
	Talk  lmr.Talk
	Codec lmr.Codec
	// Frames holds an empty frame for each that was lost, and at most the first ten minutes.
	Frames     [][]byte
	Start, End time.Time
	// Playable is the earliest time from which the frames could be played with no break. It leaves out this end's own
	// wait, on P25, for the link control in the first nine frames.
	Playable time.Time
	// Lost is set when the protocol's own ending never came.
	Lost bool
}

// Radio is a simulated far end. Its methods are safe for concurrent use.
type Radio struct {
	link     lmr.Link
	heard    chan Spurt
	messages chan lmr.Message
	closed   chan struct{}
	closing  sync.Once
	floor    floor

	mu      sync.Mutex
	health  lmr.Health
	changed chan struct{}     // closed and replaced at each Health
	hearing map[uint32]*Spurt // by talkgroup
	// transmitters each hold a token during a transmission.
	transmitters map[uint32]chan struct{}
}

// Open starts a far end. The settings are its own: a DFSI station, for example, faces a gateway that is a host.
func Open(settings lmr.Settings) (*Radio, error) {
	r := &Radio{
		heard: make(chan Spurt, heardLimit), messages: make(chan lmr.Message, heardLimit),
		closed: make(chan struct{}), changed: make(chan struct{}), hearing: map[uint32]*Spurt{}, transmitters: map[uint32]chan struct{}{},
	}
	r.floor.init()
	link, err := settings.Open(ear{r})
	if err != nil {
		return nil, err
	}
	if r.link = link; link.Traits().Obeys {
		r.floor.ruling.Go(r.ruleOnTalkers)
	}
	return r, nil
}

// Traits reports what the radio can carry.
func (r *Radio) Traits() lmr.Traits { return r.link.Traits() }

// WaitUp returns once the link is up.
func (r *Radio) WaitUp(ctx context.Context) error {
	for {
		r.mu.Lock()
		health, changed := r.health, r.changed
		r.mu.Unlock()
		if health.Up {
			return nil
		}
		select {
		case <-changed:
		case <-r.closed:
			return net.ErrClosed
		case <-ctx.Done():
			return fmt.Errorf("the link is down (%s): %w", health.Detail, ctx.Err())
		}
	}
}

// Heard yields each finished spurt. It keeps the latest 64, and is closed by Close.
func (r *Radio) Heard() <-chan Spurt { return r.heard }

// Messages yields the signalling that reaches the radio, such as texts and orders. It is bounded and closed like Heard.
func (r *Radio) Messages() <-chan lmr.Message { return r.messages }

// Send sends signalling, such as an alarm or a text.
func (r *Radio) Send(message lmr.Message) error { return r.link.Send(message) }

// Keyed reports whether the gateway is transmitting voice to the radio now.
func (r *Radio) Keyed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.hearing) > 0
}

// Close unkeys the radio and frees its ports.
func (r *Radio) Close() (err error) {
	r.closing.Do(func() {
		close(r.closed)
		r.floor.ruling.Wait()
		err = r.link.Close()
		close(r.heard)
		close(r.messages)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.health = lmr.Health{}
	})
	return err
}

// ear keeps the methods of [lmr.Receiver] out of the Radio's own.
type ear struct{ *Radio }

func (e ear) Receive(message lmr.Message) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.floor.note(message)
	switch message := message.(type) {
	case lmr.Health:
		e.health = message
		close(e.changed)
		e.changed = make(chan struct{})
	case lmr.TalkStart:
		e.hearing[message.Talkgroup] = &Spurt{Talk: message.Talk, Start: time.Now()}
	case lmr.TalkUpdate:
		e.hearing[message.Talkgroup].Talk = message.Talk
	case lmr.TalkEnd:
		spurt := e.hearing[message.Talkgroup]
		spurt.End, spurt.Lost = time.Now(), message.Lost
		keepLatest(e.heard, *spurt)
		delete(e.hearing, message.Talkgroup)
	case lmr.Discard:
	default:
		keepLatest(e.messages, message)
	}
}

// keepLatest makes room in a full queue. It has one caller at a time.
func keepLatest[T any](queue chan T, item T) {
	if len(queue) == cap(queue) {
		select {
		case <-queue:
		default:
		}
	}
	queue <- item
}

func (e ear) ReceiveFrame(frame lmr.Frame) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if spurt := e.hearing[frame.Talkgroup]; len(spurt.Frames) < frameLimit {
		if start := time.Now().Add(-time.Duration(len(spurt.Frames)) * frame.Codec.FrameDuration()); start.After(spurt.Playable) || len(spurt.Frames) == p25.Superframe/2 {
			spurt.Playable = start
		}
		spurt.Codec = frame.Codec
		spurt.Frames = append(spurt.Frames, slices.Clone(frame.Data))
	}
}
