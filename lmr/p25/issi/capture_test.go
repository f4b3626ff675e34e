package issi

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"crosspatch/internal/capture"
	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/issi/internal/wire"
)

const (
	requestCapture  = "issi-nist-VHF_UHF_ISSI.pcap"
	noStartCapture  = "issi-nist-origination_25.pcap"
	demoCapture     = "issi-nist-all_call_demo_successful.pcap.gz"
	emulatorCapture = "issi-emulator-group-call.pcap"
)

func recorded(t testing.TB, name string) (datagrams []capture.Datagram) {
	linktest.Must(t, capture.Read(bytes.NewReader(linktest.ReadP25(t, name)), func(d capture.Datagram) { datagrams = append(datagrams, d) }))
	return datagrams
}

type traced struct {
	From, Unit            string
	Talker, Group, Frames int
	Emergency, Ended      bool
}

func TestTraceOfTheCaptures(t *testing.T) {
	for name, want := range map[string][]traced{
		requestCapture: {{"10.0.0.24:25000", "BEE07.AD5.0000C5", 0xC5, 0x333, 117, false, true}},
		noStartCapture: {{"10.0.2.25:25000", "BEE07.AD5.0000CC", 0xCC, 0x333, 162, false, true}},
		emulatorCapture: {
			{"127.0.0.1:25000", "00001.001.000033", 0x33, 1, 168, false, true},
			{"127.0.0.1:25004", "00002.001.000033", 0x33, 1, 168, false, true},
		},
	} {
		linktest.Equal(t, name, linktest.Traced[traced](t, Trace, linktest.ReadP25(t, name)), want)
	}
	frames, talkers := map[string]int{}, map[int]bool{}
	for _, spurt := range linktest.Traced[traced](t, Trace, linktest.ReadP25(t, demoCapture)) {
		frames[spurt.From] += spurt.Frames
		talkers[spurt.Talker] = true
		linktest.Equal(t, "group and ending", []any{spurt.Group, spurt.Ended}, []any{1, true})
	}
	linktest.Equal(t, "frames", frames, map[string]int{"10.1.80.40:25000": 1646, "10.1.80.40:25002": 1386, "10.1.80.40:25004": 1512, "10.1.80.40:25006": 900})
	linktest.Equal(t, "talkers", talkers, map[int]bool{1005: true, 2001: true, 3001: true, 5001: true, 6001: true})
}

// standIn puts a machine in the place of one recorded system, and plays it all that was sent there.
func standIn(t *testing.T, name, role string, own, far Peer, talkgroup uint32, voicePort uint16) *node {
	n := newNetwork(t)
	ownSIP, farSIP := netip.MustParseAddrPort(own.Address), netip.MustParseAddrPort(far.Address)
	o := n.add(role, own, []Peer{far}, func(s *Settings) { s.UseTalkgroups([]uint32{talkgroup}); s.CallHang = time.Hour })
	n.drop = func(flight) bool { return true }
	datagrams := recorded(t, name)
	for i, d := range datagrams {
		n.advance(max(0, d.At.Sub(datagrams[max(0, i-1)].At)))
		switch {
		case d.From.Addr() != farSIP.Addr():
		case d.To == ownSIP:
			o.machine.Datagram(n.now, sipSocket, d.From, d.Data)
		case d.To == netip.AddrPortFrom(ownSIP.Addr(), voicePort):
			o.machine.Datagram(n.now, 1, d.From, d.Data)
		}
		o.answer()
	}
	n.advance(time.Second)
	linktest.Equal(t, "malformed", o.on(0).Discards(lmr.Malformed), 0)
	return o
}

func heardFrames(o *node, talkgroup uint32) (talkers []uint32, frames int) {
	for _, spurt := range o.on(talkgroup).Spurts() {
		linktest.Equal(o.net.t, "updates and ending", []any{spurt.Updates, spurt.Ended, spurt.Lost}, []any{[]lmr.Talk(nil), true, false})
		talkers, frames = append(talkers, spurt.Talk.Talker), frames+len(spurt.Frames)-len(spurt.Gaps())
	}
	return talkers, frames
}

