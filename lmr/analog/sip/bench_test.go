package sip

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/analog/internal/streamtest"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/udplink"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// These addresses are only ever given to machines, which have no sockets.
var (
	box      = netip.MustParseAddrPort("198.51.100.1:5060")
	boxVoice = netip.MustParseAddrPort("198.51.100.1:7000")
	moved    = netip.MustParseAddrPort("198.51.100.2:8000")
	stranger = netip.MustParseAddrPort("203.0.113.66:5060")

	loud, quiet, newSource = streamtest.Loud, streamtest.Quiet, streamtest.NewSource
)

// boxSDP has telephone events on a payload type that is not ours.
const boxSDP = "v=0\no=- 1 1 IN IP4 198.51.100.1\ns=-\nc=IN IP4 198.51.100.1\nt=0 0\nm=audio 7000 RTP/AVP 0 8 96\na=rtpmap:96 telephone-event/8000\n"

func edited(replacements ...string) string {
	return strings.NewReplacer(replacements...).Replace(boxSDP)
}

func answering(s *Settings) { s.Role, s.Remote, s.Peers = roleAnswer, "", []string{"198.51.100.0/30"} }
func byVOX(s *Settings)     { s.Keying = stream.VOX }

// unwatched leaves the far end in peace for an hour.
func unwatched(s *Settings) { s.Heartbeat, s.Refresh = 0, time.Hour }

// bench plays a box in plain text, so that none of the link's own code speaks for it.
type bench struct {
	*linktest.Bench
	t testing.TB
	// callID, from and to are the headers of the box's requests.
	callID, from, to string
	sequence         int
	branches         int
	address          netip.AddrPort
}

func newBench(t testing.TB, changes ...func(*Settings)) *bench {
	s := NewSettings()
	s.Listen, s.Remote, s.Number = "198.51.100.9:5062", box.String(), "100"
	for _, change := range changes {
		change(s)
	}
	linktest.Equal(t, "mistakes", s.Validate(), nil)
	c, err := resolve(*s)
	linktest.Must(t, err)
	c.voicePort = 4000
	return &bench{
		Bench: linktest.NewBench(t, func(out udplink.Output) udplink.Machine { return newMachine(c, out) }),
		t:     t, callID: "first", from: "<sip:box@example.org>;tag=box", to: "<sip:100@example.org>", address: box,
	}
}

func connected(t testing.TB, changes ...func(*Settings)) *bench {
	b := newBench(t, append([]func(*Settings){unwatched}, changes...)...)
	b.pickUp(boxSDP)
	return b
}

// text is a SIP message that the link sent.
type text string

func (m text) header(name string) string {
	if found := regexp.MustCompile(`(?m)^` + name + `: (.*)\r$`).FindStringSubmatch(string(m)); found != nil {
		return found[1]
	}
	return ""
}

func (m text) has(t testing.TB, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(string(m), part) {
			t.Errorf("no %q in:\n%s", part, m)
		}
	}
}

// sent returns the messages since the last call, which must be these methods or statuses.
func (b *bench) sent(want ...string) (messages []text) {
	b.t.Helper()
	var got []string
	for _, sent := range b.Take(sipSocket) {
		messages = append(messages, text(sent.Data))
		got = append(got, strings.Fields(strings.TrimPrefix(string(sent.Data), "SIP/2.0"))[0])
	}
	if strings.Join(got, " ") != strings.Join(want, " ") {
		b.t.Fatalf("sent %v, want %v; health %+v", got, want, b.Health())
	}
	return messages
}

func (b *bench) deliver(body string, lines ...string) []byte {
	body = strings.ReplaceAll(body, "\n", "\r\n")
	data := fmt.Appendf(nil, "%s\r\nContact: <sip:box@10.1.1.1:5090>\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), len(body), body)
	b.Machine.Datagram(b.Now, sipSocket, b.address, data)
	return data
}

func (b *bench) respond(request text, status int, body string, headers ...string) []byte {
	to := request.header("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=box"
	}
	return b.deliver(body, append([]string{fmt.Sprintf("SIP/2.0 %d Why", status), "Via: " + request.header("Via"), "From: " + request.header("From"),
		"To: " + to, "Call-ID: " + request.header("Call-ID"), "CSeq: " + request.header("CSeq")}, headers...)...)
}

// request takes a method, or a method and a number.
func (b *bench) request(line, body string, headers ...string) []byte {
	method, number, _ := strings.Cut(line+" 100", " ")
	if b.branches++; method != "ACK" {
		b.sequence++
	}
	return b.deliver(body, append([]string{
		fmt.Sprintf("%s sip:%s@198.51.100.9 SIP/2.0", method, strings.Fields(number)[0]), fmt.Sprintf("Via: SIP/2.0/UDP 10.1.1.1:5090;rport;branch=z9hG4bK%d", b.branches),
		"From: " + b.from, "To: " + b.to, "Call-ID: " + b.callID, fmt.Sprint("CSeq: ", b.sequence, " ", method)}, headers...)...)
}

func (b *bench) pickUp(answer string) {
	b.t.Helper()
	invite := b.sent("INVITE")[0]
	b.respond(invite, 200, answer)
	b.sent("ACK")
	b.callID, b.from, b.to = invite.header("Call-ID"), invite.header("To")+";tag=box", invite.header("From")
}

func (b *bench) invite(offer string) text {
	b.t.Helper()
	b.request("INVITE", offer)
	accepted := b.sent("200")[0]
	b.to = accepted.header("To")
	b.request("ACK", "")
	return accepted
}

func (b *bench) wantHealth(up bool, detail string) {
	b.t.Helper()
	if health := b.Health(); health.Up != up || !strings.Contains(health.Detail, detail) {
		b.t.Errorf("health is %+v, want %t and %q", health, up, detail)
	}
}

func (b *bench) voice() (packets []linktest.Sent) {
	for _, sent := range b.Take(voiceSocket) {
		if len(sent.Data) > 0 {
			packets = append(packets, sent)
		}
	}
	return packets
}

// said is a digit for each event, and a dot for each frame, sent since the last call.
func (b *bench) said() (said string) {
	for _, sent := range b.voice() {
		if sent.Data[1] == 0x80|96 {
			said += string("0123456789*#ABCD"[sent.Data[12]])
		} else if sent.Data[1] != 96 {
			said += "."
		}
	}
	return said
}

func (b *bench) destination() netip.AddrPort {
	b.Command(lmr.TalkStart{})
	b.Speak(nil)
	b.Command(lmr.TalkEnd{})
	return b.voice()[0].To
}

// events is four packets for each digit, of which the last two end it.
func events(s *streamtest.Source, digits string) (packets [][]byte) {
	for _, key := range digits {
		for age := range 4 {
			event := []byte{byte(strings.IndexRune("0123456789*#ABCD!", key)), byte(age / 2 << 7)}
			packets = append(packets, s.Packet(101, binary.BigEndian.AppendUint16(event, uint16(160*min(age+1, 3)))))
		}
		s.Timestamp += 640
	}
	return packets
}
