package hwtests

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
	"crosspatch/transcode"
)

// radioSite has the groups fire1 and ems, and a dispatcher who is in both. Radios 100 to 199 are the same on every system.
func radioSite(t *testing.T, fireKeys ...string) *site {
	t.Parallel()
	s := emptySite(t)
	s.AddGroup("fire1", append(fireKeys, "setup_wait: 10s")...)
	s.AddGroup("ems", "setup_wait: 10s")
	s.AddUser("dispatch", "groups: [fire1, ems]", "rights: [emergency, cancel, control, regroup]", "radio_ids: {p25: 200, tetra: 200}")
	for _, system := range []lmr.System{lmr.P25, lmr.TETRA} {
		s.AddRadios(system, "ids: 100-199", `user: "sip:unit-{id}@example.org"`, `alias: "Unit {id}"`)
	}
	return s
}

func (s *site) startWithLinksUp(links ...string) {
	s.t.Helper()
	s.start()
	for _, name := range links {
		s.awaitMetric(fmt.Sprintf("link_up{link=%q}", name), 1)
	}
}

func inEmergency(t sim.Transmission) sim.Transmission {
	t.Talk.Emergency = true
	return t
}

// speechAt passes over tones, which are shorter than any sentence.
func (s *site) speechAt(radio rig.Radio) rig.RadioHearing {
	s.t.Helper()
	for {
		if heard := must(radio.Hear(s.ctx))(s.t); heard.Length() > 1300*time.Millisecond {
			return heard
		}
	}
}

// radioMoves reports a TETRA radio's position, and returns when the gateway has it: a text that follows has then arrived.
func (s *site) radioMoves(network rig.Radio, unit, talkgroup uint32, to mcptt.Location, witness *rig.Phone) {
	s.t.Helper()
	notices, text := witness.Notices(), fmt.Sprint(unit, " is at ", to)
	check(s.t, network.Send(lmr.Location{Unit: unit, Latitude: to.Latitude, Longitude: to.Longitude}))
	check(s.t, network.Send(lmr.Text{Envelope: lmr.Envelope{From: unit, To: talkgroup, ToGroup: true}, Text: text}))
	await(s, notices, func(m mcptt.Message) bool { return m.Note.Text == text })
}

var (
	harbour = mcptt.Location{Latitude: -33.8568, Longitude: 151.2153}
	inland  = mcptt.Location{Latitude: -33.8, Longitude: 151}
)

const roundTheHarbour = "centre: {latitude: -33.8568, longitude: 151.2153}, radius: 500"

func TestPatchJoinsAP25TalkgroupToATETRAOne(t *testing.T) {
	s := radioSite(t)
	p25, tetra := s.link("p25", "dfsi", "talkgroups: {4321: fire1}"), s.link("tetra", "brew", "talkgroups: {91: ems}")
	s.startWithLinksUp("p25", "tetra")
	dispatch, said, patch := s.phone("dispatch"), sentences.Get("tanker").Clip, rig.GroupID("patch")
	check(t, p25.Talk(s.ctx, onAir(4321, 109), said)) // this one does not cross
	must(dispatch.Hear(s.ctx))(t)

	check(t, dispatch.Regroup(s.ctx, mcptt.Regroup{ID: patch, Alias: "Incident 4", Groups: []string{fire1, rig.GroupID("ems")}}))
	signal(s, tetra, func(text lmr.Text) bool { return text.Text == "Joined to Incident 4" })
	crosses := func(from, to rig.Radio, sent sim.Transmission, talkgroup uint32) {
		t.Helper()
		check(t, from.Talk(s.ctx, sent, said))
		heard := s.speechAt(to)
		if sameSpeech(t, said, heard.Hearing); heard.Talkgroup != talkgroup || heard.Talker != sent.Talk.Talker || heard.Emergency != sent.Talk.Emergency {
			t.Errorf("%+v crossed as %+v", sent.Talk, heard.Talk)
		}
	}
	crosses(p25, tetra, onAir(4321, 101), 91)
	crosses(tetra, p25, onAir(91, 102), 4321)
	notices := dispatch.Notices()
	crosses(p25, tetra, inEmergency(onAir(4321, 103)), 91)
	signal(s, tetra, func(alarm lmr.Alarm) bool { return alarm.Unit == 103 })
	await(s, notices, func(n mcptt.Alert) bool { return n.Active && n.From.Alias == "Unit 103" })
	if loops := s.metric(`alarms_total{alarm="loop",link="p25"}`) + s.metric(`alarms_total{alarm="loop",link="tetra"}`); loops != 0 {
		t.Errorf("the patch was taken for a loop %v times", loops)
	}
}

