package bridge

import (
	"fmt"
	"time"

	"crosspatch/gateway/internal/media"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/transcode/jitter"
)

const (
	// speechWait is how long an emergency waits for speech to carry its flag, before a tone does.
	speechWait = 1500 * time.Millisecond
	// alertRepeat is how soon the same alert sounds again. Sooner than that, it is only news of its position.
	alertRepeat = 5 * time.Second
)

// notices is what a channel's radios have been told of emergencies. The link's lock guards it.
type notices struct {
	own       map[string]bool        // users whose emergency came from this channel
	told      map[string]mcptt.Party // the standing emergencies, by user
	perils    map[string]mcptt.Party // the standing imminent perils, by user
	alerts    map[string]alert       // the standing alerts, by user
	awaiting  *transmission          // a tone that speech may yet make needless
	reminding bool
}

type alert struct {
	from    mcptt.Party
	sounded time.Time
	own     bool // it came from this channel
}

// raised reports whether a user's emergency or alert came from this channel.
func (c *channel) raised(user string) bool { return c.own[user] || c.alerts[user].own }

// declare notes that a radio's emergency is being given to the core.
func (c *channel) declare(r *reception) {
	r.declared, c.own[r.user.ID] = true, true
}

func (c *channel) cancelIfRoutine(r *reception) {
	if c.link.CancelOnRoutine && !r.talk.Emergency && r.talk.Talker != 0 && c.raised(r.user.ID) {
		c.later(c.link.telling(mcptt.CancelEmergency{Endpoint: c.leg.Endpoint, Group: c.leg.Group, As: r.user, OwnOnly: true}))
	}
}

// alarmed raises a radio's alarm as an alert, on the group it names or else on the link's first. Radios repeat an
// alarm until it is acknowledged, so a repeat is only acknowledged again.
func (l *link) alarmed(now time.Time, alarm lmr.Alarm) {
	c := l.channelOf(alarm.Talkgroup)
	if alarm.Talkgroup == 0 || (c != nil && c.call != nil) {
		c = l.channels[l.firstGroup()]
	}
	if c == nil {
		l.reportUnmappedEmergency(alarm.Unit, alarm.Talkgroup)
		return
	}
	user, _ := l.identify(lmr.Talk{Talker: alarm.Unit, Emergency: true})
	last, standing := c.alerts[user.ID]
	switch {
	case alarm.Cancelled:
		delete(c.alerts, user.ID)
		l.later(l.telling(mcptt.CancelAlert{Endpoint: l.endpoint, Group: c.leg.Group, As: user}))
	case standing && !c.raised(user.ID) && l.looped(now, alarm):
	case standing && now.Sub(last.sounded) < alertRepeat:
		c.acknowledge(alarm.Unit)
	default:
		c.alerts[user.ID] = alert{sounded: now, own: true}
		l.later(l.telling(mcptt.RaiseAlert{Endpoint: l.endpoint, Group: c.leg.Group, As: user}))
	}
}

func (c *channel) acknowledge(unit uint32) {
	if l := c.link; l.traits.AlarmAck && unit != 0 {
		l.onceStored(func() { l.routinely(l.sending(lmr.AlarmAck{Unit: unit, Talkgroup: c.talkgroup})) })
	}
}

// signalAlarm tells the radios of an emergency in every way but sound that the link has. The text says who and where,
// which an alarm sent by a donor radio cannot.
func (c *channel) signalAlarm(from mcptt.Party, cancelled bool) {
	l := c.link
	if l.traits.Alarm {
		l.signal(lmr.Alarm{Unit: l.senderOf(from), Talkgroup: c.talkgroup, Cancelled: cancelled})
	}
	if cancelled {
		c.text(from, "Emergency cancelled: "+from.Alias)
	} else {
		c.text(from, "EMERGENCY: "+whoAndWhere(from))
	}
}

func whoAndWhere(user mcptt.Party) string {
	if user.Location == nil {
		return user.Alias
	}
	return fmt.Sprintf("%s at %.5f, %.5f", user.Alias, user.Location.Latitude, user.Location.Longitude)
}

// text tells the channel's radios, if the link has texts.
func (c *channel) text(from mcptt.Party, text string) {
	if l := c.link; l.traits.Text {
		l.signal(lmr.Text{Envelope: lmr.Envelope{From: l.senderOf(from), To: c.talkgroup, ToGroup: true}, Text: text})
	}
}

// signal sends a notice of the gateway's own, and remembers it in case it comes back.
func (l *link) signal(command lmr.Message) {
	l.bridge.signals.sent(l, command)
	l.later(l.sending(command))
}

