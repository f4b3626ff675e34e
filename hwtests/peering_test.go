package hwtests

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/mcptt/client"
)

func (s *system) hears(phone *rig.Phone, said rig.Clip, talker string) rig.PhoneHearing {
	s.t.Helper()
	heard := must(phone.Hear(s.ctx))(s.t)
	if sameSpeech(s.t, said, heard.Hearing); heard.Talker.ID != talker {
		s.t.Errorf("%s heard %+v, want %s", s.name, heard.Talker, talker)
	}
	return heard
}

func floorIs(kind mcptt.FloorKind) func(mcptt.Floor) bool {
	return func(n mcptt.Floor) bool { return n.Kind == kind }
}

func (s *system) say(turn *rig.Turn, said rig.Clip) {
	s.t.Helper()
	check(s.t, turn.Send(s.ctx, must(said.Encode(turn.Format()))(s.t), rig.Network{}))
	turn.Release()
}

func TestRadiosEmergencyIsHeardAndSeenByAClientOnASecondGateway(t *testing.T) {
	t.Parallel()
	home, spoke := newSystem(t, "home"), newSystem(t, "spoke")
	spoke.join(home)
	spoke.AddRadios(lmr.P25, "ids: 77", "alias: Ladder 2", "agency: Hill Fire")
	station := spoke.link("p25", "dfsi", "talkgroups: {4321: fire1}")
	for _, s := range []*system{home, spoke} {
		launch(t, crosspatch(t, "run", "--config", s.write(), "--data", filepath.Join(s.dir, "data"))).await(t, `"serving"`)
	}
	home.ctx, spoke.ctx = limited(t), limited(t) // the binary may have taken long to build
	check(t, spoke.AwaitLinks(spoke.ctx))
	home.awaitPeers(spoke)
	chief, said := home.user("chief"), sentences.Get("help").Clip

	mayday := onAir(4321, 77)
	mayday.Talk.Emergency, mayday.Position = true, &lmr.Location{Latitude: 39.7392, Longitude: -104.9903}
	check(t, station.Talk(spoke.ctx, mayday, said))
	radio := spoke.id("p25-77")
	if got := describeParty(home.hears(chief, said, radio).Talker); got != "Ladder 2, Hill Fire, at 39.7392, -104.9903" {
		t.Errorf("the talker was shown as %s", got)
	}
	await(home.site, chief.AllNotices(), func(n mcptt.Emergency) bool { return n.Active && n.By.ID == radio && n.By.Alias == "Ladder 2" })
	await(home.site, chief.AllNotices(), func(n mcptt.Alert) bool { return n.Active && n.From.ID == radio && n.From.Location != nil })
	eventually(t, "the home's recording named the radio", func() bool { return strings.Contains(home.recordings(), radio) })

	check(t, chief.Talk(home.ctx, home.fire1, shortSpeech(), false))
	answer := must(station.Hear(spoke.ctx))(t)
	if sameSpeech(t, shortSpeech(), answer.Hearing); !answer.Emergency {
		t.Errorf("the radio was sent %+v", answer.Talk)
	}
	check(t, chief.CancelEmergency(home.ctx, home.fire1))
	for _, s := range []*system{home, spoke} {
		s.awaitGauge("emergency_active", 0)
		s.awaitGauge("alerts_active", 0)
		if raised := s.gauge("emergencies_total"); raised != 1 {
			t.Errorf("%s went into emergency %v times", s.name, raised)
		}
	}
}

func (s *system) recordings() string {
	request := must(http.NewRequestWithContext(s.ctx, http.MethodGet, "http://"+s.http+"/api/v1/recordings", nil))(s.t)
	request.SetBasicAuth("chief", s.Password)
	request.Close = true
	response, err := http.DefaultTransport.RoundTrip(request)
	check(s.t, err)
	defer func() { _ = response.Body.Close() }()
	var page strings.Builder
	check(s.t, response.Write(&page))
	return page.String()
}

