package audioport

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/runner"
)

// pcm is one direction of an open sound card, which moves 20 ms at a time.
type pcm interface {
	// period is the interleaved samples that transfer fills or plays.
	period() []int16
	// transfer waits for the card, and reports whether audio was lost to an overrun or underrun.
	transfer(ctx context.Context) (xrun bool, err error)
	// delay is how long until the last sample written is played.
	delay() time.Duration
	close()
}

type pcmOpener func(device string, capture bool) (pcm, error)

// span is the channels that a link plays on. It hears the first.
type span struct{ first, last int }

var channels = map[string]span{"": {0, 1}, "both": {0, 1}, "left": {0, 0}, "right": {1, 1}}

// cards holds the cards in use, since the links on a card's two channels must share its handles.
var cards = struct {
	sync.Mutex
	byName map[string]*card
}{byName: map[string]*card{}}

// card keeps a sound card open for as long as a link has a channel of it.
type card struct {
	device  string
	open    pcmOpener
	cancel  context.CancelFunc
	stopped chan struct{}
	claimed [2]bool // guarded by cards
	users   [2]atomic.Pointer[channel]
}

// channel is a link's share of a card.
type channel struct {
	card *card
	span
	host    runner.Host
	machine Machine
	// up and the rest belong to the card's goroutines.
	up            bool
	heard, played Frame
	decimator     decimator
	interpolator  interpolator
}

func claim(device, name string, open pcmOpener) (Port, error) {
	cards.Lock()
	defer cards.Unlock()
	c, wanted := cards.byName[device], channels[name]
	if c == nil {
		ctx, cancel := context.WithCancel(context.Background())
		c = &card{device: device, open: open, cancel: cancel, stopped: make(chan struct{})}
		cards.byName[device] = c
		go func() {
			defer close(c.stopped)
			runner.Persist(ctx, func() bool { return c.session(ctx) })
		}()
	}
	if c.claimed[wanted.first] || c.claimed[wanted.last] {
		return nil, lmr.SettingError{Key: "audio_channel", Problem: fmt.Sprintf("another link has this channel of %s", device),
			Cure: "give one link left and the other right, or use another card"}
	}
	c.claimed[wanted.first], c.claimed[wanted.last] = true, true
	return &channel{card: c, span: wanted}, nil
}

func (ch *channel) Feeding(machine Machine) runner.Device {
	return runner.Device{Name: "sound card " + ch.card.device, Run: func(ctx context.Context, host runner.Host) error {
		ch.host, ch.machine = host, machine
		ch.card.users[ch.first].Store(ch)
		<-ctx.Done()
		return ch.Close()
	}}
}

func (ch *channel) Close() error {
	cards.Lock()
	defer cards.Unlock()
	c := ch.card
	c.users[ch.first].Store(nil)
	c.claimed[ch.first], c.claimed[ch.last] = false, false
	if c.claimed == [2]bool{} {
		delete(cards.byName, c.device)
		c.cancel()
		<-c.stopped
	}
	return nil
}

func (ch *channel) setFault(fault error) {
	ch.up = fault == nil
	ch.host.SetFault(fault, func(time.Time) {})
}

func (c *card) each(action func(*channel)) {
	for index := range c.users {
		if ch := c.users[index].Load(); ch != nil {
			action(ch)
		}
	}
}

// session opens both directions and closes both when either fails, so that no dead handle outlives an unplugging.
func (c *card) session(ctx context.Context) (opened bool) {
	fail := func(err error) { c.each(func(ch *channel) { ch.setFault(err) }) }
	capture, err := c.open(c.device, true)
	if err != nil {
		fail(err)
		return false
	}
	defer capture.close()
	playback, err := c.open(c.device, false)
	if err != nil {
		fail(err)
		return false
	}
	defer playback.close()
	ctx, stop := context.WithCancelCause(ctx)
	var player sync.WaitGroup
	player.Go(func() { stop(c.play(ctx, playback)) })
	stop(c.listen(ctx, capture))
	player.Wait()
	if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
		fail(fmt.Errorf("sound card %s has stopped working or was unplugged (%w); it will be reopened when it returns", c.device, cause))
	}
	return true
}

func (c *card) listen(ctx context.Context, capture pcm) error {
	period := capture.period()
	width := len(period) / cardSamples
	mono := fmt.Errorf("sound card %s records one channel only; set audio_channel to left or both", c.device)
	for pace := (governor{}); ; pace.wait() {
		xrun, err := capture.transfer(ctx)
		if err != nil {
			return err
		}
		c.each(func(ch *channel) {
			if ch.first >= width {
				ch.setFault(mono)
				return
			}
			if !ch.up {
				ch.setFault(nil)
			}
			if xrun {
				ch.host.Report(lmr.Discard{Reason: lmr.Overrun, Detail: "sound card overrun: received audio was lost"})
			}
			ch.decimator.convert(&ch.heard, period, ch.first, width)
			ch.host.Step(func(now time.Time) { ch.machine.Hear(now, &ch.heard) })
		})
	}
}

func (c *card) play(ctx context.Context, playback pcm) error {
	period := playback.period()
	width := len(period) / cardSamples
	for pace := (governor{}); ; pace.wait() {
		clear(period)
		delay, audible := playback.delay()+FrameDuration+taps/2*time.Second/cardRate, false
		c.each(func(ch *channel) {
			clear(ch.played[:])
			ch.host.Step(func(now time.Time) { audible = ch.machine.Play(now, &ch.played, delay) || audible })
			ch.interpolator.convert(period, &ch.played, ch.first, min(ch.last, width-1), width)
		})
		xrun, err := playback.transfer(ctx)
		if err != nil {
			return err
		}
		if xrun && audible {
			c.each(func(ch *channel) {
				ch.host.Report(lmr.Discard{Reason: lmr.Overrun, Detail: "sound card underrun: transmitted audio had a gap"})
			})
		}
	}
}

// governor holds back a device with no clock, such as ALSA's null and file plugins. No real card is this fast.
type governor struct{ next time.Time }

func (g *governor) wait() {
	const period, burst = FrameDuration * 199 / 200, 10 * FrameDuration
	if earliest := time.Now().Add(-burst); g.next.Before(earliest) {
		g.next = earliest
	}
	g.next = g.next.Add(period)
	time.Sleep(time.Until(g.next))
}
