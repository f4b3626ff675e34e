package dfsi

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/p25/dfsi/internal/wire"
)

var heartbeat = unhex("0101")

func (b bench) ups() (ups []bool) {
	for _, health := range linktest.Messages[lmr.Health](b.Recorder) {
		ups = append(ups, health.Up)
	}
	return ups
}

func (b bench) reply(from netip.AddrPort, request string) [][]byte {
	b.Take(controlSocket)
	b.Feed(controlSocket, from, unhex(request))
	return linktest.Payloads(b.Take(controlSocket))
}

func TestHostRetriesUntilItsOwnConnectIsAnswered(t *testing.T) {
	b := newBench(t)
	b.Advance(time.Minute)
	sent := b.Take(controlSocket)
	linktest.Equal(t, "attempts", len(sent), 121)
	linktest.Equal(t, "connect", sent[0].Data, unhex("0001 01 1f40 00001234 05 05"))
	b.Feed(controlSocket, farControl, unhex("0201 000109 00 03 011b59"), unhex("0201 000101 00 00"), heartbeat)
	b.Feed(controlSocket, stranger, unhex("0201 000101 00 03 011b59"))
	linktest.Equal(t, "health after wrong answers", b.ups(), []bool{false})
	b.Feed(controlSocket, farControl, unhex("0201 000101 02 00"))
	linktest.Equal(t, "told why", strings.Contains(b.Health().Detail, "another host"), true)
	b.Advance(controlRetry)
	b.accept(farVoice.Port())
	linktest.Equal(t, "up", b.Up(), true)
}

func TestHostReconnectsWhenHeartbeatsStop(t *testing.T) {
	b := connectedHost(t)
	for range 4 {
		b.Advance(5 * time.Second)
		b.Feed(controlSocket, farControl, unhex("010100"))
	}
	linktest.Equal(t, "heartbeats", len(b.control(wire.Heartbeat)), 4)
	b.Advance(12 * time.Second)
	linktest.Equal(t, "before the limit", b.Up(), true)
	b.Advance(time.Second)
	b.accept(farVoice.Port())
	linktest.Equal(t, "health", b.ups(), []bool{false, true, false, true})
}

func TestRefusedControlPortTakesTheLinkDownAtOnce(t *testing.T) {
	b := connectedHost(t)
	b.Machine.Refused(b.Now, controlSocket, stranger)
	linktest.Equal(t, "after another's refusal", b.Up(), true)
	b.Machine.Refused(b.Now, controlSocket, farControl)
	b.accept(farVoice.Port())
	linktest.Equal(t, "health", b.ups(), []bool{false, true, false, true})
}

func TestStationThatRestartedUnnoticedGetsTheRestOfTheSpurt(t *testing.T) {
	b, frames := connectedHost(t), imbe(45)
	b.Command(lmr.TalkStart{Talk: mayday})
	b.Speak(frames[:27]...)
	b.Take(voiceSocket)
	b.accept(farMoved.Port())
	b.Speak(frames[27:]...)
	sent := b.Take(voiceSocket)
	linktest.Equal(t, "destination", sent[0].To, farMoved)
	spurt := heard(t, 1, linktest.Payloads(sent))[0]
	linktest.Equal(t, "talk", spurt.Talk, mayday)
	linktest.Equal(t, "frames", spurt.Data(), frames[27:])
}

func TestClosedVoicePortIsQueriedNoFasterThanTheRetryTimer(t *testing.T) {
	b := connectedHost(t)
	b.Machine.Refused(b.Now, voiceSocket, farVoice)
	b.accept(farVoice.Port())
	b.Machine.Refused(b.Now, voiceSocket, farVoice)
	linktest.Equal(t, "connects", b.control(wire.Connect), nil)
}

func TestSecondSenderCannotDivertATransmission(t *testing.T) {
	b := connectedHost(t)
	b.hear(unhex(keyAckHex))
	b.Command(lmr.TalkStart{Talk: engine})
	b.voice()
	b.Feed(voiceSocket, farMoved, unhex("80640001 00000000 00009999 418e"))
	b.Speak(nil)
	b.Feed(voiceSocket, farMoved, unhex(keyAckHex))
	b.Speak(nil)
	sent := b.Take(voiceSocket)
	linktest.Equal(t, "destinations", []netip.AddrPort{sent[0].To, sent[1].To}, []netip.AddrPort{farVoice, farMoved})
}

func TestStationThatNeverAcknowledgesKeyingStaysUp(t *testing.T) {
	b := connectedHost(t)
	packets := b.say(engine, imbe(180))
	linktest.Equal(t, "connects", len(b.control(wire.Connect)), controlAttempts)
	linktest.Equal(t, "health", b.ups(), []bool{false, true})
	linktest.Equal(t, "frames", heard(t, 1, packets)[0].Data(), imbe(180))
}

func TestRestartedStationMakesItsConsoleConnectAgain(t *testing.T) {
	console, restarted := connectedHost(t), newBench(t, asStation)
	console.Feed(controlSocket, farControl, restarted.reply(farControl, "0101")...)
	restarted.Feed(controlSocket, farControl, linktest.Payloads(console.Take(controlSocket))...)
	console.Feed(controlSocket, farControl, linktest.Payloads(restarted.Take(controlSocket))...)
	linktest.Equal(t, "console", console.ups(), []bool{false, true, false, true})
	linktest.Equal(t, "station", restarted.Up(), true)
}

