package transcode

import (
	"cmp"
	"fmt"

	"crosspatch/transcode/internal/resample"
)

// EncoderOptions configure an Encoder. The zero value gives the best quality at the codec's own rate.
type EncoderOptions struct {
	// InputRate is the rate of the audio given to Write: 8000, 16000, or 0 for the codec's.
	InputRate int
	// Mode is the AMR-WB mode to start in, from 0 (6.6 kbit/s) to 8 (23.85 kbit/s).
	// A Mode of 0 counts only with HasMode; without, it stands for 8.
	Mode    int
	HasMode bool
	// DTX lets AMR-WB send comfort noise and no-data frames in pauses.
	DTX bool
}

// Encoder turns one stream of PCM into frames.
type Encoder struct {
	spec      *codecSpec
	frames    frameEncoder
	inputRate int
	resampler interface {
		Append(dst, pcm []int16) []int16
	} // nil at equal rates
	resampled []int16
	pending   []int16 // less than a frame, at the codec's rate
	unflushed bool
}

// resampleChunk is the number of input samples resampled at a time.
const resampleChunk = 160

// zeros is read-only, and longer than any frame or delay.
var zeros [1024]int16

// NewEncoder fails if the codec is not Available or an option is out of range.
func NewEncoder(codec Codec, options EncoderOptions) (*Encoder, error) {
	if err := codec.Available(); err != nil {
		return nil, err
	}
	spec := codec.spec()
	e := &Encoder{
		spec:      spec,
		inputRate: cmp.Or(options.InputRate, spec.rate),
		resampled: make([]int16, 0, 2*resampleChunk),
		pending:   make([]int16, 0, spec.frameSamples),
	}
	switch e.inputRate {
	case spec.rate:
	case narrowband:
		e.resampler = new(resample.Up)
	case wideband:
		e.resampler = new(resample.Down)
	default:
		return nil, fmt.Errorf("%s encoder: the input rate is %d, want 8000 or 16000", codec, e.inputRate)
	}
	var err error
	if e.frames, err = spec.newEncoder(options); err != nil {
		return nil, fmt.Errorf("%s encoder: %w", codec, err)
	}
	return e, nil
}

// Write takes any amount of audio and calls emit with each frame that it completes.
// A frame is valid only during that call.
func (e *Encoder) Write(pcm []int16, emit func(frame []byte)) {
	e.unflushed = e.unflushed || len(pcm) > 0
	if e.resampler == nil {
		e.reframe(pcm, emit)
		return
	}
	for len(pcm) > 0 {
		n := min(len(pcm), resampleChunk)
		e.reframe(e.resampler.Append(e.resampled, pcm[:n]), emit)
		pcm = pcm[n:]
	}
}

func (e *Encoder) reframe(pcm []int16, emit func(frame []byte)) {
	for len(pcm) > 0 {
		n := min(len(pcm), e.spec.frameSamples-len(e.pending))
		e.pending, pcm = append(e.pending, pcm[:n]...), pcm[n:]
		if len(e.pending) == e.spec.frameSamples {
			frame := e.frames.encode(e.pending)
			e.pending = e.pending[:0]
			emit(frame)
		}
	}
}

// Flush ends a talk spurt. It adds just enough silence for everything written to come out of the
// listener's decoder. The Encoder can then take the next spurt. With nothing new written it emits nothing.
func (e *Encoder) Flush(emit func(frame []byte)) {
	if !e.unflushed {
		return
	}
	if e.resampler != nil {
		e.Write(zeros[:resample.Delay*e.inputRate/narrowband], emit)
	}
	e.reframe(zeros[:e.spec.delay], emit)
	if len(e.pending) > 0 {
		e.reframe(zeros[len(e.pending):e.spec.frameSamples], emit)
	}
	e.unflushed = false
}

// Close frees what the codec holds outside Go's heap. It does not Flush, and may be called more than once.
func (e *Encoder) Close() {
	if c, ok := e.frames.(closer); ok {
		c.Close()
	}
}
