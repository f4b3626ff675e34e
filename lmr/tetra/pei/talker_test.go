package pei

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

func TestSpeechWaitsForTheGrantAndDrainsBeforeTheUnkey(t *testing.T) {
	b := newBench(t)
	b.command(routine)
	b.radio("+CTOCP: 217,1,0", "+CTCC: 217,1,1", "+CTXG: 217,2,0,0")
	if b.m.Frame(b.now, lmr.Frame{}) == nil {
		t.Error("a frame was taken before the grant")
	}
	b.wait(10 * time.Second)
	b.radio("+CTXG: 217,3,0,0,0,5002", "+CDTXC: 217,0", "+CTXG: 217,0,0,0")
	b.speak(1, 2, 3)
	b.command(ended, routine)
	b.expectSent(routineTerms, "ATD7")
	b.wait(200 * time.Millisecond)
	b.expectSent("AT+CUTXC=217")
	b.radio("+CDTXC: 217,0")
	b.expectSent("AT+CTXD=217,1")
	b.expectVerdicts(lmr.Queued, lmr.Granted)
	linktest.Equal(t, "audio", b.played, []int16{1, 2, 3})
}

func TestDemandPriorities(t *testing.T) {
	for priority, want := range map[int]int{1: 0, 6: 1, 11: 1, 12: 2, 15: 2} {
		b := newBench(t)
		b.radio(routineCall, callConnected, firstTalker)
		b.command(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 7, Priority: priority}})
		b.expectSent(fmt.Sprintf("AT+CTXD=1,%d", want))
	}
	b := newBench(t)
	b.radio(emergencyCall, callConnected, firstTalker)
	b.command(emergency)
	b.radio(firstTalker, "+CTXG: 1,0,0,0")
	b.expectSent("AT+CTXD=1,3")
	b.expectVerdicts(lmr.Granted)
	linktest.Equal(t, "the pre-empted spurt has ended", b.Expect(1)[0].Ended, true)
}

func TestEveryRefusalIsDenied(t *testing.T) {
	for lines, undone := range map[string][]string{
		"+CTCR: 2,5": nil, "+CTCC: 2,1,1|+CTXG: 2,1,0,0": nil, "+CTCC: 2,1,1|+CTXG: 2,3,0,0,0,5002": {"AT+CUTXC=2"},
		"": {"ATH"}, "+CTCC: 2,1,1": {"ATH"},
	} {
		b := newBench(t)
		b.command(routine)
		b.take()
		b.radio(strings.Split(lines, "|")...)
		b.wait(b.m.GrantTimeout + time.Second)
		b.expectVerdicts(lmr.Denied)
		b.expectSent(undone...)
	}
}

func TestAnyLossOfTheFloorStopsTheAudioAtOnce(t *testing.T) {
	for _, line := range []string{"+CTXI: 2,3,0,0,0,5002", "+CTXI: 2,0,0,0", "+CTXG: 2,3,0,0,0,5002", "+CDTXC: 2,0", "+CTCR: 2,9", "+CTXN: 2,0,0", "+CTCC: 3,1,1"} {
		b := transmitting(t)
		b.speak(1, 2)
		b.radio(line)
		b.speak(3, 4, 5)
		b.expectVerdicts(lmr.Granted, lmr.Revoked)
		linktest.Equal(t, line, b.played, nil)
	}
}

func TestAPausedCallHoldsTheAudio(t *testing.T) {
	b := transmitting(t)
	b.radio("+CTXW: 2,1")
	b.speak(1, 2, 3, 4)
	linktest.Equal(t, "while paused", b.played, nil)
	b.radio("+CTXN: 2,1,0")
	b.wait(time.Second)
	linktest.Equal(t, "afterwards", b.played, []int16{1, 2, 3, 4})
}

func TestCrossedCallsAreJoined(t *testing.T) {
	for _, answer := range []string{routineCall + "|+CME ERROR: 3", "+CME ERROR: 3", "OK"} {
		b := newBench(t, answering("ATD", answer))
		b.command(routine)
		b.wait(crossingWait / 2)
		b.radio(routineCall, callConnected, "+CTXG: 1,0,0,0")
		b.expectSent(routineTerms, "ATD7", "AT+CTXD=1,1")
		b.expectVerdicts(lmr.Granted)
	}
}

func TestABusyRadioGivesWayOnlyToHigherPriority(t *testing.T) {
	b := newBench(t)
	b.radio("+CTICN: 1,0,0,0,5002,1,1,0,1,1,0,8,4", callConnected, firstTalker)
	b.command(routine, ended, emergency)
	b.radio("+CTCR: 1,1")
	b.expectVerdicts(lmr.Denied)
	b.expectSent("ATH", emergencyTerms, "ATD7")
}

func TestASpurtThatBecomesAnEmergencyIsDialledAgainWithNoAudioLost(t *testing.T) {
	b := transmitting(t)
	b.speak(1, 2, 3, 4)
	b.command(lmr.TalkUpdate(emergency))
	b.speak(5, 6, 7, 8, 9)
	b.radio("+CTCR: 2,1", "+CTCC: 3,1,1")
	b.command(ended)
	b.radio("+CTXG: 3,0,0,0")
	b.wait(500 * time.Millisecond)
	b.expectSent("ATH", emergencyTerms, "ATD7", "AT+CUTXC=3")
	b.expectVerdicts(lmr.Granted)
	linktest.Equal(t, "audio", b.played, []int16{1, 2, 3, 4, 5, 6, 7, 8, 9})
}

