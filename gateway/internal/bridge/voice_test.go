package bridge

import (
	"strings"
	"testing"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

func TestFieldNote6NoSpeechIsClippedByKeyUpOrSetUp(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		slow := r.link("slow", analog, func(s *Settings) { s.KeyUpDelay, s.TailDelay = 700*ms, 200*ms })
		r.alice.answerAfter = 400 * ms
		r.start()
		slow.talk(lmr.Talk{}, 'r', 50)
		settle()
		r.alice.heard("r0-49")

		r.alice.talk('a', 50)
		settle()
		sent := slow.heard("a0-49")[0]
		if len(sent.frames) != 35+50+10 || sent.frames[34][0] != 0xFF || sent.frames[35][1] != 'a' || sent.end.Sub(sent.start) != 1900*ms {
			t.Errorf("it was keyed for %v and %d frames, not 700 ms, the speech and 200 ms", sent.end.Sub(sent.start), len(sent.frames))
		}
	})
}

func TestRadioThatKeysAgainstATalkerIsHeldOrDropped(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		held, dropped := r.link("held", digital, nil), r.link("dropped", digital, func(s *Settings) { s.HoldWhenBusy = false })
		r.start()
		after(500*ms, func() { held.talk(unit(5), 'h', 20); held.talk(unit(6), 'i', 20) })
		after(500*ms, func() { dropped.talk(unit(7), 'd', 20) })
		r.alice.talk('a', 100)
		settle()
		if talker := r.alice.heard("h0-19", "i0-19")[0].talker; talker != "Engine 5" {
			t.Errorf("the held speech was shown as %s", talker)
		}
		dropped.heard("a0-99", "h0-19", "i0-19")
		r.dropped("dropped", "busy", 1)
	})
}

func TestHeldSpeechIsGivenUpWithTheQueueTimer(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		p25 := r.link("p25", digital, nil)
		r.start()
		after(time.Second, func() { p25.talk(unit(5), 'r', 20) })
		r.alice.talk('a', 2000)
		settle()
		r.alice.heard()
		r.dropped("p25", "busy", 1)
	})
}

func TestRaisedRadioPriorityOverridesAPhone(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		p25 := r.link("p25", digital, nil)
		r.start()
		after(time.Second, func() { p25.talk(lmr.Talk{Talkgroup: 1, Talker: 5, Priority: 5}, 'r', 20) })
		if spoken := r.alice.talk('a', 200); spoken > 52 {
			t.Errorf("alice spoke %d frames", spoken)
		}
		settle()
		r.alice.heard("r0-19")
	})
}

func TestUnknownRadiosFollowTheLinksPolicy(t *testing.T) {
	for policy, want := range map[Policy][]string{Allow: {"P25 77", "Engine 5", "P25 77"}, Anonymous: {"p25", "Engine 5", "P25 77"}, Refuse: {"Engine 5", "P25 77"}} {
		run(t, func(t *testing.T, r *rig) {
			p25 := r.link("p25", digital, func(s *Settings) { s.UnknownRadios = policy })
			r.start()
			for _, talk := range []lmr.Talk{unit(77), unit(9), unit(5), mayday(77)} {
				p25.talk(talk, 'r', 10)
				time.Sleep(time.Second)
			}
			for i, heard := range r.alice.heard([]string{"r0-9", "r0-9", "r0-9"}[:len(want)]...) {
				if heard.talker != want[i] {
					t.Errorf("with %s, talker %d was %s, want %s", policy, i, heard.talker, want[i])
				}
			}
			r.dropped("p25", "not_a_member", 1)
		})
	}
}

func TestFieldNote10StuckCarrierIsCutOffUntilItDrops(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		noisy, other := r.link("noisy", analog, func(s *Settings) { s.CarrierTimeout = 5 * time.Second }), r.link("other", analog, nil)
		r.start()
		after(8*time.Second, func() {
			r.counted(`alarm_active{alarm="stuck_carrier",link="noisy"}`, 1)
			r.alice.talk('a', 20)
		})
		noisy.talk(lmr.Talk{}, 'n', 1000)
		r.counted(`alarm_active{alarm="stuck_carrier",link="noisy"}`, 0)
		noisy.talk(lmr.Talk{}, 'm', 20)
		settle()
		other.heard("n0-250", "a0-19", "m0-19")
	})
}

func TestFieldNote3LostTerminatorEndsTheSpurtOnward(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		fading, other := r.link("fading", digital, nil), r.link("other", digital, nil)
		r.start()
		fading.gateway.Receive(lmr.TalkStart{Talk: unit(5)})
		fading.frames(1, 'r', 0, 20)
		time.Sleep(silenceLimit + time.Second)
		other.heard("r0-19")
		r.alarmed("fading", monitor.LostTerminator, 1)
	})
}

func TestTransmitterHasATimeOutAndIsUnkeyedOnClose(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		short, long := r.link("short", analog, func(s *Settings) { s.TransmitTimeout = 2 * time.Second }), r.link("long", analog, nil)
		r.start()
		after(5*time.Second, r.bridge.Close)
		r.alice.talk('a', 400)
		if sent := short.heard("a0-96")[0]; sent.end.Sub(sent.start) != 2*time.Second {
			t.Errorf("it was keyed for %v", sent.end.Sub(sent.start))
		}
		r.alarmed("short", monitor.TransmitTimeout, 1)
		if long.soFar()[0].end.IsZero() {
			t.Error("Close left a transmitter keyed")
		}
	})
}

