package audioport

import (
	"encoding/binary"
	"fmt"
	"time"
)

const (
	// speakerFrames is the most that waits to be played: 5 s.
	speakerFrames = 250
	// cushion is how many turns audio waits after a pause, so that the next frame may be that late.
	cushion = 2
)

// Speaker holds a machine's audio until its port asks for it. The zero value is ready.
type Speaker struct {
	frames       [speakerFrames]Frame
	first, count int
	waited       int
	// ends is when the last frame taken will have left the port.
	ends time.Time
}

// Queue adds a frame in the layout of lmr.PCM. An empty one is silence.
func (s *Speaker) Queue(pcm []byte) error {
	if len(pcm) != 0 && len(pcm) != 2*FrameSamples {
		return fmt.Errorf("a frame of linear audio has %d bytes, not %d", 2*FrameSamples, len(pcm))
	}
	if s.count == speakerFrames {
		return fmt.Errorf("%s of audio is already waiting to be played", speakerFrames*FrameDuration)
	}
	Decode(&s.frames[(s.first+s.count)%speakerFrames], pcm)
	s.count++
	return nil
}

// Play implements that method of [Machine].
func (s *Speaker) Play(now time.Time, frame *Frame, delay time.Duration) bool {
	if s.count == 0 {
		s.waited = 0
		return false
	}
	if s.waited < cushion && s.count <= cushion {
		s.waited++
		return false
	}
	*frame = s.frames[s.first]
	s.first, s.count, s.waited, s.ends = (s.first+1)%speakerFrames, s.count-1, cushion, now.Add(delay)
	return true
}

// Queued is how many frames the port has yet to take.
func (s *Speaker) Queued() int { return s.count }

// Pending is how much is still to be played, here and in the port. It stops falling while a sound card is away, so
// whoever holds a transmitter until it is 0 needs a limit too.
func (s *Speaker) Pending(now time.Time) time.Duration {
	return time.Duration(s.count)*FrameDuration + max(0, s.ends.Sub(now))
}

// Clear drops what the port has yet to take.
func (s *Speaker) Clear() { s.count = 0 }

// Decode reads a frame in the layout of lmr.PCM. What is missing is silence.
func Decode(frame *Frame, pcm []byte) {
	clear(frame[:])
	for i := range min(FrameSamples, len(pcm)/2) {
		frame[i] = int16(binary.LittleEndian.Uint16(pcm[2*i:]))
	}
}

// Append adds a frame in the layout of lmr.PCM.
func Append(pcm []byte, frame *Frame) []byte {
	for _, sample := range frame {
		pcm = binary.LittleEndian.AppendUint16(pcm, uint16(sample))
	}
	return pcm
}

// Clip rounds a sample and holds it within 16 bits.
func Clip(sample float64) int16 {
	if sample < 0 {
		return int16(max(sample-0.5, -32768))
	}
	return int16(min(sample+0.5, 32767))
}
