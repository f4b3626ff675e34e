package bridge

import (
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// inTwoCalls has a network that obeys us, whose talkgroup is on ems and, through radio 9, in alice's group "crew".
func inTwoCalls(t *testing.T, test func(t *testing.T, r *rig, network, ems *radio)) {
	obeying := trunked
	obeying.Obeys = true
	run(t, func(t *testing.T, r *rig) {
		network := r.link("network", obeying, func(s *Settings) { mapped("ems")(s); s.EmergencyTones = false })
		ems := r.link("ems", analog, func(s *Settings) { mapped("ems")(s); s.EmergencyTones = false })
		r.start()
		network.gateway.Receive(lmr.Affiliation{Unit: 9, Talkgroup: 1, Joined: true})
		settle()
		r.must(mcptt.CreateRegroup{Endpoint: "alice", Regroup: mcptt.Regroup{ID: "crew", Users: []string{"medic"}}})
		r.alice.group = "crew"
		test(t, r, network, ems)
	})
}

var (
	granted     = lmr.Grant{Talkgroup: 1, Verdict: lmr.Granted}
	crewAlarmed = mcptt.RaiseEmergency{Endpoint: "alice", Group: "crew"}
)

func TestEmergencyOfAnotherCallStopsTheRadioThatHasItsTalkgroup(t *testing.T) {
	inTwoCalls(t, func(t *testing.T, r *rig, network, _ *radio) {
		var revoked time.Time
		network.react = func(sent any) {
			if grant, _ := sent.(lmr.Grant); grant.Verdict == lmr.Revoked {
				revoked = time.Now()
			}
		}
		after(time.Second, func() { r.must(crewAlarmed); r.alice.talk('m', 50) })
		network.talk(unit(5), 'a', 500)
		network.wasSent(granted, lmr.Grant{Talkgroup: 1, Verdict: lmr.Revoked, Detail: "preempted"})
		if gap := network.heard("m0-49")[0].start.Sub(revoked); gap <= 0 || gap > 100*ms {
			t.Errorf("the emergency went out %v after the radio was stopped", gap)
		}
	})
}

func TestRadioCannotTakeItsTalkgroupFromAnEmergencyOfAnotherCall(t *testing.T) {
	inTwoCalls(t, func(_ *testing.T, r *rig, network, _ *radio) {
		r.must(crewAlarmed)
		after(time.Second, func() { network.talk(unit(5), 'a', 10) })
		r.alice.talk('m', 150)
		settle()
		network.wasSent(lmr.Grant{Talkgroup: 1, Verdict: lmr.Denied, Detail: "busy"})
		network.heard("m0-149")
	})
}

func TestRoutineSpeechOfAnotherCallIsHeldWhileARadioHasItsTalkgroup(t *testing.T) {
	inTwoCalls(t, func(t *testing.T, r *rig, network, ems *radio) {
		var from, until time.Time
		after(time.Second, func() { from = time.Now(); network.talk(unit(5), 'a', 50); until = time.Now() })
		r.alice.talk('b', 150)
		settle()
		ems.heard("a0-49")
		spurts := network.soFar()
		if whole(t, spurts, 'b', "b0-149"); len(spurts) != 2 || spurts[0].end.After(from) || spurts[1].start.Before(until) {
			t.Errorf("%d spurts went out, and not round the radio's", len(spurts))
		}
	})
}
