package hwtests

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"crosspatch/hwtests/internal/rig"
	"crosspatch/transcode"
	"crosspatch/transcode/measure"
)

func TestTraceExplainsEveryKindOfRecording(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ kind, file, keys, want string }{
		{"dfsi", "p25/dfsi-dvmhost-call.pcap", "talker group frames emergency", "1.234567e+06 4321 162 false"},
		{"issi", "p25/issi-nist-VHF_UHF_ISSI.pcap", "talker group frames emergency", "197 819 117 false"},
		{"v24", "p25/v24-dvmhost-voice.hex", "frames emergency", "36 true"},
		{"floor", "mcptt/pcap/mcop-emergency-revoke-queue.pcap", "kind", "granted ack revoke release taken request queue_position_info granted release idle"},
		{"mdc", "p25/mdc1200-emergency.wav", "kind", "emergency"},
	} {
		var got []string
		for line := range strings.Lines(output(t, crosspatch(t, "trace", c.kind, shared(t, "data/"+c.file)))) {
			var object map[string]any
			check(t, json.Unmarshal([]byte(line), &object))
			for key := range strings.FieldsSeq(c.keys) {
				if value, given := object[key]; given {
					got = append(got, fmt.Sprint(value))
				}
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s gave %q, want %q", c.file, got, c.want)
		}
	}
	piped := crosspatch(t, "trace", "pei")
	piped.Stdin = strings.NewReader("\r\n+CDTXC: 3,0\r\n")
	wantText(t, output(t, piped), `"kind":"tx_ceased"`)
	if printed, err := crosspatch(t, "trace", "dfsi", "trace.go").CombinedOutput(); err == nil || !bytes.HasPrefix(printed, []byte("trace.go: ")) {
		t.Errorf("a file that is no capture gave %v: %s", err, printed)
	}
}

func TestSpeechOfEveryISSICaptureReachesAPhone(t *testing.T) {
	for _, c := range []struct {
		file, farEnd string
		talkgroup    uint32
		talker       string
		frames       int
	}{
		{"issi-nist-VHF_UHF_ISSI.pcap", "issi-serving", 0x333, "P25 197", 117},
		{"issi-nist-origination_25.pcap", "issi", 0x333, "P25 204", 162},
		{"issi-emulator-group-call.pcap", "issi-serving", 1, "P25 51", 168},
		{"issi-nist-all_call_demo_successful.pcap.gz", "issi", 1, "", 1646},
	} {
		t.Run(c.file, func(t *testing.T) {
			s := newSite(t, "setup_wait: 10s")
			system := s.link("issi", c.farEnd, fmt.Sprintf("talkgroups: {%d: fire1}", c.talkgroup))
			s.start()
			frames, audio := s.phone("alice", transcode.IMBE.Formats()...), s.phone("bob", transcode.PCMU.Formats()...)
			var packets [][]byte
			for _, d := range readCapture(t, "data/p25/"+c.file) {
				if d.from.Port() == 25000 && (c.talker != "" || d.from.Addr().String() == "10.1.80.40") {
					packets = append(packets, d.payload)
				}
			}
			check(t, system.Replay(s.ctx, c.talkgroup, packets))
			for total := 0; total < c.frames; {
				heard := must(frames.Hear(s.ctx))(t)
				if total += len(withoutConcealed(heard.Frames)); total > c.frames || !strings.HasPrefix(heard.Talker.Alias, c.talker) {
					t.Fatalf("%d frames have come, the last from %s", total, heard.Talker.Alias)
				}
			}
			// What the gateway decoded is speech-like, where wrong bits would give noise or silence.
			clip := must(must(audio.Hear(s.ctx))(t).Clip())(t)
			if level := measure.ActiveLevel(clip.PCM, clip.Rate); level < -50 || level > -10 || smoothness(clip) < 0.5 {
				t.Errorf("the phone heard %.0f dBov, of smoothness %.2f", level, smoothness(clip))
			}
		})
	}
}

// smoothness is the correlation of neighbouring samples: near 0 for noise, and high for voice.
func smoothness(clip rig.Clip) float64 {
	var product, energy float64
	for i, sample := range clip.PCM[1:] {
		product, energy = product+float64(sample)*float64(clip.PCM[i]), energy+float64(sample)*float64(sample)
	}
	return product / energy
}
