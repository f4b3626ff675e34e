package hwtests

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/hwtests/internal/sentences"
	"crosspatch/lmr"
	"crosspatch/lmr/sim"
	"crosspatch/mcptt"
)

// benchPeer is the third-party client as a bench's user, offering to queue.
func benchPeer(s *site, user string) *peer {
	p := newPeer(s.t, s.SIP, user, "mcptt-alice", user, "a=fmtp:MCPTT ", "a=fmtp:MCPTT mc_queueing;", "a=rtpmap:97", "a=rtpmap:96", "RTP/AVP 97", "RTP/AVP 96")
	p.signIn(s.Password)
	return p
}

// everyMessage makes the gateway send each kind of SIP and floor control message, and returns them all.
func everyMessage(s *site, station rig.Radio) (all []datagram, alice, bob *peer) {
	t := s.t
	alice, bob = benchPeer(s, "alice"), benchPeer(s, "bob")
	alice.expect(alice.recorded("mcop-prearranged-3-subscribe"), "200")
	alice.serve("NOTIFY", "affiliated")
	alice.expect(alice.recorded("mcop-prearranged-5-invite", "fire1@", "nowhere@"), "404")
	invited := background(func() error { bob.serve("INVITE", "prearranged"); return nil })
	alice.expect(alice.recorded("mcop-prearranged-5-invite"), "200")
	check(t, invited())
	alice.awaitFloor(floorGranted)
	bob.awaitFloor(floorTaken)
	bob.sendFloor(floorRequest)
	bob.awaitFloor(floorQueued)
	carol := benchPeer(s, "carol")
	carol.serve("INVITE", "prearranged")
	carol.awaitFloor(floorTaken)
	carol.sendFloor(floorRequest)
	carol.awaitFloor(floorDeny)
	bob.sendFloor(floorReleaseAcked)
	bob.awaitFloor(floorAck)

	keyed := background(func() error {
		return station.Talk(s.ctx, sim.Transmission{Talk: lmr.Talk{Talkgroup: 4321, Talker: 77, Emergency: true}, Position: &lmr.Location{Latitude: 48.8584, Longitude: 2.2945}}, sentences.Get("tanker").Clip)
	})
	alice.awaitFloor(floorRevoke)
	alice.sendFloor(floorRelease)
	bob.serve("INVITE", "mcpttp.15")
	bob.serve("MESSAGE", "threebytes")
	check(t, keyed())
	bob.awaitFloor(floorIdle)

	chief := s.phone("chief")
	await[mcptt.Invite](s, chief.AllNotices(), nil)
	check(t, chief.CancelEmergency(s.ctx, fire1))
	bob.serve("INVITE", "originated-by")
	bob.serve("MESSAGE", "originated-by")
	stopped := background(func() error { s.Gateway.Close(); return nil })
	for _, p := range []*peer{alice, bob, carol} {
		p.serve("BYE", "shutdown")
		all = slices.Concat(all, p.sip.received(), p.floor.received(), p.audio.received())
	}
	check(t, stopped())
	slices.SortFunc(all, func(a, b datagram) int { return a.at.Compare(b.at) })
	return all, alice, bob
}

func TestTsharkAndXmllintAcceptWhatWeSend(t *testing.T) {
	s := newSite(t, "setup_wait: 10s", "media_timeout: 6s")
	needAMRWB(t)
	s.AddRadios(lmr.P25, "ids: 77", `alias: "Tower <7> & Co"`, "agency: Sapeurs-Pompiers")
	station := s.link("p25", "dfsi", "talkgroups: {4321: fire1}")
	s.start()
	all, alice, bob := everyMessage(s, station)
	dissect := dissector(s, all)
	wantText(t, dissect("sip", "sip.Method", "sip.Status-Code", "sip.Warning", "sip.Resource-Priority", "sdp.media.media", "sdp.media.proto", "sdp.media.format"),
		`|401|`, `|404|399 example.org "113 group does not exist"|`, "|200||mcpttq.4|audio,application|RTP/AVP,udp|", "NOTIFY|", "MESSAGE|", "BYE|", "ACK|", "INVITE|||mcpttp.15|audio,application|RTP/AVP,udp|")
	wantText(t, dissect("rtcp", "udp.dstport", "rtcp.app.name", "rtcp.app.subtype", "rtcp.app_data.mcptt.duration", "rtcp.app_data.mcptt.priority", "rtcp.mcptt.granted_partys_id",
		"rtcp.app_data.mcptt.queue_pos_inf", "rtcp.app_data.mcptt.rej_cause.floor_deny", "rtcp.app_data.mcptt.rej_cause.floor_revoke", "rtcp.app_data.mcptt.msg_type", "rtcp.app_data.mcptt.floor_ind",
		"rtcp.mcptt.func_alias", "rtcp.app_data.mcptt.lat", "rtcp.app_data.mcptt.long"),
		fmt.Sprintf("%d|MCPT|1|30|7||||||33792|||", alice.floor.address().Port()),
		fmt.Sprintf("%d|MCPT|2|||sip:alice@example.org|||||33792|sip:ALICE@example.org;org=County%%20Fire||", bob.floor.address().Port()),
		"|MCPT|9||||1|", "|MCPT|3|||||7|", "|MCPT|6||||||4|", "|MCPT|10|||||||4|", "|MCPT|5||||||||5120|",
		"|MCPT|2|||sip:p25-77@example.org|||||5120|sip:Tower%20%3C7%3E%20%26%20Co@example.org;org=Sapeurs-Pompiers|455393")
	if modes := dissect(fmt.Sprint("udp.dstport == ", bob.audio.address().Port()), "amr.wb.toc.ft"); strings.Count(modes, "8\n") < 80 {
		t.Errorf("the voice is not AMR-WB 23.85: %q", modes)
	}
	lintBodies(t, all, "presence", "location-info")
}

