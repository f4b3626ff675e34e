package imbe

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"crosspatch/internal/fuzztest"
	"crosspatch/transcode/internal/testspeech"
)

func FuzzDecode(f *testing.F) {
	f.Add(bytes.Repeat(silenceFrame, 3))
	f.Add(encode(steadyBuzz(120, 6)))
	f.Add(make([]byte, 40))
	f.Add(bytes.Repeat([]byte{0xFF}, 40))
	for _, pitch := range []byte{0x03, 0x63, 0xCF} { // every level at its highest
		f.Add(bytes.Repeat(append([]byte{pitch}, bytes.Repeat([]byte{0xFF}, FrameBytes-1)...), 20))
	}
	fuzztest.Run(f, 20, func(t *testing.T, frames []byte) {
		d, pcm := NewDecoder(), make([]int16, FrameSamples)
		for frame := range slices.Chunk(frames, FrameBytes) {
			d.Decode(pcm, frame)
			if sum := d.last.power() + floats.Sum(d.voiced.phase[:]) + floats.Sum(d.noise.tail[:]); math.IsNaN(sum) || math.IsInf(sum, 0) {
				t.Fatalf("% X left the decoder's state at %v", frame, sum)
			}
			// A frame's length holds no whole number of periods, so its RMS can pass the ceiling a little.
			if rms := testspeech.RMS(pcm); rms > 1.6*maxCeiling {
				t.Fatalf("% X has an RMS of %.0f", frame, rms)
			}
		}
	})
}

func FuzzEncode(f *testing.F) {
	const frameSize = 2 * FrameSamples
	f.Add([]byte{0, 0})
	f.Add([]byte{0x00, 0x80})
	f.Add([]byte{0xFF, 0x7F, 0x00, 0x80})
	f.Add(append(make([]byte, 246), 0xFF, 0x7F))
	f.Add(slices.Concat(bytes.Repeat([]byte{0xFF, 0x7F}, 10), bytes.Repeat([]byte{0x00, 0x80}, 10)))
	fuzztest.Run(f, 20, func(t *testing.T, pattern []byte) {
		if len(pattern) == 0 {
			return
		}
		pcm := make([]int16, 6*FrameSamples)
		if _, err := binary.Decode(bytes.Repeat(pattern, 6*frameSize/len(pattern)+1), binary.LittleEndian, pcm); err != nil {
			t.Fatal(err)
		}
		e, farEnd, frame := NewEncoder(), initialEnvelope, make([]byte, FrameBytes)
		for block := range slices.Chunk(pcm, FrameSamples) {
			e.Encode(frame, block)
			var fields frameFields
			if !fields.unpack(frame) {
				t.Fatalf("% X is invalid", frame)
			}
			if farEnd.advance(&fields); farEnd != e.envelope || math.IsNaN(e.last.power()) {
				t.Fatalf("after % X the encoder predicts from %v, a decoder from %v", frame, e.envelope, farEnd)
			}
		}
	})
}
