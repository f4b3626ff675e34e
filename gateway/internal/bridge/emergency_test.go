package bridge

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

const inEmergency = `emergency_active{group="fire"}`

func TestRadioEmergencyIsNeverLostToATalker(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		first, second := r.link("first", digital, func(s *Settings) { s.HoldWhenBusy = false }), r.link("second", digital, func(s *Settings) { s.HoldWhenBusy = false })
		r.start()
		after(time.Second, func() { first.talk(mayday(5), 'e', 2500) })
		after(2*time.Second, func() { second.talk(mayday(6), 'f', 50); second.talk(mayday(7), 'g', 50) })
		if spoken := r.alice.talk('a', 500); spoken > 52 {
			t.Errorf("alice spoke %d frames", spoken)
		}
		time.Sleep(3 * time.Second)
		if told := noticesOf[mcptt.Emergency](r.alice); len(told[len(told)-1].Initiators) != 3 {
			t.Errorf("while the first still talks, alice knows of %+v", told)
		}
		time.Sleep(time.Minute)
		r.alice.heard("e0-2499", "f0-49", "g0-49")
	})
}

func TestEmergencyGoesAheadOfSpeechHeldOnItsOwnLink(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		p25 := r.link("p25", digital, nil)
		r.start()
		after(200*ms, func() { p25.talk(unit(6), 'r', 20); p25.talk(mayday(5), 'e', 20) })
		r.alice.talk('a', 500)
		settle()
		r.alice.heard("e0-19", "r0-19")
	})
}

func TestEmergencyFlagRevivesASpurtThatWasBeingDropped(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		p25 := r.link("p25", digital, func(s *Settings) { s.UnknownRadios = Refuse })
		r.start()
		p25.gateway.Receive(lmr.TalkStart{Talk: unit(77)})
		p25.frames(1, 'r', 0, 10)
		p25.gateway.Receive(lmr.TalkUpdate{Talk: mayday(77)})
		p25.frames(1, 'r', 10, 30)
		p25.gateway.Receive(lmr.TalkEnd{Talkgroup: 1})
		settle()
		r.alice.heard("r10-29")
		r.counted(inEmergency, 1)
	})
}

func TestEmergencyWithNoSpeechOrNoGroupIsStillKnown(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		p25 := r.link("p25", digital, nil)
		r.start()
		p25.talk(lmr.Talk{Talkgroup: 99, Talker: 5, Emergency: true}, 'r', 10)
		r.alarmed("p25", monitor.UnmappedEmergency, 1)
		r.counted(inEmergency, 0)
		p25.talk(mayday(5), 'r', 0)
		r.counted(inEmergency, 1)
		r.counted(`alerts_active{group="fire"}`, 1)
	})
}

func TestRadiosLearnOfEmergenciesAlertsAndCancellations(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p25, channel := r.link("p25", digital, nil), r.link("channel", analog, nil)
		r.start()
		flagged := func(spurts []*spurt, want ...bool) {
			t.Helper()
			for i, s := range spurts {
				if s.talk.Emergency != want[i] || s.talk.Talker != 1001 {
					t.Errorf("transmission %d was %+v", i, s.talk)
				}
			}
		}
		raise, cancel := mcptt.RaiseEmergency{Endpoint: "alice", Group: group}, mcptt.CancelEmergency{Endpoint: "alice", Group: group}
		r.must(raise)
		r.alice.talk('a', 20)
		settle()
		r.must(cancel)
		settle()
		flagged(p25.heard("a0-19", "tone"), true, false)
		channel.heard("tone", "a0-19", "tone")

		for _, event := range []mcptt.Event{raise, cancel, mcptt.RaiseAlert{Endpoint: "alice", Group: group}, mcptt.CancelAlert{Endpoint: "alice", Group: group}} {
			r.must(event)
			settle()
		}
		flagged(p25.heard("tone", "tone", "tone", "tone"), true, false, true, false)
	})
}

func TestRadioIsAcknowledgedAndCancelsOnlyWhereConfigured(t *testing.T) {
	for configured, want := range map[bool][]string{false: nil, true: {"tone", "tone"}} {
		run(t, func(_ *testing.T, r *rig) {
			p25 := r.link("p25", digital, func(s *Settings) { s.AcknowledgeTone, s.CancelOnRoutine = configured, configured })
			r.start()
			p25.talk(mayday(5), 'e', 20)
			time.Sleep(5 * time.Second)
			p25.talk(unit(6), 'r', 20)
			time.Sleep(5 * time.Second)
			r.counted(inEmergency, 1)
			p25.talk(unit(5), 'r', 20)
			settle()
			r.counted(inEmergency, map[bool]int{false: 1}[configured])
			p25.heard(want...)
		})
	}
}

