package rig

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/mcptt/rtpmap"
	"crosspatch/transcode"
)

// Phone is an MCPTT client with a voice and ears.
type Phone struct {
	*client.Client
	notices journal[mcptt.Notice]
	ear     *ear
	stop    context.CancelFunc
	running sync.WaitGroup

	mu        sync.Mutex
	sequence  uint16
	timestamp uint32
}

// PhoneFormats are what a phone offers unless told otherwise: AMR-WB where this machine has it, and G.711.
func PhoneFormats() []transcode.Format {
	formats := slices.Concat(transcode.PCMU.Formats(), transcode.PCMA.Formats())
	if transcode.AMRWB.Available() == nil {
		return append(transcode.AMRWB.Formats(), formats...)
	}
	return formats
}

// NewPhone signs in. It fills in the config's formats and callbacks.
func NewPhone(ctx context.Context, config client.Config, formats ...transcode.Format) (*Phone, error) {
	if len(formats) == 0 {
		formats = PhoneFormats()
	}
	for _, format := range formats {
		if err := format.Codec.Available(); err != nil {
			return nil, err
		}
		offered := rtpmap.Format{PayloadType: format.PayloadType()}
		offered.Name, offered.ClockRate, offered.Channels, offered.Params = format.SDP()
		config.Formats = append(config.Formats, offered)
	}
	p := &Phone{ear: newEar()}
	config.Choose = func(theirs []rtpmap.Format) (rtpmap.Format, bool) { return choose(formats, theirs) }
	config.Voice = p.ear.packet
	config.HungUp = func(call *client.Call) { p.ear.notice(mcptt.Released{Leg: mcptt.Leg{Group: call.Group()}}) }
	config.Notice = func(n mcptt.Notice) {
		p.ear.notice(n)
		p.notices.add(n)
	}
	var err error
	if p.Client, err = client.SignIn(ctx, config); err != nil {
		return nil, err
	}
	var listening context.Context
	listening, p.stop = context.WithCancel(context.Background())
	p.running.Go(func() { p.ear.run(listening) })
	return p, nil
}

func choose(ours []transcode.Format, theirs []rtpmap.Format) (rtpmap.Format, bool) {
	for _, wanted := range ours {
		for _, offered := range theirs {
			if format := formatOf(offered); format.Codec == wanted.Codec && format.OctetAlign == wanted.OctetAlign {
				if wanted.ModeSet != 0 {
					_, _, _, offered.Params = wanted.SDP()
				}
				return offered, true
			}
		}
	}
	return rtpmap.Format{}, false
}

func formatOf(f rtpmap.Format) transcode.Format {
	format, _ := transcode.ParseFormat(f.Name, f.ClockRate, f.Params)
	return format
}

// Close signs out. Whatever was being heard is handed over, and then Heard is closed.
func (p *Phone) Close() {
	ctx, stop := context.WithTimeout(context.Background(), time.Second)
	defer stop()
	p.Client.Close(ctx)
	p.stop()
	p.running.Wait()
}

// Notices reads what the server tells the phone from now on.
func (p *Phone) Notices() *Cursor[mcptt.Notice] { return p.notices.fromNow() }

// AllNotices reads from the phone's sign-in.
func (p *Phone) AllNotices() *Cursor[mcptt.Notice] { return &Cursor[mcptt.Notice]{journal: &p.notices} }

// Heard yields each talk spurt once it is over.
func (p *Phone) Heard() <-chan PhoneHearing { return p.ear.heard }

// Await passes over notices until one of type N matches. matches may be nil.
func Await[N mcptt.Notice](ctx context.Context, notices *Cursor[mcptt.Notice], matches func(N) bool) (N, error) {
	for {
		notice, err := notices.Next(ctx)
		n, ok := notice.(N)
		if err != nil {
			return n, fmt.Errorf("waiting for an %T: %w", n, err)
		}
		if ok && (matches == nil || matches(n)) {
			return n, nil
		}
	}
}

