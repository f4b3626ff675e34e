package pei

import (
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
)

func TestNoSyllableIsLostAtEitherEnd(t *testing.T) {
	b := newBench(t)
	b.hear(9000)
	b.hear(make([]int16, 20)...)
	b.hear(1, 1000, 1001)
	b.radio(routineCall, callConnected, firstTalker)
	b.hear(1002, 0, 0, 1003)
	b.radio("+CDTXC: 1,0")
	b.hear(1004, 1005)
	b.wait(time.Second)
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "talk", spurt.Talk, lmr.Talk{Talkgroup: 7, Talker: 5002, Priority: 4})
	linktest.Equal(t, "audio", levelsOf(spurt), []int16{1, 1000, 1001, 1002, 0, 0, 1003, 1004, 1005})
	expect(b, lmr.TalkEnd{Talkgroup: 7})
}

func TestBackToBackTalkersNeedNoEnding(t *testing.T) {
	b := newBench(t)
	b.radio(routineCall, callConnected, firstTalker)
	b.hear(1000)
	b.radio(firstTalker, "+CTXG: 1,3,0,0,0,5003")
	b.hear(2000)
	b.radio("+CTCR: 1,13")
	b.wait(time.Second)
	spurts := b.Expect(2)
	linktest.Equal(t, "the second talker", spurts[1].Talk.Talker, 5003)
	linktest.Equal(t, "its audio", levelsOf(spurts[1]), []int16{2000})
	linktest.Equal(t, "its end", spurts[1].Ended, true)
}

func TestAMissingEndOfCallLeavesNothingStuck(t *testing.T) {
	b := newBench(t)
	b.radio(routineCall, callConnected, firstTalker)
	b.wait(quietLimit)
	expect(b, lmr.TalkEnd{Talkgroup: 7, Lost: true})
	b.hear(1000)
	linktest.Equal(t, "a talker that was only quiet", b.Expect(2)[1].Talk.Talker, 5002)
	b.wait(quietLimit)
	b.answers["AT+CTXD"] = "+CME ERROR: 3"
	b.command(routine)
	b.expectSent("AT+CTXD=1,1", routineTerms, "ATD7")
}

func TestLateEntryIsHeardWithoutAGrant(t *testing.T) {
	b := newBench(t)
	b.radio(routineCall, callConnected)
	b.hear(1000)
	b.radio("+CTXG: 1,3,0,0,0,5003")
	spurt := b.Expect(1)[0]
	linktest.Equal(t, "talkers", []uint32{spurt.Talk.Talker, spurt.Updates[0].Talker}, []uint32{5002, 5003})
}

func TestOnlyACallStartsASpurt(t *testing.T) {
	b := newBench(t)
	b.hear(9000, 9000)
	b.radio(routineCall, callConnected, "+CDTXC: 1,0", "+CXYZ: 1")
	b.hear(9000, 9000)
	b.Expect(0)
}

func TestACallOfUnknownGroupDoesNotLeakToAMappedOne(t *testing.T) {
	b := newBench(t)
	b.radio("+CTXG: 9,3,0,0,0,5002", "+CTICN: 3,0,0,0,5003,1,1,0,1,1", "+CTXG: 3,3,0,0,0,5003")
	spurts := b.Expect(2)
	linktest.Equal(t, "talkgroups", []uint32{spurts[0].Talk.Talkgroup, spurts[1].Talk.Talkgroup}, []uint32{0, 0})
}

func TestPriority15IsTheCallersEmergency(t *testing.T) {
	b := newBench(t)
	b.radio(emergencyCall, callConnected, firstTalker, "+CTXG: 1,3,0,0,0,5003", "+CTCR: 1,1")
	b.wait(time.Second)
	spurts := b.Expect(2)
	linktest.Equal(t, "the caller", spurts[0].Talk, lmr.Talk{Talkgroup: 7, Talker: 5002, Priority: 15, Emergency: true})
	linktest.Equal(t, "a reply", spurts[1].Talk, lmr.Talk{Talkgroup: 7, Talker: 5003, Priority: 15})
	expect[lmr.Alarm](b)
}

func TestACallThatBecomesAnEmergencyIsUpdated(t *testing.T) {
	b := newBench(t)
	b.radio(routineCall, callConnected, firstTalker, emergencyCall)
	linktest.Equal(t, "updates", b.Expect(1)[0].Updates, []lmr.Talk{{Talkgroup: 7, Talker: 5002, Priority: 15, Emergency: true}})
}

