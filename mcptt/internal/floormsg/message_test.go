package floormsg

import (
	"bytes"
	"encoding/hex"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/mcptt"
)

func wire(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func u16(n uint16) *uint16 { return &n }

// Vectors that tshark reads as the messages beside them.
var vectors = map[string]Message{
	"91cc0007 11223344 4d435054 0102001e 0e06aabb ccdd0000 00020500 0d021000": {
		Type: Granted, WantAck: true, Duration: u16(30), AudioSSRC: new(uint32(0xaabbccdd)), Priority: new(uint8(5)), Indicator: u16(0x1000),
	},
	"82cc000c 11223344 4d435054 04117369 703a6140 6578616d 706c652e 6f726700 05020001 08020007 0d028400 0e06aabb ccdd0000": {
		Type: Taken, Talker: "sip:a@example.org", Permission: u16(1), Sequence: u16(7), Indicator: u16(0x8400), AudioSSRC: new(uint32(0xaabbccdd)),
	},
	"83cc0004 11223344 4d435054 02060001 62757379": {Type: Deny, Cause: u16(1), CauseText: "busy"},
	"85cc0003 11223344 4d435054 08020008":          {Type: Idle, Sequence: u16(8)},
	"86cc0003 11223344 4d435054 02020004":          {Type: Revoke, Cause: u16(4)},
	"89cc0003 11223344 4d435054 03020205":          {Type: PositionInfo, Queue: &QueueInfo{2, 5}},
	"8acc0004 11223344 4d435054 0a020002 0c020400": Message{Type: Release}.Acknowledge(FromController),
}

const fullRequest = "80cc0016 11223344 4d435054 00020500 06117369 703a6140 6578616d 706c652e 6f726700 0b12010a 64697370 61746368 65720000 0000002a " +
	"0d028000 11117369 703a6140 6578616d 706c652e 6f726700 13070645 7ccc01a1 b3000000"

func parseOne(t *testing.T, datagram []byte) Message {
	t.Helper()
	messages, err := Parse(datagram)
	if err != nil || len(messages) != 1 {
		t.Fatalf("%x gave %d messages and %v", datagram, len(messages), err)
	}
	return messages[0]
}

func TestVectors(t *testing.T) {
	for text, want := range vectors {
		want.SSRC = 0x11223344
		if got := parseOne(t, wire(text)); !reflect.DeepEqual(got, want) {
			t.Errorf("%s reads as %+v", text, got)
		}
		if got := want.Marshal(); !bytes.Equal(got, wire(text)) {
			t.Errorf("%s is written as %x", text, got)
		}
	}
	m := parseOne(t, wire(fullRequest))
	if math.Abs(m.Location.Latitude-48.8584) > 2e-5 || math.Abs(m.Location.Longitude-2.2945) > 2e-5 || !bytes.Equal(m.Marshal(), wire(fullRequest)) {
		t.Errorf("the request is at %v, and is written as %x", m.Location, m.Marshal())
	}
}

func TestOtherRTCPOldNumbersAndUnknownFieldsAreTolerated(t *testing.T) {
	report, oldPriority, unknown, long := "80c90001 11223344", "66020900", "63010700", "c0000300 00000000"
	m := parseOne(t, wire(report+"80cc0006 11223344 4d435054"+unknown+long+oldPriority))
	if m.Type != Request || *m.Priority != 9 {
		t.Errorf("got %+v", m)
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	for _, text := range []string{"80", "00cc0002 11223344 4d435054", "80cc0003 11223344 4d435054", "80cc0003 11223344 4d435054 04090000", "80cc0003 11223344 4d435054 01010000"} {
		if messages, err := Parse(wire(text)); err == nil {
			t.Errorf("%s was read as %+v", text, messages)
		}
	}
}

func TestNoticesSurviveTheWire(t *testing.T) {
	for _, want := range []mcptt.Floor{
		{Kind: mcptt.FloorGranted, Priority: 9, Duration: 30 * time.Second, Emergency: true},
		{Kind: mcptt.FloorTaken, Sequence: 3, Talker: mcptt.Party{ID: "sip:a@example.org", Alias: "Équipe 5 @ Nord; 100%", Agency: "A+B"}},
		{Kind: mcptt.FloorQueued}, {Kind: mcptt.FloorQueued, Position: 2, Priority: 7},
		{Kind: mcptt.FloorDenied, Cause: mcptt.CauseAlone}, {Kind: mcptt.FloorDenied, Cause: mcptt.CauseQueueTimeout},
		{Kind: mcptt.FloorRevoked, Cause: mcptt.CauseAlone},
	} {
		if got, ok := parseOne(t, FromNotice(want, Style{}).Marshal()).Notice(); !ok || got != want {
			t.Errorf("%+v came back as %+v", want, got)
		}
	}
}

func TestEarlyClientsAreSentNoFieldThatMakesThemDropAMessage(t *testing.T) {
	taken := FromNotice(mcptt.Floor{Kind: mcptt.FloorTaken, Talker: mcptt.Party{ID: "sip:a@b", Alias: "A", Location: &mcptt.Location{}}}, Style{Minimal: true})
	revoke := FromNotice(mcptt.Floor{Kind: mcptt.FloorRevoked, Cause: mcptt.CausePreempted, Emergency: true}, Style{})
	if taken.Alias != "" || taken.Location != nil || !bytes.Equal(revoke.Marshal()[12:], wire("02020004")) {
		t.Errorf("they are sent %+v and %x", taken, revoke.Marshal())
	}
}

func FuzzParse(f *testing.F) {
	f.Add(wire(fullRequest))
	for text := range vectors {
		f.Add(wire(text))
	}
	fuzztest.Run(f, 100, func(t *testing.T, datagram []byte) {
		messages, _ := Parse(datagram)
		for _, m := range messages {
			if again := parseOne(t, m.Marshal()); !reflect.DeepEqual(again, m) {
				t.Errorf("%+v came back as %+v", m, again)
			}
		}
	})
}
