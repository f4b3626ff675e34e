package bridge

import (
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

func TestInheritedEmergencysToneWaitsForAPauseButNotPastItsCancellation(t *testing.T) {
	signals := []mcptt.SavedSignal{{Kind: "emergency", Group: group, User: mcptt.SavedUser{ID: "alice"}, Since: time.Now()}}
	takeOver := func(r *rig) *radio {
		channel := r.link("channel", analog, nil)
		r.bridge.Inherit(signals)
		r.start(mcptt.Restore{State: mcptt.State{Signals: signals}})
		time.Sleep(300 * ms)
		return channel
	}
	run(t, func(_ *testing.T, r *rig) {
		channel := takeOver(r)
		r.alice.talk('a', 250)
		settle()
		channel.heard("a0-249", "tone")
	})
	run(t, func(t *testing.T, r *rig) {
		channel := takeOver(r)
		r.must(mcptt.CancelEmergency{Endpoint: "alice", Group: group})
		settle()
		if tones := channel.heard("tone", "tone"); !tones[0].talk.Emergency || tones[1].talk.Emergency {
			t.Errorf("the radios heard %+v, and then %+v", tones[0].talk, tones[1].talk)
		}
	})
}

func TestRadiosAlarmIsRaisedAtOnceAndAcknowledgedOnceReplicated(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.bridge.UseFence(nil, func() { time.Sleep(time.Second) })
		origin := r.link("origin", signalling(), nil)
		r.start()
		origin.gateway.Receive(lmr.Alarm{Unit: 5})
		time.Sleep(999 * ms)
		r.counted(`alerts_active{group="fire"}`, 1)
		origin.wasSent()
		time.Sleep(ms)
		origin.wasSent(lmr.AlarmAck{Unit: 5, Talkgroup: 1})
	})
}
