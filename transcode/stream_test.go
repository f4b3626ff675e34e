package transcode

import (
	"bytes"
	"strings"
	"testing"
)

func TestStreamsKeepWhatCameBeforeABadEnding(t *testing.T) {
	var frames, audio bytes.Buffer
	if err := IMBE.EncodeStream(&frames, bytes.NewReader(make([]byte, 2*160+2))); err != nil || frames.Len() != 22 {
		t.Fatalf("a frame and a sample became %d bytes, with %v", frames.Len(), err)
	}
	frames.WriteString("abc")
	if err := IMBE.DecodeStream(&audio, &frames); err == nil || !strings.Contains(err.Error(), "3 bytes") || audio.Len() != 640 {
		t.Errorf("two frames and a piece became %d bytes, with %v", audio.Len(), err)
	}
	for input, want := range map[string]string{"abc": "middle of a sample", "RIFF1234WAVEfmt": "WAV"} {
		if err := ACELP.EncodeStream(&frames, strings.NewReader(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", input, err)
		}
	}
}
