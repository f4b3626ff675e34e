package bridge

import (
	"sync"

	"crosspatch/gateway/internal/media"
	"crosspatch/lmr"
	"crosspatch/transcode"
)

// codedTones holds each tone in each link's codec, made when the link opens so that no emergency waits for a codec.
type codedTones struct{ coded sync.Map }

type toneKey struct {
	tone  *media.Tone
	codec lmr.Codec
}

func (t *codedTones) prepare(codec lmr.Codec) error {
	encoder, err := transcode.NewEncoder(transcode.Codec(codec), transcode.EncoderOptions{})
	if err != nil {
		return err
	}
	defer encoder.Close()
	for _, tone := range []*media.Tone{&media.EmergencyTone, &media.PerilTone, &media.CancelTone, &media.AcknowledgeTone} {
		if t.frames(tone, codec) != nil {
			continue
		}
		var frames [][]byte
		keep := func(frame []byte) { frames = append(frames, append([]byte(nil), frame...)) }
		encoder.Write(tone.Samples(), keep)
		encoder.Flush(keep)
		t.coded.Store(toneKey{tone, codec}, frames)
	}
	return nil
}

func (t *codedTones) frames(tone *media.Tone, codec lmr.Codec) [][]byte {
	stored, _ := t.coded.Load(toneKey{tone, codec})
	frames, _ := stored.([][]byte)
	return frames
}