// ErrFloor says that the floor was denied, or taken away.
var ErrFloor = errors.New("no floor")

// Press asks for the floor, starting or joining the call if need be, and waits for it. emergency raises one first.
func (p *Phone) Press(ctx context.Context, group string, emergency bool) (*Turn, error) {
	return p.PressWith(ctx, group, client.CallOptions{Emergency: emergency})
}

// PressWith is [Phone.Press] for any kind of call.
func (p *Phone) PressWith(ctx context.Context, group string, options client.CallOptions) (*Turn, error) {
	turn := &Turn{phone: p, call: p.Call(group), notices: p.Notices()}
	var err error
	switch {
	case turn.call == nil || options.Broadcast:
	case options.Emergency:
		err = turn.call.Upgrade(ctx)
	case options.Peril:
		err = turn.call.UpgradeToPeril(ctx)
	}
	// An emergency does not fail for a call that has just ended.
	if options.Talk = true; turn.call == nil || options.Broadcast || hasEnded(turn.call) {
		turn.call, err = p.Join(ctx, group, options)
	} else if err == nil {
		turn.call.RequestFloor()
	}
	if err != nil {
		return nil, err
	}
	if err := turn.awaitGrant(ctx); err != nil {
		return nil, err
	}
	return turn, nil
}

func hasEnded(call *client.Call) bool {
	select {
	case <-call.Done():
		return true
	default:
		return false
	}
}

func (t *Turn) awaitGrant(ctx context.Context) error {
	for group := t.call.Group(); ; {
		notice, err := t.notices.Next(ctx)
		if err != nil {
			t.call.ReleaseFloor()
			return fmt.Errorf("waiting for the floor: %w", err)
		}
		switch n := notice.(type) {
		case mcptt.Floor:
			if n.Leg.Group == group && n.Kind == mcptt.FloorGranted {
				return nil
			} else if n.Leg.Group == group && n.Kind == mcptt.FloorDenied {
				return fmt.Errorf("%w: %s", ErrFloor, n.Cause)
			}
		case mcptt.Released:
			if n.Leg.Group == group && hasEnded(t.call) {
				return fmt.Errorf("%w: the call ended: %s", ErrFloor, n.Reason)
			}
		}
	}
}

// Talk presses, speaks and lets go.
func (p *Phone) Talk(ctx context.Context, group string, clip Clip, emergency bool) error {
	return p.TalkWith(ctx, group, clip, client.CallOptions{Emergency: emergency})
}

// TalkWith is [Phone.Talk] for any kind of call.
func (p *Phone) TalkWith(ctx context.Context, group string, clip Clip, options client.CallOptions) error {
	turn, err := p.PressWith(ctx, group, options)
	if err != nil {
		return err
	}
	defer turn.Release()
	frames, err := clip.Encode(turn.Format())
	if err != nil {
		return err
	}
	return turn.Send(ctx, frames, Network{})
}

// BeOverheard sends a clip over and over into each ambient listening call in which the phone is the one heard, as a
// microphone would. It returns when ctx ends.
func (p *Phone) BeOverheard(ctx context.Context, surroundings Clip) {
	var sending sync.WaitGroup
	defer sending.Wait()
	for notices := p.AllNotices(); ; {
		granted, err := Await(ctx, notices, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorGranted })
		if err != nil {
			return
		}
		if call := p.Call(granted.Leg.Group); call != nil && call.Described().Ambient != "" {
			turn := &Turn{phone: p, call: call, notices: p.Notices()}
			sending.Go(func() {
				frames, err := surroundings.Encode(turn.Format())
				for err == nil && len(frames) > 0 {
					// Send returns as its last frame leaves.
					if err = turn.Send(ctx, frames, Network{}); err == nil {
						err = turn.holdUntil(ctx, time.Now().Add(turn.Format().Codec.FrameDuration()))
					}
				}
			})
		}
	}
}
