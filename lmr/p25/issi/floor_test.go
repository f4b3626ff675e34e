package issi

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/p25"
	"crosspatch/lmr/p25/issi/internal/wire"
)

func verdicts(list ...lmr.Verdict) []lmr.Verdict { return list }

func TestGrantedTalkerIsRelayedToTheOtherPeers(t *testing.T) {
	_, home, serving := trunked(t, 3)
	serving[0].say(engine, imbe(18))
	home.say(mayday(ladder), imbe(9))
	linktest.Equal(t, "verdicts", serving[0].verdicts(), verdicts(lmr.Granted))
	expectSpurt(t, home.on(fire).Expect(1)[0], engine, imbe(18))
	expectSpurt(t, serving[0].on(fire).Expect(1)[0], mayday(ladder), imbe(9))
	for _, other := range serving[1:] {
		expectSpurt(t, other.on(fire).Expect(2)[0], engine, imbe(18))
		expectSpurt(t, other.on(fire).Expect(2)[1], mayday(ladder), imbe(9))
	}
}

func TestTheHomesVerdictDecidesOurFloor(t *testing.T) {
	n, home, serving := trunked(t, 2)
	home.verdict = lmr.Denied
	serving[0].command(lmr.TalkStart{Talk: engine})
	if serving[0].machine.Frame(n.now, lmr.Frame{Talkgroup: fire}) == nil {
		t.Error("a frame was taken without a grant")
	}
	home.verdict = lmr.Queued
	serving[0].command(lmr.TalkStart{Talk: engine})
	n.advance(20 * time.Second)
	serving[1].on(fire).Expect(0)
	home.command(lmr.Grant{Talkgroup: fire, Verdict: lmr.Granted})
	serving[0].speak(imbe(9))
	home.command(lmr.Grant{Talkgroup: fire, Verdict: lmr.Revoked})
	linktest.Equal(t, "verdicts", serving[0].verdicts(), verdicts(lmr.Denied, lmr.Queued, lmr.Granted, lmr.Revoked))
	expectSpurt(t, home.on(fire).Expect(2)[1], engine, imbe(9))
	expectSpurt(t, serving[1].on(fire).Expect(1)[0], engine, imbe(9))
}

func TestDeniedAtOnceWhenDownAndOnATimeOut(t *testing.T) {
	alone := newNetwork(t).add(roleServing, peerNumber(2), []Peer{peerNumber(1)})
	alone.command(lmr.TalkStart{Talk: engine})
	linktest.Equal(t, "with no home", alone.verdicts(), verdicts(lmr.Denied))

	n, _, serving := trunked(t, 1)
	n.drop = func(f flight) bool { return f.packet().Kind == wire.Request }
	serving[0].command(lmr.TalkStart{Talk: engine})
	n.advance(grantPatience - time.Millisecond)
	linktest.Equal(t, "before the time-out", serving[0].verdicts(), nil)
	n.advance(time.Millisecond)
	linktest.Equal(t, "after it", serving[0].verdicts(), verdicts(lmr.Denied))
}

func TestTalkerWithoutAVerdictIsDenied(t *testing.T) {
	n, home, serving := trunked(t, 1)
	home.verdict = ""
	serving[0].command(lmr.TalkStart{Talk: engine})
	n.advance(verdictPatience)
	linktest.Equal(t, "verdicts", serving[0].verdicts(), verdicts(lmr.Queued, lmr.Denied))
}

func TestGrantHoldsForSecondsWithoutSpeechButNotForEver(t *testing.T) {
	n, home, serving := trunked(t, 1)
	serving[0].command(lmr.TalkStart{Talk: engine})
	n.advance(10 * time.Second)
	serving[0].speak(imbe(9))
	n.advance(speechPatience)
	expectSpurt(t, home.on(fire).Expect(1)[0], engine, imbe(9))
	serving[0].say(ladder, nil)
	expectSpurt(t, home.on(fire).Expect(2)[1], ladder, nil)
	linktest.Equal(t, "verdicts", serving[0].verdicts(), verdicts(lmr.Granted, lmr.Revoked, lmr.Granted))
}

func TestEmergencyDisplacesARoutineTalkerAndASecondIsNeverLost(t *testing.T) {
	n, home, serving := trunked(t, 3)
	third := lmr.Talk{Talkgroup: fire, Talker: 3, Priority: 7}
	serving[0].command(lmr.TalkStart{Talk: engine})
	serving[0].speak(imbe(9))
	serving[2].command(lmr.TalkStart{Talk: third})
	serving[1].command(lmr.TalkStart{Talk: mayday(ladder)})
	serving[1].speak(imbe(18)[:9])
	serving[2].command(lmr.TalkStart{Talk: mayday(third)})
	home.command(lmr.TalkStart{Talk: engine}) // nor does the gateway's own talker break in
	serving[1].speak(imbe(18)[9:])
	serving[1].command(lmr.TalkEnd{Talkgroup: fire})
	n.advance(time.Second)
	linktest.Equal(t, "verdicts", [][]lmr.Verdict{serving[0].verdicts(), serving[1].verdicts(), serving[2].verdicts()},
		[][]lmr.Verdict{{lmr.Granted, lmr.Revoked}, {lmr.Granted}, {lmr.Denied, lmr.Denied}})
	expectSpurt(t, home.on(fire).Expect(2)[1], mayday(ladder), imbe(18))
	expectSpurt(t, serving[0].on(fire).Expect(1)[0], mayday(ladder), imbe(18))
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](home.on(0)), []lmr.Alarm{{Unit: 3, Talkgroup: fire}})
}

