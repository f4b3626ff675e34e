package bridge

import (
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

func TestTextsStatusesAndOrdersCrossWithTheirReports(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p25 := r.link("p25", signalling(), func(s *Settings) { s.Statuses = map[uint16]string{7: "On scene"} })
		r.start()
		r.must(mcptt.Post{Endpoint: "alice", To: "engine", Note: mcptt.Note{Text: "go", Ref: "m1"}})
		r.must(mcptt.Post{Endpoint: "alice", To: "engine", Note: mcptt.Note{Order: mcptt.OrderInhibit}})
		p25.wasSent(lmr.Text{Envelope: lmr.Envelope{From: 1001, To: 5, Ref: 1}, Text: "Alice: go"}, lmr.Control{Order: lmr.Inhibit, From: 1001, To: 5})
		for _, message := range []lmr.Message{
			lmr.Delivery{Ref: 1, Stage: lmr.Sent}, lmr.Control{Order: lmr.Inhibit, From: 1001, To: 5, Reply: true},
			lmr.Status{Envelope: lmr.Envelope{From: 5}, Value: 7}, lmr.Text{Envelope: lmr.Envelope{From: 5, To: 1001}, Text: "for you"},
			lmr.Text{Envelope: lmr.Envelope{From: 5, To: 6}, Text: "overheard"}, lmr.Text{Envelope: lmr.Envelope{From: 5, To: 99, ToGroup: true}, Text: "unmapped"},
			lmr.Control{Order: lmr.Inhibit, From: 1001, To: 1001},
		} {
			p25.gateway.Receive(message)
		}
		got := noticesOf[mcptt.Message](r.alice)
		if len(got) != 4 || got[0].Note != (mcptt.Note{Ref: "m1", Delivery: mcptt.DeliverySent}) || !got[1].Note.Reply || got[1].From.ID != "engine" ||
			*got[2].Note.Status != 7 || got[2].Note.Text != "On scene" || !got[2].ToGroup || got[3].Note.Text != "for you" || got[3].ToGroup {
			t.Errorf("alice got %+v", got)
		}
	})
}

func TestIndividualCallsGoEachWay(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		donor := r.link("donor", signalling(), func(s *Settings) { s.Dispatcher = "alice" })
		r.start()
		donor.gateway.Receive(lmr.Ring{Radio: 5})
		time.Sleep(100 * ms)
		donor.talk(lmr.Talk{Talkgroup: lmr.Individual(5)}, 'r', 20)
		donor.gateway.Receive(lmr.HangUp{Radio: 5})
		time.Sleep(time.Second)
		donor.wasSent(lmr.Answer{Radio: 5})
		if heard := r.alice.heard("r0-19"); heard[0].talker != "Engine 5" || noticesOf[mcptt.Released](r.alice)[0].Reason != mcptt.EndHungUp {
			t.Errorf("alice heard %s", heard[0].talker)
		}

		leg := mcptt.Leg{Endpoint: "alice", Group: mcptt.PrivatePrefix + "1"}
		r.alice.enter(leg)
		r.must(mcptt.Dial{Join: mcptt.Join{Leg: leg}, Callee: "engine"})
		donor.wasSent(lmr.Ring{Radio: 5, Peer: 1001, Priority: 4})
		donor.gateway.Receive(lmr.Answer{Radio: 5})
		r.alice.talk('a', 20)
		r.must(mcptt.Leave{Leg: leg})
		time.Sleep(time.Second)
		if talk := donor.heard("a0-19")[0].talk; talk.Talkgroup != lmr.Individual(5) {
			t.Errorf("the speech went out as %+v", talk)
		}
		donor.wasSent(lmr.HangUp{Radio: 5, Reason: string(mcptt.EndHungUp)})
		r.counted(`calls_active{group="private"}`, 0)
	})
}

