package wire

import (
	"bytes"
	"encoding/hex"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
)

// console is laid out as NIST's test tool reads it: unit, priority, console, descriptor, voice source, priority.
const console = "82 81000004 8f000018 04840600 bee07ad500000024 bee07ad500177100 bee07ad500177201"

func unhex(text string) (data []byte) {
	for field := range bytes.FieldsSeq([]byte(text)) {
		data, _ = hex.AppendDecode(data, field)
	}
	return data
}

func TestConsoleWithoutAUnitIsNamedByItsOwnID(t *testing.T) {
	var p Packet
	linktest.Must(t, p.Unmarshal(unhex(console)))
	linktest.Equal(t, "who, and whether it pre-empts", []any{p.Talker.Who().String(), p.Talker.Preempts()}, []any{"BEE07.AD5.001771", true})
	linktest.Equal(t, "written again", p.Append(nil), unhex(console))
}

func TestBadPayloadsAreRefused(t *testing.T) {
	for _, text := range []string{"", "41 80", "02 81000004", "01 81000004 0a", "01 81000001 0a", "01 8b000008 0000000000000000", "02 81000004 8000000e 02040400 7000000000000000000000000000"} {
		if new(Packet).Unmarshal(unhex(text)) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(unhex(console))
	f.Add(unhex("83 81000004 8b000008 8000000e 02040400 bee07ad50000c504 c2040cfd7bfb7df27b3d9e440000"))
	f.Add(unhex("82 81000004 85000012 02040400 000000000000000000800000000333f7e0ec"))
	fuzztest.Run(f, 100, func(t *testing.T, payload []byte) {
		var p, again Packet
		if p.Unmarshal(payload) != nil {
			return
		}
		for _, body := range p.Voice {
			linktest.Equal(t, "voice", ParseVoice(AppendVoice(nil, ParseVoice(body))), ParseVoice(body))
		}
		linktest.Must(t, again.Unmarshal(p.Append(nil)))
		linktest.Equal(t, "packet", again, p)
	})
}

func FuzzNames(f *testing.F) {
	f.Add("02.AD5.bee07.p25dr")
	f.Add("bee07ad50333")
	fuzztest.Run(f, 100, func(t *testing.T, text string) {
		if rfss, ok := ParseRFSS(text); ok {
			again, _ := ParseRFSS(rfss.String())
			linktest.Equal(t, "subsystem", again, rfss)
		}
		if group, ok := ParseGroupUser(text); ok {
			linktest.Equal(t, "group", GroupUser(group), string(bytes.ToLower([]byte(text))))
		}
	})
}