func TestSecondTalkerOfOnePeerDoesNotCutAnEmergency(t *testing.T) {
	_, home, _ := trunked(t, 1)
	first, second := progress(2, mayday(engine), imbe(36)), progress(4, mayday(ladder), imbe(9))
	home.inject(0, slices.Concat(first[:20], second, progress(6, ladder, imbe(3)), first[20:], []wire.Packet{{Kind: wire.End, Spurt: 2}})...)
	expectSpurt(t, home.on(fire).Expect(1)[0], mayday(engine), imbe(36))
	linktest.Equal(t, "alarms", linktest.Messages[lmr.Alarm](home.on(0)), []lmr.Alarm{{Unit: ladder.Talker, Talkgroup: fire}})
}

func TestLateVerdictIsNotTakenForTheEmergencyBehindIt(t *testing.T) {
	n, home, serving := trunked(t, 2)
	home.verdict = ""
	serving[0].command(lmr.TalkStart{Talk: engine})
	serving[1].command(lmr.TalkStart{Talk: mayday(ladder)})
	n.advance(50 * time.Millisecond)
	home.command(lmr.Grant{Talkgroup: fire, Verdict: lmr.Denied})
	home.command(lmr.Grant{Talkgroup: fire, Verdict: lmr.Granted})
	linktest.Equal(t, "verdicts", append(serving[0].verdicts(), serving[1].verdicts()...), verdicts(lmr.Denied, lmr.Granted))
}

func TestEmergencyReachesTheCallAndTheLastMomentOfASpurt(t *testing.T) {
	n, home, serving := trunked(t, 1)
	urgent := mayday(engine)
	urgent.Priority = 7
	serving[0].say(urgent, nil)
	linktest.Equal(t, "priority header", strings.Contains(string(n.requests("INVITE")[0].data), "Priority: 7;e\r\n"), true)
	serving[0].command(lmr.TalkStart{Talk: ladder})
	serving[0].speak(imbe(9))
	serving[0].command(lmr.TalkUpdate{Talk: mayday(ladder)})
	serving[0].command(lmr.TalkEnd{Talkgroup: fire})
	spurts := home.on(fire).Expect(2)
	linktest.Equal(t, "talks", []any{spurts[0].Talk, spurts[1].Talk, spurts[1].Updates}, []any{urgent, ladder, []lmr.Talk{mayday(ladder)}})
}

func TestHomeThatStartsAnotherTalkerRevokesOurs(t *testing.T) {
	_, _, serving := trunked(t, 1)
	serving[0].command(lmr.TalkStart{Talk: engine})
	serving[0].inject(0, wire.Packet{Kind: wire.Start, Spurt: 1, HasTalker: true, Talker: wire.Talker{Unit: wire.ID{Number: 9}}})
	linktest.Equal(t, "verdicts", serving[0].verdicts(), verdicts(lmr.Granted, lmr.Revoked))
}

func TestMuteWithholdsSpeechUntilUnmute(t *testing.T) {
	n, _, serving := trunked(t, 1)
	s := serving[0]
	s.command(lmr.TalkStart{Talk: engine})
	count := func(pick func(wire.Packet) bool) int {
		return len(n.sent(func(f flight) bool { return pick(f.packet()) }))
	}
	s.inject(0, wire.Packet{Kind: wire.Mute, Spurt: s.machine.legs[0].out.spurt})
	s.speak(imbe(18))
	s.inject(1, wire.Packet{Kind: wire.Unmute, Spurt: s.machine.legs[0].out.spurt})
	s.speak(imbe(9))
	linktest.Equal(t, "frames sent", count(func(p wire.Packet) bool { return len(p.Voice) > 0 }), 9)
	linktest.Equal(t, "muted heartbeats", count(func(p wire.Packet) bool { return p.Kind == wire.Heartbeat && p.Muted }), 3)
}

func TestConsoleTalkerKeepsItsWordThroughTheHome(t *testing.T) {
	n, home, serving := trunked(t, 2)
	serving[0].machine.Console = true
	serving[0].say(engine, imbe(9))
	expectSpurt(t, home.on(fire).Expect(1)[0], engine, imbe(9))
	relayed := n.sent(func(f flight) bool { return f.to.Addr() == serving[1].ip && f.packet().Kind == wire.Start })
	linktest.Equal(t, "a console", relayed[0].packet().Talker.Console, true)
}

