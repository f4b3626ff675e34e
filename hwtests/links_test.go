package hwtests

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
)

func signal[M lmr.Message](s *site, radio rig.Radio, matches func(M) bool) M {
	s.t.Helper()
	for {
		if m := must(rig.AwaitSignal[M](s.ctx, radio))(s.t); matches == nil || matches(m) {
			return m
		}
	}
}

// member is one system's part in a group that spans them all.
type member struct {
	name  string
	radio rig.Radio
	unit  uint32 // its talker, who has this ID on every system; 0 where the link carries none
	// shows is set when its radios see the real talker.
	shows bool
}

// spanningSite joins every kind that names its talkers, and the given kinds that carry speech alone.
func spanningSite(t *testing.T, speechOnly ...string) (*site, []member, *rig.Phone) {
	s := newSite(t, "setup_wait: 10s")
	for _, system := range []lmr.System{lmr.P25, lmr.TETRA, lmr.Analog} {
		s.AddRadios(system, "ids: 100-199", `user: "sip:unit-{id}@example.org"`, `alias: "Unit {id}"`)
	}
	s.AddUser("dispatch", "groups: fire1", "rights: [emergency, cancel]", "radio_ids: {p25: 200, tetra: 200, analog: 200}")
	var members []member
	for i, kind := range []string{"issi", "dfsi", "v24", "brew", "pei", "analog"} {
		mapped := map[bool]string{true: "group: fire1", false: "talkgroups: {7: fire1}"}[kind == "analog"]
		members = append(members, member{kind, s.link(kind, kind, mapped, "emergency_tones: "+fmt.Sprint(kind != "analog")), uint32(101 + i), kind != "pei"})
	}
	for _, kind := range speechOnly {
		members = append(members, member{name: kind, radio: s.link(kind, kind, "group: fire1")})
	}
	s.start()
	eventually(t, "every link was up", func() bool { _, page := s.get("/readyz"); return !strings.Contains(page, "link_down") })
	return s, members, s.phone("dispatch")
}

func (m member) transmission() sim.Transmission {
	return onAir(map[bool]uint32{true: 7}[m.radio.Traits().Talkgroups], m.unit)
}

// alias is what a phone shows for the member's talker.
func (m member) alias() string {
	if m.unit == 0 {
		return m.name
	}
	return fmt.Sprint("Unit ", m.unit)
}

func TestEachSystemTalksInTurnAndAllOthersHearIt(t *testing.T) {
	s, members, phone := spanningSite(t, "sip", "multicast")
	said := sentences.Get("tanker").Clip
	allHear := func(talker string, unit uint32) {
		for _, m := range members {
			if m.name == talker {
				continue
			}
			heard := must(m.radio.Hear(s.ctx))(t)
			if sameSpeech(t, said, heard.Hearing); m.shows && unit != 0 && heard.Talker != unit {
				t.Errorf("%s heard %s as unit %d, not %d", m.name, talker, heard.Talker, unit)
			}
		}
		time.Sleep(500 * time.Millisecond) // the analog link's deaf time
	}
	check(t, phone.Talk(s.ctx, fire1, said, false))
	allHear("the phone", 200)
	for _, m := range members {
		check(t, m.radio.Talk(s.ctx, m.transmission(), said))
		heard := must(phone.Hear(s.ctx))(t)
		if sameSpeech(t, said, heard.Hearing); heard.Talker.Alias != m.alias() {
			t.Errorf("the phone heard %s as %+v", m.name, heard.Talker)
		}
		allHear(m.name, m.unit)
	}
}

