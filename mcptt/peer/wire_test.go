package peer

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"crosspatch/mcptt"
	"crosspatch/mcptt/internal/body"
	"crosspatch/mcptt/internal/floormsg"
)

// hostForeignServer has it call our group, talk, be pre-empted by a radio's emergency, and cancel that.
func hostForeignServer(b *bench) {
	t, track := b.t, []byte("\x01\x0adispatcher\x00\x00\x00\x00\x00\x2a")
	b.send(200, sip.PUBLISH, body.Body{Info: &body.Info{RequestURI: fire, CallingUser: zed}}, sip.NewHeader("Event", "presence"))
	dialog := b.call(body.Info{SessionType: body.SessionPrearranged, RequestURI: fire, CallingUser: zed, Emergency: new(false), Alert: new(false)})
	b.awaitFloor(floormsg.Granted)
	paths, _ := b.streams()
	b.must(paths.Voice.Send([]byte("\x80\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x09speech")))
	b.tape.await(t, func(packet []byte) bool { return string(packet[12:]) == "speech" })
	b.sendFloor(floormsg.Message{Type: floormsg.Request, UserID: "sip:yan@their.example", TrackInfo: track})
	if deny := b.awaitFloor(floormsg.Deny); !slices.Equal(deny.TrackInfo, track) {
		t.Errorf("the second user's denial was %+v", deny)
	}

	b.radioTalks(fire, true)
	b.awaitFloor(floormsg.Revoke)
	b.sendFloor(floormsg.Message{Type: floormsg.Release, WantAck: true})
	b.awaitFloor(floormsg.Ack)
	b.awaitFloor(floormsg.Taken)
	b.requests.await(t, has("INVITE ", "mcpttp.15", "isfocus", `calling-group-id type="Normal"><mcpttURI>`+fire, `emergency-ind type="Normal"><mcpttBoolean>true`))
	b.requests.await(t, has("MESSAGE ", "<threebytes>4553932", "<mc-org>Hill Fire", `alert-ind type="Normal"><mcpttBoolean>true`))
	must(b.do(dialog, sip.INVITE, body.Body{Info: &body.Info{CallingUser: zed, Emergency: new(false)}}))(t)
	b.wantStanding()
	must(b.do(dialog, sip.BYE, body.Body{}))(t)
	b.must(b.submit(mcptt.ReleaseFloor{Leg: mcptt.Leg{Endpoint: "radio", Group: fire}}))
}

// joinForeignServer has a radio talk on its group, and raise and cancel an emergency there.
func joinForeignServer(b *bench) {
	t := b.t
	b.requests.await(t, has("PUBLISH sip:as@their.example", "Expires: 4294967295", "Event: presence", `entity="`+theirGroup, `affiliation client="urn:uuid:`))
	b.radioTalks(joined, false)
	b.requests.await(t, has("INVITE sip:as@their.example", "P-Asserted-Identity: <sip:as@our.example>", "RTP/SAVP", `request-uri type="Normal"><mcpttURI>`+theirGroup, ann))
	b.sendFloor(floormsg.Message{Type: floormsg.Granted, WantAck: true, TrackInfo: b.awaitFloor(floormsg.Request).TrackInfo})
	b.reports.await(t, has("route "+ann))
	b.must(b.submit(mcptt.ReleaseFloor{Leg: mcptt.Leg{Endpoint: "radio", Group: joined}}))
	b.awaitFloor(floormsg.Release)
	b.sendFloor(floormsg.Message{Type: floormsg.Taken, Talker: zed, Sequence: new(uint16(3))})
	b.reports.await(t, has("route "+zed))

	user := &mcptt.User{ID: ann}
	b.must(b.submit(mcptt.RaiseEmergency{Endpoint: "radio", Group: joined, As: user, Peril: true}))
	b.requests.await(t, has("INVITE ", `imminentperil-ind type="Normal"><mcpttBoolean>true`))
	b.must(b.submit(mcptt.CancelEmergency{Endpoint: "radio", Group: joined, As: user, Peril: true}))
	b.requests.await(t, has("INVITE ", "originated-by", `imminentperil-ind type="Normal"><mcpttBoolean>false`))
	b.must(b.submit(mcptt.RaiseAlert{Endpoint: "radio", Group: joined, As: user}))
	b.requests.await(t, has("MESSAGE ", "alert-ind"))
	b.message(200, body.Info{CallingGroup: theirGroup, CallingUser: ann, Alert: new(true), AlertReceived: new(true)})
	b.message(200, body.Info{CallingGroup: theirGroup, CallingUser: zed, OriginatedBy: ann, Alert: new(false)})
	b.wantStanding()
	b.must(b.function.Configure(nil))
}

