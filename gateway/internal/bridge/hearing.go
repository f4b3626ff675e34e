package bridge

import (
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
)

// This file follows the talk spurts that a link reports, and gives each to its channel.

func (l *link) channelOf(talkgroup uint32) *channel {
	if radio, individual := lmr.RadioOf(talkgroup); individual {
		return l.individual[radio]
	}
	group, _ := l.Talkgroups.Group(talkgroup)
	return l.channels[group]
}

func (l *link) talkStarted(now time.Time, talk lmr.Talk) {
	if c := l.channelOf(talk.Talkgroup); c != nil {
		l.hearing[talk.Talkgroup] = c.begin(now, talk)
		return
	}
	l.bridge.monitor.DropSpurt(l.name, "unmapped")
	if l.traits.Obeys {
		l.routinely(l.sending(lmr.Grant{Talkgroup: talk.Talkgroup, Verdict: lmr.Denied, Detail: "unmapped"}))
	}
	if talk.Emergency {
		l.reportUnmappedEmergency(talk.Talker, talk.Talkgroup)
	} else if now.Sub(l.unmapped) > 10*time.Second {
		l.unmapped = now
		l.log.Info("speech on an unmapped talkgroup dropped", zap.Uint32("talkgroup", talk.Talkgroup), zap.Uint32("unit", talk.Talker))
	}
}

func (l *link) reportUnmappedEmergency(unit, talkgroup uint32) {
	l.bridge.monitor.Report(l.name, monitor.UnmappedEmergency,
		fmt.Sprintf("EMERGENCY from radio %d on talkgroup %d, which is mapped to no group", unit, talkgroup),
		zap.Uint32("talkgroup", talkgroup), zap.Uint32("unit", unit))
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
		l.bridge.monitor.Report(l.name, monitor.LostTerminator, "a transmission stopped without its ending", r.fields()...)
	}
	if r.stuck {
		l.bridge.monitor.Clear(l.name, monitor.StuckCarrier)
	}
	r.channel.finish(r)
	for _, errand := range r.afterwards {
		l.routinely(errand)
	}
}

// whenListening queues an errand for one radio, and holds it back while that radio transmits and could not hear it.
func (l *link) whenListening(radio uint32, errand func()) {
	for _, r := range l.hearing {
		if r.talk.Talker == radio && len(r.afterwards) < mostWaiting {
			r.afterwards = append(r.afterwards, errand)
			return
		}
	}
	l.routinely(errand)
}

// busy reports whether a radio is talking whom a half-duplex transmitter would cut off.
func (l *link) busy() bool {
	for _, r := range l.hearing {
		if r.live() {
			return true
		}
	}
	return false
}

// listening reports whether a radio is talking on this channel.
func (c *channel) listening() bool {
	return slices.ContainsFunc(c.waiting, func(r *reception) bool { return r.live() && !r.speech.Ended() })
}

func (r *reception) live() bool { return !r.dropping && !r.echo.doubted }

// answer passes floor control's verdict on to a far end that waits for one, unless that spurt is over by then.
func (r *reception) answer(verdict lmr.Verdict, detail string) {
	l, talkgroup := r.channel.link, r.talk.Talkgroup
	if !l.traits.Obeys || r.answered == verdict {
		return
	}
	r.answered = verdict
	l.later(func() {
		l.mu.Lock()
		current := l.hearing[talkgroup] == r
		l.mu.Unlock()
		if current {
			_ = l.send(lmr.Grant{Talkgroup: talkgroup, Verdict: verdict, Detail: detail}) // the far end asks again
		}
	})
}