func TestEmergencyRaisedOnEachSystemReachesAllTheRest(t *testing.T) {
	s, members, phone := spanningSite(t)
	said, notices := sentences.Get("tanker").Clip, phone.Notices()
	said.PCM = said.PCM[:said.Rate*3/4]
	allLearn := func(origin string, unit uint32) {
		t.Helper()
		for _, m := range members {
			switch m.name {
			case origin:
			case "analog":
				signal(s, m.radio, func(alarm lmr.Alarm) bool { return alarm.Unit == unit })
			default:
				for heard := (rig.RadioHearing{}); !heard.Emergency || (m.shows && heard.Talker != unit); {
					heard = must(m.radio.Hear(s.ctx))(t)
				}
			}
		}
	}
	allClear := func(unit uint32) {
		check(t, phone.CancelEmergency(s.ctx, fire1))
		check(t, phone.CancelAlert(s.ctx, fire1, fmt.Sprintf("sip:unit-%d@example.org", unit)))
		eventually(t, "the links fell quiet", func() bool {
			time.Sleep(400 * time.Millisecond)
			_, page := s.get("/metrics")
			return find(page, `^(crosspatch_link_keyed.* [1-9])`) == ""
		})
		for _, m := range members {
			for len(m.radio.Heard()) > 0 {
				<-m.radio.Heard()
			}
		}
	}
	check(t, phone.Talk(s.ctx, fire1, said, true))
	allLearn("the phone", 200)
	allClear(200)
	for _, m := range members {
		mayday := m.transmission()
		mayday.Talk.Emergency = true
		check(t, m.radio.Talk(s.ctx, mayday, said))
		await(s, notices, func(n mcptt.Alert) bool { return n.Active && n.From.Alias == m.alias() })
		allLearn(m.name, m.unit)
		allClear(m.unit)
	}
}

func TestTETRATextStatusPositionAndIndividualCallsReachAPhone(t *testing.T) {
	for _, kind := range []string{"pei", "brew", "brew-core"} {
		t.Run(kind, func(t *testing.T) {
			s := newSite(t, "setup_wait: 10s")
			s.AddRadios(lmr.TETRA, "ids: 5002", "alias: Rescue 4")
			network := s.link("tetra", kind, "talkgroups: {7: fire1}", "dispatcher: alice")
			s.start()
			s.awaitMetric(`link_up{link="tetra"}`, 1)
			alice, said := s.phone("alice"), sentences.Get("tanker").Clip
			notices, toGroup := alice.Notices(), lmr.Envelope{From: 5002, To: 7, ToGroup: true}
			long := strings.Repeat("Zwei Löschzüge. ", 20)

			check(t, network.Send(lmr.Text{Envelope: toGroup, Text: long}))
			await(s, notices, func(m mcptt.Message) bool { return m.Note.Text == long && m.From.Alias == "Rescue 4" && m.To == fire1 })
			check(t, network.Send(lmr.Status{Envelope: toGroup, Value: 0x8003}))
			await(s, notices, func(m mcptt.Message) bool { return m.Note.Status != nil && *m.Note.Status == 0x8003 })
			check(t, alice.Post(s.ctx, fire1, mcptt.Note{Text: "Привет", Ref: "m1"}))
			signal(s, network, func(text lmr.Text) bool { return text.Text == "ALICE: Привет" && text.ToGroup })
			await(s, notices, func(m mcptt.Message) bool { return m.Note.Ref == "m1" && m.Note.Delivery != mcptt.DeliveryFailed })

			located := onAir(7, 5002)
			located.Position = &lmr.Location{Latitude: -33.8568, Longitude: 151.2153}
			check(t, network.Talk(s.ctx, located, said))
			if shown := describeParty(must(alice.Hear(s.ctx))(t).Talker); shown != "Rescue 4, at -33.8568, 151.2153" {
				t.Errorf("the phone showed %s", shown)
			}

			line := mcptt.PrivatePrefix + "sip:tetra-5002@example.org"
			called := background(func() error { return alice.Talk(s.ctx, line, said, false) })
			ring := signal(s, network, func(ring lmr.Ring) bool { return ring.Radio == 5002 || ring.Peer == 5002 })
			check(t, network.Send(lmr.Answer{Radio: ring.Radio}))
			check(t, called())
			sameSpeech(t, said, must(network.Hear(s.ctx))(t).Hearing)
			alice.Call(line).HangUp(s.ctx)
			signal[lmr.HangUp](s, network, nil)
		})
	}
}

