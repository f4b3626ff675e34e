package bridge

import (
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/mcptt"
)

var texting = lmr.Traits{System: lmr.P25, Codec: lmr.PCMU, Talkgroups: true, TalkerIDs: true, Emergency: true, Alarm: true, Text: true}

func groupText(from uint32, text string) lmr.Text {
	return lmr.Text{Envelope: lmr.Envelope{From: from, To: 1, ToGroup: true}, Text: text}
}

func TestPerilIsATextAToneAndARaisedPriorityButNeverAnEmergency(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		far := r.link("p25", texting, nil)
		r.start()
		r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group, Peril: true})
		r.alice.talk('a', 20)
		settle()
		far.wasSent(groupText(1001, "IMMINENT PERIL: Alice"))
		for _, s := range far.heard("tone", "a0-19") {
			if s.talk.Emergency || s.talk.Priority != 6 {
				t.Errorf("the radios were sent %+v", s.talk)
			}
		}
		r.must(mcptt.CancelEmergency{Endpoint: "alice", Group: group, Peril: true})
		r.alice.talk('b', 20)
		settle()
		far.wasSent(groupText(1001, "Imminent peril cancelled: Alice"))
		if s := far.heard("tone", "b0-19")[1]; s.talk.Priority != 4 {
			t.Errorf("after the peril, the radios were sent %+v", s.talk)
		}
	})
}

func TestPerilThatBecomesAnEmergencyGivesNoAllClear(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		far := r.link("p25", texting, nil)
		r.start()
		r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group, Peril: true})
		r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group})
		settle()
		far.wasSent(groupText(1001, "IMMINENT PERIL: Alice"), lmr.Alarm{Unit: 1001, Talkgroup: 1}, groupText(1001, "EMERGENCY: Alice"))
		far.heard("tone", "tone")
	})
}

func TestPatchBringsItsEmergenciesAndTakesThemAwayWithNoAllClear(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		fire, ems := r.link("fire", texting, nil), r.link("ems", digital, mapped("ems"))
		r.start()
		ems.talk(mayday(9), 'm', 5)
		ems.talk(mayday(5), 'm', 5)
		ems.gateway.Receive(lmr.Alarm{Unit: 1001, Talkgroup: 1})
		settle()
		r.must(patch)
		settle()
		fire.wasSent(groupText(0, "Joined to Both"),
			lmr.Alarm{Unit: 1001, Talkgroup: 1}, groupText(1001, "EMERGENCY: Alice"),
			lmr.Alarm{Unit: 9, Talkgroup: 1}, groupText(9, "EMERGENCY: Medic 9"), lmr.Alarm{Unit: 5, Talkgroup: 1}, groupText(5, "EMERGENCY: Engine 5"))
		fire.heard("tone", "tone", "tone")

		r.must(mcptt.RemoveRegroup{Endpoint: "alice", ID: "patch"})
		fire.gateway.Receive(lmr.Health{})
		fire.gateway.Receive(lmr.Health{Up: true}) // this would repeat whatever it still held
		settle()
		fire.wasSent(groupText(0, "No longer joined to Both"))
		fire.heard()
	})
}

func TestHazardZoneWarnsTheOneRadioInTheBestWayItsLinkHas(t *testing.T) {
	centre := mcptt.Location{Latitude: -33.9, Longitude: 151.2}
	ordering := digital
	ordering.Control, ordering.Alarm = true, true
	for name, c := range map[string]struct {
		traits lmr.Traits
		want   []lmr.Message
	}{
		"text": {texting, []lmr.Message{
			lmr.Text{Envelope: lmr.Envelope{To: 5}, Text: "HAZARD ZONE: gas"}, lmr.Text{Envelope: lmr.Envelope{To: 5}, Text: "Hazard zone alert ended: gas"},
		}},
		"call alert":  {ordering, []lmr.Message{lmr.Control{Order: lmr.CallAlert, To: 5}}},
		"not carried": {digital, nil},
	} {
		t.Run(name, func(t *testing.T) {
			runIn(t, func(d *mcptt.Directory) {
				d.Zones = []mcptt.Zone{{Name: "gas", Group: group, Shape: mcptt.Shape{Centre: &centre, Radius: 500}, TellMember: true, CancelOnLeaving: true}}
			}, func(_ *testing.T, r *rig) {
				far := r.link("p25", c.traits, nil)
				r.start()
				far.gateway.Receive(lmr.Location{Unit: 5, Latitude: centre.Latitude, Longitude: centre.Longitude})
				far.gateway.Receive(lmr.Location{Unit: 5, Latitude: -34, Longitude: 151})
				settle()
				far.wasSent(c.want...)
				far.heard()
				r.counted(`packets_dropped_total{reason="not_carried",source="link/p25"}`, map[bool]int{true: 1}[c.want == nil])
			})
		})
	}
}