func TestChannelIsSelectedAndAFailureIsTold(t *testing.T) {
	for answer, want := range map[string]string{"0201 050102 00 00": "", "0201 050102 06 00": "bad parameters", "0101": "no answer"} {
		b := connectedHost(t, func(c *config) { c.Channel = 3 })
		linktest.Equal(t, "request", b.control(wire.SelectChannel)[0].Marshal(), unhex("0501 02 03 03"))
		b.Feed(controlSocket, farControl, unhex(answer))
		b.Advance(2 * time.Second)
		_, why, _ := strings.Cut(b.Health().Detail, "not selected: ")
		linktest.Equal(t, "failure", why, want)
		linktest.Equal(t, "up", b.Up(), true)
	}
}

func TestStationServesOneConsole(t *testing.T) {
	b := newBench(t, asStation)
	for _, step := range []struct {
		from            netip.AddrPort
		request, answer string
	}{
		{farControl, "0801 01", "0201 080101 01 00"},
		{farControl, "0002 02 1b59 00001234 05 05", "0201 000202 04 00"},
		{farControl, "0001 03 1b59", "0201 000103 06 00"},
		{farControl, connectHex, "0201 000107 00 03 011f40"},
		{farControl, connectHex, "0201 000107 00 03 011f40"},
		{stranger, connectHex, "0201 000107 02 00"},
		{stranger, "0901 08", "0201 090108 00 00"},
		{farControl, "0501 09 02 03", "0201 050109 00 00"},
		{farControl, "0801 0a", "0201 08010a 00 05 0100020300"},
		{farControl, "0301 0b a700", "0201 03010b 05 00"},
		{farControl, "0401 0c 90", "0201 04010c 03 00"},
		{farControl, "0901 0d", "0201 09010d 00 00"},
		{stranger, connectHex, "0201 000107 00 03 011f40"},
	} {
		linktest.Equal(t, step.request, b.reply(step.from, step.request), [][]byte{unhex(step.answer)})
	}
	linktest.Equal(t, "health", b.ups(), []bool{false, true, false, true})
}

func TestStationAdmitsOnlyTheNamedConsole(t *testing.T) {
	b := newBench(t, asStation, func(c *config) { c.remote = netip.AddrPortFrom(farControl.Addr(), 0) })
	linktest.Equal(t, "answer to a stranger", b.reply(stranger, connectHex), nil)
	linktest.Equal(t, "strangers", b.Discards(lmr.Stranger), 1)
	b.reply(farControl, connectHex)
	linktest.Equal(t, "up", b.Up(), true)
}

func TestStationKeepsTheHeartbeatsItsConsoleAsksFor(t *testing.T) {
	b := newBench(t, asStation)
	b.reply(farControl, "0001 07 1b59 00001234 02 0a")
	b.Advance(24 * time.Second)
	linktest.Equal(t, "heartbeats", len(b.control(wire.Heartbeat)), 12)
	linktest.Equal(t, "before the limit", b.Up(), true)
	b.Advance(time.Second)
	linktest.Equal(t, "after it", b.Up(), false)
}

func TestRestartedConsoleReplacesItsOldSession(t *testing.T) {
	b := newBench(t, asStation)
	b.reply(farControl, connectHex)
	b.reply(farMoved, "0001 01 2328 00005678 05 05")
	b.reply(farControl, "0901 08")
	b.Command(lmr.TalkStart{Talk: engine})
	first := b.Take(voiceSocket)[0]
	linktest.Equal(t, "port", first.To.Port(), 9000)
	linktest.Equal(t, "SSRC", first.Data[8:12], unhex("00005678"))
}

func TestFieldNote7ChangedSourcePortsAreFollowed(t *testing.T) {
	console := newBench(t, asStation)
	console.reply(farControl, connectHex)
	for _, b := range []bench{connectedHost(t), console} {
		packets := connectedHost(t).say(engine, imbe(18))
		b.hear(packets[:10]...)
		b.Feed(voiceSocket, farMoved, packets[10:]...)
		linktest.Equal(t, "frames", b.Expect(1)[0].Data(), imbe(18))
		b.Feed(controlSocket, farMoved, heartbeat)
		b.Take(controlSocket)
		b.Take(voiceSocket)
		b.Advance(5 * time.Second)
		b.Command(lmr.TalkStart{Talk: engine})
		linktest.Equal(t, "control", b.Take(controlSocket)[0].To, farMoved)
		linktest.Equal(t, "voice", b.Take(voiceSocket)[0].To, farMoved)
	}
}

func TestDownLinkRefusesButSendsTheRestOnceUp(t *testing.T) {
	b := newBench(t)
	for _, err := range []error{
		b.Machine.Command(b.Now, lmr.TalkStart{Talk: engine}),
		b.Machine.Command(b.Now, lmr.TalkUpdate{Talk: mayday}),
		b.Machine.Frame(b.Now, lmr.Frame{Data: imbe(1)[0]}),
	} {
		linktest.Equal(t, "down", errors.Is(err, errDown), true)
	}
	linktest.Equal(t, "sent while down", b.voice(), nil)
	b.accept(farVoice.Port())
	b.Speak(imbe(9)...)
	spurt := heard(t, 1, b.voice())[0]
	linktest.Equal(t, "talk", spurt.Talk, mayday)
	linktest.Equal(t, "frames", spurt.Data(), imbe(9))
}

func TestSpurtThatEndedWhileDownKeysNothing(t *testing.T) {
	b := connectedHost(t)
	b.Command(lmr.TalkStart{Talk: engine})
	b.Feed(controlSocket, farControl, unhex("0901 01"))
	linktest.Equal(t, "end blocks on going down", count(t, b.voice(), wire.EndOfStream), endCopies)
	linktest.Equal(t, "error", b.Machine.Command(b.Now, lmr.TalkEnd{}), errDown)
	b.accept(farVoice.Port())
	b.Advance(time.Second)
	linktest.Equal(t, "sent", b.voice(), nil)
}