func TestTsharkAndXmllintAcceptWhatAForeignServerIsSent(t *testing.T) {
	t.Parallel()
	var requests []string
	var floor [][]byte
	results := make(chan *bench, 2)
	t.Run("roles", func(t *testing.T) {
		for name, script := range map[string]func(*bench){"controlling": hostForeignServer, "participating": joinForeignServer} {
			t.Run(name, func(t *testing.T) {
				b := newBench(t)
				results <- b
				script(b)
			})
		}
	})
	if close(results); t.Failed() {
		return
	}
	for b := range results {
		requests, floor = append(requests, b.requests.all()...), append(floor, b.floor.all()...)
	}
	lintBodies(t, strings.Join(requests, ""))

	fields := []string{
		"sip.Method", "sdp.media.proto", "rtcp.app.subtype", "rtcp.app_data.mcptt.priority", "rtcp.app_data.mcptt.user_id", "rtcp.mcptt.granted_partys_id",
		"rtcp.app_data.mcptt.floor_participant_ref", "rtcp.mcptt.func_alias", "rtcp.app_data.mcptt.lat", "_ws.expert.message", "_ws.malformed",
	}
	args := []string{"-n", "-r", capture(t, requests, floor), "-d", "udp.port==5004,rtcp", "-T", "fields", "-E", "separator=|"}
	for _, own := range []string{instanceHeader, signalHeader} {
		args = append(args, "-o", fmt.Sprintf(`uat:custom_sip_header_fields:%q,"ours"`, own))
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	const alias = "sip:Tower%20%3C7%3E%20%26%20Co@our.example;org=Hill%20Fire|4553932"
	printed := run(t, "tshark", args...)
	for _, want := range []string{
		"PUBLISH||", "OPTIONS||", "MESSAGE||", "INVITE|RTP/SAVP,udp|", "||0|120|" + ann + "||1|" + alias, "||20||" + ann + "||1|",
		"||1|100|" + zed, "||2|||" + ann + "||" + alias, "||3||sip:yan@their.example||42|", "||6||" + zed, "||10|",
	} {
		if !strings.Contains(printed, want) {
			t.Fatalf("tshark did not find %q in:\n%s", want, printed)
		}
	}
	for line := range strings.Lines(printed) {
		if !strings.HasSuffix(line, "||\n") {
			t.Errorf("tshark found fault with %s", line)
		}
	}
}

func lacking(t *testing.T, what string) {
	if t.Helper(); os.Getenv("CI") == "true" {
		t.Fatalf("CI lacks %s", what)
	}
	t.Skipf("this test needs %s", what)
}

func run(t *testing.T, name string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		lacking(t, name)
	}
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stderr = &complaints
	printed, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, &complaints)
	}
	return string(printed)
}

func lintBodies(t *testing.T, sent string) {
	const schema = "../../../shared/data/mcptt/xsd/mcpttinfo-check.xsd"
	if _, err := os.Stat(schema); err != nil {
		lacking(t, schema)
	}
	for root, args := range map[string][]string{"mcpttinfo": {"--schema", schema}, "presence": nil, "location-info": nil} {
		documents := regexp.MustCompile(`<\?xml[^>]*>\s*<`+root+` .*?</`+root+`>`).FindAllString(sent, -1)
		if len(documents) == 0 {
			t.Fatalf("no %s was sent", root)
		}
		for i, document := range documents {
			path := filepath.Join(t.TempDir(), fmt.Sprint(i, ".xml"))
			must(0, os.WriteFile(path, []byte(document), 0o600))(t)
			args = append(args, path)
		}
		run(t, "xmllint", append([]string{"--nonet", "--noout"}, args...)...)
	}
}

// capture writes what was inside TLS and SRTCP as plain datagrams.
func capture(t *testing.T, requests []string, floor [][]byte) string {
	file := must(os.Create(filepath.Join(t.TempDir(), "sent.pcap")))(t)
	writer := pcapgo.NewWriter(file)
	must(0, writer.WriteFileHeader(65535, layers.LinkTypeRaw))(t)
	write := func(port layers.UDPPort, payload []byte) {
		buffer, host := gopacket.NewSerializeBuffer(), net.IPv4(127, 0, 0, 1)
		ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: host, DstIP: host}
		must(0, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, ip, &layers.UDP{SrcPort: port, DstPort: port}, gopacket.Payload(payload)))(t)
		must(0, writer.WritePacket(gopacket.CaptureInfo{CaptureLength: len(buffer.Bytes()), Length: len(buffer.Bytes())}, buffer.Bytes()))(t)
	}
	for _, request := range requests {
		write(5060, []byte(request))
	}
	for _, message := range floor {
		write(5004, message)
	}
	must(0, file.Close())(t)
	return file.Name()
}
