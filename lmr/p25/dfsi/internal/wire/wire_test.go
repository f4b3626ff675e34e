package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return data
}

var controlExamples = map[string]Control{
	"000107c364000012340505": {ID: Connect, Version: 1, Tag: 7, Body: Offer{50020, 0x1234, 5, 5}.Marshal()},
	"0201000107000301c35b":   Control{ID: Connect, Version: 1, Tag: 7}.Answer(Done, Acceptance(50011)...),
	"0101":                   {ID: Heartbeat, Version: 1},
	"0501080102":             {ID: SelectChannel, Version: 1, Tag: 8, Body: []byte{1, 2}},
}

func TestControlExamples(t *testing.T) {
	for text, want := range controlExamples {
		got, err := ParseControl(unhex(text))
		linktest.Must(t, err)
		linktest.Equal(t, text, got, want)
		linktest.Equal(t, text, want.Marshal(), unhex(text))
	}
}

func FuzzControl(f *testing.F) {
	for text := range controlExamples {
		f.Add(unhex(text))
	}
	fuzztest.Run(f, 100, func(t *testing.T, data []byte) {
		message, err := ParseControl(data)
		if err == nil && !bytes.HasPrefix(data, message.Marshal()) {
			t.Fatalf("% x is written again as % x", data, message.Marshal())
		}
		if offer, ok := ParseOffer(data); ok && !bytes.HasPrefix(data, offer.Marshal()) {
			t.Fatalf("% x is written again as % x", data, offer.Marshal())
		}
		if port, ok := ParseAcceptance(data); ok && !bytes.HasPrefix(data[1:], Acceptance(port)[1:]) {
			t.Fatalf("% x does not name port %d", data, port)
		}
	})
}

var blockExamples = []struct {
	text                   string
	blocks                 int
	malformed, unsupported bool
}{
	{text: ""},
	{text: "40"},
	{text: "428e8a", blocks: 2},
	{text: "42bf899002aabb293000", blocks: 2},
	{text: "4280896400112233445566778899aa000500000400293500", blocks: 2},
	{text: "428a8c0102", blocks: 1, unsupported: true},
	{text: "0180000000", unsupported: true},
	{text: "4380", malformed: true},
	{text: "41892930", malformed: true},
	{text: "41807400112233445566778899aa0000", malformed: true},
	{text: "41806100112233445566778899aa0000", malformed: true},
	{text: "41bf90", malformed: true},
}

func TestBlockExamples(t *testing.T) {
	for _, example := range blockExamples {
		blocks, err := ParseBlocks(nil, unhex(example.text))
		unsupported := errors.Is(err, ErrUnsupported)
		if len(blocks) != example.blocks || unsupported != example.unsupported || (err != nil && !unsupported) != example.malformed {
			t.Errorf("%+v: got %d blocks and %v", example, len(blocks), err)
		}
	}
}

func FuzzBlocks(f *testing.F) {
	for _, example := range blockExamples {
		f.Add(unhex(example.text))
	}
	fuzztest.Run(f, 100, func(t *testing.T, payload []byte) {
		blocks, _ := ParseBlocks(nil, payload)
		again, err := ParseBlocks(nil, AppendBlocks(nil, blocks...))
		linktest.Must(t, err)
		linktest.Equal(t, "blocks", again, blocks)
		for _, block := range blocks {
			if block.Type == IMBE {
				voice := ParseIMBE(block.Body)
				linktest.Equal(t, "voice", ParseIMBE(AppendIMBE(nil, voice, 0)), voice)
			}
		}
	})
}
