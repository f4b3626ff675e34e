package bridge

import (
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/media"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/jitter"
)

// transmission is one talk spurt, or one tone, on its way to the radios. The link's lock guards it.
type transmission struct {
	channel           *channel
	group             string // of its call
	talk              lmr.Talk
	speech            *jitter.Playout[lmr.Cipher]
	lineage           *lineage
	queued, notBefore time.Time
	position          *mcptt.Location // still to be sent
	begun             bool            // its speech has started to come
	tone              bool
	urgent            bool // the emergency is its talker's own, not just its group's
	class             mcptt.Class
	broadcast         bool
	restated          bool
	abandoned         bool

	// Its dealings with a far end that arbitrates.
	spurt    uint64
	asking   bool // the core waits for the verdict
	vetoable bool // its talker can be told of a refusal
	refused  bool
	retried  bool

	// While it is on the air.
	cleared time.Time // when speech was allowed; zero until then
	sent    *sent
	fillAt  time.Time
}

// rank orders what waits for a transmitter, or for one of a link's channels.
type rank int

const (
	rankRoutine rank = iota
	rankBroadcast
	rankPeril
	rankEmergency // of anyone on a group that has one
	rankUrgent    // of the user who is in emergency
	rankSystem
)

func (x *transmission) rank() rank { return rankOf(x.class, x.urgent, x.talk.Emergency, x.broadcast) }

func rankOf(class mcptt.Class, urgent, emergency, broadcast bool) rank {
	switch {
	case class == mcptt.ClassSystem:
		return rankSystem
	case urgent:
		return rankUrgent
	case emergency:
		return rankEmergency
	case class == mcptt.ClassPeril:
		return rankPeril
	case broadcast:
		return rankBroadcast
	}
	return rankRoutine
}

// follow takes on what a route says of its speech. A transmission never falls in rank.
func (x *transmission) follow(route *mcptt.Route) {
	x.group, x.spurt = route.Group, route.Spurt
	x.class, x.broadcast, x.urgent = max(x.class, route.Class), x.broadcast || route.Broadcast, x.urgent || route.Urgent
	x.locate(route.Talker)
}

// priorityOf raises what is urgent but no emergency, since radios have no other sign for it.
func priorityOf(route *mcptt.Route) uint8 {
	if route.Class == mcptt.ClassPeril || route.Class == mcptt.ClassSystem {
		return max(route.Priority, mapping.RaisedPriority)
	}
	return route.Priority
}

func (x *transmission) clear(now time.Time) {
	x.cleared, x.fillAt = now, now
	x.speech.Start(now.Add(x.channel.link.KeyUpDelay))
}

func (x *transmission) locate(talker mcptt.Party) {
	if x.channel.link.SendLocation && x.talk.Talker != x.channel.link.GatewayID {
		x.position = talker.Location
	}
}

func (x *transmission) abandon(reason string) {
	l := x.channel.link
	x.abandoned = true
	l.bridge.monitor.DropSpurt(l.name, reason)
	level := zap.InfoLevel
	if x.talk.Emergency {
		level = zap.ErrorLevel
	}
	l.log.Log(level, "speech was not sent to the radios", zap.Bool("emergency", x.talk.Emergency), zap.String("group", x.channel.leg.Group), zap.String("reason", reason))
}

// Variant is part of [media.Sink].
func (c *channel) Variant() media.Variant {
	l := c.link
	l.mu.Lock()
	defer l.mu.Unlock()
	return media.Variant{Codec: transcode.Codec(l.traits.Codec), Conditioning: l.Outbound, Ciphertext: l.traits.Ciphertext}
}

// Begin is part of [media.Sink].
func (c *channel) Begin(route *mcptt.Route, encrypted bool) media.Stream {
	lineage, fromRadio := c.link.bridge.lineageOf(route.Source)
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	talk := c.talkOf(route.Talker, priorityOf(route), route.Emergency)
	talk.Encrypted = encrypted
	c.speechCarries(talk)
	x := c.early
	if x != nil && x.spurt == route.Spurt && !x.abandoned {
		c.early, talk.Talkgroup = nil, x.talk.Talkgroup
		x.talk, x.restated = talk, talk.Priority != x.talk.Priority || talk.Emergency != x.talk.Emergency
	} else {
		x = c.queue(talk, route.Class, &c.transmitter.jitter)
	}
	x.lineage, x.vetoable, x.begun = lineage, !fromRadio, true
	x.follow(route)
	c.link.wakeRivals()
	return x
}

func (c *channel) talkOf(talker mcptt.Party, priority uint8, emergency bool) lmr.Talk {
	l := c.link
	return lmr.Talk{Talkgroup: c.talkgroup, Talker: l.unitOf(talker), Alias: talker.Alias, Priority: l.Priorities.FromMCPTT(priority), Emergency: emergency}
}

func (c *channel) queue(talk lmr.Talk, class mcptt.Class, estimate *jitter.Estimate) *transmission {
	t, now := c.transmitter, time.Now()
	x := &transmission{
		channel: c, group: c.leg.Group, talk: talk, lineage: &lineage{}, class: class, queued: now, notBefore: now,
		speech: jitter.NewPlayout[lmr.Cipher](estimate, c.link.traits.Codec.FrameDuration(), longestHold),
	}
	switch {
	case c.closed:
		x.abandoned = true
	case c.link.muted.Transmit:
		x.abandon("muted")
	case len(t.waiting) >= mostWaiting*int(1+x.rank()):
		x.abandon("transmitter_busy")
	default:
		t.waiting = append(t.waiting, x)
		t.wake()
	}
	return x
}

// Update is part of [media.Stream].
func (x *transmission) Update(route *mcptt.Route) {
	c := x.channel
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	talk := c.talkOf(route.Talker, priorityOf(route), route.Emergency)
	talk.Talkgroup = x.talk.Talkgroup
	// Speech that somebody else's emergency is about to cut off must not show as an emergency of its own talker.
	talk.Emergency = talk.Emergency && (x.talk.Emergency || route.Urgent)
	if talk.Encrypted = x.talk.Encrypted; talk != x.talk {
		x.talk, x.restated = talk, true
		c.speechCarries(talk)
	}
	x.vetoable = x.vetoable && x.spurt == route.Spurt // a refusal of two talkers is not held against one
	x.follow(route)
	c.transmitter.wake()
}

// Frame is part of [media.Stream].
func (x *transmission) Frame(frame media.Frame) {
	l := x.channel.link
	l.mu.Lock()
	defer l.mu.Unlock()
	if x.abandoned {
		return
	}
	if !x.speech.Put(time.Now(), jitter.Frame[lmr.Cipher]{Data: frame.Data, Weight: frame.Weight, Extra: frame.Cipher}) {
		l.discard("overflow")
	}
	x.channel.transmitter.wake()
}

// End is part of [media.Stream].
func (x *transmission) End() {
	x.channel.link.mu.Lock()
	defer x.channel.link.mu.Unlock()
	x.speech.End()
	x.channel.transmitter.wake()
}

// Cut is part of [media.Stream]. The core has given the radios' channel to something that matters more.
func (x *transmission) Cut() {
	x.channel.link.mu.Lock()
	defer x.channel.link.mu.Unlock()
	if x.speech.End(); x.rank() < rankPeril && !x.abandoned {
		x.abandon("preempted")
	}
	x.channel.transmitter.wake()
}
