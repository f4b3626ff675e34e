package v24

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/p25"
)

// preamble is the start and the two header records.
const preamble = 3

func TestIdleOnOpenAndOnExit(t *testing.T) {
	b := newBench(t)
	linktest.Equal(t, "first bytes", b.take(), [][]byte{stop})
	b.hear(linked)
	linktest.Equal(t, "once the station is linked", b.take(), [][]byte{stop})
	b.command(lmr.TalkStart{Talk: engine})
	b.speak(imbe(4))
	b.command(lmr.AlarmAck{Unit: 5})
	b.take()
	b.Stop(b.now)
	last := b.take()
	linktest.Equal(t, "stops", last[:2], [][]byte{stop, stop})
	linktest.Equal(t, "the acknowledgement that was waiting", types(last[2:]), []byte{0xA1})
}

func TestTransmitTimeOutOfItsOwn(t *testing.T) {
	b := linkedBench(t, func(s *Settings) { s.PTTTimeout = 2 * time.Second })
	b.command(lmr.TalkStart{Talk: engine})
	b.speak(imbe(99))
	linktest.Equal(t, "PTT before", b.Inspect(b.now).PTT.Lit, true)
	b.take()
	b.advance(200 * time.Millisecond)
	linktest.Equal(t, "at the time-out", b.take(), [][]byte{stop, stop})
	linktest.Equal(t, "reports", b.Discards(lmr.TimedOut), 1)
	linktest.Equal(t, "PTT after", b.Inspect(b.now).PTT.Lit, false)
	if b.Frame(b.now, lmr.Frame{Data: imbe(1)[0]}) == nil || len(b.take()) > 0 {
		t.Error("a frame keyed the station again")
	}
	b.command(lmr.TalkStart{Talk: engine})
	b.speak(imbe(1))
}

func TestMissingStopEndsTheSpurt(t *testing.T) {
	b := linkedBench(t)
	b.hear(said(t, engine, imbe(18))[:preamble+18]...)
	linktest.Equal(t, "COR", b.Inspect(b.now).COR.Lit, true)
	b.advance(time.Second)
	linktest.Equal(t, "lost", b.Expect(1)[0].Lost, true)
}

func TestAnotherRadioOverALostStopKeepsItsOwnName(t *testing.T) {
	b, other := linkedBench(t), lmr.Talk{Talkgroup: 4321, Talker: 9, Priority: 4, Emergency: true}
	b.hear(said(t, engine, imbe(18))[:preamble+12]...)
	b.hear(said(t, other, imbe(36))[preamble:]...)
	second := b.Expect(2)[1]
	linktest.Equal(t, "talk", second.Talk, other)
	linktest.Equal(t, "frames", second.Data(), imbe(36))
}

func TestKeepAlivesAndBareStartsAreNoCalls(t *testing.T) {
	b := linkedBench(t)
	b.hear(said(t, engine, imbe(9))[:preamble]...)
	b.hear(unhex("fe08f1 48656c6c6f"), unhex("fe047002"), linked)
	b.advance(10 * time.Second)
	b.Expect(0)
	linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](b.Recorder), nil)
}

func TestSplitReadsAndLongFramesLoseNothing(t *testing.T) {
	var stream []byte
	for i, message := range said(t, mayday, imbe(36)) {
		if i%2 == 0 {
			message = append([]byte{0xFD, 0, message[1] + 1}, message[2:]...)
		}
		stream = slices.Concat(stream, message, linked)
	}
	for _, size := range []int{1, 2, 7, 64} {
		b := linkedBench(t)
		for piece := range slices.Chunk(stream, size) {
			b.Bytes(b.now, piece)
		}
		linktest.Equal(t, "frames", b.Expect(1)[0].Data(), imbe(36))
		linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](b.Recorder), nil)
	}
}

func TestLineNoiseLosesNoLaterMessage(t *testing.T) {
	random, b := rand.New(rand.NewPCG(1, 2)), linkedBench(t)
	likely := unhex("fe fe fd 31 00 01 f1 7f 1a 0c ff")
	for _, message := range said(t, mayday, imbe(180)) {
		noise := make([]byte, random.IntN(12))
		for i := range noise {
			noise[i] = likely[random.IntN(len(likely))]
		}
		b.Bytes(b.now, append(noise, message...))
	}
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), imbe(180))
	if b.Discards(lmr.Malformed) == 0 {
		t.Error("the noise was not counted")
	}
}