func TestCiphertextIsRelayedBitForBit(t *testing.T) {
	n, home, serving := trunked(t, 2)
	secret := engine
	secret.Encrypted = true
	frames := ciphertext(54)
	serving[0].command(lmr.TalkStart{Talk: secret})
	for _, frame := range frames {
		linktest.Must(t, serving[0].machine.Frame(n.now, frame))
		n.advance(20 * time.Millisecond)
	}
	linktest.Equal(t, "at the home", home.on(fire).Expect(1)[0].Frames, frames)
	linktest.Equal(t, "at the other peer", serving[1].on(fire).Expect(1)[0].Frames, frames)
}

func ciphertext(count int) (frames []lmr.Frame) {
	sync := func(superframe int) p25.Sync { return p25.Sync{0: byte(superframe + 1), 9: p25.AlgorithmAES, 11: 7} }
	for i, data := range imbe(count) {
		cipher := lmr.Cipher{Encrypted: true, Slot: uint8(i % 18), Sync: sync(i / 18), Side: sync(i/18 + 1).Side(i % 18)}
		if i%9 == 8 {
			cipher.Side = [3]byte{byte(i), 0x5A}
		}
		frames = append(frames, lmr.Frame{Talkgroup: fire, Codec: lmr.IMBE, Data: data, Cipher: cipher})
	}
	return frames
}

func TestUnflaggedCiphertextIsNeverReportedAsSpeech(t *testing.T) {
	_, _, serving := trunked(t, 1)
	packets := progress(1, engine, imbe(18))
	for i, frame := range ciphertext(18) {
		packets[i].Voice[0] = wire.AppendVoice(nil, p25.Voice{Slot: i, Side: frame.Cipher.Side})
	}
	serving[0].inject(0, packets...)
	linktest.Equal(t, "encrypted from the start", serving[0].on(fire).Expect(1)[0].Talk.Encrypted, true)
}

func TestMissingEndTimesOutAndIsEndedOnward(t *testing.T) {
	n, home, serving := trunked(t, 2)
	serving[0].command(lmr.TalkStart{Talk: engine})
	serving[0].speak(imbe(9))
	serving[0].machine.Abandon(n.now)
	n.advance(voiceTimeout)
	linktest.Equal(t, "lost", home.on(fire).Expect(1)[0].Lost, true)
	expectSpurt(t, serving[1].on(fire).Expect(1)[0], engine, imbe(9))
}

func TestLossDisorderAndCopiesOfPackets(t *testing.T) {
	_, _, serving := trunked(t, 1)
	packets := progress(1, engine, imbe(36))
	for _, i := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 18, 17, 17, 19, 19, 21, 22, 23, 24, 25, 26} {
		serving[0].inject(uint16(65520+i), packets[i])
	}
	serving[0].inject(11, wire.Packet{Kind: wire.End, Spurt: 1})
	serving[0].inject(4, packets[20])
	want := imbe(27)
	want[20] = nil
	expectSpurt(t, serving[0].on(fire).Expect(1)[0], engine, want)
}

func TestLosingSpeechGivesWayAndATalkerThatStaysZeroIsStillHeard(t *testing.T) {
	_, _, serving := trunked(t, 1)
	nobody := lmr.Talk{Talkgroup: fire, Priority: 4}
	winner, loser := progress(1, nobody, imbe(54)), progress(3, ladder, imbe(54))
	for i := range winner {
		loser[i].Losing = true
		serving[0].inject(uint16(2*i), winner[i], loser[i])
	}
	serving[0].inject(200, wire.Packet{Kind: wire.End, Spurt: 1})
	expectSpurt(t, serving[0].on(fire).Expect(1)[0], nobody, imbe(54))
}

type sink struct{ frames, sent int }

func (s *sink) Receive(lmr.Message)                  {}
func (s *sink) ReceiveFrame(lmr.Frame)               { s.frames++ }
func (s *sink) Transmit(int, netip.AddrPort, []byte) { s.sent++ }

func TestSteadyFramesAllocateNothing(t *testing.T) {
	n, home, serving := trunked(t, 2)
	serving[0].command(lmr.TalkStart{Talk: engine})
	serving[0].speak(imbe(36))
	voice := n.sent(func(f flight) bool { return f.from.Addr() == serving[0].ip && len(f.packet().Voice) > 0 })[18:]
	out, frame := &sink{}, lmr.Frame{Talkgroup: fire, Data: imbe(1)[0]}
	home.machine.output, serving[0].machine.output = out, out
	sequence := binary.BigEndian.Uint16(voice[17].data[2:])
	linktest.Equal(t, "allocations in a superframe", testing.AllocsPerRun(10, func() {
		for _, f := range voice {
			sequence++
			binary.BigEndian.PutUint16(f.data[2:], sequence)
			home.machine.Datagram(n.now, 1, f.from, f.data)
			home.machine.Deadline()
			linktest.Must(t, serving[0].machine.Frame(n.now, frame))
		}
	}), 0)
	linktest.Equal(t, "heard, and sent or relayed", []int{out.frames, out.sent}, []int{11 * 18, 2 * 11 * 18})
}
