package rig

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtp"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

// Network is what befalls a talker's packets on their way to the gateway. The zero value is a perfect network.
type Network struct {
	// Loss is the share of packets lost, from 0 to 1.
	Loss float64
	// Jitter delays each packet by up to this much, evenly spread, so that they also change order.
	Jitter time.Duration
	// Seed makes a run repeatable.
	Seed uint64
}

// Fates returns what becomes of each packet in turn.
func (n Network) Fates() func() (delay time.Duration, lost bool) {
	random := rand.New(rand.NewPCG(n.Seed, 1))
	return func() (time.Duration, bool) {
		return time.Duration(random.Float64() * float64(n.Jitter)), random.Float64() < n.Loss
	}
}

// Turn is a phone's hold on the floor.
type Turn struct {
	phone   *Phone
	call    *client.Call
	notices *Cursor[mcptt.Notice]
}

// Format is the call's voice format.
func (t *Turn) Format() transcode.Format { return formatOf(t.call.Format()) }

// Release lets go of the floor.
func (t *Turn) Release() { t.call.ReleaseFloor() }

type departure struct {
	after  time.Duration
	packet rtp.Packet
}

// Send sends frames in real time. It stops with [ErrFloor] if the floor is taken away.
func (t *Turn) Send(ctx context.Context, frames [][]byte, network Network) error {
	start := time.Now()
	for _, d := range t.timetable(frames, network) {
		if err := t.holdUntil(ctx, start.Add(d.after)); err != nil {
			return err
		}
		if err := t.call.SendVoice(&d.packet); err != nil {
			return err
		}
	}
	return nil
}

func (t *Turn) timetable(frames [][]byte, network Network) []departure {
	p, format, fate := t.phone, t.Format(), network.Fates()
	p.mu.Lock()
	defer p.mu.Unlock()
	var departures []departure
	for i, frame := range frames {
		header := rtp.Header{Marker: i == 0, SequenceNumber: p.sequence, Timestamp: p.timestamp}
		p.sequence, p.timestamp = p.sequence+1, p.timestamp+format.TicksPerFrame()
		if delay, lost := fate(); !lost {
			after := time.Duration(i)*format.Codec.FrameDuration() + delay
			departures = append(departures, departure{after, rtp.Packet{Header: header, Payload: format.Pack(nil, frame)}})
		}
	}
	slices.SortStableFunc(departures, func(a, b departure) int { return cmp.Compare(a.after, b.after) })
	return departures
}

func (t *Turn) holdUntil(ctx context.Context, when time.Time) error {
	waiting, stop := context.WithDeadline(ctx, when)
	defer stop()
	n, err := Await(waiting, t.notices, func(n mcptt.Floor) bool {
		overridden := n.Kind == mcptt.FloorTaken && n.Dual // it may go on
		return n.Leg.Group == t.call.Group() && !overridden && n.Kind != mcptt.FloorGranted && n.Kind != mcptt.FloorQueued
	})
	if err != nil {
		return ctx.Err()
	}
	return fmt.Errorf("%w: %s", ErrFloor, cmp.Or(string(n.Cause), "it was taken back"))
}