func TestEmergencyTakesASharedTransmitterAndRoutineSpeechResumes(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		shared := r.link("shared", digital, func(s *Settings) { _ = s.Talkgroups.Add(2, "ems") })
		medics := r.link("medics", digital, func(s *Settings) { _ = s.Talkgroups.Add(2, "ems") })
		r.start()
		after(time.Second, func() { medics.talk(lmr.Talk{Talkgroup: 2, Talker: 9, Emergency: true}, 'e', 50) })
		r.alice.talk('a', 200)
		settle()
		cut := len(shared.soFar()[0].frames)
		if sent := shared.heard(fmt.Sprint("a0-", cut-1), "e0-49", fmt.Sprint("a", cut, "-199")); sent[1].talk.Talkgroup != 2 || sent[2].talk.Talkgroup != 1 || cut > 63 {
			t.Errorf("after %d frames, the talkgroups were %d and %d", cut, sent[1].talk.Talkgroup, sent[2].talk.Talkgroup)
		}
	})
}

func signalling() lmr.Traits {
	traits := digital
	traits.Alarm, traits.AlarmAck, traits.Text, traits.Status, traits.Control, traits.Ring = true, true, true, true, true, true
	return traits
}

func TestAlarmIsRaisedAcknowledgedAndPassedOnWithItsPosition(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		origin, other := r.link("origin", signalling(), nil), r.link("other", signalling(), func(s *Settings) { s.SendLocation = true })
		r.start()
		position := lmr.Location{Unit: 5, Latitude: 51.5, Longitude: -0.12}
		origin.gateway.Receive(position)
		for range 2 {
			origin.gateway.Receive(lmr.Alarm{Unit: 5})
			time.Sleep(time.Second)
		}
		if alerts := noticesOf[mcptt.Alert](r.alice); len(alerts) != 1 || alerts[0].From.Alias != "Engine 5" || alerts[0].From.Location.Latitude != 51.5 {
			t.Errorf("alice was alerted with %+v", alerts)
		}
		origin.wasSent(lmr.AlarmAck{Unit: 5, Talkgroup: 1}, lmr.AlarmAck{Unit: 5, Talkgroup: 1})
		other.wasSentInAnyOrder(lmr.Alarm{Unit: 5, Talkgroup: 1}, position,
			lmr.Text{Envelope: lmr.Envelope{From: 5, To: 1, ToGroup: true}, Text: "EMERGENCY: Engine 5 at 51.50000, -0.12000"})
		origin.gateway.Receive(lmr.Alarm{Unit: 5, Cancelled: true})
		r.counted(`alerts_active{group="fire"}`, 0)
	})
}

func TestSignallingLoopIsBrokenAndReported(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		a, b := r.link("a", signalling(), nil), r.link("b", signalling(), nil)
		wire(a, b, 100*ms)
		wire(b, a, 100*ms)
		r.start()
		r.must(mcptt.Post{Endpoint: "alice", To: group, Note: mcptt.Note{Text: "hello"}})
		r.must(mcptt.RaiseAlert{Endpoint: "alice", Group: group})
		time.Sleep(time.Minute)
		to := lmr.Envelope{From: 1001, To: 1, ToGroup: true}
		a.wasSent(lmr.Text{Envelope: lmr.Envelope{From: 1001, To: 1, ToGroup: true, Ref: 1}, Text: "Alice: hello"},
			lmr.Alarm{Unit: 1001, Talkgroup: 1}, lmr.Text{Envelope: to, Text: "EMERGENCY: Alice"})
		if echoes := noticesOf[mcptt.Message](r.alice); len(echoes) != 0 {
			t.Errorf("these came back: %+v", echoes)
		}
		r.alarmed("a", monitor.Loop, 4)
	})
}

func TestMaydayJustAfterAnAlarmIsNoEchoOfItsTone(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		origin, other := r.link("origin", signalling(), nil), r.link("other", digital, nil)
		r.start()
		origin.gateway.Receive(lmr.Alarm{Unit: 5})
		time.Sleep(300 * ms)
		origin.talk(mayday(5), 'e', 50)
		settle()
		r.alice.heard("e0-49")
		other.heard("tone", "e0-49")
		r.counted(inEmergency, 1)
	})
}

