package transcode

import (
	"testing"

	"crosspatch/internal/fuzztest"
)

var formatExamples = []struct {
	name      string
	clockRate int
	fmtp      string
	want      Format // zero if refused
	ticks     uint32
}{
	{"AMR-WB", 16000, "", Format{Codec: AMRWB}, 320},
	{"amr-wb", 16000, "Octet-Align = 1;mode-change-capability=2; max-red=0;", Format{Codec: AMRWB, OctetAlign: true}, 320},
	{"AMR-WB", 16000, "octet-align=0; mode-set=0, 1,2; crc=0", Format{Codec: AMRWB, ModeSet: 0b111}, 320},
	{"AMR-WB", 16000, "octet-align; mode-set=8", Format{Codec: AMRWB, OctetAlign: true, ModeSet: 1 << 8}, 320},
	{"PCMU", 8000, "", Format{Codec: PCMU}, 160},
	{"pcma", 8000, "octet-align=1", Format{Codec: PCMA}, 160},
	{"L16", 8000, "", Format{Codec: PCM}, 160},
	{"G722", 8000, "", Format{Codec: G722}, 160},
	{"OPUS", 48000, "stereo=1; useinbandfec=1", Format{Codec: Opus}, 960},
	{"TETRA", 8000, "", Format{Codec: ACELP}, 240},
	{"X-IMBE", 8000, "", Format{Codec: IMBE}, 160},
	{name: "AMR-WB", clockRate: 16000, fmtp: "octet-align=1; crc=1"},
	{name: "AMR-WB", clockRate: 16000, fmtp: "robust-sorting=1"},
	{name: "AMR-WB", clockRate: 16000, fmtp: "interleaving=30"},
	{name: "AMR-WB", clockRate: 16000, fmtp: "mode-set=9"},
	{name: "AMR-WB", clockRate: 16000, fmtp: "mode-set="},
	{name: "AMR-WB", clockRate: 16000, fmtp: "octet-align=yes"},
	{name: "AMR-WB", clockRate: 8000},
	{name: "AMR", clockRate: 8000},
	{name: "telephone-event", clockRate: 8000},
	{},
}

func TestParseFormat(t *testing.T) {
	for _, c := range formatExamples {
		got, ok := ParseFormat(c.name, c.clockRate, c.fmtp)
		if got != c.want || ok != (c.want != Format{}) || got.TicksPerFrame() != c.ticks {
			t.Errorf("%s/%d %q: got %+v, %v, %d ticks", c.name, c.clockRate, c.fmtp, got, ok, got.TicksPerFrame())
		}
	}
}

func TestSDP(t *testing.T) {
	name, clockRate, channels, fmtp := Format{Codec: AMRWB, OctetAlign: true, ModeSet: 0b100000101}.SDP()
	if name != "AMR-WB" || clockRate != 16000 || channels != 1 || fmtp != "octet-align=1; mode-set=0,2,8" {
		t.Errorf("got %s/%d/%d %q", name, clockRate, channels, fmtp)
	}
	if name, clockRate, channels, _ = (Format{Codec: Opus}).SDP(); name != "opus" || clockRate != 48000 || channels != 2 {
		t.Errorf("got %s/%d/%d", name, clockRate, channels)
	}
}

func TestModeSet(t *testing.T) {
	limited, open := Format{Codec: AMRWB, ModeSet: 0b101}, Format{Codec: AMRWB}
	if limited.BestMode() != 2 || open.BestMode() != 8 {
		t.Errorf("the best modes are %d and %d", limited.BestMode(), open.BestMode())
	}
}

func FuzzParseFormat(f *testing.F) {
	for _, c := range formatExamples {
		f.Add(c.name, c.clockRate, c.fmtp)
	}
	fuzztest.Run(f, 100, func(t *testing.T, name string, clockRate int, fmtp string) {
		format, ok := ParseFormat(name, clockRate, fmtp)
		name, clockRate, _, fmtp = format.SDP()
		if again, okAgain := ParseFormat(name, clockRate, fmtp); again != format || okAgain != ok {
			t.Errorf("%+v came back as %+v", format, again)
		}
	})
}