func TestFieldNote4SquelchTailIsIgnoredAndAQuickAnswerIsNot(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		repeater := r.link("repeater", analog, func(s *Settings) { s.DeafTime = 250 * ms })
		r.start()
		for _, frames := range []int{8, 40} {
			r.alice.talk('a', 20)
			time.Sleep(100 * ms)
			repeater.talk(lmr.Talk{}, 'r', frames)
			settle()
		}
		r.alice.heard("r0-39")
		r.dropped("repeater", "deaf", 1)
	})
}

func TestHalfDuplexLinkNeitherHearsItselfNorKeysOverARadio(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		donor := r.link("donor", analog, func(s *Settings) { s.DeafWhileKeyed, s.DeafTime = true, 200*ms })
		r.start()
		after(200*ms, func() { donor.talk(lmr.Talk{}, 's', 45) })
		r.alice.talk('a', 50)
		settle()
		donor.heard("a0-49")
		r.alice.heard()

		after(200*ms, func() { r.must(mcptt.RaiseAlert{Endpoint: "alice", Group: group}) })
		donor.talk(lmr.Talk{}, 'r', 100)
		finished := time.Now()
		settle()
		r.alice.heard("r0-99")
		if tone := donor.heard("tone")[0]; tone.start.Before(finished) {
			t.Errorf("it keyed %v before the radio had finished", finished.Sub(tone.start))
		}
	})
}

// wire has whatever is sent on one link come back on another, as another bridge would.
func wire(from, to *radio, delay time.Duration) {
	type delayed struct {
		due  time.Time
		what any
	}
	line := make(chan delayed, 100_000)
	from.react = func(what any) { line <- delayed{time.Now().Add(delay), what} }
	go func() {
		for {
			select {
			case d := <-line:
				time.Sleep(time.Until(d.due))
				if f, isFrame := d.what.(lmr.Frame); isFrame {
					to.gateway.ReceiveFrame(f)
				} else {
					to.gateway.Receive(d.what.(lmr.Message))
				}
			case <-from.t.Context().Done():
				return
			}
		}
	}()
}

func TestLoopBetweenBridgesEndsByItselfAndIsReported(t *testing.T) {
	for name, c := range map[string]struct {
		traits     lmr.Traits
		delay      time.Duration
		mostEchoes int
	}{"with IDs": {digital, 150 * ms, 0}, "without": {analog, 150 * ms, 8}, "replayed": {analog, 3500 * ms, 8}} {
		t.Run(name, func(t *testing.T) {
			run(t, func(t *testing.T, r *rig) {
				a, b := r.link("a", c.traits, nil), r.link("b", c.traits, nil)
				if name == "replayed" {
					wire(a, a, c.delay)
					wire(b, b, c.delay)
				} else {
					wire(a, b, c.delay)
					wire(b, a, c.delay)
				}
				r.start()
				r.alice.talk('a', 100)
				time.Sleep(5 * time.Minute)
				r.counted(`calls_active{group="fire"}`, 0)
				if echoes := len(r.alice.soFar()); echoes > c.mostEchoes {
					t.Errorf("it went round %d times", echoes)
				}
				if !strings.Contains(r.metrics(), `alarm="loop"`) {
					t.Error("the loop was not reported")
				}
			})
		})
	}
}

func TestFieldNote4RepeatersThatKeyEachOtherAreStopped(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		for _, name := range []string{"a", "b"} {
			repeater := r.link(name, analog, nil)
			repeater.react = func(what any) {
				if _, unkeyed := what.(lmr.TalkEnd); unkeyed && name == "a" || unkeyed && len(repeater.spurts) > 1 {
					after(50*ms, func() { repeater.talk(lmr.Talk{}, 't', 20) })
				}
			}
		}
		r.start()
		r.alice.talk('a', 100)
		time.Sleep(time.Minute)
		r.alice.heard("t0-19", "t0-19", "t0-19")
		r.alarmed("b", monitor.Loop, 1)
	})
}

func TestBriskConversationIsNotTakenForALoop(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		links := []*radio{r.link("a", analog, nil), r.link("b", analog, nil)}
		r.start()
		for i := range 12 {
			links[i%2].talk(lmr.Talk{}, 'r', 70+35*(i%3))
			time.Sleep(400 * ms)
		}
		settle()
		if heard := len(r.alice.soFar()); heard != 12 {
			t.Errorf("%d of 12 overs were carried", heard)
		}
	})
}

func TestFieldNote10MuteWorksLiveAndEachWay(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		p25 := r.link("p25", digital, nil)
		r.start()
		mute := func(to Mute) { r.bridge.SetMute("p25", "alice", func(m *Mute) { *m = to }) }
		after(510*ms, func() { mute(Mute{Transmit: true}) })
		r.alice.talk('a', 50)
		r.must(mcptt.RaiseAlert{Endpoint: "alice", Group: group})
		p25.talk(unit(5), 'r', 20)
		settle()
		p25.heard("a0-21")

		mute(Mute{Receive: true})
		settle()
		p25.heard("tone") // the alert still stands
		p25.wasSent(lmr.Mute{On: true}, lmr.Mute{})
		p25.talk(unit(5), 's', 20)
		p25.talk(mayday(6), 'e', 20)
		settle()
		r.alice.heard("r0-19", "e0-19")
		r.alice.talk('b', 20)
		settle()
		p25.heard("b0-19")
	})
}