func TestStunnedRadioIsInhibitedOnceItCanHearAndIsBlockedAnyway(t *testing.T) {
	ordering := digital
	ordering.Control = true
	run(t, func(_ *testing.T, r *rig) {
		quantar, plain := r.link("quantar", ordering, nil), r.link("plain", digital, nil)
		r.start()
		inhibit := lmr.Control{Order: lmr.Inhibit, From: 1001, To: 5}
		r.must(mcptt.Disable{Endpoint: "alice", Device: mcptt.RadioDevice("engine"), State: mcptt.Stunned})
		quantar.wasSent(inhibit)

		quantar.gateway.Receive(lmr.TalkStart{Talk: unit(5)})
		quantar.frames(1, 'a', 0, 20)
		quantar.wasSent()
		quantar.gateway.Receive(lmr.TalkEnd{Talkgroup: 1})
		quantar.wasSent(inhibit)

		plain.talk(unit(5), 'b', 20)
		plain.talk(mayday(5), 'm', 20)
		settle()
		r.alice.heard("m0-19")
		r.dropped("plain", "disabled", 1)
	})
}

func TestAffiliationDecidesWhichTalkgroupARegroupReaches(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		site := r.link("site", trunked, mapped(group, "ems"))
		r.start()
		site.gateway.Receive(lmr.Affiliation{Unit: 5, Talkgroup: 2, Joined: true})
		settle()
		r.must(mcptt.CreateRegroup{Endpoint: "alice", Regroup: mcptt.Regroup{ID: "crew", Users: []string{"engine"}}})
		r.alice.group = "crew"
		r.alice.talk('a', 10)
		settle()
		site.gateway.Receive(lmr.Affiliation{Unit: 5, Talkgroup: 1, Joined: true})
		settle()
		r.alice.talk('b', 10)
		settle()
		if spurts := site.heard("a0-9", "b0-9"); spurts[0].talk.Talkgroup != 2 || spurts[1].talk.Talkgroup != 1 {
			t.Errorf("the regroup went to talkgroups %d and %d", spurts[0].talk.Talkgroup, spurts[1].talk.Talkgroup)
		}
	})
}

func TestLinksDispatcherMayBeTheLocalOne(t *testing.T) {
	yard := mcptt.Location{Latitude: 51, Longitude: 7}
	runIn(t, func(d *mcptt.Directory) {
		d.Service.LocalDispatcher = "local"
		d.Areas = []mcptt.Area{{Name: "yard", Shape: mcptt.Shape{Centre: &yard, Radius: 500}, Dispatcher: "alice"}}
	}, func(t *testing.T, r *rig) {
		far := r.link("p25", texting, func(s *Settings) { s.Dispatcher = "local" })
		r.start()
		far.gateway.Receive(lmr.Text{Envelope: lmr.Envelope{From: 5}, Text: "from nowhere"})
		far.gateway.Receive(lmr.Location{Unit: 5, Latitude: yard.Latitude, Longitude: yard.Longitude})
		far.gateway.Receive(lmr.Text{Envelope: lmr.Envelope{From: 5}, Text: "from the yard"})
		if got := noticesOf[mcptt.Message](r.alice); len(got) != 1 || got[0].Note.Text != "from the yard" {
			t.Errorf("the yard's dispatcher was sent %+v", got)
		}
	})
}

func TestRestoredEmergencyIsKnownAsTheLinksOwn(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		home, other := r.link("home", texting, func(s *Settings) { s.CancelOnRoutine = true }), r.link("other", texting, nil)
		saved := func(kind, user string) mcptt.SavedSignal {
			return mcptt.SavedSignal{Kind: kind, Group: group, Asked: group, Since: time.Now(), User: mcptt.SavedUser{ID: user, Alias: user, Trunk: "link/home", Group: group}}
		}
		r.start(mcptt.Restore{State: mcptt.State{Signals: []mcptt.SavedSignal{saved("emergency", "engine"), saved("alert", "medic")}}})
		settle()
		home.wasSent()
		home.heard()
		other.wasSent(lmr.Alarm{Unit: 9, Talkgroup: 1}, groupText(9, "EMERGENCY: medic"), lmr.Alarm{Unit: 5, Talkgroup: 1}, groupText(5, "EMERGENCY: engine"))
		home.talk(unit(5), 'a', 10)
		if !slices.ContainsFunc(noticesOf[mcptt.Emergency](r.alice), func(n mcptt.Emergency) bool { return !n.Active }) {
			t.Error("routine speech did not cancel the radio's emergency")
		}
	})
}

func TestEmergencyToneDoesNotBreakIntoTheAnswerToIt(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		far, other := r.link("p25", digital, nil), r.link("other", digital, nil)
		r.start()
		r.must(mcptt.RaiseEmergency{Endpoint: "alice", Group: group})
		other.talk(unit(5), 'a', 200)
		settle()
		far.heard("tone", "a0-199")
	})
}
