package brew

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"crosspatch/lmr"
	"crosspatch/lmr/internal/linktest"
	"crosspatch/lmr/tetra/brew/internal/wire"
)

const traceFile = "brew-freetetra-trace.tsv"

func trace(t *testing.T, text string) (objects []map[string]string) {
	t.Helper()
	var out bytes.Buffer
	linktest.Must(t, Trace(&out, strings.NewReader(text)))
	for line := range strings.Lines(out.String()) {
		var object map[string]string
		linktest.Must(t, json.Unmarshal([]byte(line), &object))
		objects = append(objects, object)
	}
	return objects
}

func TestTheFreeTetraTraceDecodes(t *testing.T) {
	objects := trace(t, string(linktest.ReadTETRA(t, traceFile)))
	linktest.Equal(t, "messages", len(objects), len(linktest.TETRARows(t, traceFile)))
	has := func(pairs ...string) bool {
		return slices.ContainsFunc(objects, func(object map[string]string) bool {
			return !slices.ContainsFunc(pairs, func(pair string) bool {
				key, value, _ := strings.Cut(pair, "=")
				return object[key] != value
			})
		})
	}
	for _, want := range []string{
		"kind=affiliate;issi=1000001;groups=9001 9100", "kind=talk_start;from_ssi=1000002;to_ssi=9001;emergency=1", "name=TEST",
		"direction=from-server;kind=text;text=Hello;to_ssi=1000002", "direction=from-server;kind=status;value=0", "kind=sds_result;result=0",
	} {
		linktest.Equal(t, want, has(strings.Split(want, ";")...), true)
	}
	linktest.Equal(t, "something unread", has("kind=malformed") || has("kind=unknown"), false)
}

func TestTraceGoesOnAfterABadLine(t *testing.T) {
	var kinds []string
	for _, object := range trace(t, "f102\nnonsense\n\nF9 00\nf301\r\n") {
		kinds = append(kinds, object["kind"])
	}
	linktest.Equal(t, "kinds", kinds, []string{"malformed", "malformed", "unknown", "error_not_permitted"})
}

// replay plays what FreeTetra sent to one of its clients at ours.
func replay(t *testing.T, client string) *bench {
	b, core := clientBench(t)
	start := b.now
	for _, row := range linktest.TETRARows(t, traceFile) {
		if at, _ := strconv.Atoi(row[0]); row[2] == client && row[3] == "from-server" {
			b.wait(start.Add(time.Duration(at) * time.Millisecond).Sub(b.now))
			data, _ := hex.DecodeString(row[4])
			b.m.receive(b.now, core.peer, data)
		}
	}
	expect[lmr.Discard](b)
	return b
}

func TestFreeTetrasTwoTalkersBecomeOneAndItsLostTalkerEnds(t *testing.T) {
	spurts := replay(t, "C").Expect(6)
	linktest.Equal(t, "the emergency", spurts[2].Talk, lmr.Talk{Talkgroup: group, Talker: 1000002, Priority: 15, Emergency: true})
	linktest.Equal(t, "the frames of each", []int{len(spurts[1].Frames), len(spurts[2].Frames)}, []int{0, 2})
	linktest.Equal(t, "the displaced talker, which ends last", spurts[3].Talk.Talker, 1000001)
	linktest.Equal(t, "the talker that vanished", spurts[5].Lost, true)
}

func TestFreeTetrasSpeechIsTheCodecsOwnFrames(t *testing.T) {
	frames := slices.Collect(slices.Chunk(linktest.ReadTETRA(t, "speech.acelp18"), wire.FrameBytes))
	echo := replay(t, "A").Expect(2)[1].Data()
	first := slices.IndexFunc(frames, func(frame []byte) bool { return bytes.Equal(frame, echo[0]) })
	linktest.Equal(t, "frames", echo, frames[first:first+20])
}

func TestFreeTetrasPrefixIsStrippedFromShortData(t *testing.T) {
	b := replay(t, "B")
	expect(b, lmr.Text{Envelope: lmr.Envelope{From: 1000001, To: 1000002}, Text: "Hello"})
	expect(b, lmr.Alarm{Unit: 1000001})
}