func TestAnEmergencyThatGetsNoEmergencyCallGoesAsStatus0(t *testing.T) {
	b := newBench(t)
	b.command(emergency)
	b.radio("+CTCR: 2,8", "+CTCC: 3,1,1", "+CTXG: 3,0,0,0")
	b.expectSent(emergencyTerms, "ATD7", "AT+CTSDC=0,0,0,1,1,0,1,1,0,11", "ATD7", alarmService, alarmToSeven)
	b.expectVerdicts(lmr.Granted)

	b = newBench(t)
	b.command(emergency, ended)
	b.expectSent(emergencyTerms, "ATD7", "ATH", alarmService, alarmToSeven)
}

func TestTheTransmitterHasATimeOutOfItsOwn(t *testing.T) {
	b := transmitting(t)
	b.wait(b.m.PTTTimeout - time.Second)
	b.expectSent()
	b.wait(time.Second + confirmLimit)
	b.expectSent("AT+CUTXC=2", "ATH")
	b.expectVerdicts(lmr.Granted, lmr.Revoked)
}

func TestAGrantThatNobodyWantsIsGivenBack(t *testing.T) {
	b := newBench(t)
	b.radio(routineCall, callConnected)
	b.command(routine, ended)
	b.radio("+CTXG: 1,0,0,0")
	b.expectSent("AT+CTXD=1,1", "AT+CUTXC=1", "AT+CUTXC=1")
}

func TestAnUnkeyDoesNotWaitForASlowMessage(t *testing.T) {
	b := transmitting(t, answering("AT+CMGS=7", mute))
	b.command(lmr.Alarm{}, ended)
	b.wait(patience)
	linktest.Equal(t, "commands", b.take()[:3], []string{alarmService, alarmToSeven, "AT+CUTXC=2"})
}

var (
	anyLine = []string{
		routineCall, emergencyCall, "+CTICN: 2,0,0,0,5002,0,0,0,0,1", "+CTICN: 3,0,0,0,5003,1,1,0,1,1,0,8,15", "+CTOCP: N,1,0", "+CTCC: N,1,1",
		"+CTCC: N,1,0", "+CTXG: N,0,0,0", "+CTXG: N,0,0,0", "+CTXG: N,1,0,0", "+CTXG: N,2,0,0", "+CTXG: N,3,0,0,0,5002", "+CTXI: N,3,0,0",
		"+CDTXC: N,0", "+CTCR: N,9", "+CTXW: N,0", "+CTXN: N,1,0", "+CREG: 2", "+CREG: 1", "+CME ERROR: 42", "+CMGS: 0,5", "OK", "AT",
	}
	anyCommand = []lmr.Message{
		routine, emergency, lmr.TalkStart{Talk: lmr.Talk{Talkgroup: 8, Priority: 12}}, lmr.TalkStart{Talk: lmr.Talk{Talkgroup: lmr.Individual(5002)}},
		lmr.TalkUpdate(emergency), ended, lmr.Ring{Radio: 5002}, lmr.Answer{Radio: 5002}, lmr.HangUp{Radio: 5002}, lmr.Alarm{}, lmr.Text{Text: "Hi"},
	}
)

// Whatever happens, reports stay in order, no timer spins, a spurt gets its verdict, and the radio ends up unkeyed.
func TestAnyOrderOfEventsEndsUnkeyed(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		b := newBench(t, func(_ *bench, s *Settings) { s.PTTTimeout = 10 * time.Second })
		for range rapid.IntRange(1, 40).Draw(r, "events") {
			switch rapid.IntRange(0, 7).Draw(r, "kind") {
			case 0, 1, 2:
				handle := rapid.SampledFrom([]string{": 1", ": 2", ": 3"}).Draw(r, "handle")
				b.radio(strings.Replace(rapid.SampledFrom(anyLine).Draw(r, "line"), ": N", handle, 1))
			case 3, 4:
				b.command(rapid.SampledFrom(anyCommand).Draw(r, "command"))
			case 5:
				command := rapid.SampledFrom([]string{"ATD", "ATH", "ATA", "AT+CTXD", "AT+CUTXC", "AT+CTSDC", "AT+CMGS=7"}).Draw(r, "spoilt")
				b.answers[command] = rapid.SampledFrom([]string{"OK", mute, "+CME ERROR: 3", "+CME ERROR: 42"}).Draw(r, "answer")
			case 6:
				b.hear(1000)
			default:
				b.wait(rapid.SampledFrom([]time.Duration{1, time.Second, 6 * time.Second}).Draw(r, "pause"))
			}
		}
		b.answers["ATH"] = "OK"
		b.wait(40 * time.Second)
		if s := b.m.latest(); b.m.keyed() || b.m.release != nil || (s != nil && s.verdict != lmr.Denied && s.verdict != lmr.Revoked) {
			r.Fatalf("release %+v, spurt %+v after %q", b.m.release, s, b.sent)
		}
	})
}