func TestAMessageCutShortLosesNoLaterMessage(t *testing.T) {
	for _, victim := range append(said(t, engine, imbe(9)), linked) {
		for size := range victim {
			b := linkedBench(t)
			b.Bytes(b.now, victim[:size])
			b.Bytes(b.now, alarmed)
			linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](b.Recorder), []lmr.Alarm{alarm})
		}
	}
}

func TestLostRecordsKeepTheirPlaces(t *testing.T) {
	b := linkedBench(t)
	b.hear(slices.Delete(said(t, engine, imbe(36)), preamble+20, preamble+22)...)
	linktest.Equal(t, "gaps", b.Expect(1)[0].Gaps(), []int{20, 21})
}

func TestBurstsArePacedForTheAdaptersBuffer(t *testing.T) {
	b := linkedBench(t)
	b.command(lmr.TalkStart{Talk: engine})
	for _, data := range imbe(46) {
		linktest.Must(t, b.Frame(b.now, lmr.Frame{Data: data}))
	}
	b.command(lmr.TalkEnd{})
	b.advance(2 * time.Second)
	linktest.Equal(t, "records, with the last LDU padded", len(b.times), preamble+54+2)
	for i, at := range b.times {
		linktest.Equal(t, "time of a record", at.Sub(b.times[0]), time.Duration(max(0, i-4))*20*time.Millisecond)
	}
}

func TestCiphertextPassesBitForBit(t *testing.T) {
	secret, sending, hearing := engine, linkedBench(t), linkedBench(t)
	secret.Encrypted = true
	sync := func(superframe int) p25.Sync { return p25.Sync{0: byte(superframe + 1), 9: p25.AlgorithmAES, 11: 7} }
	var frames []lmr.Frame
	sending.command(lmr.TalkStart{Talk: secret})
	for i, data := range imbe(54) {
		cipher := lmr.Cipher{Encrypted: true, Slot: uint8(i % 18), Sync: sync(i / 18), Side: sync(i/18 + 1).Side(i % 18)}
		if i%9 == 8 {
			cipher.Side = [3]byte{byte(i), 0x5A}
		}
		frames = append(frames, lmr.Frame{Talkgroup: 4321, Codec: lmr.IMBE, Data: data, Cipher: cipher})
		linktest.Must(t, sending.Frame(sending.now, frames[i]))
		sending.advance(20 * time.Millisecond)
	}
	hearing.hear(sending.take()...)
	linktest.Equal(t, "frames", hearing.Expect(1)[0].Frames, frames)
}

func TestTSBKDuringSpeechIsNeitherLostNorBreaksIt(t *testing.T) {
	b := linkedBench(t)
	b.command(lmr.TalkStart{Talk: engine})
	b.speak(imbe(18)[:5])
	b.command(lmr.Control{Order: lmr.RadioCheck, To: 5})
	b.command(lmr.AlarmAck{Unit: 5})
	b.speak(imbe(18)[5:])
	b.command(lmr.TalkEnd{})
	b.command(lmr.TalkStart{Talk: engine})
	b.advance(time.Second)
	written, speech := b.take(), said(t, engine, imbe(18))
	linktest.Equal(t, "speech", written[:len(speech)], speech)
	after := written[len(speech):]
	linktest.Equal(t, "before the next spurt", types(after), []byte{0xA1, 0xA1, 0x00, 0x60, 0x61})
	linktest.Equal(t, "opcodes, the alarm's first", []byte{after[0][13], after[1][13]}, []byte{0xA0, 0xA4})
}

func TestAlarmIsHeardInMidSpeechAndWhileTheLinkIsDown(t *testing.T) {
	b := newBench(t)
	b.hear(slices.Insert(said(t, engine, imbe(18)), 9, unhex("fe0d31000002020c0f00000000"), alarmed, unhex("fe0d3100000202250f00000000"))...)
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](b.Recorder), []lmr.Alarm{alarm})
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), imbe(18))
}

