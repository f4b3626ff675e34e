package rig

import (
	"context"
	"errors"
	"fmt"

	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/transcode"
)

// Radio is a simulated far end with a voice and ears.
type Radio struct{ *sim.Radio }

// RadioHearing is a talk spurt with what the link said of it.
type RadioHearing struct {
	Hearing
	lmr.Talk
	Lost bool
}

// NewRadio opens a far end, with settings that are its own.
func NewRadio(settings lmr.Settings) (Radio, error) {
	radio, err := sim.Open(settings)
	return Radio{radio}, err
}

// Format is what the radio transmits.
func (r Radio) Format() transcode.Format {
	return transcode.Format{Codec: transcode.Codec(r.Traits().Codec)}
}

// Talk transmits a clip in real time.
func (r Radio) Talk(ctx context.Context, transmission sim.Transmission, clip Clip) (err error) {
	if transmission.Frames, err = clip.Encode(r.Format()); err != nil {
		return err
	}
	return r.Transmit(ctx, transmission)
}

var errClosed = errors.New("it has been closed")

// Hear waits for the next spurt to end.
func (r Radio) Hear(ctx context.Context) (RadioHearing, error) {
	spurt, err := receive(ctx, r.Heard())
	return RadioHearing{Hearing{transcode.Codec(spurt.Codec), spurt.Frames, spurt.Playable}, spurt.Talk, spurt.Lost}, err
}

// Hear waits for the next spurt to end.
func (p *Phone) Hear(ctx context.Context) (PhoneHearing, error) { return receive(ctx, p.Heard()) }

// AwaitSignal passes over the signalling that reaches a radio until some of type M does.
func AwaitSignal[M lmr.Message](ctx context.Context, r Radio) (M, error) {
	for {
		message, err := receive(ctx, r.Messages())
		if m, ok := message.(M); ok || err != nil {
			return m, err
		}
	}
}

func receive[T any](ctx context.Context, from <-chan T) (heard T, err error) {
	select {
	case heard, open := <-from:
		if !open {
			return heard, errClosed
		}
		return heard, nil
	case <-ctx.Done():
		return heard, fmt.Errorf("nothing was heard: %w", ctx.Err())
	}
}
