package desk

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strconv"

	"crosspatch/gateway/internal/media"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

// leg is the desk's part in one call.
type leg struct {
	name       mcptt.Leg
	call       mcptt.Call
	stage      stage
	talker     string
	listenOnly bool
	source     *media.Source
}

// group is where the call really is, which need not be what was asked for.
func (l *leg) group() string { return cmp.Or(l.call.Group, l.name.Group) }

func (l *leg) describe(self string) callState {
	s := callState{
		Group: l.group(), Stage: l.stage, With: l.call.Caller.ID, Alias: l.call.Caller.Alias, Emergency: l.call.EmergencyBy != nil,
		Talker: l.talker, ListenOnly: l.listenOnly,
	}
	if l.call.Callee != "" && l.call.Caller.ID == self {
		s.With, s.Alias = l.call.Callee, ""
	}
	return s
}

func (d *desk) findLeg(matches func(*leg) bool) *leg {
	if i := slices.IndexFunc(d.legs, matches); i >= 0 {
		return d.legs[i]
	}
	return nil
}

func (d *desk) legOn(group string) *leg {
	return d.findLeg(func(l *leg) bool { return l.group() == group })
}

func (d *desk) legNamed(name mcptt.Leg) *leg {
	return d.findLeg(func(l *leg) bool { return l.name == name })
}

// addLeg listens before the core can route anything to the leg, so that the first word is heard.
func (d *desk) addLeg(name mcptt.Leg, s stage) *leg {
	l := &leg{name: name, stage: s, source: d.plane.Source(name, transcode.ConditionerOptions{})}
	l.source.Listen(ear{d.wire})
	d.legs = append(d.legs, l)
	return l
}

// start makes a leg of the desk's own, and forgets it again if the core refuses its event.
func (d *desk) start(group string, event func(mcptt.Join) mcptt.Event) (*leg, error) {
	d.sessions++
	l := d.addLeg(mcptt.Leg{Endpoint: d.endpoint, Group: group, Session: strconv.Itoa(d.sessions)}, calling)
	if err := d.submit(event(mcptt.Join{Leg: l.name, Queueing: true, Encrypted: d.seat.Encrypted})); err != nil {
		d.forget(l)
		return nil, err
	}
	return l, nil
}

func (d *desk) forget(l *leg) {
	l.source.Close()
	d.legs = slices.DeleteFunc(d.legs, func(other *leg) bool { return other == l })
}

func (d *desk) leave(l *leg) {
	if d.talk.leg == l {
		d.release()
	}
	d.tell(mcptt.Leave{Leg: l.name})
	d.forget(l)
}

func (d *desk) dial(user string) error {
	l, err := d.start(mcptt.PrivatePrefix+rand.Text(), func(j mcptt.Join) mcptt.Event { return mcptt.Dial{Join: j, Callee: user} })
	if err == nil {
		l.call.Caller.ID, l.call.Callee = d.seat.UserID, user
	}
	return err
}

// joinChats enters the calls of chat groups, which invite nobody. One that is refused is tried again at the next beat.
func (d *desk) joinChats() {
	for _, g := range d.profile.Groups {
		if g.Kind == mcptt.Chat && slices.Contains(d.affiliated, g.ID) && d.legOn(g.ID) == nil && len(d.notices) == 0 {
			_, _ = d.start(g.ID, func(j mcptt.Join) mcptt.Event { return j })
		}
	}
}

func (d *desk) invited(n mcptt.Invite) {
	l := d.addLeg(n.Leg, ringing)
	l.call = n.Call
	switch {
	case n.Discreet || n.Call.Ambient == mcptt.AmbientLocal:
		l.listenOnly = true
		d.answer(l)
	case n.Call.Ambient == mcptt.AmbientRemote: // only a press opens a console's microphone
		d.leave(l)
	case !n.Manual && !mcptt.IsPrivate(n.Call.Group):
		d.answer(l)
	}
}

func (d *desk) answer(l *leg) {
	l.stage = connected
	d.tell(mcptt.Answer{Leg: l.name, Queueing: true, Encrypted: d.seat.Encrypted})
}

func (d *desk) updated(name mcptt.Leg, call mcptt.Call) {
	if l := d.legNamed(name); l != nil {
		l.call, l.stage = call, connected
	}
}

func (d *desk) released(n mcptt.Released) {
	l := d.legNamed(n.Leg)
	if l == nil {
		return
	}
	if d.talk.leg == l {
		d.refuse(string(n.Reason))
	}
	if mcptt.IsPrivate(l.group()) {
		d.wire.say(l.group(), "the call has ended: "+string(n.Reason))
	}
	d.forget(l)
}
