package brew

import (
	"testing"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/tetra/sds"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

var confirmedHi = []byte{0x82, 0x04, 7, 1, 'H', 'i'}

func TestAClientAffiliatesAgainAndSendsTheAlarmItKept(t *testing.T) {
	b, core := clientBench(t)
	b.m.left(b.now, core.peer, "reset")
	b.command(lmr.Alarm{Unit: 1001, Talkgroup: group})
	got := b.join("the core").expect(wire.Register, wire.Affiliate, wire.ShortHeader, wire.ShortData)
	linktest.Equal(t, "groups", got[1].Groups, []uint32{group, 9100})
	linktest.Equal(t, "alarm", got[3].Packet(got[2]), sds.AlarmPacket(lmr.Envelope{From: 1001, To: group}))
}

func TestAffiliationsAreReportedAndFollowARoamingRadio(t *testing.T) {
	b, stations := serverBench(t)
	stations[1].says(wire.Message{Kind: wire.Affiliate, Source: 1, Groups: []uint32{group}})
	stations[0].says(wire.Message{Kind: wire.Deregister, Source: 1})
	stations[1].says(wire.Message{Kind: wire.Deaffiliate, Source: 2, Groups: []uint32{group}})
	b.join("station 2")
	linktest.Equal(t, "changes", linktest.Messages[lmr.Affiliation](b.Recorder)[2:],
		[]lmr.Affiliation{{Unit: 3, Talkgroup: group + 1, Joined: true}, {Unit: 2, Talkgroup: group}, {Unit: 1, Talkgroup: group}})
}

func TestAStationsResultIsNotDelivery(t *testing.T) {
	b, core := clientBench(t)
	b.command(lmr.Text{Envelope: lmr.Envelope{From: 1001, To: 5, Ref: 8}, Text: "Hi"})
	data := core.expect(wire.Register, wire.ShortHeader, wire.ShortData)[2]
	core.says(wire.Message{Kind: wire.ShortResult, ID: data.ID, Bits: 8, Data: []byte{0}})
	expect(b, lmr.Delivery{Ref: 8, Stage: lmr.Accepted}, lmr.Delivery{Ref: 8, Stage: lmr.Sent})
	core.sendsData(5, 1001, 0x82, 0x10, 0, data.Data[2])
	linktest.Equal(t, "after the radio's report", linktest.Messages[lmr.Delivery](b.Recorder)[2].Stage, lmr.Delivered)
}

func TestFreeTetrasPrefixOnAResultIsNoFailure(t *testing.T) {
	for result, want := range map[byte]lmr.Stage{0: lmr.Sent, 3: lmr.Failed} {
		b, core := clientBench(t)
		b.command(lmr.Text{Text: "Hi"})
		id := core.expect(wire.ShortHeader, wire.ShortData)[0].ID
		core.says(wire.Message{Kind: wire.ShortResult, ID: id, Bits: 8, Data: []byte{0x40, 0x42, 0x0F, 0, 0x29, 0x23, 0, 0, result}})
		linktest.Equal(t, "stage", linktest.Messages[lmr.Delivery](b.Recorder)[1].Stage, want)
	}
}

func TestAServerRelaysShortDataAndHearsOnlyWhatIsItsOwnOrAnEmergency(t *testing.T) {
	b, stations := serverBench(t)
	stations[0].sendsData(1, 3, confirmedHi...)
	stations[0].sendsData(1, 3, 0, 0)
	stations[0].sendsData(1, group, 0x80, 0x04)
	stations[0].expect(wire.ShortResult, wire.ShortResult, wire.ShortResult)
	stations[1].expect(wire.ShortHeader, wire.ShortData)
	linktest.Equal(t, "text", stations[2].expect(wire.ShortHeader, wire.ShortData, wire.ShortHeader, wire.ShortData)[1].Data, confirmedHi)
	expect[lmr.Text](b)
	expect(b, lmr.Alarm{Unit: 1})
	expect(b, lmr.Status{Envelope: lmr.Envelope{From: 1, To: group, ToGroup: true}, Value: 0x8004})
}

func TestAServerConfirmsNoTextForARadioThatIsOff(t *testing.T) {
	_, stations := serverBench(t)
	stations[0].sendsData(1, 77, confirmedHi...)
	stations[0].expect(wire.ShortResult)
	stations[0].sendsData(1, ownISSI, confirmedHi...)
	got := stations[0].expect(wire.ShortResult, wire.ShortHeader, wire.ShortData)
	linktest.Equal(t, "report", got[2].Packet(got[1]), sds.Packet{Envelope: lmr.Envelope{From: ownISSI, To: 1}, Data: []byte{0x82, 0x10, 0, 7}, Bits: 32})
}

func TestABareStatus0IsAnAlarm(t *testing.T) {
	b, stations := serverBench(t)
	b.m.receive(b.now, stations[1].peer, append([]byte{0xF1, 11}, make([]byte, 18)...))
	expect(b, lmr.Alarm{Unit: 2})
}

func TestAServerPatchesAnIndividualCallBetweenStations(t *testing.T) {
	b, stations := serverBench(t)
	stations[0].says(wire.Message{Kind: wire.Setup, ID: wire.ID{1}, Source: 1, Destination: 3, Priority: 15})
	stations[2].says(wire.Message{Kind: wire.Connect, ID: wire.ID{1}})
	stations[0].speaks(1, 1)
	stations[0].expect(wire.Connect)
	b.m.left(b.now, stations[0].peer, "reset")
	stations[2].expect(wire.Setup, wire.Speech, wire.Release)
	expect[lmr.Ring](b)
	expect(b, lmr.Alarm{Unit: 1})
	b.expectSpurts()
}

func TestAnUnansweredCallRingsOut(t *testing.T) {
	b, core := clientBench(t)
	core.says(wire.Message{Kind: wire.Setup, ID: wire.ID{1}, Source: 5, Destination: 1001, Priority: 15})
	expect(b, lmr.Ring{Radio: 5, Peer: 1001, Priority: 15, Emergency: true})
	b.wait(ringLimit)
	core.expect(wire.Accept, wire.Alert, wire.Reject)
	expect(b, lmr.HangUp{Radio: 5, Reason: "no answer"})
}
