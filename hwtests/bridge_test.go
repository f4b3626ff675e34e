package hwtests

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
	"crosspatch/transcode"
)

func onAir(talkgroup, talker uint32) sim.Transmission {
	return sim.Transmission{Talk: lmr.Talk{Talkgroup: talkgroup, Talker: talker}}
}

func TestOneGroupSpansStationConsoleAndAnalogLinks(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	s.AddRadios(lmr.P25, "ids: 2000-2999", `alias: "Portable {id}"`, `user: "sip:portable-{id}@example.org"`)
	station, console := s.link("station", "dfsi", "talkgroups: {4321: fire1}"), s.link("console", "console", "talkgroups: {77: fire1}")
	usrp, roip := s.link("usrp", "usrp", "group: fire1", "metadata: true"), s.link("roip", "rtp", "group: fire1", "codec: pcma", "alias: Hilltop")
	s.start()
	alice := s.phone("alice")

	said := sentences.Get("status").Clip
	check(t, alice.Talk(s.ctx, fire1, said, false))
	for radio, want := range map[rig.Radio]lmr.Talk{
		station: {Talkgroup: 4321, Talker: 1001, Priority: 4}, console: {Talkgroup: 77, Talker: 1001, Priority: 4}, usrp: {Talker: 1001, Alias: "ALICE"}, roip: {},
	} {
		heard := must(radio.Hear(s.ctx))(t)
		if sameSpeech(t, said, heard.Hearing); heard.Talk != want {
			t.Errorf("a radio was sent %+v, want %+v", heard.Talk, want)
		}
	}

	urgent := onAir(4321, 2017)
	urgent.Talk.Priority, urgent.Position = 6, &lmr.Location{Latitude: 39.7392, Longitude: -104.9903}
	check(t, station.Talk(s.ctx, urgent, said))
	atConsole, onPhone := must(console.Hear(s.ctx))(t), must(alice.Hear(s.ctx))(t)
	frames := must(said.Encode(station.Format()))(t)
	if want := (lmr.Talk{Talkgroup: 77, Talker: 2017, Priority: 6}); atConsole.Talk != want || !holdsInOrder(atConsole.Frames, frames) {
		t.Errorf("the console was sent %+v, or not the station's own frames", atConsole.Talk)
	}
	if got := describeParty(onPhone.Talker); got != "Portable 2017, at 39.7392, -104.9903" || onPhone.Talker.ID != "sip:portable-2017@example.org" {
		t.Errorf("the phone showed %s (%s)", got, onPhone.Talker.ID)
	}
	sameSpeech(t, said, must(usrp.Hear(s.ctx))(t).Hearing)
	sameSpeech(t, said, must(roip.Hear(s.ctx))(t).Hearing)

	said = sentences.Get("onscene").Clip
	check(t, roip.Talk(s.ctx, sim.Transmission{}, said))
	onPhone = must(alice.Hear(s.ctx))(t)
	if sameSpeech(t, said, onPhone.Hearing); onPhone.Talker.Alias != "Hilltop" {
		t.Errorf("the phone showed %+v", onPhone.Talker)
	}
	sameSpeech(t, said, must(station.Hear(s.ctx))(t).Hearing)
}

// holdsInOrder allows for the silence that pads a transmission, or fills a stall on a loaded machine.
func holdsInOrder(heard, sent [][]byte) bool {
	for _, frame := range heard {
		if len(sent) > 0 && bytes.Equal(frame, sent[0]) {
			sent = sent[1:]
		}
	}
	return len(sent) == 0
}

func TestVOXLinkCarriesWholeSentencesEachWay(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	adapter := s.link("roip", "rtp", "group: fire1", "keying: vox")
	s.start()
	alice, said := s.phone("alice"), sentences.Get("hydrant").Clip
	check(t, adapter.Talk(s.ctx, sim.Transmission{}, said))
	sameSpeech(t, said, must(alice.Hear(s.ctx))(t).Hearing)
	check(t, alice.Talk(s.ctx, fire1, said, false))
	sameSpeech(t, said, must(adapter.Hear(s.ctx))(t).Hearing)
}