func answers(o *node) (statuses []string) {
	for _, f := range o.net.log {
		if response, err := sip.ParseMessage(f.data); err == nil && bytes.HasPrefix(f.data, []byte("SIP/2.0")) {
			statuses = append(statuses, string(response.CSeq().MethodName)+string(f.data[7:11]))
		}
	}
	return statuses
}

var (
	recordedTwo   = Peer{"02.ad5.bee07", "10.0.0.24:5060"}
	recordedThree = Peer{"03.ad5.bee07", "10.0.2.25:5060"}
)

func TestCapturedRequestIsGrantedByAHome(t *testing.T) {
	o := standIn(t, requestCapture, roleHome, recordedThree, recordedTwo, 0x333, 25000)
	talkers, frames := heardFrames(o, 0x333)
	linktest.Equal(t, "talkers, frames and answers", []any{talkers, frames, answers(o)}, []any{[]uint32{0xC5}, 117, []string{"INVITE 200"}})
	grants := o.net.sent(func(f flight) bool { return f.packet().Kind == wire.Grant })
	linktest.Equal(t, "grant, as a real home writes it", grants[0].data[rtpHeaderSize:], []byte{0x81, 0x81, 0, 0, 4, 1, 4, 4, 0})
}

func TestCapturedSpurtWithNoStartAndATalkerThatIsZeroAtFirst(t *testing.T) {
	o := standIn(t, noStartCapture, roleServing, recordedTwo, recordedThree, 0x333, 25000)
	talkers, frames := heardFrames(o, 0x333)
	linktest.Equal(t, "talkers, frames and answers", []any{talkers, frames, answers(o)[0]}, []any{[]uint32{0xCC}, 162, "INVITE 200"})
}

func TestCapturedDemonstrationWithAFrozenTimestampAtEachServingSystem(t *testing.T) {
	for _, site := range []struct {
		Peer
		port   uint16
		frames int
	}{
		{Peer{"04.002.abcde", "10.10.56.2:5060"}, 1290, 1646}, {Peer{"06.002.abcde", "10.10.58.30:5060"}, 25000, 1386},
		{Peer{"02.002.abcde", "10.10.60.2:5060"}, 20002, 1512}, {Peer{"09.002.abcde", "10.10.50.112:5060"}, 17586, 900},
	} {
		talkers, frames := heardFrames(standIn(t, demoCapture, roleServing, site.Peer, Peer{"01.002.abcde", "10.1.80.40:5060"}, 1, site.port), 1)
		linktest.Equal(t, site.RFSS+" frames, and any unnamed talker", []any{frames, slices.Contains(talkers, 0)}, []any{site.frames, false})
	}
}

func TestCapturedRegistrationsAndCallsOfThreeMakesAreAccepted(t *testing.T) {
	for far, want := range map[Peer][]string{
		{"02.002.abcde", "10.10.60.2:5060"}:   {"REGISTER 200"},
		{"06.002.abcde", "10.10.58.30:5060"}:  {"INVITE 200", "REGISTER 200", "INVITE 200"},
		{"09.002.abcde", "10.10.50.112:5060"}: {"REGISTER 200", "REGISTER 200", "INVITE 200"},
	} {
		linktest.Equal(t, far.RFSS, answers(standIn(t, demoCapture, roleHome, Peer{"01.002.abcde", "10.1.80.40:5060"}, far, 1, 0)), want)
	}
}