func TestQuantarAlarmIsAcknowledgedAndOrdersAreAnswered(t *testing.T) {
	for _, kind := range []string{"v24", "v24-tunnel", "analog"} {
		t.Run(kind, func(t *testing.T) {
			s := newSite(t)
			s.AddUser("dispatch", "groups: fire1", "rights: [cancel, control]")
			mapped, system, talkgroup := "talkgroups: {7: fire1}", lmr.P25, uint32(7)
			if kind == "analog" {
				mapped, system, talkgroup = "group: fire1", lmr.Analog, 0
			}
			s.AddRadios(system, "ids: 4660", "alias: Engine 5", "user: sip:engine@example.org")
			far := must(s.AddLinkWith("tower", kind, func(far lmr.Settings) {
				if radio, ok := far.(*sim.Analog); ok {
					radio.Unit = 4660
				}
			}, mapped))(t)
			s.start()
			s.awaitMetric(`link_up{link="tower"}`, 1)
			dispatch := s.phone("dispatch")
			notices := dispatch.Notices()
			check(t, far.Send(lmr.Alarm{Unit: 4660, Talkgroup: talkgroup}))
			await(s, notices, func(n mcptt.Alert) bool { return n.Active && n.From.Alias == "Engine 5" && n.Group == fire1 })
			signal(s, far, func(ack lmr.AlarmAck) bool { return ack.Unit == 4660 })
			for _, order := range []mcptt.Order{mcptt.OrderRadioCheck, mcptt.OrderInhibit} {
				check(t, dispatch.Post(s.ctx, "sip:engine@example.org", mcptt.Note{Order: order}))
				await(s, notices, func(m mcptt.Message) bool { return m.Note.Order == order && m.Note.Reply && m.From.Alias == "Engine 5" })
			}
		})
	}
}

func TestUnpluggedAdapterRaisesAnAlarmAndIsReopened(t *testing.T) {
	type adapter interface {
		Plug() error
		Unplug() error
	}
	for _, kind := range []string{"pei", "v24", "analog"} {
		t.Run(kind, func(t *testing.T) {
			s := newSite(t, "setup_wait: 10s")
			var usb adapter
			far := must(s.AddLinkWith("wired", kind, func(far lmr.Settings) { usb = far.(adapter) }, map[bool]string{true: "group: fire1", false: "talkgroups: {7: fire1}"}[kind == "analog"]))(t)
			s.start()
			alice, said := s.phone("alice"), sentences.Get("tanker").Clip
			s.awaitMetric(`link_up{link="wired"}`, 1)
			check(t, usb.Unplug())
			s.awaitMetric(`alarm_active{alarm="link_down",link="wired"}`, 1)
			check(t, usb.Plug())
			s.awaitMetric(`link_up{link="wired"}`, 1)
			check(t, alice.Talk(s.ctx, fire1, said, false))
			sameSpeech(t, said, must(far.Hear(s.ctx))(t).Hearing)
		})
	}
}

func TestUnkeyReleasesATransmitterLeftKeyedByAKill(t *testing.T) {
	s := newSite(t)
	var radio *sim.Analog
	must(s.AddLinkWith("vhf", "analog", func(far lmr.Settings) { radio = far.(*sim.Analog) }, "group: fire1"))(t)
	running := s.startBinary()
	alice := s.phone("alice")
	talked := background(func() error { return alice.Talk(s.ctx, fire1, sentences.Get("traffic").Clip, false) })
	eventually(t, "the radio was keyed", radio.PTT)
	check(t, running.cmd.Process.Signal(syscall.SIGKILL))
	if _ = running.wait(); !radio.PTT() {
		t.Fatal("the simulated CM108 let go by itself, which a real one does not")
	}
	wantText(t, output(t, crosspatch(t, "unkey", "--config", running.cmd.Args[3])), "link vhf is unkeyed")
	eventually(t, "the radio was unkeyed", func() bool { return !radio.PTT() })
	_ = talked()
}