// dissector has tshark find no fault with what was sent, and returns a way to ask it for fields.
func dissector(s *site, all []datagram) func(filter string, fields ...string) string {
	t := s.t
	file := filepath.Join(t.TempDir(), "sent.pcap")
	writeCapture(t, file, all)

	args := []string{"-r", file, "-d", fmt.Sprintf("udp.port==%d,sip", s.SIP.Port()), "-o", "amr.encoding.version:RFC 3267 BW-efficient", "-o", "amr.mode:Wideband AMR"}
	for _, d := range all {
		if protocol := map[bool]string{true: "rtcp", false: "rtp"}[d.payload[1] == 204]; d.from != s.SIP && !slices.Contains(args, fmt.Sprintf("udp.port==%d,%s", d.to.Port(), protocol)) {
			args = append(args, "-d", fmt.Sprintf("udp.port==%d,%s", d.to.Port(), protocol))
		}
	}
	dissect := func(filter string, fields ...string) string {
		query := append(slices.Clone(args), "-Y", filter, "-T", "fields", "-E", "separator=|")
		for _, field := range fields {
			query = append(query, "-e", field)
		}
		return output(t, tool(t, "tshark", query...))
	}
	if faults := dissect(`_ws.malformed || _ws.expert.severity >= "Warning" || !(sip || rtcp || rtp)`, "frame.number", "_ws.col.Info", "_ws.expert.message"); faults != "" {
		t.Errorf("tshark found fault with:\n%s", faults)
	}
	return dissect
}

func lintBodies(t *testing.T, all []datagram, otherKinds ...string) {
	dir, kinds := t.TempDir(), map[string][]string{}
	for i, d := range all {
		for j, match := range regexp.MustCompile(`(?s)<\?xml.*?\?>\s*<([\w-]+).*?</(?:mcpttinfo|presence|location-info|conference-info|mcpttregroup)>`).FindAllSubmatch(d.payload, -1) {
			path := filepath.Join(dir, fmt.Sprintf("%d-%d.xml", i, j))
			check(t, os.WriteFile(path, match[0], 0o600))
			kinds[string(match[1])] = append(kinds[string(match[1])], path)
		}
	}
	if len(kinds["mcpttinfo"]) < 6 || slices.ContainsFunc(otherKinds, func(kind string) bool { return kinds[kind] == nil }) {
		t.Fatalf("too few bodies were sent: %v", kinds)
	}
	output(t, tool(t, "xmllint", append([]string{"--nonet", "--noout", "--schema", shared(t, "data/mcptt/xsd/mcpttinfo-check.xsd")}, kinds["mcpttinfo"]...)...))
	for _, kind := range otherKinds {
		output(t, tool(t, "xmllint", append([]string{"--nonet", "--noout"}, kinds[kind]...)...))
	}
}

// baresip starts that softphone on loopback, with one account and one codec. It writes what it hears into dir.
func baresip(t *testing.T, dir, account, codec string, settings ...string) *process {
	const modules = "/usr/lib/baresip/modules"
	if _, err := os.Stat(modules); err != nil {
		lacking(t, "baresip's modules")
	}
	// Of two lines with one key, the first holds.
	settings = append(settings,
		"sip_listen 127.0.0.1:0", "net_interface 127.0.0.1", "dns_server 127.0.0.1:9", "module_path "+modules,
		"audio_player aubridge,speaker", "audio_source aubridge,microphone", "audio_alert aubridge,bell", "snd_path "+dir,
		"module "+codec+".so", "module aubridge.so", "module aufile.so", "module sndfile.so", "module_tmp account.so", "module_app menu.so",
	)
	check(t, os.WriteFile(filepath.Join(dir, "config"), []byte(strings.Join(settings, "\n")+"\n"), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "accounts"), []byte(account+"\n"), 0o600))
	return launch(t, tool(t, "baresip", "-4", "-f", dir))
}

func heardByBaresip(t *testing.T, dir string) rig.Clip {
	recordings := must(filepath.Glob(filepath.Join(dir, "*-dec.wav")))(t)
	if len(recordings) != 1 {
		t.Fatalf("baresip recorded %v", recordings)
	}
	return must(rig.ReadClip(recordings[0]))(t)
}

func TestBaresipSignsInAndHearsARadio(t *testing.T) {
	for codec, transport := range map[string]string{"amr": "udp", "g711": "tcp"} {
		t.Run(codec, func(t *testing.T) {
			s := newSite(t, "setup_wait: 10s", "hang_time: 1s")
			needAMRWB(t)
			station := s.link("p25", "dfsi", "talkgroups: {4321: fire1}")
			s.start()
			dir := t.TempDir()
			phone := baresip(t, dir, fmt.Sprintf(`<sip:bob@example.org>;auth_pass=%s;outbound="sip:%s;transport=%s";answermode=auto;regint=600`, s.Password, s.SIP, transport), codec)
			s.awaitMetric("devices", 1)
			said := sentences.Get("onscene")
			said.PCM = slices.Concat(said.PCM, make([]int16, said.Rate/2)) // baresip keeps the last of it in its jitter buffer
			check(t, station.Talk(s.ctx, sim.Transmission{Talk: lmr.Talk{Talkgroup: 4321, Talker: 77}}, said.Clip))
			eventually(t, "the call ended", func() bool { return s.metric(`calls_active{group="`+fire1+`"}`) == 0 })
			time.Sleep(100 * time.Millisecond)
			phone.stop(t)
			if score := must(said.Compare(heardByBaresip(t, dir)))(t); score.STOI < leastSTOI {
				t.Errorf("baresip heard something else: %+v", score)
			}
		})
	}
}
