package dfsi

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

// Ports as recorded, used only to pick packets out of the captures.
const (
	recordedStation      = 50006
	recordedHost         = 50010
	recordedStationVoice = 50011
	recordedClientVoice  = 50020
)

// farStation is a base station made of bare sockets.
type farStation struct {
	control, voice *linktest.Socket
	hostVoice      netip.AddrPort
	link           lmr.Link
	*linktest.Recorder
}

func openHost(t *testing.T) farStation {
	s := farStation{control: linktest.Listen(t, "127.0.0.1:0"), voice: linktest.Listen(t, "127.0.0.1:0")}
	settings := NewSettings()
	settings.Remote, settings.Heartbeat = fmt.Sprintf("localhost:%d", s.control.Address().Port()), longestHeartbeat
	s.link, s.Recorder = linktest.Open(t, settings)
	connect, from := s.control.Read()
	s.hostVoice = netip.AddrPortFrom(from.Addr(), uint16(connect[3])<<8|uint16(connect[4]))
	s.control.Send(from, unhex(fmt.Sprintf("0201 0001%02x 00 03 01%04x", connect[2], s.voice.Address().Port())))
	linktest.Eventually(t, "the link is up", s.Up)
	return s
}

func expectCall(t *testing.T, spurt linktest.Spurt, talker uint32, emergency bool, frames int) {
	t.Helper()
	linktest.Equal(t, "talk", spurt.Talk, lmr.Talk{Talkgroup: 4321, Talker: talker, Priority: 4, Emergency: emergency})
	if len(spurt.Frames) != frames || spurt.Gaps() != nil || spurt.Updates != nil || spurt.Lost {
		t.Errorf("%d frames, want %d; gaps %v, updates %v, lost %v", len(spurt.Frames), frames, spurt.Gaps(), spurt.Updates, spurt.Lost)
	}
}

func TestCaptureDvmhostCall(t *testing.T) {
	capture, s := linktest.ReadCapture(t, "dfsi-dvmhost-call.pcap"), openHost(t)
	s.voice.Send(s.hostVoice, capture.From(recordedStationVoice)...)
	spurt := s.Await(1)[0]
	expectCall(t, spurt, 1234567, false, 162)
	linktest.Equal(t, "first frame", spurt.Frames[0].Data, unhex("755fc0eef80200004e777c"))
	linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](s.Recorder), nil)

	b := connectedHost(t)
	b.hear(capture.From(recordedStationVoice)...)
	linktest.Equal(t, "key acknowledges", count(t, b.voice(), wire.KeyAcknowledge), 165)
}

func TestCaptureDvmhostEmergencyAtAHost(t *testing.T) {
	capture, s := linktest.ReadCapture(t, "dfsi-dvmhost-emergency.pcap"), openHost(t)
	s.voice.Send(s.hostVoice, slices.Concat(capture.From(recordedClientVoice), capture.From(recordedStationVoice))...)
	spurts := s.Await(3)
	for i, talker := range []uint32{1234567, 7654321, 1234567} {
		expectCall(t, spurts[i], talker, true, 36)
	}
}

func TestCaptureDvmhostEmergencyAtAStation(t *testing.T) {
	capture := linktest.ReadCapture(t, "dfsi-dvmhost-emergency.pcap")
	settings, listen := NewSettings(), linktest.FreeAddress(t)
	settings.Role, settings.Listen = roleStation, listen.String()
	_, recorder := linktest.Open(t, settings)
	control, voice := linktest.Listen(t, "127.0.0.1:0"), linktest.Listen(t, "127.0.0.1:0")
	connect := slices.Clone(capture.From(recordedHost)[0])
	connect[3], connect[4] = byte(voice.Address().Port()>>8), byte(voice.Address().Port())
	control.Send(listen, connect)
	answer, _ := control.Read()
	voice.Send(netip.AddrPortFrom(listen.Addr(), uint16(answer[8])<<8|uint16(answer[9])), capture.From(recordedClientVoice)...)
	expectCall(t, recorder.Await(1)[0], 1234567, true, 36)
	acknowledge, _ := voice.Read()
	linktest.Equal(t, "key acknowledge", acknowledge[rtpHeaderSize:], capture.From(recordedStationVoice)[0][rtpHeaderSize:])
}

func TestControlBytesMatchDvmhost(t *testing.T) {
	call := linktest.ReadCapture(t, "dfsi-dvmhost-call.pcap")
	b := newBench(t, func(c *config) { c.voicePort, c.ssrc = 50007, 100002 })
	linktest.Equal(t, "connect", b.Take(controlSocket)[0].Data, call.From(recordedHost)[0])
	b.Feed(controlSocket, farControl, call.From(recordedStation)...)
	linktest.Equal(t, "health", b.ups(), []bool{false, true})

	emergency := linktest.ReadCapture(t, "dfsi-dvmhost-emergency.pcap")
	b = newBench(t, asStation, func(c *config) { c.voicePort = recordedStationVoice })
	b.Feed(controlSocket, farControl, emergency.From(recordedHost)...)
	ours, theirs := linktest.Payloads(b.Take(controlSocket)), emergency.From(recordedStation)
	linktest.Equal(t, "answers to connect and select", ours[:2], theirs[:2])
	linktest.Equal(t, "report, up to the station's own selections", ours[2][:8], theirs[2][:8])
	linktest.Equal(t, "health", b.ups(), []bool{false, true, false})
}

// withoutSenderState drops the RTP numbers, the signal bit and the byte with the busy state and superframe count, in which
// senders are free to differ.
func withoutSenderState(packet []byte) []byte {
	payload := slices.Clone(packet[rtpHeaderSize:])
	if payload[0] &= 0x7F; wire.BlockType(payload[1]) == wire.IMBE {
		payload[1+int(payload[0]&0x3F)+13] = 0
	}
	return append(slices.Clone(packet[:2]), payload...)
}

func TestVoiceBytesMatchDvmhost(t *testing.T) {
	for name, packets := range map[string][][]byte{
		"call":      linktest.ReadCapture(t, "dfsi-dvmhost-call.pcap").From(recordedStationVoice),
		"emergency": linktest.ReadCapture(t, "dfsi-dvmhost-emergency.pcap").From(recordedStationVoice)[1:41],
	} {
		spurt := heard(t, 1, packets)[0]
		ours := connectedHost(t).say(spurt.Talk, spurt.Data())
		linktest.Equal(t, name+" packets", len(ours), len(packets))
		for i := range min(len(ours), len(packets)) {
			linktest.Equal(t, fmt.Sprint(name, " packet ", i), withoutSenderState(ours[i]), withoutSenderState(packets[i]))
		}
	}
}

func TestTsharkReadsOurRTPHeaders(t *testing.T) {
	packets := connectedHost(t).say(engine, imbe(9))
	output := linktest.DissectRTP(t, packets, "rtp.version", "rtp.p_type", "rtp.marker", "rtp.ssrc", "rtp.seq", "rtp.timestamp")
	lines := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(output), "False", "0")), "\n")
	linktest.Equal(t, "packets", len(lines), len(packets))
	for i, line := range lines {
		linktest.Equal(t, "header", line, fmt.Sprintf("2\t100\t0\t0x00001234\t%d\t%d", uint16(65530+i), 160*max(0, i-preamble)))
	}
}
