package bridge

import (
	"testing"
	"time"

	"crosspatch/gateway/internal/monitor"
	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
)

// These tests are of radios in patches, broadcasts and shortages.

var trunked = lmr.Traits{System: lmr.P25, Codec: lmr.PCMU, Talkgroups: true, Concurrent: true, TalkerIDs: true, Emergency: true}

// mapped gives a link talkgroups from 1 up. An empty group leaves its number out.
func mapped(groups ...string) func(*Settings) {
	return func(s *Settings) {
		s.Talkgroups = &mapping.Talkgroups{}
		for i, id := range groups {
			if id != "" {
				_ = s.Talkgroups.Add(uint32(i+1), id)
			}
		}
	}
}

func oneChannel(s *Settings) {
	mapped(group, "ems")(s)
	s.Channels, s.EmergencyTones = 1, false
}

var patch = mcptt.CreateRegroup{Endpoint: "alice", Regroup: mcptt.Regroup{ID: "patch", Alias: "Both", Groups: []string{group, "ems"}}}

func (r *rig) neverKeyedTwice(spurts []*spurt) {
	r.t.Helper()
	for i, s := range spurts[1:] {
		if s.start.Before(spurts[i].end) {
			r.t.Errorf("%s began before %s ended", s.speech(), spurts[i].speech())
		}
	}
}

// whole checks that spurts hold a talker's frames between them, each once.
func whole(t *testing.T, spurts []*spurt, mark byte, want string) {
	t.Helper()
	joined := &spurt{}
	for _, s := range spurts {
		for _, f := range s.frames {
			if f[0] == 0x01 && f[1] == mark {
				joined.frames = append(joined.frames, f)
			}
		}
	}
	if got := joined.speech(); got != want {
		t.Errorf("heard %s, want %s", got, want)
	}
}

func TestSpeechThatMovesToTheEmergencyGroupIsNotClipped(t *testing.T) {
	runIn(t, func(d *mcptt.Directory) {
		d.Users[0].Groups, d.Users[0].AutoAffiliate = []string{"ems"}, []string{"ems"}
	}, func(t *testing.T, r *rig) {
		r.name(6, mcptt.User{ID: "driver", EmergencyGroup: "ems"})
		far, home := r.link("p25", digital, nil), r.link("home", digital, nil)
		r.start()
		r.alice.answerAfter = 400 * ms // the new call waits for her
		far.gateway.Receive(lmr.TalkStart{Talk: unit(6)})
		far.frames(1, 'a', 0, 50)
		far.gateway.Receive(lmr.TalkUpdate{Talk: mayday(6)})
		far.frames(1, 'a', 50, 150)
		far.gateway.Receive(lmr.TalkEnd{Talkgroup: 1})
		settle()
		before, since := home.soFar(), r.alice.soFar()
		if len(before) != 1 || len(since) != 1 {
			t.Fatalf("the groups heard %d and %d spurts", len(before), len(since))
		}
		whole(t, []*spurt{before[0], since[0]}, 'a', "a0-149")
	})
}

func TestEmergencySpeechOutlivesItsCall(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		far := r.link("p25", digital, nil)
		r.start()
		r.alice.answerAfter = 300 * ms
		after(1010*ms, func() { r.must(mcptt.EndCall{Endpoint: "alice", Group: group}) })
		far.talk(mayday(5), 'a', 150)
		settle()
		if whole(t, r.alice.soFar(), 'a', "a0-149"); len(noticesOf[mcptt.Released](r.alice)) == 0 {
			t.Error("the call was never ended")
		}
	})
}

func TestEmergencyTakesTheLastChannelAndTheHeldRemainderGoesWithIt(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		site := r.link("site", trunked, func(s *Settings) { oneChannel(s); s.KeyUpDelay = 2 * time.Second })
		other := r.link("other", digital, mapped("ems"))
		r.start()
		var raised time.Time
		after(3*time.Second, func() { raised = time.Now(); other.talk(mayday(9), 'm', 50) })
		r.alice.talk('a', 400)
		settle()
		spurts := site.soFar()
		if len(spurts) != 2 || spurts[1].speech() != "m0-49" || !spurts[1].talk.Emergency || spurts[1].talk.Talkgroup != 2 {
			t.Fatalf("the site was sent %d spurts, the second %s", len(spurts), spurts[1].speech())
		}
		if late := spurts[0].end.Sub(raised); late > frame {
			t.Errorf("the routine call stayed on the air for %v", late)
		}
		r.neverKeyedTwice(spurts)
		r.dropped("site", "preempted", 1)
	})
}

