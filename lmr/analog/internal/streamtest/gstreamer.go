package streamtest

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"crosspatch/lmr"
	"crosspatch/lmr/analog/internal/stream"
	"crosspatch/lmr/internal/linktest"
)

// patient bounds the programs that a test runs.
type patient struct {
	testing.TB
	ctx context.Context
}

func (p patient) Context() context.Context { return p.ctx }

func gstreamer(t testing.TB, pipeline string, arguments ...any) []byte {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*linktest.Patience)
	defer cancel()
	return linktest.RunTool(patient{t, ctx}, nil, "gst-launch-1.0", strings.Fields("-q "+fmt.Sprintf(pipeline, arguments...))...)
}

// ExchangeWithGStreamer checks a tone each way. The properties are those of GStreamer's udpsink and udpsrc.
func ExchangeWithGStreamer(t testing.TB, link lmr.Link, heard *linktest.Recorder, sinkProperties, sourceProperties string) {
	t.Helper()
	codec := link.Traits().Codec
	law := map[lmr.Codec]string{lmr.PCMU: "mulaw", lmr.PCMA: "alaw"}[codec]
	// Packets of 30 ms are not the link's own size.
	gstreamer(t, "audiotestsrc freq=%d volume=0.1 samplesperbuffer=240 num-buffers=20 ! audio/x-raw,rate=8000,channels=1 ! %senc ! rtp%spay ! udpsink %s",
		TheirTone, law, codec, sinkProperties)
	frames := func() (all []lmr.Frame) {
		for _, spurt := range heard.Spurts() {
			all = append(all, spurt.Frames...)
		}
		return all
	}
	linktest.Eventually(t, "GStreamer's tone is in", func() bool { return len(frames()) >= 30 })
	WantTone(t, "the link", Decode(frames()), TheirTone, 600)

	stop := Hum(t, link)
	audio := gstreamer(t, "udpsrc %s num-buffers=25 caps=application/x-rtp,media=audio,clock-rate=8000,encoding-name=%s,payload=%d ! rtp%sdepay ! %sdec ! fdsink",
		sourceProperties, strings.ToUpper(string(codec)), stream.PayloadTypeOf(codec), codec, law)
	stop()
	WantTone(t, "GStreamer", linktest.Samples(audio), OurTone, 460)
	linktest.Equal(t, "frames heard, which are none of our own", len(frames()), 30)
}
