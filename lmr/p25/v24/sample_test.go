package v24

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/p25"
)

func sample(t testing.TB, name string) (messages [][]byte) {
	for line := range strings.Lines(string(linktest.ReadP25(t, name))) {
		messages = append(messages, unhex(strings.Fields(line)[1]))
	}
	return messages
}

func TestSampleVoiceIsHeardAndSentByteForByte(t *testing.T) {
	theirs, b := sample(t, "v24-dvmhost-voice.hex"), linkedBench(t)
	b.hear(theirs...)
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "talk", spurt.Talk, mayday)
	linktest.Equal(t, "frames, gaps and ending", []any{len(spurt.Frames), spurt.Gaps(), spurt.Ended, spurt.Lost}, []any{36, []int(nil), true, false})
	linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](b.Recorder), nil)

	// dvmhost sets the adapter up first. It follows its stop with a terminator, and we with a second stop.
	records := theirs[4 : len(theirs)-1]
	linktest.Equal(t, "our bytes", said(t, spurt.Talk, spurt.Data()), append(records, stop))
}

func TestSampleTSBKsAreHeardAndSentByteForByte(t *testing.T) {
	theirs, b := sample(t, "v24-dvmhost-tsbk.hex"), linkedBench(t)
	b.hear(theirs...)
	orders := []lmr.Control{
		{Order: lmr.CallAlert, From: 1234567, To: 7654321},
		{Order: lmr.RadioCheck, From: p25.Console, To: 1234567, Reply: true},
		{Order: lmr.CallAlert, From: 7654321, To: 1234567},
		{Order: lmr.RadioCheck, From: p25.Console, To: 1234567},
	}
	linktest.Equal(t, "orders, without dvmhost's second copies", linktest.Messages[lmr.Control](b.Recorder), orders)
	b.command(lmr.AlarmAck{Unit: 1234567, Talkgroup: 4321})
	for _, order := range orders {
		b.command(order)
	}
	b.advance(time.Second)
	linktest.Equal(t, "our bytes", b.take(), slices.CompactFunc(theirs, bytes.Equal))
}

type traced struct {
	Kind, Message         string
	Talker, Group, Frames int
	From, To              int
	Emergency, Reply      bool
}

func TestTraceOfTheSamples(t *testing.T) {
	call := []traced{{Kind: "spurt", Talker: 1234567, Group: 4321, Frames: 36, Emergency: true}}
	messages := sample(t, "v24-dvmhost-voice.hex")
	var tunnelled []byte
	for _, message := range messages[4:] {
		tunnelled = append(tunnelled, stun(append([]byte{7, 3}, message[4:]...))...)
	}
	for form, log := range map[string][]byte{"text": linktest.ReadP25(t, "v24-dvmhost-voice.hex"), "raw": bytes.Join(messages, nil), "tunnel": tunnelled} {
		linktest.Equal(t, form, linktest.Traced[traced](t, Trace, log), call)
	}
	linktest.Equal(t, "TSBKs", slices.Compact(linktest.Traced[traced](t, Trace, linktest.ReadP25(t, "v24-dvmhost-tsbk.hex"))), []traced{
		{Kind: "tsbk", Message: "emergency-acknowledgement", To: 1234567},
		{Kind: "tsbk", Message: "call-alert", From: 1234567, To: 7654321},
		{Kind: "tsbk", Message: "radio-check", From: p25.Console, To: 1234567, Reply: true},
		{Kind: "tsbk", Message: "call-alert", From: 7654321, To: 1234567},
		{Kind: "tsbk", Message: "radio-check", From: p25.Console, To: 1234567},
	})
}

func TestTraceNamesABadLine(t *testing.T) {
	if err := Trace(io.Discard, strings.NewReader("1.0 fe0300\n2.0 fe03zz\n")); err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("got %v", err)
	}
}

func FuzzTrace(f *testing.F) {
	f.Add([]byte("# a note\n1.5 fe0d3100 000202250b00000000\n"))
	f.Add(bytes.Join(append(said(f, mayday, imbe(18)), alarmed), nil))
	fuzztest.Run(f, 100, func(t *testing.T, log []byte) {
		var out strings.Builder
		_ = Trace(&out, bytes.NewReader(log))
		linktest.Equal(t, "objects", strings.Count(out.String(), `"kind":`), strings.Count(out.String(), "\n"))
	})
}

// FuzzAdapter holds that no input, however it ends, hides the alarm after it.
func FuzzAdapter(f *testing.F) {
	for _, seed := range [][]byte{bytes.Join(said(f, mayday, imbe(18)), nil), linked, unhex("fe7f00 fd0200f1 fe1a310062")} {
		f.Add(seed)
	}
	fuzztest.Run(f, 100, func(t *testing.T, input []byte) {
		b := linkedBench(t)
		b.hear(input)
		b.advance(2 * time.Second)
		before := len(linktest.Messages[lmr.Alarm](b.Recorder))
		b.hear(alarmed)
		linktest.Equal(t, "new alarms", linktest.Messages[lmr.Alarm](b.Recorder)[before:], []lmr.Alarm{alarm})
	})
}

func FuzzTunnel(f *testing.F) {
	f.Add(slices.Concat(stun(unhex("fd3f")), stun(unhex("fdbf0103c200000000ff")), stun(unhex("fd73")), stun(append([]byte{7, 3}, alarmed[4:]...))))
	fuzztest.Run(f, 100, func(t *testing.T, input []byte) {
		b := newBench(t, byTunnel)
		b.hear(input)
		b.advance(time.Minute)
		linktest.Equal(t, "up after a minute of silence", b.Up(), false)
	})
}
