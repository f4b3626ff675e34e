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
	own      map[string]bool      // users whose emergency came from this channel
	told     map[string]bool      // users whose emergency the radios know of
	alerted  map[string]time.Time // when each standing alert was last sounded
	awaiting *transmission        // a tone that speech may yet make needless
}

// declare notes that a radio's emergency is being given to the core.
func (c *channel) declare(r *reception) {
	r.declared, c.own[r.user.ID] = true, true
}

func (c *channel) cancelIfRoutine(r *reception) {
	if c.link.CancelOnRoutine && !r.talk.Emergency && r.talk.Talker != 0 && c.own[r.user.ID] {
		c.later(c.link.telling(mcptt.CancelEmergency{Endpoint: c.leg.Endpoint, Group: c.leg.Group, As: r.user, OwnOnly: true}))
	}
}

// alarmed raises a radio's alarm as an alert, on the group it names or else on the link's first. Radios repeat an
// alarm until it is acknowledged, so a repeat is only acknowledged again.
func (l *link) alarmed(now time.Time, alarm lmr.Alarm) {
	c := l.channelOf(alarm.Talkgroup)
	if alarm.Talkgroup == 0 || (c != nil && c.call != nil) {
		c = l.channels[l.Talkgroups.Groups()[0]]
	}
	if c == nil {
		l.reportUnmappedEmergency(alarm.Unit, alarm.Talkgroup)
		return
	}
	user, _ := l.identify(lmr.Talk{Talker: alarm.Unit, Emergency: true})
	_, standing := c.alerted[user.ID]
	switch {
	case alarm.Cancelled:
		delete(c.alerted, user.ID)
		l.later(l.telling(mcptt.CancelAlert{Endpoint: l.endpoint, Group: c.leg.Group, As: user}))
	case standing && !c.own[user.ID] && l.looped(now, alarm):
	case standing && now.Sub(c.alerted[user.ID]) < alertRepeat:
		c.acknowledge(alarm.Unit)
	default:
		c.alerted[user.ID], c.own[user.ID] = now, true
		l.later(l.telling(mcptt.RaiseAlert{Endpoint: l.endpoint, Group: c.leg.Group, As: user}))
	}
}

func (c *channel) acknowledge(unit uint32) {
	if l := c.link; l.traits.AlarmAck && unit != 0 {
		l.routinely(l.sending(lmr.AlarmAck{Unit: unit, Talkgroup: c.talkgroup}))
	}
}

// signalAlarm tells the radios of an emergency in every way but sound that the link has. The text says who and where,
// which an alarm sent by a donor radio cannot.
func (c *channel) signalAlarm(from mcptt.Party, cancelled bool) {
	l := c.link
	var commands []lmr.Message
	if l.traits.Alarm {
		commands = append(commands, lmr.Alarm{Unit: l.senderOf(from), Talkgroup: c.talkgroup, Cancelled: cancelled})
	}
	if l.traits.Text {
		text := "EMERGENCY: " + from.Alias
		if cancelled {
			text = "Emergency cancelled: " + from.Alias
		} else if from.Location != nil {
			text += fmt.Sprintf(" at %.5f, %.5f", from.Location.Latitude, from.Location.Longitude)
		}
		commands = append(commands, lmr.Text{Envelope: lmr.Envelope{From: l.senderOf(from), To: c.talkgroup, ToGroup: true}, Text: text})
	}
	for _, command := range commands {
		l.bridge.signals.sent(l, command)
		l.later(l.sending(command))
	}
}

func (c *channel) emergencyNotice(n mcptt.Emergency) {
	l := c.link
	if c.call != nil {
		return // the speech of a private call carries its flag
	}
	before := c.told
	c.told = map[string]bool{}
	if n.Active {
		for _, initiator := range n.Initiators {
			c.told[initiator.ID] = true
		}
	}
	for id := range before {
		if !c.told[id] {
			delete(c.own, id)
		}
	}
	switch {
	case !n.Active:
		c.allClear(n.Initiators...)
		c.sound(l.EmergencyTones, &media.CancelTone, n.By, false)
	case before[n.By.ID] || c.own[n.By.ID]:
	default:
		c.signalAlarm(n.By, false)
		if x := c.sound(l.EmergencyTones, &media.EmergencyTone, n.By, true); x != nil && l.traits.Emergency {
			x.notBefore, c.awaiting = x.notBefore.Add(speechWait), x
		}
	}
}

// allClear lets a tone that was waiting for speech go, since the radios are to hear of an emergency however soon it
// was cancelled. What the far end has been refusing would by now be false news, and is dropped.
func (c *channel) allClear(of ...mcptt.Party) {
	if c.awaiting != nil {
		c.awaiting.notBefore = time.Now()
	}
	for _, x := range c.transmitter.all(c) {
		if x.retried && x.talk.Emergency && len(c.told) == 0 {
			x.abandon("cancelled")
		}
	}
	for _, party := range of {
		c.signalAlarm(party, true)
	}
}

// speechCarries withdraws the tone that was waiting, when speech shows the radios the same emergency.
func (c *channel) speechCarries(talk lmr.Talk) {
	if x := c.awaiting; x != nil && talk.Emergency && talk.Talker == x.talk.Talker {
		x.abandoned, c.awaiting = true, nil
	}
}

func (c *channel) alertNotice(n mcptt.Alert) {
	l := c.link
	switch {
	case n.Receipt && !n.Active:
	case n.Receipt:
		if !n.WithCall {
			c.acknowledge(l.unitOf(n.From))
		}
		c.sound(l.AcknowledgeTone, &media.AcknowledgeTone, mcptt.Party{}, false)
	case n.WithCall:
		if !n.Active {
			delete(c.alerted, n.From.ID)
		}
	case !n.Active:
		delete(c.alerted, n.From.ID)
		delete(c.own, n.From.ID)
		c.allClear(n.From)
		c.sound(l.EmergencyTones && len(c.told) == 0, &media.CancelTone, n.CancelledBy, false)
	case time.Since(c.alerted[n.From.ID]) >= alertRepeat:
		c.alerted[n.From.ID] = time.Now()
		c.signalAlarm(n.From, false)
		c.sound(l.EmergencyTones, &media.EmergencyTone, n.From, true)
	}
}

// sound queues a tone under a user's ID, if it is wanted.
func (c *channel) sound(wanted bool, tone *media.Tone, from mcptt.Party, emergency bool) *transmission {
	if !wanted {
		return nil
	}
	now := time.Now()
	x := c.queue(c.talkOf(from, mapping.OrdinaryPriority, emergency), &jitter.Estimate{}, now)
	for _, frame := range c.link.bridge.tones.frames(tone, c.link.traits.Codec) {
		x.speech.Put(now, jitter.Frame[lmr.Cipher]{Data: frame, Weight: jitter.Essential})
	}
	x.speech.End()
	x.begun = true
	x.locate(from)
	return x
}
