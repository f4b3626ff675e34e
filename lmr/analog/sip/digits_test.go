package sip

import (
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

func sendingDigits(s *Settings) {
	s.SendKeyDigits, s.SendUnkeyDigits, s.SendEmergencyDigits = "*1", "#", "99"
}

func takingDigits(s *Settings) {
	s.ReceiveKeyDigits, s.ReceiveUnkeyDigits, s.ReceiveEmergencyDigits = "*1", "#", "99"
}

// idle is a call in which the first unkey digits have gone.
func idle(t *testing.T) *bench {
	b := connected(t, sendingDigits)
	b.Advance(time.Second)
	linktest.Equal(t, "after connecting", b.said(), "#")
	return b
}

func (b *bench) texts() (texts []string) {
	for _, message := range linktest.Messages[lmr.Text](b.Recorder) {
		texts = append(texts, message.Text)
	}
	return texts
}

func TestTsharkReadsOurDigits(t *testing.T) {
	b := connected(t, func(s *Settings) { s.ConnectDigits = "#" })
	b.Advance(time.Second)
	packets := linktest.Payloads(b.voice())
	for _, packet := range packets {
		packet[1] += 101 - 96 // without the call's SDP, tshark knows only its default type
		linktest.Equal(t, "timestamp", packet[4:8], packets[0][4:8])
	}
	output := linktest.DissectRTP(t, packets, "rtp.marker", "rtpevent.event_id", "rtpevent.end_of_event", "rtpevent.volume", "rtpevent.duration")
	linktest.Equal(t, "events", strings.NewReplacer("True", "1", "False", "0", "\t", " ", "\n", ";").Replace(string(output)),
		"1 11 0 10 160;0 11 0 10 320;0 11 0 10 480;0 11 0 10 640;0 11 1 10 800;0 11 1 10 800;0 11 1 10 800;")
}

func TestPINGoesFirstInEachCallAndTheLinkIsUpAfterIt(t *testing.T) {
	b := connected(t, func(s *Settings) { s.ConnectDigits = ",12#" })
	b.Command(lmr.TalkStart{})
	b.Speak(loud(2)...)
	b.Advance(999 * time.Millisecond)
	b.wantHealth(false, "connect digits")
	b.Advance(time.Second)
	b.wantHealth(true, "")
	b.invite(boxSDP)
	b.request("BYE", "")
	b.sent("200")
	b.Advance(firstRedial)
	b.pickUp(boxSDP)
	b.Advance(2 * time.Second)
	linktest.Equal(t, "sent", b.said(), "12#..12#")
}

func TestFieldNote6SpeechWaitsForTheKeyDigitsAndDrainsBeforeTheUnkey(t *testing.T) {
	b := idle(t)
	start := b.Now
	b.Command(lmr.TalkStart{})
	b.Speak(loud(30)...)
	b.Command(lmr.TalkEnd{})
	b.Advance(time.Second)
	packets := b.voice()
	linktest.Equal(t, "packets and the last digit", []int{len(packets), int(packets[44].Data[12])}, []int{14 + 30 + 7, 11})
	for i, sent := range packets[14:44] {
		linktest.Equal(t, "frame and time", []any{sent.Data[12:], sent.At.Sub(start).Milliseconds()}, []any{loud(30)[i], int64(360 + 20*i)})
	}
}

func TestFieldNote1FarEndIsUnkeyedOnOpeningAfterHoldAndOnClosing(t *testing.T) {
	b := idle(t)
	b.Command(lmr.TalkStart{})
	b.Advance(time.Second)
	b.invite(boxSDP + "a=inactive\n")
	b.Command(lmr.TalkEnd{})
	b.invite(boxSDP)
	b.Advance(time.Second)
	linktest.Equal(t, "around a hold", b.said(), "*1#")
	b.Command(lmr.TalkStart{})
	b.Speak(loud(3)...)
	b.Machine.Stop(b.Now)
	linktest.Equal(t, "on closing", b.said(), "*1#")
	b.sent("BYE")
}

func TestBacklogRefusesSpeechButNeverTheUnkey(t *testing.T) {
	b, refused := idle(t), 0
	for range 100 {
		b.Command(lmr.TalkStart{})
		if b.Machine.Frame(b.Now, lmr.Frame{}) != nil {
			refused++
		}
		b.Command(lmr.TalkEnd{})
	}
	b.Advance(6 * time.Second)
	linktest.Equal(t, "sent", b.said(), strings.Repeat("*1.#", 100-refused))
	linktest.Between(t, "refused", refused, 90, 92)
}

func TestAlarmWaitsForACallAndIsSentAgainIfCutShort(t *testing.T) {
	b := newBench(t, unwatched, sendingDigits)
	b.Command(lmr.Alarm{})
	b.pickUp(boxSDP)
	b.Advance(200 * time.Millisecond)
	b.request("BYE", "")
	b.sent("200")
	b.Advance(firstRedial)
	b.pickUp(boxSDP)
	b.Command(lmr.Alarm{})
	b.Advance(time.Second)
	b.Command(lmr.Alarm{Cancelled: true})
	b.Advance(time.Second)
	linktest.Equal(t, "sent", b.said(), "#9#99")
}

func TestFarEndWithoutEventsIsReportedAndStillGetsSpeech(t *testing.T) {
	b := newBench(t, sendingDigits)
	b.pickUp(edited("telephone-event", "other"))
	b.wantHealth(false, "DTMF")
	linktest.Equal(t, "destination", b.destination(), boxVoice)
}

func TestDigitsBecomeAlarmsAndTextsAndNeverSpeech(t *testing.T) {
	b, s := connected(t, takingDigits), newSource(1)
	b.Feed(voiceSocket, boxVoice, events(s, "4299")...)
	linktest.Equal(t, "at once", []any{linktest.Messages[lmr.Alarm](b.Recorder), b.texts()}, []any{[]lmr.Alarm{{}}, []string{"42"}})
	b.Feed(voiceSocket, boxVoice, events(s, "9")...)
	b.Advance(digitPatience)
	b.Feed(voiceSocket, boxVoice, events(s, "9!AD")...)
	b.Advance(digitPatience)
	linktest.Equal(t, "texts", b.texts(), []string{"42", "9", "9AD"})
	linktest.Equal(t, "alarms, unsupported", []int{len(linktest.Messages[lmr.Alarm](b.Recorder)), b.Discards(lmr.Unsupported)}, []int{1, 1})
	b.Expect(0)
}

func TestAnyOnePacketOfADigitIsEnoughAndLateOnesAddNone(t *testing.T) {
	for survivor := range 4 {
		b := connected(t, takingDigits)
		p := events(newSource(1), "99")
		b.Feed(voiceSocket, boxVoice, p[survivor], p[4+survivor], p[0], p[7])
		b.Advance(digitPatience)
		linktest.Equal(t, "alarms, texts", []int{len(linktest.Messages[lmr.Alarm](b.Recorder)), len(b.texts())}, []int{1, 0})
	}
}

func TestEmergencyIsFoundAnywhereInALongRunOfDigits(t *testing.T) {
	for before := 68; before < 74; before++ {
		b := connected(t, takingDigits)
		b.Feed(voiceSocket, boxVoice, events(newSource(1), strings.Repeat("5", before)+"99")...)
		linktest.Equal(t, "alarms, digits", []int{len(linktest.Messages[lmr.Alarm](b.Recorder)), len(strings.Join(b.texts(), ""))}, []int{1, before})
	}
}

func TestTonesLeftInTheAudioBesideADigitAreMuted(t *testing.T) {
	b, s := connected(t), newSource(1)
	withTones := func() [][]byte {
		event := s.Packet(101, []byte{5, 0x80, 0x01, 0x40})
		return append([][]byte{event}, s.Audio(loud(2))...)
	}
	b.Feed(voiceSocket, boxVoice, withTones()...)
	b.Expect(0)
	b.Feed(voiceSocket, boxVoice, slices.Concat(s.Audio(loud(3)), withTones(), s.Audio(loud(1)))...)
	linktest.Equal(t, "frames", b.Expect(1)[0].Data(), slices.Concat(loud(3), quiet(2), loud(1)))
}

func TestKeyDigitsHoldASpurtThroughPausesUntilTheUnkey(t *testing.T) {
	for _, keying := range []func(*Settings){byVOX, unwatched} {
		b, s := connected(t, takingDigits, keying), newSource(1)
		b.Feed(voiceSocket, boxVoice, slices.Concat(events(s, "*1"), s.Audio(quiet(50), loud(2)))...)
		b.Advance(2 * time.Second)
		b.Feed(voiceSocket, boxVoice, slices.Concat(s.Audio(loud(3)), events(s, "#")[:1])...)
		spurt := b.Expect(1)[0]
		linktest.Equal(t, "spurt", []any{spurt.Data(), spurt.Ended, spurt.Lost, len(b.texts())}, []any{slices.Concat(quiet(50), loud(2), loud(3)), true, false, 0})
	}
}

func TestFieldNote3LostKeyOrUnkeyDigitsCostNoSpeechAndStickNothing(t *testing.T) {
	b, s := connected(t, takingDigits, byVOX), newSource(1)
	b.Feed(voiceSocket, boxVoice, slices.Concat(s.Audio(loud(5)), events(s, "#*1"), s.Audio(loud(5), quiet(200)))...)
	spurts := b.Expect(2)
	linktest.Equal(t, "without the key", spurts[0].Data(), loud(5))
	linktest.Equal(t, "without the unkey", []any{len(spurts[1].Frames), spurts[1].Lost}, []any{5 + 149, true})
}

func TestFieldNote8KeepAlivesStartNoSpurt(t *testing.T) {
	b, s := connected(t), newSource(1)
	b.Feed(voiceSocket, boxVoice, nil, s.Packet(0, nil), s.Packet(13, []byte{40}))
	b.Feed(rtcpSocket, boxVoice, []byte{0x80, 201, 0, 1, 0, 0, 0, 1})
	b.request("OPTIONS", "")
	b.sent("200")
	b.Expect(0)
	linktest.Equal(t, "discards", linktest.Messages[lmr.Discard](b.Recorder), nil)
}
