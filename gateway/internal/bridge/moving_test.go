package bridge

import (
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

func TestRadioThatIsNamedLateWaitsForItsRegroupsFloor(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		far := r.link("p25", digital, nil)
		r.start()
		far.gateway.Receive(lmr.Affiliation{Unit: 5, Talkgroup: 1, Joined: true})
		settle()
		r.must(mcptt.CreateRegroup{Endpoint: "alice", Regroup: mcptt.Regroup{ID: "crew", Users: []string{"engine"}}})
		r.alice.group = "crew"
		after(time.Second, func() {
			far.gateway.Receive(lmr.TalkStart{Talk: unit(0)})
			time.Sleep(700 * ms)
			far.gateway.Receive(lmr.TalkUpdate{Talk: unit(5)})
			far.frames(1, 'a', 0, 50)
			far.gateway.Receive(lmr.TalkEnd{Talkgroup: 1})
		})
		r.alice.talk('b', 400)
		settle()
		r.alice.heard("a0-49")
	})
}

func TestRadioGoesOnInItsOwnGroupWhenItsPatchEnds(t *testing.T) {
	runIn(t, func(d *mcptt.Directory) { d.Groups[0].SetupWait = 5 * time.Second }, func(t *testing.T, r *rig) {
		far := r.link("p25", digital, nil)
		r.start()
		r.must(patch)
		r.alice.answerAfter = 3 * time.Second
		after(4010*ms, func() { r.must(mcptt.RemoveRegroup{Endpoint: "alice", ID: "patch"}) })
		far.talk(unit(5), 'a', 300)
		settle()
		whole(t, r.alice.soFar(), 'a', "a0-299")
	})
}

func TestCallThatEndsWhenPreemptedLeavesNothingHeld(t *testing.T) {
	runIn(t, func(d *mcptt.Directory) { d.Groups[0].EndsWhenPreempted = true }, func(t *testing.T, r *rig) {
		site := r.link("site", trunked, func(s *Settings) { oneChannel(s); s.KeyUpDelay = 2 * time.Second })
		routine, urgent := r.link("routine", digital, nil), r.link("urgent", digital, mapped("ems"))
		r.start()
		after(3*time.Second, func() { urgent.talk(mayday(9), 'm', 50) })
		routine.talk(unit(5), 'a', 200)
		settle()
		if spurts := site.soFar(); len(spurts) != 2 || spurts[1].speech() != "m0-49" {
			t.Errorf("%d spurts went out, the second %s", len(spurts), spurts[1].speech())
		}
		r.dropped("routine", "call_ended", 1)
	})
}

func TestPatchedTalkgroupThatRefusesIsTriedAgainThoughItsFellowCarried(t *testing.T) {
	arbitrating := trunked
	arbitrating.Arbitrates = true
	run(t, func(t *testing.T, r *rig) {
		site, origin := r.link("site", arbitrating, mapped(group, "ems")), r.link("origin", digital, nil)
		busyUntil := time.Now().Add(1500 * ms)
		site.react = func(sent any) {
			if start, ok := sent.(lmr.TalkStart); ok {
				verdict := map[bool]lmr.Verdict{true: lmr.Denied, false: lmr.Granted}[start.Talkgroup == 2 && time.Now().Before(busyUntil)]
				after(frame, func() { site.gateway.Receive(lmr.Grant{Talkgroup: start.Talkgroup, Verdict: verdict}) })
			}
		}
		r.start()
		r.must(patch)
		origin.talk(unit(5), 'a', 20)
		settle()
		if !slices.ContainsFunc(site.soFar(), func(s *spurt) bool { return s.talk.Talkgroup == 2 && s.speech() == "a0-19" }) {
			t.Error("talkgroup 2 never had the speech")
		}
	})
}