func TestEncryptedSpeechPassesBetweenP25LinksAndIsANoticeElsewhere(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	station, console := s.link("station", "dfsi", "talkgroups: {1: fire1}"), s.link("console", "console", "talkgroups: {1: fire1}")
	analog := s.link("analog", "usrp", "group: fire1")
	s.start()
	alice := s.phone("alice", transcode.IMBE.Formats()...)
	secret := onAir(1, 55)
	secret.Talk.Encrypted, secret.Frames = true, must(sentences.Get("onscene").Encode(station.Format()))(t)
	check(t, station.Transmit(s.ctx, secret))

	if heard := must(console.Hear(s.ctx))(t); !heard.Encrypted || heard.Talker != 55 || !slices.EqualFunc(heard.Frames[:len(secret.Frames)], secret.Frames, bytes.Equal) {
		t.Errorf("the console was sent %+v, or altered frames", heard.Talk)
	}
	for _, heard := range []rig.Hearing{must(alice.Hear(s.ctx))(t).Hearing, must(analog.Hear(s.ctx))(t).Hearing} {
		clip := must(heard.Clip())(t)
		if pips := share(clip, 220) + share(clip, 440) + share(clip, 660) + share(clip, 880); len(heard.Frames) > 35 || pips < 0.6 {
			t.Errorf("in %s came %d frames, %.2f of them the notice", heard.Codec, len(heard.Frames), pips)
		}
	}
}

func TestFieldNote9UnmappedTalkgroupIsDroppedAndCounted(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	strict, lenient := s.link("strict", "dfsi", "talkgroups: {4321: fire1}"), s.link("lenient", "dfsi", "talkgroups: {4321: fire1}", "default_group: fire1")
	s.start()
	alice, said := s.phone("alice"), sentences.Get("tanker").Clip
	check(t, strict.Talk(s.ctx, onAir(1, 11), said))
	check(t, lenient.Talk(s.ctx, onAir(1, 22), said))
	if heard := must(alice.Hear(s.ctx))(t); heard.Talker.Alias != "P25 22" {
		t.Errorf("the first talker heard was %+v", heard.Talker)
	}
	s.awaitMetric(`link_spurts_dropped_total{link="strict",reason="unmapped"}`, 1)
}

func TestLinkThatDropsRaisesAnAlarmAndComesBack(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	var settings lmr.Settings
	station := must(s.AddLinkWith("p25", "dfsi", func(far lmr.Settings) { settings = far }, "talkgroups: {1: fire1}", "heartbeat: 1s"))(t)
	analog := s.link("analog", "usrp", "group: fire1")
	s.start()
	alice, said := s.phone("alice"), sentences.Get("tanker").Clip
	s.awaitMetric(`link_up{link="p25"}`, 1)
	check(t, station.Close())
	s.awaitMetric(`alarm_active{alarm="link_down",link="p25"}`, 1)
	check(t, alice.Talk(s.ctx, fire1, said, false))
	sameSpeech(t, said, must(analog.Hear(s.ctx))(t).Hearing)

	station = must(rig.NewRadio(settings))(t)
	defer func() { _ = station.Close() }()
	s.awaitMetric(`link_up{link="p25"}`, 1)
	check(t, station.Talk(s.ctx, onAir(1, 5), said))
	sameSpeech(t, said, must(alice.Hear(s.ctx))(t).Hearing)
	if _, page := s.get("/readyz"); strings.Contains(page, "link_down") {
		t.Errorf("the alarm still stands: %s", page)
	}
}

func TestFieldNote1ShutdownUnkeysEveryLinkAndEndsEveryCall(t *testing.T) {
	s := newSite(t, "setup_wait: 10s")
	radios := []rig.Radio{s.link("p25", "dfsi", "talkgroups: {1: fire1}"), s.link("analog", "usrp", "group: fire1")}
	gateway := s.startBinary()
	for _, path := range []string{"/healthz", "/readyz"} {
		if status, page := s.get(path); status != 200 {
			t.Errorf("%s gave %d %s", path, status, page)
		}
	}
	_, page := s.get("/metrics")
	for line := range strings.Lines(page) {
		if !strings.HasPrefix(line, "#") && !strings.HasPrefix(line, "crosspatch_") {
			t.Errorf("a metric lacks the prefix: %s", line)
		}
	}
	alice, bob := s.phone("alice"), s.phone("bob")
	long := sentences.Get("traffic").Clip
	long.PCM = slices.Repeat(long.PCM, 4)
	talked := background(func() error { return alice.Talk(s.ctx, fire1, long, false) })
	eventually(t, "both links were keyed", func() bool { return radios[0].Keyed() && radios[1].Keyed() })
	gateway.stop(t)
	for _, radio := range radios {
		if heard := must(radio.Hear(s.ctx))(t); heard.Lost {
			t.Errorf("the %s link was left to time out", heard.Codec)
		}
	}
	for _, phone := range []*rig.Phone{alice, bob} {
		await(s, phone.AllNotices(), func(n mcptt.Released) bool { return n.Reason == mcptt.EndShutdown })
	}
	if talked() == nil {
		t.Error("alice talked to the end")
	}
}