func TestTETRAPositionTriggersAHazardZone(t *testing.T) {
	for _, kind := range []string{"pei", "brew"} {
		t.Run(kind, func(t *testing.T) {
			s := radioSite(t)
			s.AddSection("zones: [{name: gas, group: fire1, " + roundTheHarbour + ", dispatchers: [dispatch], cancel_on_leaving: true}]")
			network := s.link("tetra", kind, "talkgroups: {7: fire1}")
			s.startWithLinksUp("tetra")
			dispatch := s.phone("dispatch")
			notices := dispatch.Notices()
			s.radioMoves(network, 101, 7, inland, dispatch)
			s.radioMoves(network, 102, 7, harbour, dispatch)
			if alert := await[mcptt.Alert](s, notices, nil); !alert.Active || alert.Zone != "gas" || alert.From.Alias != "Unit 102" {
				t.Errorf("the dispatcher was told %+v", alert)
			}
			if text := signal[lmr.Text](s, network, nil); text.Text != "HAZARD ZONE: gas" || text.ToGroup || text.To != 102 {
				t.Errorf("the radios were sent %+v", text)
			}
			s.radioMoves(network, 102, 7, inland, dispatch)
			await(s, notices, func(n mcptt.Alert) bool { return !n.Active && n.Zone == "gas" })
			if network.Keyed() || len(network.Heard()) > 0 {
				t.Error("the whole talkgroup was sounded")
			}
		})
	}
}

func TestEmergencyTakesALinksLastChannelFromARoutineCall(t *testing.T) {
	s := radioSite(t)
	s.AddUser("medic", "groups: ems", "radio_ids: {p25: 201}")
	system := s.link("system", "issi-serving", "talkgroups: {1: fire1, 2: ems}", "channels: 1", "emergency_tones: false")
	s.startWithLinksUp("system")
	dispatch, medic := s.phone("dispatch"), s.phone("medic")
	long, mayday := sentences.Get("traffic").Clip, sentences.Get("mayday").Clip
	long.PCM = slices.Repeat(long.PCM, 10)
	notices := dispatch.Notices()
	background(func() error { return dispatch.Talk(t.Context(), fire1, long, false) })
	eventually(t, "the routine call was on the air", system.Keyed)

	check(t, medic.Talk(s.ctx, rig.GroupID("ems"), mayday, true))
	routine, urgent := must(system.Hear(s.ctx))(t), must(system.Hear(s.ctx))(t)
	if routine.Talkgroup != 1 || routine.Lost || urgent.Talkgroup != 2 || !urgent.Emergency || urgent.Talker != 201 {
		t.Errorf("the system was sent %+v, then %+v", routine.Talk, urgent.Talk)
	}
	sameSpeech(t, mayday, urgent.Hearing)
	s.awaitMetric(`link_spurts_dropped_total{link="system",reason="preempted"}`, 1)
	await(s, notices, func(n mcptt.Advice) bool { return n.Kind == mcptt.AdviceUnreached })
}

func TestStunBecomesAnInhibitAndTheRadioIsBlocked(t *testing.T) {
	s := radioSite(t)
	quantar, station := s.link("quantar", "v24", "talkgroups: {7: fire1}"), s.link("station", "dfsi", "talkgroups: {7: fire1}")
	s.startWithLinksUp("quantar", "station")
	dispatch, said, stolen := s.phone("dispatch"), sentences.Get("tanker").Clip, mcptt.RadioDevice("sip:unit-101@example.org")
	check(t, dispatch.SetDeviceState(s.ctx, stolen, mcptt.Stunned))
	signal(s, quantar, func(c lmr.Control) bool { return c.Order == lmr.Inhibit && c.To == 101 })

	check(t, station.Talk(s.ctx, onAir(7, 101), sentences.Get("check").Clip)) // DFSI has no orders, so here it was not told
	s.awaitMetric(`link_spurts_dropped_total{link="station",reason="disabled"}`, 1)
	signal(s, quantar, func(c lmr.Control) bool { return c.Order == lmr.Inhibit && c.To == 101 })

	check(t, dispatch.SetDeviceState(s.ctx, stolen, mcptt.Enabled))
	signal(s, quantar, func(c lmr.Control) bool { return c.Order == lmr.Uninhibit && c.To == 101 })
	check(t, quantar.Talk(s.ctx, onAir(7, 101), said))
	sameSpeech(t, said, must(dispatch.Hear(s.ctx))(t).Hearing) // the first that it has heard
}

