package usrp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/farend"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/udplink"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// These addresses are only ever given to machines, which have no sockets.
var (
	far      = netip.MustParseAddrPort("192.0.2.1:7000")
	farMoved = netip.MustParseAddrPort("192.0.2.1:7999")
	stranger = netip.MustParseAddrPort("192.0.2.66:7000")

	engine = lmr.Talk{Talker: 1234567, Alias: "Engine 5"}
)

// recordedPort picks dvmbridge's packets out of the capture.
const recordedPort = 32002

func newBench(t testing.TB, sendMetadata bool) *linktest.Bench {
	return linktest.NewBench(t, func(out udplink.Output) udplink.Machine {
		return newMachine(farend.Config{Remote: far}, sendMetadata, out)
	})
}

func pcm(count int) [][]byte { return linktest.Frames(count, audioSize) }

func say(t testing.TB, talk lmr.Talk, frames [][]byte) [][]byte {
	b := newBench(t, true)
	b.Command(lmr.TalkStart{Talk: talk})
	b.Speak(frames...)
	b.Command(lmr.TalkEnd{})
	return linktest.Payloads(b.Take(0))
}

func heard(t *testing.T, count int, datagrams [][]byte) []linktest.Spurt {
	t.Helper()
	b := newBench(t, false)
	b.Feed(0, far, datagrams...)
	return b.Expect(count)
}

func TestCaptureDvmbridgeCall(t *testing.T) {
	recorded := linktest.ReadCapture(t, "usrp-dvmbridge-call.pcap").From(recordedPort)
	socket, listen := linktest.Listen(t, "127.0.0.1:0"), linktest.FreeAddress(t)
	_, recorder := linktest.Open(t, &Settings{Listen: listen.String(), Remote: socket.Address().String()})
	socket.Send(listen, recorded...)
	spurt := recorder.Await(1)[0]
	linktest.Equal(t, "frames", len(spurt.Frames), 162)
	linktest.Equal(t, "talk and lost", [2]any{spurt.Talk, spurt.Lost}, [2]any{lmr.Talk{}, false})
	for i, frame := range spurt.Frames {
		linktest.Equal(t, "frame", frame, lmr.Frame{Codec: lmr.PCM, Data: recorded[i][headerSize:]})
	}
	linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](recorder), nil)
}

func TestBytesMatchDvmbridge(t *testing.T) {
	recorded := linktest.ReadCapture(t, "usrp-dvmbridge-call.pcap").From(recordedPort)
	ours := say(t, lmr.Talk{}, heard(t, 1, recorded)[0].Data())
	linktest.Equal(t, "datagrams", len(ours), len(recorded))
	for i, theirs := range recorded[:162] {
		// dvmbridge leaves bytes 16 to 31 uninitialised.
		linktest.Equal(t, "datagram", ours[i], slices.Concat(theirs[:16], make([]byte, 16), theirs[headerSize:]))
	}
	linktest.Equal(t, "ending", ours[162], slices.Concat([]byte("USRP\x00\x00\x00\xa3"), make([]byte, 24)))
}

func TestMetadataLayoutAndByteOrders(t *testing.T) {
	datagrams := say(t, engine, pcm(2))
	linktest.Equal(t, "type", datagrams[0][20:24], []byte{0, 0, 0, 2})
	linktest.Equal(t, "body", string(datagrams[0][headerSize:]), "\x08\x15\x12\xd6\x87"+strings.Repeat("\x00", 9)+"Engine 5\x00")
	linktest.Equal(t, "big-endian", heard(t, 1, datagrams)[0].Talk, engine)
	datagrams[0][20], datagrams[0][23] = 2, 0
	spurts := heard(t, 2, slices.Concat(datagrams, say(t, lmr.Talk{}, pcm(2))))
	linktest.Equal(t, "little-endian", spurts[0].Talk, engine)
	linktest.Equal(t, "the next talker", spurts[1].Talk, lmr.Talk{})
}

func TestMetadataIsSentOnlyWhenAskedFor(t *testing.T) {
	b := newBench(t, false)
	b.Command(lmr.TalkStart{Talk: engine})
	b.Speak(nil)
	sent := b.Take(0)
	linktest.Equal(t, "datagrams", len(sent), 1)
	linktest.Equal(t, "a lost frame as silence", sent[0].Data[headerSize:], make([]byte, audioSize))
}

