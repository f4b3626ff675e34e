package imbe

import (
	"testing"

	"crosspatch/transcode/internal/testspeech"
)

func TestSpeechSurvivesBothHalves(t *testing.T) {
	var pairs []testspeech.Pair
	for _, name := range testspeech.HeldOutClips {
		in := testspeech.Clip(t, name)
		out := make([]int16, len(in))
		encoder, decoder := NewEncoder(), NewDecoder()
		var frame [FrameBytes]byte
		for n := 0; n < len(in); n += FrameSamples {
			encoder.Encode(frame[:], in[n:])
			decoder.Decode(out[n:], frame[:])
		}
		pairs = append(pairs, testspeech.Pair{Ref: in, Deg: out})
	}
	if got := testspeech.Score(t, pairs...); got.STOI < 0.925 || got.NSIM < 0.756 {
		t.Errorf("scores %+v", got)
	}
}
