package dfsi

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"

	"crosspatch/internal/fuzztest"
	"crosspatch/lmr/internal/linktest"
)

type traced struct {
	Talker, Group, Frames int
	Emergency, Ended      bool
}

func TestTraceOfTheCaptures(t *testing.T) {
	call := linktest.ReadP25(t, "dfsi-dvmhost-call.pcap")
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, err := zipper.Write(call)
	linktest.Must(t, err)
	linktest.Must(t, zipper.Close())
	pcapng := linktest.RunTool(t, call, "tshark", "-r", "-", "-F", "pcapng", "-w", "-")
	for format, file := range map[string][]byte{"pcap": call, "gzip": zipped.Bytes(), "pcapng": pcapng} {
		linktest.Equal(t, format, linktest.Traced[traced](t, Trace, file), []traced{{1234567, 4321, 162, false, true}})
	}
	linktest.Equal(t, "emergency", linktest.Traced[traced](t, Trace, linktest.ReadP25(t, "dfsi-dvmhost-emergency.pcap")),
		[]traced{{1234567, 4321, 36, true, true}, {7654321, 4321, 36, true, true}, {1234567, 4321, 36, true, true}})
}

func TestTraceOfACutCaptureTellsWhatItHeld(t *testing.T) {
	call := linktest.ReadP25(t, "dfsi-dvmhost-call.pcap")
	var out strings.Builder
	if err := Trace(&out, bytes.NewReader(call[:len(call)/2])); err == nil || !strings.Contains(out.String(), `"ended":false`) {
		t.Errorf("error %v, output %s", err, &out)
	}
}

func TestTraceRefusesWhatIsNoCapture(t *testing.T) {
	for _, text := range []string{"", "a text file, of some length or other"} {
		if err := Trace(io.Discard, strings.NewReader(text)); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func FuzzTrace(f *testing.F) {
	f.Add(linktest.ReadP25(f, "dfsi-dvmhost-emergency.pcap")[:3000])
	fuzztest.Run(f, 100, func(t *testing.T, file []byte) {
		var out strings.Builder
		_ = Trace(&out, bytes.NewReader(file))
		linktest.Equal(t, "objects", strings.Count(out.String(), `"talker":`), strings.Count(out.String(), "\n"))
	})
}
