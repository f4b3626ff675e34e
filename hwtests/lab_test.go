package hwtests

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/gateway"
	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
	"crosspatch/mcptt"
	"crosspatch/transcode"
	"crosspatch/transcode/measure"
)

// These tests run the binary on configs/lab.yaml as it stands. Its ports are fixed, so they take turns.

func startLab(t *testing.T) (*site, *process) {
	running := launch(t, crosspatch(t, "run", "--config", "../configs/lab.yaml", "--data", t.TempDir()))
	running.await(t, `"serving"`)
	s := emptySite(t)
	s.SIP, s.Password, s.http = netip.MustParseAddrPort("127.0.0.1:5060"), "test", "127.0.0.1:8080"
	return s, running
}

func facingLab(t *testing.T, link int) lmr.Settings {
	return must(rig.Facing(must(gateway.LoadSite("../configs/lab.yaml"))(t).Links()[link].Settings, nil))(t)
}

func from(all []datagram, keep func(datagram) bool) []datagram {
	return slices.DeleteFunc(slices.Clone(all), func(d datagram) bool { return !keep(d) })
}

// share is how much of a clip's energy lies at one frequency.
func share(clip rig.Clip, hertz float64) float64 {
	var at, total float64
	for block := range slices.Chunk(clip.PCM, clip.Rate/25) {
		var re, im float64
		for i, sample := range block {
			sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / float64(clip.Rate))
			re, im, total = re+cos*float64(sample), im+sin*float64(sample), total+float64(sample)*float64(sample)
		}
		at += 2 * (re*re + im*im) / float64(len(block))
	}
	return at / max(total, 1)
}

func TestLabTakesTheThirdPartyClientsGroupCall(t *testing.T) {
	needAMRWB(t)
	s, running := startLab(t)
	analog := must(rig.NewRadio(facingLab(t, 1)))(t)
	defer func() { _ = analog.Close() }()
	bob, alice := s.phone("bob"), newPeer(t, s.SIP, "alice")
	alice.signIn("test")
	wantText(t, alice.expect(alice.recorded("mcop-prearranged-3-subscribe"), "200"), "Expires: 3600")
	alice.serve("NOTIFY", `group="sip:fire1@example.org" status="affiliated"`)
	wantText(t, alice.expect(alice.recorded("mcop-prearranged-4-publish"), "200"), "SIP-ETag: ")
	alice.serve("NOTIFY", "p-id>p1<")

	invite := alice.recorded("mcop-prearranged-5-invite")
	answer := alice.expect(invite, "200")
	wantText(t, answer, "isfocus", "a=rtpmap:114 AMR-WB/16000", " udp MCPTT", "a=fmtp:MCPTT mc_priority=7;mc_implicit_request")
	alice.awaitFloor(floorGranted)
	recorded := readCapture(t, "data/mcptt/pcap/mcop-prearranged.pcap")
	control := from(recorded, func(d datagram) bool { return d.to.Port() == 40002 })
	alice.floor.send(alice.floorTo, control[0].payload)
	alice.audio.replay(alice.audioTo, from(recorded, func(d datagram) bool { return d.to.Port() == 40000 })[:25])
	alice.floor.send(alice.floorTo, control[1].payload)
	alice.awaitFloor(floorIdle)

	onPhone, onRadio := must(bob.Hear(s.ctx))(t), must(analog.Hear(s.ctx))(t)
	if onPhone.Talker.ID != "sip:mcptt-alice@example.org" || len(onPhone.Frames) != 25 {
		t.Errorf("bob heard %d frames from %+v", len(onPhone.Frames), onPhone.Talker)
	}
	for _, heard := range []rig.Hearing{onPhone.Hearing, onRadio.Hearing} {
		if tone := share(must(heard.Clip())(t), 440); tone < 0.8 {
			t.Errorf("only %.2f of what was heard in %s is the client's 440 Hz", tone, heard.Codec)
		}
	}
	alice.expect(alice.inDialog("BYE", invite, answer, 1), "200")
	leave := alice.recorded("mcop-prearranged-6-register")
	alice.expect(alice.authorised(leave, alice.expect(leave, "401"), "test"), "200")
	alice.expect(invite, "401")
	running.await(t, `"msg":"talker","call":1,"group":"sip:fire1@example.org","talker":"sip:mcptt-alice@example.org"`)
}