// voiceScore gives the means by the independent scorer, of pairs of reference and degraded files.
func voiceScore(t *testing.T, pairs []string) (stoi, nsim float64) {
	if exec.Command("/usr/bin/python3", "-c", "import numpy, scipy").Run() != nil {
		lacking(t, "python3-numpy and python3-scipy")
	}
	printed := output(t, tool(t, shared(t, "tools/voice-score"), pairs...))
	return must(strconv.ParseFloat(find(printed, `^mean stoi (\S+)`), 64))(t), must(strconv.ParseFloat(find(printed, `^mean .* nsim (\S+)`), 64))(t)
}

// Not parallel: it takes most of two cores for itself.
func TestHumanSpeechCrossesBetweenAMRWBAndDFSI(t *testing.T) {
	needAMRWB(t)
	clips := must(filepath.Glob(filepath.Join(shared(t, "data/speech"), "*.wav")))(t)
	s, dir := emptySite(t), t.TempDir()
	var stations []rig.Radio
	for i := range clips {
		name := fmt.Sprint("clip", i)
		s.AddGroup(name, "setup_wait: 10s")
		s.AddUser(name+"-talker", "groups: "+name)
		stations = append(stations, s.link(name, "dfsi", "talkgroups: {1: "+name+"}"))
	}
	s.startBinary()
	var crossing sync.WaitGroup
	pairs := map[string][]string{}
	for i, path := range clips {
		name, said := fmt.Sprint("clip", i), must(rig.ReadClip(path))(t)
		toRadio, toPhone := filepath.Join(dir, name+"-to-radio.wav"), filepath.Join(dir, name+"-to-phone.wav")
		pairs["to the radio"], pairs["to the phone"] = append(pairs["to the radio"], path, toRadio), append(pairs["to the phone"], path, toPhone)
		phone := s.phone(name+"-talker", transcode.AMRWB.Formats()[i%2])
		wide, narrow := must(said.Encode(transcode.Format{Codec: transcode.AMRWB}))(t), must(said.Encode(stations[i].Format()))(t)
		crossing.Go(func() {
			t.Run(filepath.Base(path), func(t *testing.T) {
				keep := func(heard rig.Hearing, file string) {
					sameSpeech(t, said, heard)
					check(t, must(heard.Clip())(t).Write(file))
				}
				turn := must(phone.Press(s.ctx, rig.GroupID(name), false))(t)
				check(t, turn.Send(s.ctx, wide, rig.Network{}))
				turn.Release()
				onRadio := must(stations[i].Hear(s.ctx))(t)
				check(t, stations[i].Transmit(s.ctx, sim.Transmission{Talk: lmr.Talk{Talkgroup: 1, Talker: 5}, Frames: narrow}))
				keep(must(phone.Hear(s.ctx))(t).Hearing, toPhone)
				keep(onRadio.Hearing, toRadio)
			})
		})
	}
	crossing.Wait()
	for way, files := range pairs {
		stoi, nsim := voiceScore(t, files)
		if t.Logf("%s: STOI %.3f, NSIM %.3f", way, stoi, nsim); stoi < 0.93 || nsim < 0.82 {
			t.Errorf("%s: STOI %.3f and NSIM %.3f, want 0.93 and 0.82", way, stoi, nsim)
		}
	}
}

func TestDemoChecksAndWritesWhatEachSideHeard(t *testing.T) {
	t.Parallel()
	for name, environment := range map[string]string{"with AMR-WB": "CROSSPATCH_UNUSED=", "without": "CROSSPATCH_AMRWB_DIR=" + t.TempDir()} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := filepath.Join(t.TempDir(), "heard")
			demo := crosspatch(t, "demo", "--once", "--out", dir)
			demo.Env = append(os.Environ(), environment)
			printed := output(t, demo)
			wantText(t, printed, "shows talker: Engine 5", "is queued, at position 1", "floor revoked: pre-empted", "cancelled by Dispatch", "now comes within 3 km", "checks passed")
			if name == "without" {
				wantText(t, printed, "libvo-amrwbenc0", "the phones use G.711", "(Alice, pcmu)")
			}
			mayday := must(filepath.Glob(filepath.Join(dir, "*-alice-heard-ladder-2.wav")))(t)
			if len(mayday) != 1 {
				t.Fatalf("the demo wrote %v", must(os.ReadDir(dir))(t))
			}
			heard := must(rig.ReadClip(mayday[0]))(t)
			if right, wrong := must(sentences.Get("mayday").Compare(heard))(t), must(sentences.Get("onscene").Compare(heard))(t); right.STOI < leastSTOI || wrong.STOI >= leastSTOI {
				t.Errorf("the file scores %.2f as the mayday and %.2f as another sentence", right.STOI, wrong.STOI)
			}
		})
	}
}