func TestRadiosThatWereOutOfReachAreToldWhatStands(t *testing.T) {
	outages := map[string]func(r *rig, far *radio, out bool){
		"down":  func(_ *rig, far *radio, out bool) { far.gateway.Receive(lmr.Health{Up: !out}) },
		"muted": func(r *rig, _ *radio, out bool) { r.bridge.SetMute("p25", "alice", func(m *Mute) { m.Transmit = out }) },
	}
	for name, outage := range outages {
		run(t, func(t *testing.T, r *rig) {
			p25, other := r.link("p25", digital, nil), r.link("other", signalling(), nil)
			r.start()
			toldAfterOutage := func(during func(), want ...uint32) {
				t.Helper()
				outage(r, p25, true)
				during()
				settle()
				missed := len(p25.soFar())
				outage(r, p25, false)
				settle()
				var got []uint32
				for _, s := range p25.soFar()[missed:] {
					if s.talk.Emergency && s.speech() == "tone" {
						got = append(got, s.talk.Talker)
					}
				}
				if !slices.Equal(got, want) {
					t.Errorf("after being %s, the radios were told of %v, want %v", name, got, want)
				}
			}
			p25.talk(mayday(6), 'e', 10)
			toldAfterOutage(func() {
				r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group})
				other.gateway.Receive(lmr.Alarm{Unit: 5})
			}, 1001, 5)
			toldAfterOutage(func() {
				r.must(mcptt.CancelEmergency{Endpoint: "alice", Group: group})
				other.gateway.Receive(lmr.Alarm{Unit: 5, Cancelled: true})
			})
		})
	}
}

func TestMaydayTakesASharedTransmitterFromTalkAboutAnotherEmergency(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		both := func(s *Settings) { _ = s.Talkgroups.Add(2, "ems") }
		shared, crews := r.link("shared", digital, both), r.link("crews", digital, both)
		r.start()
		crews.talk(mayday(5), 'e', 10)
		settle()
		shared.heard("e0-9")
		after(time.Second, func() { crews.talk(lmr.Talk{Talkgroup: 2, Talker: 9, Emergency: true}, 'm', 50) })
		r.alice.talk('a', 700)
		settle()
		cut := len(shared.soFar()[0].frames)
		if shared.heard(fmt.Sprint("a0-", cut-1), "m0-49", fmt.Sprint("a", cut, "-699")); cut > 63 {
			t.Errorf("the mayday waited for %d frames", cut)
		}
	})
}

func TestAlarmFromAUsersRadioDoesNotSilenceTheirPhonesEmergency(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		p25 := r.link("p25", signalling(), nil)
		r.start()
		p25.gateway.Receive(lmr.Alarm{Unit: 1001})
		settle()
		p25.heard()
		r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group})
		settle()
		p25.heard("tone")
	})
}

func network() lmr.Traits {
	traits := signalling()
	traits.Concurrent = true
	return traits
}

func TestToneWaitsForANetworksTalker(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		far := r.link("far", network(), nil)
		r.start()
		after(time.Second, func() { r.must(mcptt.RaiseAlert{Endpoint: "alice", Group: group}) })
		far.talk(mayday(5), 'e', 150)
		ended := time.Now()
		settle()
		r.alice.heard("e0-149")
		if wait := far.heard("tone")[0].start.Sub(ended); wait != 0 {
			t.Errorf("the tone began %v after the mayday", wait)
		}
	})
}

func TestRadiosThatAffiliateLateAreToldOnceOfWhatStands(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		far := r.link("far", network(), nil)
		r.start()
		told := []lmr.Message{lmr.Alarm{Unit: 1001, Talkgroup: 1}, lmr.Text{Envelope: lmr.Envelope{From: 1001, To: 1, ToGroup: true}, Text: "EMERGENCY: Alice"}}
		far.gateway.Receive(lmr.Affiliation{Unit: 4, Talkgroup: 1, Joined: true})
		r.must(mcptt.RaiseAlert{Endpoint: "alice", Group: group})
		settle()
		far.wasSent(told...)
		far.gateway.Receive(lmr.Affiliation{Unit: 5, Talkgroup: 1, Joined: true})
		far.gateway.Receive(lmr.Affiliation{Unit: 6, Talkgroup: 1, Joined: true})
		settle()
		far.wasSent(told...)
		far.heard("tone")
	})
}

func TestAlertThatANetworkBringsBackLateIsAnEcho(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		out, back := r.link("out", network(), nil), r.link("back", network(), nil)
		r.start()
		r.must(mcptt.RaiseAlert{Endpoint: "alice", Group: group})
		time.Sleep(1500 * ms)
		frames := len(out.heard("tone")[0].frames)
		back.talk(mayday(1001), 'x', frames)
		settle()
		r.alice.heard()
		r.counted(inEmergency, 0)
		r.alarmed("back", monitor.Loop, 1)
		back.talk(mayday(1001), 'e', 20)
		settle()
		r.alice.heard("e0-19")
	})
}