func TestMetadataInMidSpurt(t *testing.T) {
	b, ladder := newBench(t, true), lmr.Talk{Talker: 42}
	b.Command(lmr.TalkStart{})
	for _, talk := range []lmr.Talk{{}, engine, ladder} {
		b.Command(lmr.TalkUpdate{Talk: talk})
		b.Speak(pcm(2)...)
	}
	spurts := heard(t, 2, linktest.Payloads(b.Take(0)))
	linktest.Equal(t, "updates", spurts[0].Updates, []lmr.Talk{engine})
	linktest.Equal(t, "frames", spurts[0].Data(), slices.Concat(pcm(2), pcm(2)))
	linktest.Equal(t, "a new talker", spurts[1].Talk, ladder)
}

func TestOrderIsRestoredAndLossMarked(t *testing.T) {
	d, want := say(t, lmr.Talk{}, pcm(10)), pcm(9)
	want[4] = nil
	spurt := heard(t, 1, [][]byte{d[0], d[2], d[1], d[1], d[3], d[3], d[5], d[6], d[7], d[8], d[10], d[9]})[0]
	linktest.Equal(t, "frames", spurt.Data(), want)
}

func TestOddSequenceNumbersLoseNothing(t *testing.T) {
	for name, number := range map[string]func(int) uint32{
		"frozen":        func(int) uint32 { return 0 },
		"little-endian": func(i int) uint32 { return uint32(i) << 24 },
		"restarting":    func(i int) uint32 { return uint32(i % 20) },
		"wrapping":      func(i int) uint32 { return uint32(i - 5) },
	} {
		datagrams := say(t, lmr.Talk{}, pcm(30))
		for i, data := range datagrams {
			binary.BigEndian.PutUint32(data[4:], number(i))
		}
		linktest.Equal(t, name, heard(t, 1, datagrams)[0].Data(), pcm(30))
	}
}

func TestFieldNote1StopUnkeys(t *testing.T) {
	b := newBench(t, false)
	b.Command(lmr.TalkStart{})
	b.Speak(pcm(1)...)
	b.Machine.Stop(b.Now)
	spurt := heard(t, 1, linktest.Payloads(b.Take(0)))[0]
	linktest.Equal(t, "ended properly", spurt.Ended && !spurt.Lost, true)
}

func TestFieldNote3LostEndingEndsTheSpurt(t *testing.T) {
	b := newBench(t, false)
	for burst := range slices.Chunk(say(t, lmr.Talk{}, pcm(27))[:27], 9) {
		b.Advance(180 * time.Millisecond)
		for _, data := range burst {
			b.Machine.Datagram(b.Now, 0, far, data)
		}
	}
	b.Advance(voiceTimeout - time.Millisecond)
	linktest.Equal(t, "ended early", b.Expect(1)[0].Ended, false)
	b.Advance(time.Millisecond)
	linktest.Equal(t, "lost", b.Expect(1)[0].Lost, true)
}

func TestFieldNote7ChangedPortIsFollowedButASecondSenderIsNot(t *testing.T) {
	b, datagrams := newBench(t, false), say(t, lmr.Talk{}, pcm(20))
	b.Feed(0, far, datagrams[:10]...)
	b.Feed(0, netip.AddrPortFrom(far.Addr(), 9), say(t, lmr.Talk{}, pcm(2))...)
	b.Feed(0, farMoved, datagrams[10:]...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), pcm(20))
	linktest.Equal(t, "strangers", b.Discards(lmr.Stranger), 3)
	b.Command(lmr.TalkStart{})
	b.Speak(nil)
	linktest.Equal(t, "destination", b.Take(0)[0].To, farMoved)
}

func TestFieldNote8OnlyVoiceStartsACall(t *testing.T) {
	b, datagrams := newBench(t, false), say(t, engine, pcm(1))
	unkeyedAudio := slices.Clone(datagrams[1])
	unkeyedAudio[15] = 0
	b.Feed(0, far, datagrams[2], datagrams[0], datagrams[2], unkeyedAudio)
	b.Advance(time.Minute)
	b.Expect(0)
	b.Feed(0, far, datagrams[1])
	linktest.Equal(t, "a talker named long ago", b.Expect(1)[0].Talk, lmr.Talk{})
}

