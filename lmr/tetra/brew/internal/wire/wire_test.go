package wire

import (
	"encoding/hex"
	"testing"
	"time"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/internal/tetra"
)

func TestTheTraceIsReadAndWrittenAgainByteForByte(t *testing.T) {
	for _, row := range linktest.TETRARows(t, "brew-freetetra-trace.tsv") {
		data, err := hex.DecodeString(row[4])
		linktest.Must(t, err)
		m, err := Parse(data)
		linktest.Must(t, err)
		linktest.Equal(t, m.Kind.String(), m.Append(nil), data)
		if m.Kind == Speech {
			linktest.Equal(t, "speech packed again", AppendSpeech(nil, m.ID, m.Pair()), data)
		}
	}
}

func TestSpeechOfEitherFamilyOfPeersIsTheSame(t *testing.T) {
	pair := Pair{{1, 2, 3, 16: 0xFF, 17: 0x80}, {0xFF, 5, 6, 16: 0x01, 17: 0x80}}
	data := AppendSpeech(nil, ID{}, pair)
	data[18], data[20] = 0x12, 0x00 // a length of 274, and a header of zero
	data[len(data)-1] &= 0xC0
	m, err := Parse(append(data, 0xEE))
	linktest.Must(t, err)
	linktest.Equal(t, "frames", m.Pair(), pair)
}

func TestMessagesHaveTheirDocumentedSizes(t *testing.T) {
	for size, m := range map[int]Message{
		30: {Kind: TalkStart}, 64: {Kind: TalkStart, Name: "Engine 7 of the Nørrebro station Ж"}, 69: {Kind: Connect, Name: "none"},
		103: {Kind: Setup, Name: "Alice"}, 58: {Kind: ShortHeader}, 20: {Kind: Confirm}, 19: {Kind: Release}, 18: {Kind: Alert},
	} {
		linktest.Equal(t, m.Kind.String(), len(m.Append(nil)), size)
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range []Message{
		{Kind: Affiliate, Source: 1, Groups: []uint32{2, 3}, Time: time.Unix(4, 5)}, {Kind: TalkStart, Source: 1, Priority: 15, Name: "A"},
		{Kind: Setup, Destination: 2, Duplex: true}, {Kind: ShortHeader}, {Kind: ShortData, Bits: 16, Data: []byte{0, 0}},
		{Kind: ShortResult, Bits: 8, Data: []byte{1}}, {Kind: NotPermitted, Data: []byte{0xF1}}, {Kind: Release, Cause: 9},
	} {
		f.Add(m.Append(nil))
	}
	f.Add(AppendSpeech(nil, ID{1}, Pair{Silence, Silence}))
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		m.Explain(tetra.Fields{})
		again, err := Parse(m.Append(nil))
		linktest.Must(t, err)
		if again.Kind != m.Kind || again.ID != m.ID || again.Source != m.Source || again.Destination != m.Destination || again.Priority != m.Priority {
			t.Errorf("%+v came back as %+v", m, again)
		}
	})
}