func TestLinkIsMutedFromTheCommandLine(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	s.AddUser("installer", "rights: control")
	noisy := s.link("noisy", "usrp", "group: fire1")
	s.start()
	admin := func(user, password string, args ...string) string {
		printed, _ := crosspatch(t, append([]string{"admin", "--url", s.http, "--user", user, "--password", password}, args...)...).CombinedOutput()
		return strings.Join(strings.Fields(string(printed)), " ")
	}
	wantText(t, admin("installer", "guess", "mute", "noisy"), "wrong user name or password")
	wantText(t, admin("alice", s.Password, "mute", "noisy"), "lacks the control right")
	wantText(t, admin("installer", s.Password, "mute", "nosy"), `no link "nosy"`)
	wantText(t, admin("installer", s.Password, "mute", "noisy", "receive"), "noisy up MUTED idle")
	alice := s.phone("alice")
	check(t, noisy.Talk(s.ctx, sim.Transmission{}, sentences.Get("check").Clip))
	s.awaitMetric(`link_spurts_dropped_total{link="noisy",reason="muted"}`, 1)
	wantText(t, admin("installer", s.Password, "unmute", "noisy"), "noisy up idle idle")
	said := sentences.Get("tanker").Clip
	check(t, noisy.Talk(s.ctx, sim.Transmission{}, said))
	sameSpeech(t, said, must(alice.Hear(s.ctx))(t).Hearing)
}

func TestIMBEPassesBitForBitBetweenAllP25Links(t *testing.T) {
	s := newSite(t)
	var links []rig.Radio
	for _, kind := range []string{"dfsi", "v24", "issi", "issi-serving"} {
		links = append(links, s.link(kind, kind, "talkgroups: {7: fire1}"))
	}
	s.start()
	eventually(t, "every link was up", func() bool { _, page := s.get("/readyz"); return !strings.Contains(page, "link_down") })
	frames := must(sentences.Get("tanker").Encode(links[0].Format()))(t)[:54]
	for i, talker := range slices.Concat(links, links) {
		sent := onAir(7, uint32(50+i))
		sent.Talk.Encrypted, sent.Frames = i >= len(links), frames
		check(t, talker.Transmit(s.ctx, sent))
		for j, listener := range links {
			if listener == talker {
				continue
			}
			if heard := must(listener.Hear(s.ctx))(t); heard.Encrypted != sent.Talk.Encrypted || heard.Talker != sent.Talk.Talker || !holdsInOrder(heard.Frames, frames) {
				t.Errorf("of spurt %d, link %d was sent %+v, or altered frames", i, j, heard.Talk)
			}
		}
	}
}

func TestOneISSILinkCarriesFiftyTalkgroupsAtOnce(t *testing.T) {
	s := newSite(t)
	var groups, talkgroups []string
	for i := 1; i <= 50; i++ {
		s.AddGroup(fmt.Sprint("g", i), "setup_wait: 10s")
		groups, talkgroups = append(groups, fmt.Sprint("g", i)), append(talkgroups, fmt.Sprintf("%d: g%[1]d", i))
	}
	s.AddUser("monitor", "groups: ["+strings.Join(groups, ", ")+"]")
	system := s.link("issi", "issi", "talkgroups: {"+strings.Join(talkgroups, ", ")+"}")
	s.startBinary()
	s.awaitMetric(`link_up{link="issi"}`, 1)
	phone, frames := s.phone("monitor", system.Format()), must(sentences.Get("traffic").Encode(system.Format()))(t)
	var talking sync.WaitGroup
	for i := 1; i <= 50; i++ {
		talking.Go(func() {
			if err := system.Transmit(s.ctx, sim.Transmission{Talk: lmr.Talk{Talkgroup: uint32(i), Talker: uint32(10000 * i)}, Frames: frames[i : i+108]}); err != nil {
				t.Error(err)
			}
		})
	}
	talking.Wait()
	for range 50 {
		heard, i := must(phone.Hear(s.ctx))(t), 0
		must(fmt.Sscanf(heard.Group, "sip:g%d", &i))(t)
		if heard.Talker.Alias != fmt.Sprint("P25 ", 10000*i) || !slices.EqualFunc(withoutConcealed(heard.Frames), frames[i:i+108], bytes.Equal) {
			t.Errorf("%s brought %d frames from %s", heard.Group, len(heard.Frames), heard.Talker.Alias)
		}
	}
}