func TestBadPacketsAreCountedAndDisturbNoSpurt(t *testing.T) {
	b, d := newBench(t, false), say(t, lmr.Talk{}, pcm(4))
	dtmf := append(slices.Clone(d[1][:headerSize]), '5')
	dtmf[23] = 1
	b.Feed(0, far, d[0], nil, d[1][:31], d[1][:100], bytes.ToLower(d[4]), say(t, engine, pcm(1))[0][:40], dtmf)
	b.Feed(0, stranger, d[4])
	b.Feed(0, far, d[2:]...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), slices.Delete(pcm(4), 1, 2))
	linktest.Equal(t, "malformed, unsupported, strangers",
		[]int{b.Discards(lmr.Malformed), b.Discards(lmr.Unsupported), b.Discards(lmr.Stranger)}, []int{5, 1, 1})
}

func TestProbeNeverUnkeysASpurt(t *testing.T) {
	b := newBench(t, false)
	b.Machine.Refused(b.Now, 0, far)
	b.Command(lmr.TalkStart{})
	b.Speak(pcm(100)...)
	linktest.Equal(t, "frames sent while down", heard(t, 1, linktest.Payloads(b.Take(0)))[0].Data(), pcm(100))
}

func TestClosedPortIsReportedAndTheFarEndComesBack(t *testing.T) {
	listen, remote := linktest.FreeAddress(t), linktest.FreeAddress(t)
	link, recorder := linktest.Open(t, &Settings{Listen: listen.String(), Remote: remote.String()})
	linktest.Eventually(t, "the link starts up", recorder.Up)
	linktest.Must(t, link.Send(lmr.TalkStart{}))
	for _, data := range pcm(5) {
		linktest.Must(t, link.SendFrame(lmr.Frame{Codec: lmr.PCM, Data: data}))
	}
	linktest.Eventually(t, "the link is down", func() bool { return !recorder.Up() })
	socket := linktest.Listen(t, remote.String())
	linktest.Must(t, link.SendFrame(lmr.Frame{Codec: lmr.PCM, Data: pcm(6)[5]}))
	data, _ := socket.Read()
	linktest.Equal(t, "the first frame after the port opened", data[headerSize:], pcm(6)[5])
	socket.Send(listen, say(t, engine, pcm(1))...)
	recorder.Await(1)
	linktest.Eventually(t, "the link is up", recorder.Up)
}

func TestWrongAddressesNameTheirKey(t *testing.T) {
	linktest.Equal(t, "defaults", linktest.Blamed(t, NewSettings()), []string{"listen", "remote"})
	linktest.Equal(t, "no port at all", linktest.Blamed(t, &Settings{Listen: ":0", Remote: "192.0.2.1:0"}), []string{"remote"})
	linktest.Equal(t, "multicast", linktest.Blamed(t, &Settings{Listen: ":7000", Remote: "239.0.0.1:7000"}), []string{"remote"})
	taken, free := linktest.Listen(t, "127.0.0.1:0").Address().String(), linktest.FreeAddress(t).String()
	for settings, key := range map[Settings]string{
		{Listen: taken, Remote: free}:     "listen",
		{Listen: "[::1]:0", Remote: free}: "listen",
		{Listen: free, Remote: free}:      "remote",
	} {
		_, err := settings.Open(linktest.NewRecorder(t))
		problem, _ := errors.AsType[lmr.SettingError](err)
		linktest.Equal(t, "key", problem.Key, key)
	}
}

func FuzzDatagram(f *testing.F) {
	for _, data := range say(f, engine, pcm(1)) {
		f.Add(data)
	}
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		if d, err := parse(data); err == nil {
			again, err := parse(d.appendTo(nil))
			linktest.Must(t, err)
			linktest.Equal(t, "datagram", again, d)
		}
		b, spurt := newBench(t, false), say(t, engine, pcm(2))
		b.Feed(0, far, data, spurt[1], data, spurt[2], data)
		b.Advance(voiceTimeout)
		linktest.Equal(t, "endings", len(linktest.Messages[lmr.TalkEnd](b.Recorder)), len(b.Spurts()))
	})
}
