package transcode

import "fmt"

// Decoder turns one stream of frames into PCM at the codec's SampleRate.
type Decoder struct {
	codec      Codec
	frameBytes int
	frames     frameDecoder
	pcm        []int16
}

// NewDecoder fails if the codec is not Available.
func NewDecoder(codec Codec) (*Decoder, error) {
	if err := codec.Available(); err != nil {
		return nil, err
	}
	spec := codec.spec()
	frames, err := spec.newDecoder()
	if err != nil {
		return nil, fmt.Errorf("%s decoder: %w", codec, err)
	}
	return &Decoder{codec, spec.frameBytes, frames, make([]int16, spec.frameSamples)}, nil
}

// Decode always returns one FrameDuration of audio, which the caller may change and which
// is valid until the next call. An empty frame stands for a lost one and is concealed.
// A malformed frame is concealed too, and reported.
func (d *Decoder) Decode(frame []byte) ([]int16, error) {
	var err error
	switch {
	case len(frame) == 0:
		d.frames.conceal(d.pcm)
	case d.frameBytes != 0 && len(frame) != d.frameBytes:
		err = fmt.Errorf("a frame has %d bytes, want %d", len(frame), d.frameBytes)
	default:
		err = d.frames.decode(d.pcm, frame)
	}
	if err != nil {
		d.frames.conceal(d.pcm)
		return d.pcm, fmt.Errorf("%s: %w", d.codec, err)
	}
	return d.pcm, nil
}

// Close frees what the codec holds outside Go's heap. It may be called more than once.
func (d *Decoder) Close() {
	if c, ok := d.frames.(closer); ok {
		c.Close()
	}
}