func TestHeldSpeechOfACallThatIsOverMakesWayForAnEmergency(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		site := r.link("site", trunked, func(s *Settings) { oneChannel(s); s.KeyUpDelay = 2 * time.Second })
		other := r.link("other", digital, mapped("ems"))
		r.start()
		r.alice.talk('a', 150)
		raised := time.Now()
		other.talk(mayday(9), 'm', 50)
		settle()
		spurts := site.soFar()
		if len(spurts) != 3 || spurts[1].speech() != "m0-49" || spurts[1].start.Sub(raised) > 3*frame {
			t.Fatalf("the site was sent %d spurts, the second %s after %v", len(spurts), spurts[1].speech(), spurts[1].start.Sub(raised))
		}
		r.neverKeyedTwice(spurts)
		whole(t, spurts, 'a', "a0-149")
	})
}

func TestFarEndIsToldWhyItsRadioMayNotTalk(t *testing.T) {
	obeying := trunked
	obeying.Obeys = true
	verdict := func(talkgroup uint32, v lmr.Verdict, why string) lmr.Grant {
		return lmr.Grant{Talkgroup: talkgroup, Verdict: v, Detail: why}
	}
	run(t, func(_ *testing.T, r *rig) {
		r.name(6, mcptt.User{ID: "cadet", ListenOnly: []string{group}})
		site := r.link("site", obeying, func(s *Settings) { oneChannel(s); s.HoldWhenBusy = false })
		r.start()
		site.talk(unit(6), 'c', 5)
		site.wasSent(verdict(1, lmr.Denied, "listen_only"))

		after(time.Second, func() { site.talk(lmr.Talk{Talkgroup: 2, Talker: 9}, 'b', 5) })
		after(2*time.Second, func() { site.talk(lmr.Talk{Talkgroup: 2, Talker: 9, Emergency: true}, 'm', 5) })
		site.talk(unit(5), 'a', 200)
		site.wasSentInAnyOrder(verdict(1, lmr.Granted, ""), verdict(2, lmr.Denied, "no_capacity"), verdict(1, lmr.Revoked, "no_capacity"), verdict(2, lmr.Granted, ""))
		r.dropped("site", "no_capacity", 2)
		r.dropped("site", "listen_only", 1)
	})
}

func withBroadcastGroup(kind mcptt.GroupKind) func(*mcptt.Directory) {
	return func(d *mcptt.Directory) {
		all := mcptt.NewGroup("all")
		all.Kind, all.Subgroups = kind, []string{group}
		d.Groups, d.Users[0].Groups, d.Users[0].AutoAffiliate = append(d.Groups, all), []string{"all"}, nil
	}
}

func TestBroadcastGoesAheadOnATransmitterAndWhatItInterruptsIsHeld(t *testing.T) {
	for name, c := range map[string]struct {
		kind        mcptt.GroupKind
		emergency   bool
		interrupted bool
	}{
		"an announcement before routine speech": {mcptt.Announcement, false, true},
		"an announcement after an emergency":    {mcptt.Announcement, true, false},
		"a system call before an emergency":     {mcptt.System, true, true},
	} {
		t.Run(name, func(t *testing.T) {
			runIn(t, withBroadcastGroup(c.kind), func(t *testing.T, r *rig) {
				shared := r.link("shared", digital, func(s *Settings) { mapped(group, "ems")(s); s.EmergencyTones = false })
				other := r.link("other", digital, mapped("ems"))
				r.start()
				r.alice.group = "all"
				after(time.Second, func() { r.alice.talk('b', 50) })
				other.talk(lmr.Talk{Talkgroup: 1, Talker: 9, Emergency: c.emergency}, 'm', 250)
				settle()
				spurts := shared.soFar()
				if want := map[bool]int{true: 3, false: 2}[c.interrupted]; len(spurts) != want || spurts[1].speech() != "b0-49" || spurts[1].talk.Emergency {
					t.Errorf("%d spurts went out, the second %s", len(spurts), spurts[1].speech())
				}
				whole(t, spurts, 'm', "m0-249")
			})
		})
	}
}