func TestCapturedMultipartCallWithThreeFramesAPacket(t *testing.T) {
	o := standIn(t, emulatorCapture, roleHome, Peer{"f1.002.00002", "127.0.0.1:4123"}, Peer{"f3.001.00001", "127.0.0.1:4231"}, 1, 25002)
	talkers, frames := heardFrames(o, 1)
	linktest.Equal(t, "talkers, frames and answers", []any{talkers, frames, answers(o)}, []any{[]uint32{0x33}, 168, []string{"REGISTER 200", "INVITE 200"}})
}

func TestOurBytesMatchACapturedServingSystem(t *testing.T) {
	spurt := standIn(t, requestCapture, roleHome, recordedThree, recordedTwo, 0x333, 25000).on(0x333).Expect(1)[0]
	n, group := newNetwork(t), func(s *Settings) { s.UseTalkgroups([]uint32{0x333}); s.Heartbeat = 30 * time.Second }
	n.add(roleHome, recordedThree, []Peer{recordedTwo}, group)
	serving := n.add(roleServing, recordedTwo, []Peer{recordedThree}, group)
	n.advance(time.Second)
	serving.machine.legs[0].out.spurt = 0
	serving.command(lmr.TalkStart{Talk: spurt.Talk})
	for _, frame := range spurt.Frames {
		linktest.Must(t, serving.machine.Frame(n.now, frame))
	}
	serving.command(lmr.TalkEnd{Talkgroup: 0x333})
	n.advance(endInterval)

	var ours, theirs [][]byte
	for _, f := range n.sent(func(f flight) bool { return f.from.Addr() == serving.ip && f.packet().Kind <= wire.End }) {
		ours = append(ours, f.data[rtpHeaderSize:])
	}
	datagrams := recorded(t, requestCapture)
	for _, d := range datagrams {
		if (flight{data: d.Data}).packet().Kind <= wire.End {
			theirs = append(theirs, d.Data[rtpHeaderSize:])
		}
	}
	theirs[1][len(theirs[1])-1] = 0 // the header's flags, which differ from call to call
	linktest.Equal(t, "payloads", ours, theirs)

	invite, recordedInvite := string(n.requests("INVITE")[0].data), string(datagrams[0].Data)
	for line := range strings.Lines(recordedInvite) {
		name := strings.FieldsFunc(line+".", func(r rune) bool { return r == ':' || r == '=' || r == ' ' })[0]
		if slices.Contains(strings.Fields("INVITE Route To Contact Max-Forwards Priority Content-Type v s c t m a"), name) && !strings.Contains(invite, line) {
			t.Errorf("our INVITE lacks %q:\n%s", line, invite)
		}
	}
}

func FuzzTrace(f *testing.F) {
	f.Add(linktest.ReadP25(f, requestCapture)[:5000])
	fuzztest.Run(f, 10, func(t *testing.T, file []byte) {
		var out strings.Builder
		_ = Trace(&out, bytes.NewReader(file))
		linktest.Equal(t, "objects", strings.Count(out.String(), `"talker":`), strings.Count(out.String(), "\n"))
	})
}

// FuzzDatagrams gives each role any two datagrams from its peer. Every spurt that it reports must end.
func FuzzDatagrams(f *testing.F) {
	n, home, serving := trunked(f, 1)
	serving[0].say(mayday(engine), imbe(2))
	home.say(ladder, imbe(2))
	n.advance(31 * time.Second)
	for i := range n.log[1:] {
		f.Add(n.log[i].data, n.log[i+1].data)
	}
	fuzztest.Run(f, 10, func(t *testing.T, first, second []byte) {
		n, _, _ := trunked(t, 1)
		for _, o := range n.nodes {
			for _, data := range [][]byte{first, second} {
				o.machine.Datagram(n.now, sipSocket, o.config.routes[0].address, data)
				o.machine.Datagram(n.now, 1, o.config.routes[0].address, data)
			}
		}
		n.advance(10 * time.Second)
		for _, o := range n.nodes {
			linktest.Equal(t, "ends", len(linktest.Messages[lmr.TalkEnd](o.on(fire))), len(o.on(fire).Spurts()))
		}
	})
}