func TestHomeOrdersTheFloorAcrossTheLink(t *testing.T) {
	home, spoke := homeAndSpoke(t)
	here, there, chief, said := home.user("alice"), spoke.user("alice"), spoke.user("chief"), shortSpeech()

	first := must(here.Press(home.ctx, home.fire1, false))(t)
	await(spoke.site, there.AllNotices(), func(n mcptt.Floor) bool { return n.Talker.ID == home.id("alice") })
	second := background(func() error { return there.Talk(spoke.ctx, spoke.fire1, said, false) })
	await(spoke.site, there.AllNotices(), floorIs(mcptt.FloorQueued))
	home.say(first, said)
	check(t, second())
	spoke.hears(chief, said, home.id("alice"))
	spoke.hears(chief, said, spoke.id("alice"))
	if talker := home.hears(here, said, spoke.id("alice")).Talker; talker.Alias != "spoke alice" || talker.Agency != "spoke Fire" {
		t.Errorf("the talker was shown as %+v", talker)
	}

	// The spoke's chief pre-empts the home's talker, and is granted only once that one has let go.
	notices, chiefs := here.Notices(), chief.Notices()
	first = must(here.Press(home.ctx, home.fire1, false))(t)
	await(spoke.site, chiefs, func(n mcptt.Floor) bool { return n.Talker.ID == home.id("alice") })
	second = background(func() error { return chief.Talk(spoke.ctx, spoke.fire1, said, false) })
	await(home.site, notices, func(n mcptt.Floor) bool { return n.Kind == mcptt.FloorRevoked && n.Cause == mcptt.CausePreempted })
	first.Release()
	check(t, second())
	home.hears(here, said, spoke.id("chief"))

	// And the home's chief the spoke's talker.
	notices = there.Notices()
	first = must(there.Press(spoke.ctx, spoke.fire1, false))(t)
	homeChief := home.user("chief")
	await(home.site, homeChief.AllNotices(), func(n mcptt.Floor) bool { return n.Talker.ID == spoke.id("alice") })
	second = background(func() error { return homeChief.Talk(home.ctx, home.fire1, said, false) })
	await(spoke.site, notices, floorIs(mcptt.FloorRevoked))
	first.Release()
	check(t, second())
	spoke.hears(chief, said, home.id("chief"))
}

func TestTwoWhoPressAtOnceAreHeardInTheSameOrderOnBothGateways(t *testing.T) {
	home, spoke := homeAndSpoke(t)
	ears, said := map[*system]*rig.Phone{home: home.user("bob"), spoke: spoke.user("bob")}, shortSpeech()
	here, there := home.user("alice"), spoke.user("alice")
	check(t, here.Talk(home.ctx, home.fire1, said, false)) // a request in an invitation would be ignored while another talks
	for s, ear := range ears {
		s.hears(ear, said, home.id("alice"))
	}
	ours := background(func() error { return here.Talk(home.ctx, home.fire1, said, false) })
	check(t, errors.Join(there.Talk(spoke.ctx, spoke.fire1, said, false), ours()))
	var order []string
	for range 2 {
		heard := must(ears[home].Hear(home.ctx))(t)
		sameSpeech(t, said, heard.Hearing)
		spoke.hears(ears[spoke], said, heard.Talker.ID)
		order = append(order, heard.Talker.ID)
	}
	if order[0] == order[1] {
		t.Errorf("the talkers were %v", order)
	}
}

func TestHubRelaysBetweenSpokesAndNothingEchoes(t *testing.T) {
	t.Parallel()
	hub, east, west := newSystem(t, "hub"), newSystem(t, "east"), newSystem(t, "west")
	east.join(hub)
	west.join(hub)
	all := []*system{hub, east, west}
	for _, s := range all {
		s.run()
	}
	hub.awaitPeers(east, west)
	alice, chief, said := east.user("alice"), west.user("chief"), shortSpeech()

	check(t, alice.TalkWith(east.ctx, east.fire1, said, client.CallOptions{Peril: true}))
	west.hears(chief, said, east.id("alice"))
	west.awaitGauge("peril_active", 1)
	check(t, alice.Talk(east.ctx, east.fire1, said, true))
	west.hears(chief, said, east.id("alice"))
	check(t, alice.Alert(east.ctx, east.fire1, &mcptt.Location{Latitude: 48.8584, Longitude: 2.2945}))
	shown := await(west.site, chief.AllNotices(), func(n mcptt.Alert) bool { return n.Active })
	if got := describeParty(shown.From); got != "east alice, east Fire, at 48.8584, 2.2945" {
		t.Errorf("the alert was shown as from %s", got)
	}

	notices := alice.Notices()
	check(t, chief.CancelEmergency(west.ctx, west.fire1))
	check(t, chief.CancelAlert(west.ctx, west.fire1, east.id("alice")))
	await(east.site, notices, func(n mcptt.Alert) bool { return !n.Active && n.CancelledBy.ID == west.id("chief") })
	flush(west, chief, hub, east)
	for _, s := range all {
		got := []float64{s.gauge("emergencies_total"), s.gauge("emergency_active"), s.gauge("perils_total"), s.gauge("peril_active"), s.gauge("alerts_total")}
		if _, page := s.get("/metrics"); !slices.Equal(got, []float64{1, 0, 1, 0, 2}) || strings.Contains(page, "peer_refusal") {
			t.Errorf("%s counts %v, or had a refusal", s.name, got)
		}
	}
}