func TestPatchOfTwoTalkgroupsOnOneLinkIsNoLoop(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		site := r.link("site", trunked, func(s *Settings) { mapped(group, "ems")(s); s.KeyUpDelay = time.Second })
		r.start()
		r.must(patch)
		var want []string
		for range 6 { // each over begins while the last is still going out on the other talkgroup
			site.talk(unit(5), 'a', 20)
			time.Sleep(300 * ms)
			want = append(want, "a0-19")
		}
		settle()
		for _, s := range site.heard(want...) {
			if s.talk.Talkgroup != 2 || s.talk.Talker != 5 {
				t.Errorf("the patch sent %+v", s.talk)
			}
		}
		r.alarmed("site", monitor.Loop, 0)

		r.alice.group = "patch"
		r.alice.talk('b', 20)
		settle()
		site.heard("b0-19", "b0-19")
	})
}

func TestLoopThroughAPatchIsFound(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		out, back := r.link("out", digital, nil), r.link("back", digital, mapped("ems"))
		origin := r.link("origin", digital, nil)
		out.react = func(sent any) { // somebody has joined the two systems on the far side too
			if f, isFrame := sent.(lmr.Frame); isFrame {
				back.gateway.ReceiveFrame(f)
			} else {
				back.gateway.Receive(sent.(lmr.Message))
			}
		}
		r.start()
		r.bridge.SetMute("back", "alice", func(m *Mute) { m.Transmit = true }) // so only the patch ties it to what is sent
		r.must(patch)
		origin.talk(unit(5), 'a', 50)
		settle()
		r.alice.heard("a0-49")
		r.alarmed("back", monitor.Loop, 1)

		r.must(mcptt.RemoveRegroup{Endpoint: "alice", ID: "patch"})
		origin.talk(unit(5), 'b', 50)
		settle()
		r.alarmed("back", monitor.Loop, 1) // it now leads to another group, and not round
	})
}

func TestRadioHearsTwoTalkersInOneTransmission(t *testing.T) {
	runIn(t, func(d *mcptt.Directory) { d.Groups[0].DualTalker = true }, func(t *testing.T, r *rig) {
		low, high, listening := r.link("low", digital, nil), r.link("high", digital, nil), r.link("listening", digital, nil)
		r.start()
		after(time.Second, func() { high.talk(lmr.Talk{Talkgroup: 1, Talker: 7, Priority: 6}, 'b', 150) })
		low.talk(unit(5), 'a', 100)
		settle()
		if spurts := listening.soFar(); len(spurts) != 1 || spurts[0].talk.Talker != 7 || len(spurts[0].frames) < 200 || len(spurts[0].frames) > 210 {
			t.Errorf("%d spurts went out, the first of %d frames from %d", len(spurts), len(spurts[0].frames), spurts[0].talk.Talker)
		}
		low.heard("b0-149")
		r.dropped("low", "preempted", 0)
	})
}

func TestEmergencyThatHasNoChannelIsHeldUntilOneIsFree(t *testing.T) {
	t.Run("during a system call", func(t *testing.T) {
		runIn(t, withBroadcastGroup(mcptt.System), func(t *testing.T, r *rig) {
			site, other := r.link("site", trunked, oneChannel), r.link("other", digital, mapped("ems"))
			r.start()
			r.alice.group = "all"
			after(time.Second, func() { r.alice.talk('b', 100) })
			other.talk(mayday(9), 'm', 250)
			settle()
			spurts := site.soFar()
			if len(spurts) != 3 || spurts[1].speech() != "b0-99" {
				t.Fatalf("%d spurts went out, the second %s", len(spurts), spurts[1].speech())
			}
			r.neverKeyedTwice(spurts)
			whole(t, spurts, 'm', "m0-249")
		})
	})
	t.Run("behind another emergency", func(t *testing.T) {
		run(t, func(t *testing.T, r *rig) {
			site, other := r.link("site", trunked, oneChannel), r.link("other", digital, mapped("ems"))
			r.start()
			after(time.Second, func() { other.talk(mayday(9), 'm', 50) })
			site.talk(mayday(5), 'a', 250)
			free := time.Now()
			settle()
			if early := free.Sub(site.heard("m0-49")[0].start); early > 0 {
				t.Errorf("it went out %v before the channel was free", early)
			}
		})
	})
}
