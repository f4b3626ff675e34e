package brew

import (
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/tetra"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

func TestOfTwoTalkersTheFirstIsHeardAndThenTheOther(t *testing.T) {
	b, core := clientBench(t)
	core.starts(1, 0)
	core.starts(2, 11)
	for range 10 {
		core.speaks(1, 1)
		core.speaks(2, 1)
	}
	b.expectSpurts([2]int{1, 20})
	core.ends(1)
	b.expectSpurts([2]int{1, 20}, [2]int{2, 2 * (handoverMessages + 1)})
	core.expect()
}

func TestBackToBackTalkersNeedNoEndingAndLoseNoSpeech(t *testing.T) {
	b, core := clientBench(t)
	core.starts(1, 0)
	core.speaks(1, 2)
	core.starts(2, 0)
	core.speaks(2, 6)
	core.says(wire.Message{Kind: wire.TalkStart, ID: wire.ID{2}, Source: 3, Destination: group})
	b.expectSpurts([2]int{1, 4}, [2]int{2, 12}, [2]int{3, 0})
}

func TestAnEmergencyOrPreemptionDisplacesAndASecondEmergencyIsAnAlarm(t *testing.T) {
	b, core := clientBench(t)
	core.starts(1, 11)
	core.starts(2, 12)
	core.starts(3, 15)
	core.starts(4, 15)
	core.starts(5, 14)
	for talker := range byte(5) {
		core.speaks(talker+1, 1)
	}
	expect(b, lmr.Alarm{Unit: 4, Talkgroup: group})
	core.ends(3)
	b.expectSpurts([2]int{1, 0}, [2]int{2, 0}, [2]int{3, 2}, [2]int{4, 2})
}

func TestAGroupDoesNotStayBusyAfterItsTalkerHasGone(t *testing.T) {
	b, core := clientBench(t)
	core.starts(1, 0)
	b.wait(silenceLimit)
	expect(b, lmr.TalkEnd{Talkgroup: group, Lost: true})
	core.speaks(1, 3) // TCP had only stalled
	b.m.left(b.now, core.peer, "reset")
	b.expectSpurts([2]int{1, 0}, [2]int{1, 6})
	linktest.Equal(t, "the end with the connection", b.Spurts()[1].Lost, true)
}

func TestARefusalByTheCoreIsARevoke(t *testing.T) {
	for name, refusal := range map[string]func(*far, wire.Message){
		"an ending": func(core *far, start wire.Message) { core.says(wire.Message{Kind: wire.TalkEnd, ID: start.ID}) },
		"an error": func(core *far, start wire.Message) {
			core.says(wire.Message{Kind: wire.NotPermitted, Data: start.Append(nil)})
		},
		"no network": func(core *far, _ wire.Message) { core.b.m.left(core.b.now, core.peer, "reset") },
	} {
		t.Run(name, func(t *testing.T) {
			b, core := clientBench(t)
			b.command(routine)
			refusal(core, core.expect(wire.TalkStart)[0])
			b.speak(4)
			b.command(ended)
			b.expectVerdicts(lmr.Granted, lmr.Revoked)
			core.expect()
		})
	}
	b := newBench(t, roleClient)
	b.command(routine)
	b.expectVerdicts(lmr.Denied)
}

func TestOnlyAnEmergencyGoesOutAtPriority15AndAsANewCall(t *testing.T) {
	b, core := clientBench(t)
	b.command(routine)
	core.says(core.got[0]) // a core may reflect it
	b.speak(2)
	b.command(lmr.TalkUpdate{Talk: lmr.Talk{Talkgroup: group, Emergency: true}})
	b.speak(1)
	b.command(ended)
	got := core.expect(wire.TalkStart, wire.Speech, wire.TalkEnd, wire.TalkStart, wire.Speech, wire.TalkEnd)
	linktest.Equal(t, "the first", got[0], wire.Message{Kind: wire.TalkStart, ID: got[2].ID, Source: 1001, Destination: group, Priority: 14, Name: "Alice"})
	linktest.Equal(t, "the second", got[3], wire.Message{Kind: wire.TalkStart, ID: got[4].ID, Source: ownISSI, Destination: group, Priority: 15})
	linktest.Equal(t, "the odd frame's partner", got[4].Pair()[1], wire.Silence)
	b.expectSpurts()
}

func TestAServerRelaysAGrantedTalkerToAffiliatedStations(t *testing.T) {
	b, stations := serverBench(t)
	stations[0].starts(1, 0)
	stations[0].speaks(1, 2)
	stations[1].expect()
	b.command(granted)
	stations[2].says(wire.Message{Kind: wire.Affiliate, Source: 3, Groups: []uint32{group}})
	stations[2].expect()
	stations[0].speaks(1, 1)
	stations[0].ends(1)
	stations[0].expect()
	linktest.Equal(t, "talker", stations[1].expect(wire.TalkStart, wire.Speech, wire.Speech, wire.Speech, wire.TalkEnd)[0].Source, 1)
	stations[2].expect(wire.TalkStart, wire.Speech, wire.TalkEnd)
}

func TestAServerTellsAStationOfDeniedAndRevoked(t *testing.T) {
	for verdict, cause := range map[lmr.Verdict]tetra.Cause{lmr.Denied: tetra.CauseBusy, lmr.Revoked: tetra.CausePreempted} {
		b, stations := serverBench(t)
		stations[0].starts(1, 0)
		b.command(lmr.Grant{Talkgroup: group, Verdict: verdict})
		stations[0].speaks(1, 50)
		linktest.Equal(t, "the refusal", stations[0].expect(wire.TalkEnd)[0], wire.Message{Kind: wire.TalkEnd, ID: wire.ID{1}, Cause: cause})
		stations[1].expect()
		b.expectSpurts([2]int{1, 0})
		expect(b, ended)
	}
}

func TestAServerArbitratesBetweenStations(t *testing.T) {
	b, stations := serverBench(t)
	stations[0].starts(1, 0)
	b.command(granted)
	stations[1].starts(2, 0)
	stations[1].expect(wire.TalkStart, wire.TalkEnd)
	stations[1].starts(4, 15)
	b.command(granted, routine)
	b.speak(2)
	linktest.Equal(t, "the new talker", stations[0].expect(wire.TalkEnd, wire.TalkStart)[1].Priority, 15)
	stations[1].ends(4)
	b.speak(2)
	linktest.Equal(t, "the gateway, after the emergency", stations[0].expect(wire.TalkEnd, wire.TalkStart, wire.Speech)[1].Source, 1001)
	b.expectSpurts([2]int{1, 0}, [2]int{4, 0})
}

func TestALateDenialOfTheTalkerBeforeDoesNotStopAnEmergency(t *testing.T) {
	b, stations := serverBench(t)
	stations[0].starts(1, 0)
	stations[1].starts(2, 15)
	b.command(lmr.Grant{Talkgroup: group, Verdict: lmr.Denied}, granted)
	stations[0].expect(wire.TalkEnd, wire.TalkStart)
	stations[1].expect()
	b.wait(verdictLag)
	b.command(lmr.Grant{Talkgroup: group, Verdict: lmr.Revoked})
	stations[1].expect(wire.TalkEnd)
}

func TestAnEmergencyThatTheCoreRefusesGoesAsStatus0(t *testing.T) {
	b, core := clientBench(t)
	b.command(lmr.TalkStart{Talk: lmr.Talk{Talkgroup: group, Talker: 1001, Emergency: true}})
	core.says(wire.Message{Kind: wire.TalkEnd, ID: core.expect(wire.TalkStart)[0].ID})
	got := core.expect(wire.ShortHeader, wire.ShortData)
	linktest.Equal(t, "it is an alarm", got[1].Packet(got[0]).IsAlarm(), true)
}

func TestStationsHearEachOtherWhenTheGatewayGivesNoVerdict(t *testing.T) {
	b, stations := serverBench(t)
	stations[0].starts(1, 0)
	b.wait(verdictLimit - time.Millisecond)
	stations[1].expect()
	b.wait(time.Millisecond)
	stations[1].expect(wire.TalkStart)
	b.m.Stop(b.now)
	stations[1].expect(wire.TalkEnd)
}

func TestTheMachineAllocatesNothingToSendSpeech(t *testing.T) {
	b, core := clientBench(t)
	b.command(routine)
	frame := lmr.Frame{Talkgroup: group, Data: make([]byte, wire.FrameBytes)}
	core.peer.pipe = sink{}
	linktest.Equal(t, "allocations", testing.AllocsPerRun(100, func() { _, _ = b.m.Frame(b.now, frame), b.m.Frame(b.now, frame) }), 0)
}

type sink struct{}

func (sink) Send([]byte) {}
func (sink) Drop(error)  {}

// FuzzPeers feeds a server two peers' messages. The recorder checks the order of the reports.
func FuzzPeers(f *testing.F) {
	start := wire.Message{Kind: wire.TalkStart, Source: 1, Destination: group, Priority: 15}.Append(nil)
	f.Add(start, wire.AppendSpeech(nil, wire.ID{}, wire.Pair{}))
	f.Add(wire.Message{Kind: wire.Setup, Source: 1, Destination: 2}.Append(nil), wire.Message{Kind: wire.NotPermitted, Data: start}.Append(nil))
	f.Add(wire.Message{Kind: wire.ShortHeader, Source: 1}.Append(nil), wire.Message{Kind: wire.ShortData, Bits: 16, Data: []byte{0, 0}}.Append(nil))
	fuzztest.Run(f, 100, func(t *testing.T, first, second []byte) {
		b, stations := serverBench(t)
		b.m.out = byTalkgroup{t, map[uint32]*linktest.Recorder{}}
		for _, station := range stations[:2] {
			b.m.receive(b.now, station.peer, first)
			b.m.receive(b.now, station.peer, second)
		}
		b.wait(time.Hour)
		linktest.Equal(t, "what is left", len(b.m.bursts)+len(b.m.holders)+len(b.m.calls), 0)
	})
}

type byTalkgroup struct {
	t         *testing.T
	recorders map[uint32]*linktest.Recorder
}

func (r byTalkgroup) of(talkgroup uint32) *linktest.Recorder {
	if r.recorders[talkgroup] == nil {
		r.recorders[talkgroup] = linktest.NewRecorder(r.t)
	}
	return r.recorders[talkgroup]
}

func (r byTalkgroup) ReceiveFrame(frame lmr.Frame) { r.of(frame.Talkgroup).ReceiveFrame(frame) }

func (r byTalkgroup) Receive(message lmr.Message) {
	switch m := message.(type) {
	case lmr.TalkStart:
		r.of(m.Talkgroup).Receive(m)
	case lmr.TalkUpdate:
		r.of(m.Talkgroup).Receive(m)
	case lmr.TalkEnd:
		r.of(m.Talkgroup).Receive(m)
	}
}