func TestSignallingNeverMultiplies(t *testing.T) {
	b := linkedBench(t)
	b.command(lmr.Control{Order: lmr.Monitor, From: 1, To: 2})
	b.hear(b.take()...)
	linktest.Equal(t, "orders heard from our own echo", linktest.Messages[lmr.Control](b.Recorder), nil)
	b.hear(alarmed, alarmed)
	b.advance(time.Second)
	b.hear(alarmed)
	linktest.Equal(t, "an alarm, its copy and its retry", linktest.Messages[lmr.Alarm](b.Recorder), []lmr.Alarm{alarm, alarm})
	linktest.Equal(t, "sent unasked", b.take(), nil)
}

func TestAlarmsAreSentOnlyWhenAllowed(t *testing.T) {
	for allowed, want := range map[bool][][]byte{false: nil, true: {alarmed}} {
		b := linkedBench(t, func(s *Settings) { s.SendAlarms = allowed })
		b.command(alarm)
		linktest.Equal(t, "sent", b.take(), want)
	}
}

func TestMutingDropsAnOrderThatWaits(t *testing.T) {
	sent := map[bool]int{}
	for _, muted := range []bool{false, true} {
		b := linkedBench(t)
		b.command(lmr.TalkStart{Talk: engine})
		b.command(lmr.Control{Order: lmr.Inhibit, To: 5})
		b.command(lmr.Mute{On: muted})
		b.command(lmr.TalkEnd{})
		b.advance(time.Second)
		for _, kind := range types(b.take()) {
			if kind == 0xA1 {
				sent[muted]++
			}
		}
	}
	linktest.Equal(t, "TSBKs, by whether muted", sent, map[bool]int{false: 1})
}

func TestOrdersDoNotOutliveALongOutage(t *testing.T) {
	for outage, want := range map[time.Duration][]byte{5 * time.Second: {0x00, 0xA1}, time.Hour: {0x00}} {
		b := linkedBench(t)
		b.command(lmr.TalkStart{Talk: engine})
		b.command(lmr.Control{Order: lmr.Inhibit, To: 5})
		b.answer = unlinked
		b.advance(outage)
		if b.Command(b.now, lmr.TalkEnd{}) == nil || b.Command(b.now, lmr.AlarmAck{Unit: 5}) == nil {
			t.Error("a link that is down gave no error")
		}
		b.take()
		b.answer = linked
		b.advance(time.Second)
		linktest.Equal(t, "sent afterwards", types(b.take()), want)
	}
}

func TestLockedUpAdapterIsReopenedOnce(t *testing.T) {
	b := linkedBench(t)
	b.answer = nil
	b.advance(time.Minute)
	linktest.Equal(t, "up and reopened", []any{b.Up(), b.reopened}, []any{false, 1})
}

func TestStopIsRepeatedWhenTheFirmwareEmptiesItsBuffer(t *testing.T) {
	b := linkedBench(t)
	b.hear(bytes.Replace(linked, []byte{0x64}, []byte{3}, 1))
	linktest.Equal(t, "sent", b.take(), [][]byte{stop})
}

type sink struct{ frames int }

func (s *sink) Receive(lmr.Message)    {}
func (s *sink) ReceiveFrame(lmr.Frame) { s.frames++ }
func (s *sink) Write([]byte) bool      { return true }
func (s *sink) reopen()                {}

func TestSteadyFramesAllocateNothing(t *testing.T) {
	out, now := &sink{}, time.Unix(1e9, 0)
	m, messages := newMachine(*NewSettings(), out, out), said(t, engine, imbe(18))[preamble:]
	m.Connected(now)
	m.Bytes(now, linked)
	linktest.Must(t, m.Command(now, lmr.TalkStart{Talk: engine}))
	frame := lmr.Frame{Data: imbe(1)[0]}
	linktest.Equal(t, "allocations in a superframe", testing.AllocsPerRun(10, func() {
		for _, message := range messages[:18] {
			now = now.Add(20 * time.Millisecond)
			m.Bytes(now, message)
			linktest.Must(t, m.Frame(now, frame))
		}
	}), 0)
	linktest.Equal(t, "frames heard", out.frames, 11*18)
}