// flush sends an alert and its cancellation across. Whatever was told before them has then been told.
func flush(from *system, phone *rig.Phone, to ...*system) {
	from.t.Helper()
	before := map[*system]float64{}
	for _, s := range to {
		before[s] = s.gauge("alerts_active")
	}
	check(from.t, phone.Alert(from.ctx, from.fire1, nil))
	for _, s := range to {
		s.awaitGauge("alerts_active", before[s]+1)
	}
	check(from.t, phone.CancelAlert(from.ctx, from.fire1, ""))
	for _, s := range to {
		s.awaitGauge("alerts_active", before[s])
	}
}

func TestEachSideWorksAloneWhileTheLinkIsCutAndCatchesUpAfter(t *testing.T) {
	home, spoke := homeAndSpoke(t)
	alice, bob, dispatcher, said := spoke.user("alice"), spoke.user("bob"), home.user("chief"), shortSpeech()
	mend := cutLink(home, spoke)
	check(t, alice.Talk(spoke.ctx, spoke.fire1, said, false))
	spoke.hears(bob, said, spoke.id("alice"))
	mayday := sentences.Get("help").Clip
	check(t, alice.Talk(spoke.ctx, spoke.fire1, mayday, true))
	spoke.hears(bob, mayday, spoke.id("alice"))
	check(t, dispatcher.Alert(home.ctx, home.fire1, nil))

	mend()
	await(home.site, dispatcher.AllNotices(), func(n mcptt.Emergency) bool { return n.Active && n.By.ID == spoke.id("alice") })
	await(spoke.site, bob.AllNotices(), func(n mcptt.Alert) bool { return n.Active && n.From.ID == home.id("chief") })
	home.hears(dispatcher, mayday, spoke.id("alice")) // the emergency's speech was kept, and the routine speech was not
}

func TestAlertCrossesAfterAConnectionHasSilentlyDied(t *testing.T) {
	t.Parallel()
	home, spoke := newSystem(t, "home"), newSystem(t, "spoke")
	spoke.join(home, "heartbeat: 500ms")
	home.run()
	spoke.run()
	home.awaitPeers(spoke)
	const outages = `alarms_total{alarm="link_down",link="spoke"}`
	alice, before := home.user("alice"), home.metric(outages)
	spoke.door.loseConnections()
	check(t, alice.Alert(home.ctx, home.fire1, nil))
	home.awaitMetric(outages, before+1)
	spoke.awaitGauge("alerts_active", 1)
}

func TestCancellationMissedInAnOutageNeitherComesBackNorClearsAFreshEmergency(t *testing.T) {
	home, spoke := homeAndSpoke(t)
	alice, bob, dispatcher := spoke.user("alice"), spoke.user("bob"), home.user("chief")
	press := func(phone *rig.Phone) { must(phone.Press(spoke.ctx, spoke.fire1, true))(t).Release() }
	press(alice)
	press(bob)
	flush(spoke, spoke.user("chief"), home)

	mend := cutLink(home, spoke)
	check(t, dispatcher.CancelEmergency(home.ctx, home.fire1))
	home.awaitGauge("emergency_active", 0)
	press(bob)
	dispatcher.Close()
	home.restart()
	dispatcher = home.user("chief")
	notices := alice.Notices()
	mend()

	await(home.site, dispatcher.AllNotices(), func(n mcptt.Emergency) bool {
		if n.Active && n.By.ID != spoke.id("bob") {
			t.Errorf("the emergency of %s came back", n.By.ID)
		}
		return n.Active
	})
	flush(home, dispatcher, spoke)
	if home.gauge("emergency_active") != 1 || spoke.gauge("emergency_active") != 1 {
		t.Error("bob's fresh emergency was cleared")
	}
	check(t, bob.CancelEmergency(spoke.ctx, spoke.fire1))
	await(spoke.site, notices, func(n mcptt.Emergency) bool { return !n.Active }) // so alice's had been cancelled
	home.awaitGauge("emergency_active", 0)
}