func TestAnEmergencyCallWithNoSpeechIsAnAlarm(t *testing.T) {
	for _, rest := range []string{callConnected, "+CTCR: 1,1", "+CTXG: 1,3,0,0,0,5003", emergencyCall} {
		b := newBench(t)
		b.radio(emergencyCall, rest)
		b.wait(2 * alarmWait)
		b.radio("+CTCR: 1,13")
		expect(b, lmr.Alarm{Unit: 5002, Talkgroup: 7})
	}
}

func TestDirectModeHasItsOwnPriorities(t *testing.T) {
	const three = "+CTICN: 1,0,0,0,5002,1,1,0,1,1,0,7,3"
	b := newBench(t)
	b.radio(three, firstTalker, "+CTCR: 1,1", "+CTOM: 1", three, firstTalker, "+CTCR: 1,1")
	spurts := b.Expect(2)
	linktest.Equal(t, "trunked", spurts[0].Talk, lmr.Talk{Talkgroup: 7, Talker: 5002, Priority: 3})
	linktest.Equal(t, "direct", spurts[1].Talk, lmr.Talk{Talkgroup: 7, Talker: 5002, Priority: 15, Emergency: true})
	b.take()
	b.command(emergency)
	b.expectSent("AT+CTSDC=0,0,0,1,1,0,1,1,0,3", "ATD7")
}

func TestAnEncryptedCallIsMarkedAndItsAudioWithheld(t *testing.T) {
	for _, keys := range []bool{false, true} {
		b := newBench(t, func(_ *bench, s *Settings) { s.EndToEnd = keys })
		b.radio("+CTICN: 1,0,0,0,5002,1,1,1,1,1,0,7,15", "+CTXG: 1,3,0,1,0,5002")
		b.hear(1000)
		spurt := b.Expect(1)[0]
		linktest.Equal(t, "talk", spurt.Talk, lmr.Talk{Talkgroup: 7, Talker: 5002, Priority: 15, Emergency: true, Encrypted: !keys})
		linktest.Equal(t, "audio passes", len(spurt.Frames[0].Data) > 0, keys)
	}
}

func TestAnIndividualCallFromARadio(t *testing.T) {
	b, private := newBench(t), lmr.Individual(5002)
	b.radio("+CTICN: 4,0,0,0,5002,0,1,0,0,1", "+CTICN: 4,2,0,0,5002,0,1,0,0,1")
	expect(b, lmr.Ring{Radio: 5002})
	b.command(routine, ended, lmr.Answer{Radio: 5002})
	b.radio("+CTCC: 4,0,1", "+CTXG: 4,3,0,0", "+CDTXC: 4,0")
	b.command(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: private}})
	b.radio("+CTXG: 4,0,0,0")
	b.speak(1000)
	b.command(lmr.TalkEnd{Talkgroup: private}, lmr.HangUp{Radio: 5002})
	b.wait(time.Second)
	b.expectSent("ATA", "AT+CTXD=4,1", "ATH")
	b.expectVerdicts(lmr.Denied, lmr.Granted)
	linktest.Equal(t, "the last words", b.played, []int16{1000})
	linktest.Equal(t, "talk", b.Expect(1)[0].Talk, lmr.Talk{Talkgroup: private, Talker: 5002})
	expect[lmr.HangUp](b)
}

func TestAnIndividualCallToARadio(t *testing.T) {
	for ending, reason := range map[string]string{"+CTCR: 5,2": "the call ended with cause 2 (busy)", "+CTOCP: 5,2,0": "no answer"} {
		b := newBench(t)
		b.command(lmr.Ring{Radio: 5002, Priority: 15})
		b.expectSent("AT+CTSDC=0,0,0,0,1,0,0,1,1,14", "ATD5002")
		b.radio(ending)
		b.wait(ringLimit)
		expect(b, lmr.HangUp{Radio: 5002, Reason: reason})
	}
	b := newBench(t)
	b.command(lmr.Ring{Radio: 5002})
	b.radio("+CTOCP: 5,2,0", "+CTCC: 5,0,1")
	b.wait(2 * ringLimit)
	expect(b, lmr.Answer{Radio: 5002})
	expect[lmr.HangUp](b)
}