func TestGroupConfinedToAnAreaTakesOnlyTheRadiosInside(t *testing.T) {
	s := radioSite(t, "area: harbour")
	s.AddSection("areas: [{name: harbour, " + roundTheHarbour + "}]")
	network := s.link("tetra", "brew", "talkgroups: {7: fire1, 8: ems}")
	s.startWithLinksUp("tetra")
	dispatch, said := s.phone("dispatch"), sentences.Get("tanker").Clip
	check(t, dispatch.Locate(s.ctx, harbour))
	s.radioMoves(network, 101, 8, inland, dispatch)
	check(t, network.Talk(s.ctx, onAir(7, 101), sentences.Get("check").Clip))
	s.awaitMetric(`link_spurts_dropped_total{link="tetra",reason="outside_area"}`, 1)
	s.radioMoves(network, 101, 8, harbour, dispatch)
	check(t, network.Talk(s.ctx, onAir(7, 101), said))
	sameSpeech(t, said, must(dispatch.Hear(s.ctx))(t).Hearing)
}

func TestAnnouncementReachesTheRadiosOfEachSubgroup(t *testing.T) {
	s := radioSite(t)
	s.AddGroup("all", "kind: announcement", "subgroups: [fire1, ems]")
	s.AddUser("chief", "groups: all", "rights: broadcast", "radio_ids: {p25: 201, tetra: 201}")
	p25, tetra := s.link("p25", "dfsi", "talkgroups: {4321: fire1}"), s.link("tetra", "brew", "talkgroups: {91: ems}")
	s.startWithLinksUp("p25", "tetra")
	said := sentences.Get("hydrant").Clip
	check(t, s.phone("chief").TalkWith(s.ctx, rig.GroupID("all"), said, client.CallOptions{Broadcast: true}))
	for radio, talkgroup := range map[rig.Radio]uint32{p25: 4321, tetra: 91} {
		heard := must(radio.Hear(s.ctx))(t)
		if sameSpeech(t, said, heard.Hearing); heard.Talkgroup != talkgroup || heard.Talker != 201 {
			t.Errorf("a radio was sent %+v", heard.Talk)
		}
	}
}

func steadyTone(hertz float64, seconds int) rig.Clip {
	clip := rig.Clip{Rate: 8000}
	for i := range seconds * clip.Rate {
		clip.PCM = append(clip.PCM, int16(6000*math.Sin(2*math.Pi*hertz*float64(i)/8000)))
	}
	return clip
}

// pitchesHeard sorts a phone's hearings into blocks of 120 ms with the low pitch, the high one, or both.
func pitchesHeard(s *site, phone *rig.Phone, low, high float64, until func(lows, highs, both int) bool) (lows, highs, both int) {
	for !until(lows, highs, both) {
		clip := must(must(phone.Hear(s.ctx))(s.t).Clip())(s.t)
		for block := range slices.Chunk(clip.PCM, clip.Rate*3/25) {
			part := rig.Clip{PCM: block, Rate: clip.Rate}
			switch l, h := share(part, low) > 0.25, share(part, high) > 0.25; {
			case l && h:
				both++
			case l:
				lows++
			case h:
				highs++
			}
		}
	}
	return lows, highs, both
}

func TestPhoneHearsARadioAndTheOneWhoOverridesItMixed(t *testing.T) {
	s := radioSite(t, "dual_talker: true", "hear_both: [supervisor]")
	s.AddUser("chief", "groups: fire1", "priority: 200")
	s.AddUser("supervisor", "groups: fire1", "type: supervisor")
	s.AddUser("crew", "groups: fire1")
	radio := s.link("analog", "rtp", "group: fire1", "deaf_while_keyed: false")
	s.start()
	chief, supervisor, crew := s.phone("chief", transcode.G722.Formats()...), s.phone("supervisor"), s.phone("crew")
	notices := chief.Notices()
	talked := background(func() error { return radio.Talk(s.ctx, sim.Transmission{}, steadyTone(500, 5)) })
	await(s, notices, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorTaken })
	check(t, chief.Talk(s.ctx, fire1, steadyTone(1200, 2), false))
	check(t, talked())

	// The chief's two seconds are 16 blocks, and the radio's five are 41.
	if lows, highs, both := pitchesHeard(s, supervisor, 500, 1200, func(l, _, b int) bool { return l+b >= 38 }); both < 13 || highs > 2 {
		t.Errorf("the supervisor heard %d blocks of the radio, %d of the chief and %d of both", lows, highs, both)
	}
	if lows, highs, both := pitchesHeard(s, crew, 500, 1200, func(l, h, b int) bool { return l+h+b >= 35 }); highs < 13 || both > 2 {
		t.Errorf("the crew heard %d blocks of the radio, %d of the chief and %d of both", lows, highs, both)
	}
}