func TestLabTakesTheThirdPartyClientsEmergencyCall(t *testing.T) {
	needAMRWB(t)
	s, _ := startLab(t)
	station := must(rig.NewRadio(facingLab(t, 0)))(t)
	defer func() { _ = station.Close() }()
	check(t, station.WaitUp(s.ctx))
	bob, alice := s.phone("bob"), newPeer(t, s.SIP, "alice")
	alice.signIn("test")
	alice.expect(alice.recorded("mcop-emergency-revoke-queue-1-invite"), "200")
	if granted := alice.awaitFloor(floorGranted); !bytes.Contains(granted, []byte{13, 2, 0x10, 0}) {
		t.Errorf("the grant %x does not indicate an emergency", granted)
	}
	if by := await[mcptt.Invite](s, bob.AllNotices(), nil).Call.EmergencyBy; by == nil || by.Alias != "Alice" {
		t.Errorf("bob was invited to an emergency of %+v", by)
	}
	recorded := readCapture(t, "data/mcptt/pcap/mcop-emergency-revoke-queue.pcap")
	alice.audio.replay(alice.audioTo, from(recorded, func(d datagram) bool { return d.to.Port() == 40000 }))
	alice.sendFloor(floorRelease)
	if heard := must(station.Hear(s.ctx))(t); !heard.Emergency || heard.Talker != 1001 || heard.Talkgroup != 4321 {
		t.Errorf("the station was sent %+v", heard.Talk)
	}
}

// playStation answers the gateway's Connect as the recorded station did, and returns where its voice is to go.
func playStation(s *site) (voice *socket, to netip.AddrPort) {
	control, voice := listenUDP(s.t, "127.0.0.1:50006"), listenUDP(s.t, "127.0.0.1:0")
	connect := control.take("a Connect", func(m []byte) bool { return m[0] == 0 })
	control.send(connect.from, binary.BigEndian.AppendUint16([]byte{2, 1, 0, 1, connect.payload[2], 0, 3, 1}, voice.address().Port()))
	s.awaitMetric(`link_up{link="p25"}`, 1)
	return voice, netip.AddrPortFrom(connect.from.Addr(), binary.BigEndian.Uint16(connect.payload[3:]))
}

// imbeIn reads the voice block that leads a packet of the recorded station.
func imbeIn(all []datagram) (frames [][]byte) {
	for _, d := range all {
		if payload := d.payload[12:]; payload[1] == 0x80 {
			body := payload[1+payload[0]&63:]
			frames = append(frames, body[1:12])
		}
	}
	return frames
}

func withoutConcealed(frames [][]byte) [][]byte {
	return slices.DeleteFunc(slices.Clone(frames), func(frame []byte) bool { return len(frame) == 0 })
}

func TestLabTakesTheRecordedDFSICalls(t *testing.T) {
	s, _ := startLab(t)
	bob := s.phone("bob", transcode.IMBE.Formats()...)
	voice, to := playStation(s)
	want := func(talker, alias string, emergency bool, frames [][]byte) {
		t.Helper()
		heard := must(bob.Hear(s.ctx))(t)
		if heard.Group != fire1 || heard.Talker.ID != talker || heard.Talker.Alias != alias || heard.Emergency != emergency {
			t.Errorf("bob heard %+v on %s, with emergency %t", heard.Talker, heard.Group, heard.Emergency)
		}
		if !slices.EqualFunc(withoutConcealed(heard.Frames), frames, bytes.Equal) {
			t.Errorf("bob's %d frames are not the %d recorded", len(heard.Frames), len(frames))
		}
	}
	sentByDvmhost := func(d datagram) bool { return d.from.Port() == 50011 }

	call := from(readCapture(t, "data/p25/dfsi-dvmhost-call.pcap"), sentByDvmhost)
	voice.replay(to, call)
	want("sip:p25-1234567@example.org", "Engine 5", false, imbeIn(call)[:162])

	emergency := from(readCapture(t, "data/p25/dfsi-dvmhost-emergency.pcap"), sentByDvmhost)
	voice.replay(to, emergency)
	want("sip:p25-7654321@example.org", "Ladder 2", true, imbeIn(emergency)[:36])
	want("sip:p25-1234567@example.org", "Engine 5", true, imbeIn(emergency)[36:72])
}