func TestRestartedGatewayIsToldAgainAndTellsAgain(t *testing.T) {
	home, spoke := homeAndSpoke(t)
	alice := spoke.user("alice")
	must(alice.Press(spoke.ctx, spoke.fire1, true))(t).Release()
	check(t, alice.Alert(spoke.ctx, spoke.fire1, nil))
	home.awaitGauge("alerts_active", 1)
	alice.Close()

	home.Gateway.Close()
	spoke.restart()
	home.dir = t.TempDir() // it has lost its store too
	home.run()
	defer home.Gateway.Close()
	home.awaitGauge("emergency_active", 1)
	home.awaitGauge("alerts_active", 1)
	home.awaitPeers(spoke)
	bob, dispatcher := spoke.user("bob"), home.user("chief")
	check(t, dispatcher.CancelEmergency(home.ctx, home.fire1))
	spoke.awaitGauge("emergency_active", 0)
	check(t, dispatcher.Talk(home.ctx, home.fire1, shortSpeech(), false)) // routine speech needs the affiliation
	spoke.hears(bob, shortSpeech(), home.id("chief"))
}

func TestReloadSharesAGroupTheOtherWayAndKeepsTheCallOnAnother(t *testing.T) {
	home, spoke := homeAndSpoke(t)
	alice, bob, said := home.user("alice"), spoke.user("bob"), shortSpeech()
	turn := must(alice.Press(home.ctx, home.fire1, false))(t)
	talked := background(func() error {
		defer turn.Release()
		return turn.Send(home.ctx, must(said.Encode(turn.Format()))(t), rig.Network{})
	})
	await(spoke.site, bob.AllNotices(), floorIs(mcptt.FloorTaken))
	home.peers, spoke.peers = nil, nil
	home.addPeer(spoke, "our_groups: [fire1]", fmt.Sprintf("their_groups: {%q: ops}", spoke.ops))
	spoke.addPeer(home, "our_groups: [ops]", fmt.Sprintf("their_groups: {%q: fire1}", home.fire1))
	home.write()
	check(t, home.Gateway.Reload())
	home.awaitMetric(`alarms_total{alarm="peer_refusal",link="spoke"}`, 1)
	home.awaitMetric(`alarm_active{alarm="link_down",link="spoke"}`, 1)
	spoke.write()
	check(t, spoke.Gateway.Reload())
	check(t, talked())
	spoke.hears(bob, said, home.id("alice"))
	home.awaitPeers(spoke)
	check(t, bob.Talk(spoke.ctx, spoke.ops, said, false))
	home.hears(alice, said, spoke.id("bob"))

	home.peers = nil
	home.write()
	check(t, home.Gateway.Reload())
	spoke.awaitMetric(`alarm_active{alarm="link_down",link="home"}`, 1)
}

func TestPeerWhoseTransmitterSticksIsCutOff(t *testing.T) {
	t.Parallel()
	home, spoke := newSystem(t, "home"), newSystem(t, "spoke")
	spoke.join(home, "talk_timeout: 1s")
	home.run()
	spoke.run()
	home.awaitPeers(spoke)
	long := sentences.Get("traffic").Clip
	long.PCM = slices.Repeat(long.PCM, 4)
	if err := spoke.user("alice").Talk(spoke.ctx, spoke.fire1, long, false); !errors.Is(err, rig.ErrFloor) || !strings.Contains(err.Error(), string(mcptt.CauseTooLong)) {
		t.Errorf("the talk ended with %v", err)
	}
}

func TestPatchOfTwoSharedGroupsOnBothGatewaysDoesNotLoop(t *testing.T) {
	t.Parallel()
	home, spoke := newSystem(t, "home"), newSystem(t, "spoke")
	home.addPeer(spoke, "our_groups: [fire1, ops]")
	spoke.addPeer(home, fmt.Sprintf("their_groups: {%q: fire1, %q: ops}", home.fire1, home.ops))
	chiefs, said := map[*system]*rig.Phone{}, shortSpeech()
	for _, s := range []*system{home, spoke} {
		s.run()
		chiefs[s] = s.user("chief")
		check(t, chiefs[s].Regroup(s.ctx, mcptt.Regroup{ID: s.id("patch"), Groups: []string{s.fire1, s.ops}}))
	}
	home.awaitPeers(spoke)
	check(t, chiefs[spoke].Talk(spoke.ctx, spoke.id("patch"), said, true))
	home.hears(chiefs[home], said, spoke.id("chief"))
	check(t, chiefs[spoke].CancelEmergency(spoke.ctx, spoke.id("patch")))
	check(t, chiefs[home].Talk(home.ctx, home.id("patch"), said, false))
	spoke.hears(chiefs[spoke], said, home.id("chief"))
	for s := range chiefs {
		eventually(t, s.name+" was clear", func() bool { return s.gauge("emergency_active")+s.metric(`emergency_active{group="`+s.ops+`"}`) == 0 })
		if _, page := s.get("/metrics"); strings.Contains(page, "peer_refusal") || s.gauge("emergencies_total") != 1 {
			t.Errorf("something came back to %s:\n%s", s.name, page)
		}
	}
}