func TestIndividualEmergencyThatNobodyCanTakeIsAnAlert(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		donor := r.link("donor", signalling(), nil)
		r.start()
		donor.gateway.Receive(lmr.Ring{Radio: 5, Emergency: true})
		donor.wasSentInAnyOrder(lmr.HangUp{Radio: 5, Reason: "refused"}, lmr.AlarmAck{Unit: 5, Talkgroup: 1})
		r.counted(`alerts_active{group="fire"}`, 1)
	})
}

// arbitrating is a link whose far end gives these verdicts in turn, each 300 ms after it is asked.
func arbitrating(r *rig, decides bool, verdicts ...lmr.Verdict) *radio {
	traits := digital
	traits.Arbitrates = true
	far := r.link("far", traits, func(s *Settings) { s.DecidesFloor = decides })
	far.react = func(what any) {
		if _, asked := what.(lmr.TalkStart); asked {
			verdict := verdicts[0]
			verdicts = verdicts[1:]
			after(300*ms, func() { far.gateway.Receive(lmr.Grant{Talkgroup: 1, Verdict: verdict}) })
		}
	}
	return far
}

func TestSpeechWaitsForTheFarEndsGrantAndItsRefusalReachesTheTalker(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		far := arbitrating(r, false, lmr.Granted, lmr.Denied)
		r.start()
		r.alice.talk('a', 50)
		settle()
		if sent := far.heard("a0-49")[0]; sent.end.Sub(sent.start) != 1300*ms {
			t.Errorf("it took %v", sent.end.Sub(sent.start))
		}
		if spoken := r.alice.talk('a', 50); spoken > 17 {
			t.Errorf("after the refusal alice went on to %d frames", spoken)
		}
		r.dropped("far", "refused", 1)
	})
}

func TestRefusedEmergencyAndRadioSpeechAreTriedAgain(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		far, p25 := arbitrating(r, false, lmr.Denied, lmr.Granted, lmr.Denied, lmr.Denied, lmr.Granted), r.link("p25", digital, nil)
		r.start()
		p25.talk(unit(5), 'r', 50)
		settle()
		r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group})
		if spoken := r.alice.talk('a', 50); spoken != 50 {
			t.Errorf("the emergency was cut off after %d frames", spoken)
		}
		settle()
		far.heard("nothing", "r0-49", "nothing", "nothing", "a0-49")
	})
}

func TestFarEndThatIsHomeDecidesTheFloor(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		far, p25 := arbitrating(r, true, lmr.Denied, lmr.Granted, lmr.Denied), r.link("p25", digital, nil)
		r.start()
		denied, granted := r.alice.talk('a', 50), r.alice.talk('b', 50)
		settle()
		far.heard("nothing", "b0-49")
		far.gateway.Receive(lmr.Health{})
		whileDown := r.alice.talk('c', 50)
		settle()
		if p25.heard("b0-49", "c0-49"); denied != 0 || granted != 50 || whileDown != 50 {
			t.Errorf("alice spoke %d, %d and %d frames", denied, granted, whileDown)
		}
	})
}

func TestFarEndThatObeysIsToldEachVerdict(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		traits := digital
		traits.Obeys = true
		far := r.link("far", traits, nil)
		r.start()
		after(time.Second, func() { far.gateway.Receive(lmr.TalkStart{Talk: unit(5)}) })
		r.alice.talk('a', 300)
		far.wasSent(lmr.Grant{Talkgroup: 1, Verdict: lmr.Queued}, lmr.Grant{Talkgroup: 1, Verdict: lmr.Granted})
		far.frames(1, 'r', 0, 20)
		r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group})
		r.alice.talk('e', 1)
		far.gateway.Receive(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 99}})
		far.wasSent(lmr.Grant{Talkgroup: 1, Verdict: lmr.Revoked, Detail: "preempted"}, lmr.Grant{Talkgroup: 99, Verdict: lmr.Denied, Detail: "unmapped"})
	})
}