// standingIn lists by ID whose emergency or peril a notice leaves standing.
func standingIn(n mcptt.Emergency) map[string]mcptt.Party {
	standing := map[string]mcptt.Party{}
	for _, initiator := range n.Initiators {
		if n.Active {
			standing[initiator.ID] = initiator
		}
	}
	return standing
}

func (c *channel) emergencyNotice(n mcptt.Emergency) {
	l := c.link
	if c.call != nil {
		return // the speech of a private call carries its flag
	}
	before := c.told
	c.told = standingIn(n)
	for id := range before {
		if _, stands := c.told[id]; !stands {
			delete(c.own, id)
		}
	}
	for _, id := range n.Own {
		c.own[id] = true
	}
	switch {
	case n.Detached:
	case !n.Active:
		c.allClear(n.Initiators...)
		c.sound(l.EmergencyTones, &media.CancelTone, n.By, mcptt.ClassRoutine)
	default:
		for _, initiator := range n.Initiators { // a patch can bring several at once
			if _, known := before[initiator.ID]; known || c.own[initiator.ID] {
				continue
			}
			if x := c.announce(initiator); x != nil && l.traits.Emergency {
				x.notBefore, c.awaiting = x.notBefore.Add(speechWait), x
			}
		}
	}
}

// announce tells the radios of an emergency or an alert, and returns its tone if it has one.
func (c *channel) announce(from mcptt.Party) *transmission {
	c.signalAlarm(from, false)
	return c.sound(c.link.EmergencyTones, &media.EmergencyTone, from, mcptt.ClassEmergency)
}

// allClear lets a tone that was waiting for speech go, since the radios are to hear of an emergency however soon it
// was cancelled. What the far end has been refusing would by now be false news, and is dropped.
func (c *channel) allClear(of ...mcptt.Party) {
	for _, x := range c.transmitter.all(c) {
		if now := time.Now(); x.tone && x.notBefore.After(now) {
			x.notBefore = now
		}
		if x.retried && x.talk.Emergency && len(c.told) == 0 {
			x.abandon("cancelled")
		}
	}
	for _, party := range of {
		c.signalAlarm(party, true)
	}
}

// speechCarries withdraws the tone that was waiting, when speech shows the radios the same emergency. If somebody else
// speaks first, the tone goes at once, so that it does not break into their words.
func (c *channel) speechCarries(talk lmr.Talk) {
	x := c.awaiting
	switch {
	case x == nil || !talk.Emergency:
	case talk.Talker == x.talk.Talker:
		x.abandoned, c.awaiting = true, nil
	case x.notBefore.After(time.Now()):
		x.notBefore = time.Now()
	}
}

func (c *channel) alertNotice(n mcptt.Alert) {
	l := c.link
	switch {
	case n.Zone != "":
		l.zoneNotice(n)
	case !n.Active && (n.Receipt || n.WithCall || n.Detached):
		delete(c.alerts, n.From.ID)
	case n.Receipt:
		if !n.WithCall {
			c.acknowledge(l.unitOf(n.From))
		}
		l.onceStored(func() { c.sound(l.AcknowledgeTone, &media.AcknowledgeTone, mcptt.Party{}, mcptt.ClassRoutine) })
	case n.WithCall:
	case n.Own:
		c.alerts[n.From.ID] = alert{sounded: c.alerts[n.From.ID].sounded, own: true}
	case !n.Active:
		delete(c.alerts, n.From.ID)
		c.allClear(n.From)
		c.sound(l.EmergencyTones && len(c.told) == 0, &media.CancelTone, n.CancelledBy, mcptt.ClassRoutine)
	case time.Since(c.alerts[n.From.ID].sounded) >= alertRepeat:
		c.alerts[n.From.ID] = alert{from: n.From, sounded: time.Now()}
		c.announce(n.From)
	}
}

// sound queues a tone under a user's ID, if it is wanted.
func (c *channel) sound(wanted bool, tone *media.Tone, from mcptt.Party, class mcptt.Class) *transmission {
	if !wanted {
		return nil
	}
	now, emergency := time.Now(), class == mcptt.ClassEmergency
	priority := priorityOf(&mcptt.Route{Class: class, Priority: mapping.OrdinaryPriority})
	x := c.queue(c.talkOf(from, priority, emergency), class, &jitter.Estimate{})
	for _, frame := range c.link.bridge.tones.frames(tone, c.link.traits.Codec) {
		x.speech.Put(now, jitter.Frame[lmr.Cipher]{Data: frame, Weight: jitter.Essential})
	}
	x.speech.End()
	x.begun, x.tone, x.urgent = true, true, emergency
	if class >= mcptt.ClassPeril && c.link.bridge.inherits(from.ID) {
		x.notBefore, x.urgent = now.Add(resumeWait), false
	}
	x.locate(from)
	c.link.wakeRivals()
	return x
}