func TestLabTakesTheRecordedUSRPCallWhileDFSIIsDown(t *testing.T) {
	s, _ := startLab(t)
	bob := s.phone("bob", transcode.PCMU.Formats()...)
	call := from(readCapture(t, "data/p25/usrp-dvmbridge-call.pcap"), func(d datagram) bool { return bytes.HasPrefix(d.payload, []byte("USRP")) })
	listenUDP(t, "127.0.0.1:0").replay(netip.MustParseAddrPort("127.0.0.1:34001"), call)

	sent := rig.Clip{Rate: 8000, PCM: make([]int16, 162*160)}
	for i, d := range call[:162] {
		must(binary.Decode(d.payload[32:], binary.LittleEndian, sent.PCM[160*i:160*i+160]))(t)
	}
	heard := must(bob.Hear(s.ctx))(t)
	// A sender that starts in bursts may cost one wait, which is filled.
	if extra := len(heard.Frames) - 162; extra < 0 || extra > 9 || heard.Talker.Alias != "Analog channel" || heard.Emergency {
		t.Errorf("bob heard %d frames from %+v", len(heard.Frames), heard.Talker)
	}
	sameSpeech(t, sent, heard.Hearing)
	if level := measure.ActiveLevel(must(heard.Clip())(t).PCM, 8000) - measure.ActiveLevel(sent.PCM, 8000); math.Abs(level) > 1 {
		t.Errorf("the level changed by %.1f dB", level)
	}
	if status, page := s.get("/readyz"); status != 200 || !strings.Contains(page, `"link":"p25","alarm":"link_down"`) {
		t.Errorf("/readyz gave %d %s", status, page)
	}
}

func TestLabWorksWithTheClientAndSimulatorsAsTheyCome(t *testing.T) {
	startLab(t)
	heard := t.TempDir()
	bob := launch(t, crosspatch(t, "client", "--user", "bob", "--password", "test", "--tcp", "--out", heard))
	analog := launch(t, crosspatch(t, "sim", "usrp"))
	bob.await(t, "is listening")
	analog.await(t, "is listening")
	output(t, crosspatch(t, "sim", "dfsi", "--talker", "7654321", "--emergency"))
	bob.await(t, "EMERGENCY call on Fire 1 from Ladder 2")
	bob.await(t, "heard-001.wav")
	wantText(t, output(t, crosspatch(t, "client", "--user", "alice", "--password", "test", "--do", "cancel", "--say", heard+"/heard-001.wav")), "is granted the floor")
	bob.await(t, "cancelled by Alice")
	eventually(t, "the analog side heard two spurts and two tones", func() bool { return strings.Count(analog.printed(), " heard ") == 4 })
	bob.stop(t)
	analog.stop(t)

	refused, err := crosspatch(t, "client", "--user", "bob", "--password", "guess", "--for", "1s").CombinedOutput()
	if err == nil {
		t.Error("a wrong password was no failure")
	}
	wantText(t, string(refused), "wrong user name or password")
}

func TestPortInUseIsRefusedWithItsLine(t *testing.T) {
	lab := strings.Split(string(must(os.ReadFile("../configs/lab.yaml"))(t)), "\n")
	for _, address := range []string{"127.0.0.1:5060", "127.0.0.1:34001"} {
		line := fmt.Sprintf("lab.yaml:%d: ", 1+slices.IndexFunc(lab, func(text string) bool { return strings.Contains(text, "listen: "+address) }))
		taken := listenUDP(t, address)
		started := time.Now()
		printed, err := crosspatch(t, "run", "--config", "../configs/lab.yaml").CombinedOutput()
		if err == nil {
			t.Fatalf("it ran for %v with %s taken", time.Since(started), address)
		}
		wantText(t, string(printed), line, "in use")
		check(t, taken.conn.Close())
	}
}
