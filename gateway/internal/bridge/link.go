package bridge

import (
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// link is one radio link, which is a trunk to the core. It sorts what the link hears into its channels.
type link struct {
	Settings
	bridge       *Bridge
	traits       lmr.Traits
	endpoint     mcptt.EndpointID
	log          *zap.Logger
	radio        lmr.Link
	channels     map[string]*channel // by group
	transmitters []*transmitter

	// mu guards the state of the link's channels and transmitters. It is never held across a call to the core, the
	// media plane or the radio link, since each of those calls back in with a lock of its own.
	mu      sync.Mutex
	hearing map[uint32]*reception // by talkgroup
	// unmapped is when a drop was last logged, so that a busy system does not flood the log.
	unmapped time.Time
}

func newLink(b *Bridge, settings Settings) *link {
	l := &link{
		Settings: settings, bridge: b, traits: settings.Link.Traits(), endpoint: mcptt.EndpointID("link/" + settings.Name),
		log: b.monitor.Log.With(zap.String("link", settings.Name)), channels: map[string]*channel{}, hearing: map[uint32]*reception{},
	}
	for _, group := range settings.Talkgroups.Groups() {
		if l.traits.Concurrent || len(l.transmitters) == 0 {
			l.transmitters = append(l.transmitters, &transmitter{link: l, worker: newWorker()})
		}
		if b.echoes[group] == nil {
			b.echoes[group] = &echoes{}
		}
		l.channels[group] = newChannel(l, group, l.transmitters[len(l.transmitters)-1])
	}
	return l
}

func (l *link) close() {
	for _, t := range l.transmitters {
		t.close()
	}
	if err := l.radio.Close(); err != nil {
		l.log.Warn("closing the link failed", zap.Error(err))
	}
}

// Receive is part of [lmr.Receiver].
func (l *link) Receive(message lmr.Message) {
	now := time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	switch m := message.(type) {
	case lmr.TalkStart:
		l.talkEnded(lmr.TalkEnd{Talkgroup: m.Talkgroup, Lost: true})
		l.bridge.monitor.Receiving(l.Name)
		l.talkStarted(now, m.Talk)
	case lmr.TalkUpdate:
		l.talkUpdated(now, m.Talk)
	case lmr.TalkEnd:
		l.talkEnded(m)
	case lmr.Location:
		l.located(m)
	case lmr.Health:
		l.bridge.monitor.LinkHealth(l.Name, m.Up, m.Detail)
	case lmr.Discard:
		l.bridge.monitor.DropPacket(string(l.endpoint), string(m.Reason))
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

func (l *link) talkStarted(now time.Time, talk lmr.Talk) {
	if group, mapped := l.Talkgroups.Group(talk.Talkgroup); mapped {
		l.hearing[talk.Talkgroup] = l.channels[group].begin(now, talk)
		return
	}
	l.bridge.monitor.DropSpurt(l.Name, "unmapped")
	fields := []zap.Field{zap.Uint32("talkgroup", talk.Talkgroup), zap.Uint32("talker", talk.Talker)}
	if talk.Emergency {
		l.bridge.monitor.Report(l.Name, monitor.UnmappedEmergency,
			fmt.Sprintf("EMERGENCY from radio %d on talkgroup %d, which is mapped to no group", talk.Talker, talk.Talkgroup), fields...)
	} else if now.Sub(l.unmapped) > 10*time.Second {
		l.unmapped = now
		l.log.Info("speech on an unmapped talkgroup dropped", fields...)
	}
}

// talkUpdated gives a spurt that was being dropped a fresh start if it is now another radio's, or an emergency.
func (l *link) talkUpdated(now time.Time, talk lmr.Talk) {
	r := l.hearing[talk.Talkgroup]
	switch {
	case r == nil:
		if talk.Emergency {
			l.talkStarted(now, talk)
		}
	case !r.dropping && r.talk.Encrypted == talk.Encrypted:
		r.channel.restate(r, talk)
	case talk.Talker != r.talk.Talker || talk.Encrypted != r.talk.Encrypted || (talk.Emergency && !r.talk.Emergency):
		l.talkEnded(lmr.TalkEnd{Talkgroup: talk.Talkgroup})
		l.talkStarted(now, talk)
	}
}

func (l *link) talkEnded(end lmr.TalkEnd) {
	r := l.hearing[end.Talkgroup]
	if r == nil {
		return
	}
	delete(l.hearing, end.Talkgroup)
	if end.Lost {
		l.bridge.monitor.Report(l.Name, monitor.LostTerminator, "a transmission stopped without its ending", r.fields()...)
	}
	if r.stuck {
		l.bridge.monitor.Clear(l.Name, monitor.StuckCarrier)
	}
	r.channel.finish(r)
}

// located passes a position on through the channel that the radio is talking on, to keep it in order with that.
func (l *link) located(position lmr.Location) {
	c := l.channels[l.Talkgroups.Groups()[0]]
	user, known := l.identify(lmr.Talk{Talker: position.Unit})
	for _, r := range l.hearing {
		if r.talk.Talker == position.Unit {
			c, user, known = r.channel, r.user, true
		}
	}
	// The link's own user stands for many radios, and must not take on the position of one.
	if known && user.ID != l.User.ID {
		c.tellCore(mcptt.Locate{Endpoint: l.endpoint, As: user, Location: mcptt.Location{Latitude: position.Latitude, Longitude: position.Longitude}})
	}
}

// identify says who a radio is to MCPTT, and whether it is let in.
func (l *link) identify(talk lmr.Talk) (_ *mcptt.User, admitted bool) {
	user, listed := l.User, !l.traits.TalkerIDs
	if talk.Talker != 0 {
		var radio mcptt.User
		// Help cannot be sent to someone anonymous.
		if radio, listed = l.bridge.identities.User(l.traits.System, talk.Talker); listed || talk.Emergency || l.UnknownRadios != Anonymous {
			user = radio
		}
	}
	if !listed && talk.Alias != "" && l.UnknownRadios != Anonymous {
		user.Alias = talk.Alias
	}
	if user.Groups == nil {
		user.Groups = l.Talkgroups.Groups()
	}
	if user.Agency == "" {
		user.Agency = l.User.Agency
	}
	// A radio's priority is the one it sends, which its own system has already vetted.
	user.Priority = l.Priorities.ToMCPTT(talk.Priority)
	user.MaxPriority = user.Priority
	return &user, listed || talk.Emergency || l.UnknownRadios != Refuse
}

// unitOf is the ID by which the link's radios see a user.
func (l *link) unitOf(user mcptt.Party) uint32 {
	if id, found := l.bridge.identities.Unit(l.traits.System, user.ID); found {
		return id
	}
	return l.GatewayID
}