func TestTwoGatewaysWiredIntoALoopBreakItAndSaySo(t *testing.T) {
	for name, wirings := range map[string][2]string{"issi": {"issi", "issi-serving"}, "brew": {"brew-core", "brew"}} {
		t.Run(name, func(t *testing.T) {
			sites := [2]*site{newSite(t, "hang_time: 3s"), emptySite(t)}
			sites[1].AddGroup("fire1", "hang_time: 3s")
			sites[1].AddUser("bob", "groups: fire1")
			sites[0].AddUser("dave", "groups: fire1", "radio_ids: {p25: 44, tetra: 44}")
			for _, link := range []string{"one", "two"} {
				ends := [2]string{rig.FreeAddress().String(), rig.FreeAddress().String()}
				for i, s := range sites {
					far := must(rig.FindFarEnd(wirings[i]))(t)
					far.Ours, far.Theirs = ends[i], ends[1-i]
					s.AddBareLink(link, strings.Replace(far.Wiring(""), "9000000", fmt.Sprint(9000000+i), 1), "talkgroups: {7: fire1}")
				}
			}
			sites[1].start()
			sites[0].start()
			loops := func() (total float64) {
				for _, s := range sites {
					total += s.metric(`alarms_total{alarm="loop",link="one"}`) + s.metric(`alarms_total{alarm="loop",link="two"}`)
				}
				return total
			}
			for _, s := range sites {
				s.awaitMetric(`link_up{link="one"}`, 1)
				s.awaitMetric(`link_up{link="two"}`, 1)
			}
			dave, bob, said := sites[0].phone("dave"), sites[1].phone("bob"), sentences.Get("tanker").Clip
			check(t, dave.Talk(sites[0].ctx, fire1, said, false))
			sameSpeech(t, said, must(bob.Hear(sites[1].ctx))(t).Hearing)
			await[mcptt.Released](sites[1], bob.AllNotices(), nil)
			if loops() == 0 || len(bob.Heard()) > 0 || len(dave.Heard()) > 0 {
				t.Errorf("%v loops were reported, and the speech was heard %d more times", loops(), len(bob.Heard())+len(dave.Heard()))
			}
			if name != "brew" {
				return
			}
			before := loops()
			check(t, dave.Post(sites[0].ctx, fire1, mcptt.Note{Text: "once"}))
			eventually(t, "the signalling loop was reported", func() bool { return loops() > before })
			time.Sleep(5 * time.Second)
			if texts := sites[0].metric(`messages_total{kind="text"}`) + sites[1].metric(`messages_total{kind="text"}`); texts > 3 {
				t.Errorf("the text was passed on %v times", texts)
			}
		})
	}
}

func TestExampleSitesPassTheCheck(t *testing.T) {
	t.Parallel()
	starter := filepath.Join(t.TempDir(), "site.yaml")
	output(t, crosspatch(t, "init", starter))
	if info := must(os.Stat(starter))(t); info.Mode().Perm() != 0o600 || crosspatch(t, "init", starter).Run() == nil {
		t.Errorf("the starter has the mode %v, or was written over", info.Mode())
	}
	for _, path := range append(must(filepath.Glob("../configs/*.yaml"))(t), starter) {
		wantText(t, output(t, crosspatch(t, "check", path)), "is sound")
	}
}
