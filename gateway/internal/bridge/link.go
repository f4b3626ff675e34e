package bridge

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// mostErrands bounds what a link's routine signalling can pile up.
const mostErrands = 1024

// link is one radio link, which is a trunk to the core. It sorts what comes from either side to where it is dealt
// with. Its own goroutine carries the signalling that belongs to no talk spurt.
type link struct {
	// Settings are changed under both mu and the bridge's own lock, so either is enough to read them.
	Settings
	name     string
	bridge   *Bridge
	traits   lmr.Traits
	endpoint mcptt.EndpointID
	log      *zap.Logger
	radio    lmr.Link
	ctx      context.Context
	stop     func()
	running  sync.WaitGroup
	closing  sync.Once

	// mu guards the rest, and the state of the link's channels and transmitters. It is never held while voice or an
	// event goes to the core, the media plane or the radio link, since each of those calls back in with a lock of its own.
	mu sync.Mutex
	worker
	channels     map[string]*channel // by group
	individual   map[uint32]*channel // by radio
	transmitters []*transmitter
	hearing      map[uint32]*reception // by talkgroup
	started      bool
	up           bool
	muted        Mute
	lastCall     int
	// unmapped is when a drop was last logged, so that a busy system does not flood the log.
	unmapped time.Time
	posted
}

func newLink(b *Bridge, settings Settings, muted Mute) *link {
	l := &link{
		Settings: settings, name: settings.Name, bridge: b, traits: settings.Link.Traits(), endpoint: endpointOf(settings.Name),
		log: b.monitor.Log.With(zap.String("link", settings.Name)), worker: newWorker(), muted: muted,
		channels: map[string]*channel{}, individual: map[uint32]*channel{}, hearing: map[uint32]*reception{},
	}
	l.ctx, l.stop = context.WithCancel(b.ctx)
	l.mapChannels()
	return l
}

// spawn runs a goroutine that both the link and the bridge can wait for.
func (l *link) spawn(task func()) {
	l.running.Add(1)
	l.bridge.running.Go(func() {
		defer l.running.Done()
		task()
	})
}

func (l *link) start() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.channels {
		c.start()
	}
	if l.started {
		return
	}
	l.started = true
	l.spawn(func() {
		l.work(l.ctx, func(time.Time) (never time.Time) {
			l.mu.Lock()
			errands := l.takeErrands()
			l.mu.Unlock()
			for _, errand := range errands {
				errand()
			}
			return never
		})
	})
}

func (l *link) close() {
	l.closing.Do(func() {
		l.mu.Lock()
		transmitters := append([]*transmitter(nil), l.transmitters...)
		l.mu.Unlock()
		for _, t := range transmitters {
			t.close()
		}
		if err := l.radio.Close(); err != nil {
			l.log.Warn("closing the link failed", zap.Error(err))
		}
	})
}

// firstGroup takes what names no talkgroup. It is empty for a link that has none mapped.
func (l *link) firstGroup() string {
	if groups := l.Talkgroups.Groups(); len(groups) > 0 {
		return groups[0]
	}
	return ""
}

// Receive is part of [lmr.Receiver].
func (l *link) Receive(message lmr.Message) {
	now := time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	switch m := message.(type) {
	case lmr.TalkStart:
		l.talkEnded(lmr.TalkEnd{Talkgroup: m.Talkgroup, Lost: true})
		l.bridge.monitor.Receiving(l.name)
		l.talkStarted(now, m.Talk)
	case lmr.TalkUpdate:
		l.talkUpdated(now, m.Talk)
	case lmr.TalkEnd:
		l.talkEnded(m)
	case lmr.Grant:
		l.verdictCame(m)
	case lmr.Location:
		l.located(m)
	case lmr.Alarm:
		l.alarmed(now, m)
	case lmr.Ring, lmr.Answer, lmr.HangUp:
		l.individualSignal(now, m)
	case lmr.Text, lmr.Status, lmr.Control, lmr.Delivery:
		l.messageHeard(now, m)
	case lmr.Affiliation:
		l.affiliated(m)
	case lmr.Health:
		if m.Up && !l.up {
			l.announceStanding()
		}
		l.up = m.Up
		l.bridge.monitor.LinkHealth(l.name, m.Up, m.Detail)
	case lmr.Discard:
		if m.Reason == lmr.TimedOut {
			l.bridge.monitor.Report(l.name, monitor.TransmitTimeout, m.Detail)
		}
		l.discard(string(m.Reason))
		l.log.Debug("input dropped", zap.String("reason", string(m.Reason)), zap.String("detail", m.Detail))
	}
}

// ReceiveFrame is part of [lmr.Receiver].
func (l *link) ReceiveFrame(frame lmr.Frame) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r := l.hearing[frame.Talkgroup]; r != nil {
		r.channel.frameHeard(time.Now(), r, frame)
	}
}

// deliver runs in the core's turn.
func (l *link) deliver(notice mcptt.Notice) {
	l.mu.Lock()
	defer l.mu.Unlock()
	on := func(group string, take func(*channel)) {
		if c := l.channels[group]; c != nil { // a private call's may just have gone
			take(c)
		}
	}
	switch n := notice.(type) {
	case mcptt.Floor:
		on(n.Leg.Group, func(c *channel) { c.floorNotice(n) })
	case mcptt.Ask:
		on(n.Leg.Group, func(c *channel) { c.asked(n) })
	case mcptt.Accepted:
		on(n.Leg.Group, (*channel).accepted)
	case mcptt.Released:
		on(n.Leg.Group, func(c *channel) { c.released(n) })
	case mcptt.Emergency:
		on(n.Group, func(c *channel) { c.emergencyNotice(n) })
	case mcptt.Alert:
		on(n.Group, func(c *channel) { c.alertNotice(n) })
	case mcptt.Peril:
		on(n.Group, func(c *channel) { c.perilNotice(n) })
	case mcptt.Regrouped:
		on(n.Via, func(c *channel) { c.regrouped(n) })
	case mcptt.Advice:
		on(n.Group, func(c *channel) { c.advised(n) })
	case mcptt.Invite:
		l.invited(n)
	case mcptt.Message:
		l.sendMessage(n)
	}
}

func (l *link) discard(reason string) { l.bridge.monitor.DropPacket(string(l.endpoint), reason) }

// routinely queues an errand that a flood may cost.
func (l *link) routinely(errand func()) {
	if len(l.errands) >= mostErrands {
		l.discard("overflow")
		return
	}
	l.later(errand)
}

// telling is the errand of an event whose refusal changes nothing here.
func (l *link) telling(event mcptt.Event) func() {
	return func() {
		if err := l.bridge.submit(event); err != nil {
			l.log.Debug("the core refused an event", zap.Error(err))
		}
	}
}

// sending is the errand of a command whose failure can only be counted.
func (l *link) sending(message lmr.Message) func() {
	return func() { _ = l.send(message) }
}

var errMuted = errors.New("the link's transmitter is muted")

// send is for signalling, which may key a transmitter by itself. The lock must not be held.
func (l *link) send(message lmr.Message) error {
	l.mu.Lock()
	muted := l.muted.Transmit
	l.mu.Unlock()
	switch message.(type) {
	case lmr.Grant, lmr.HangUp, lmr.Mute:
		muted = false
	}
	err := errMuted
	if !muted {
		err = l.radio.Send(message)
	}
	if err != nil {
		l.discard("unsendable")
		if _, urgent := message.(lmr.Alarm); urgent {
			l.log.Error("an emergency alarm could not be sent to the radios", zap.Error(err))
		}
	}
	return err
}
