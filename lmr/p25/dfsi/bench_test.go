package dfsi

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/udplink"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// These addresses are only ever given to machines, which have no sockets.
var (
	farControl = netip.MustParseAddrPort("192.0.2.1:7000")
	farVoice   = netip.MustParseAddrPort("192.0.2.1:7001")
	farMoved   = netip.MustParseAddrPort("192.0.2.1:7999")
	stranger   = netip.MustParseAddrPort("192.0.2.66:7001")

	engine = lmr.Talk{Talkgroup: 4321, Talker: 1234567, Priority: 4}
	mayday = lmr.Talk{Talkgroup: 4321, Talker: 7654321, Priority: 4, Emergency: true}
)

const (
	// The far end's voice port is 0x1b59, and ours 0x1f40.
	connectHex = "0001 07 1b59 00001234 05 05"
	keyAckHex  = "80640001 00000000 00001234 418e"
	// preamble is the start block and the two header parts.
	preamble = 3
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

type bench struct {
	*linktest.Bench
	t testing.TB
}

func newBench(t testing.TB, changes ...func(*config)) bench {
	c := config{Settings: *NewSettings(), remote: farControl, voicePort: 8000, ssrc: 0x1234, firstSequence: 65530}
	for _, change := range changes {
		change(&c)
	}
	return bench{linktest.NewBench(t, func(out udplink.Output) udplink.Machine { return newMachine(c, out) }), t}
}

func asStation(c *config) { c.Role, c.remote = roleStation, netip.AddrPort{} }
func analog(c *config)    { c.Voice = lmr.PCMU }

func connectedHost(t testing.TB, changes ...func(*config)) bench {
	b := newBench(t, changes...)
	b.accept(farVoice.Port())
	return b
}

// accept answers the host's latest Connect.
func (b bench) accept(voicePort uint16) {
	b.t.Helper()
	requests := b.control(wire.Connect)
	if len(requests) == 0 {
		b.t.Fatal("the host sent no Connect")
	}
	b.Feed(controlSocket, farControl, requests[len(requests)-1].Answer(wire.Done, wire.Acceptance(voicePort)...).Marshal())
}

// control takes the control messages sent, and returns those of one kind.
func (b bench) control(id wire.MessageID) (messages []wire.Control) {
	for _, sent := range b.Take(controlSocket) {
		message, err := wire.ParseControl(sent.Data)
		linktest.Must(b.t, err)
		if message.ID == id {
			messages = append(messages, message)
		}
	}
	return messages
}

func (b bench) hear(packets ...[]byte) { b.Feed(voiceSocket, farVoice, packets...) }

func (b bench) voice() [][]byte { return linktest.Payloads(b.Take(voiceSocket)) }

// say returns the packets of a whole spurt, up to its first end block.
func (b bench) say(talk lmr.Talk, frames [][]byte) [][]byte {
	b.Command(lmr.TalkStart{Talk: talk})
	b.Speak(frames...)
	b.Command(lmr.TalkEnd{})
	return b.voice()
}

func imbe(count int) [][]byte { return linktest.Frames(count, 11) }

// heard is what a link makes of packets.
func heard(t testing.TB, count int, packets [][]byte) []linktest.Spurt {
	t.Helper()
	b := connectedHost(t)
	b.hear(packets...)
	return b.Expect(count)
}

// count is how many of the packets hold a block of a type.
func count(t testing.TB, packets [][]byte, kind wire.BlockType) (found int) {
	for _, packet := range packets {
		blocks, err := wire.ParseBlocks(nil, packet[rtpHeaderSize:])
		linktest.Must(t, err)
		for _, block := range blocks {
			if block.Type == kind {
				found++
			}
		}
	}
	return found
}
