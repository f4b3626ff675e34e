// Package transcode turns speech into codec frames and RTP payloads, and back.
//
// It does no I/O and reads no clock. Nothing allocates per frame, so results point
// into buffers that the next call reuses. A value belongs to one stream and one goroutine.
package transcode

import (
	"fmt"
	"slices"
	"time"
)

// Codec names a speech codec and the layout of its frames.
type Codec string

// The codecs. A frame lasts 20 ms unless stated.
const (
	AMRWB Codec = "amr-wb" // RFC 4867 storage form: a header byte, then the bits, padded
	PCMU  Codec = "pcmu"   // G.711 mu-law, 160 bytes
	PCMA  Codec = "pcma"   // G.711 A-law, 160 bytes
	PCM   Codec = "pcm"    // 8 kHz, 16-bit little-endian, 320 bytes
	IMBE  Codec = "imbe"   // P25 phase 1: vectors u0 to u7 in 11 bytes, without error correction
	ACELP Codec = "acelp"  // TETRA: 30 ms in 18 bytes, 137 bits then 7 zeros
	G722  Codec = "g722"   // 64 kbit/s, 160 bytes
	Opus  Codec = "opus"   // one packet, decoded as 16 kHz mono
)

const (
	narrowband = 8000
	wideband   = 16000
)

// codecSpec is all that the package knows about one codec.
type codecSpec struct {
	rate         int
	frameSamples int
	frameBytes   int // 0 if it varies
	delay        int // samples from the encoder's input to the decoder's output
	silence      []byte
	available    func() error // nil if built in
	newEncoder   func(EncoderOptions) (frameEncoder, error)
	newDecoder   func() (frameDecoder, error)

	rtpName   string
	clockRate int
}

// frameEncoder encodes exactly one frame of audio into a buffer of its own.
type frameEncoder interface {
	encode(pcm []int16) []byte
}

// frameDecoder fills exactly one frame of audio.
type frameDecoder interface {
	// decode gets a non-empty frame, of frameBytes if that is fixed.
	decode(pcm []int16, frame []byte) error
	conceal(pcm []int16)
}

// closer is a frameEncoder or frameDecoder that holds memory outside Go.
type closer interface{ Close() }

var specs = map[Codec]*codecSpec{
	AMRWB: &amrwbSpec,
	PCMU:  &pcmuSpec,
	PCMA:  &pcmaSpec,
	PCM:   &pcmSpec,
	IMBE:  &imbeSpec,
	ACELP: &acelpSpec,
	G722:  &g722Spec,
	Opus:  &opusSpec,
}

var unknownSpec codecSpec

func (c Codec) spec() *codecSpec {
	if spec, ok := specs[c]; ok {
		return spec
	}
	return &unknownSpec
}

// SampleRate returns the rate of the codec's PCM, 8000 or 16000, or 0 for an unknown codec.
func (c Codec) SampleRate() int { return c.spec().rate }

// FrameDuration returns the length of one frame, or 0 for an unknown codec.
func (c Codec) FrameDuration() time.Duration {
	spec := c.spec()
	return time.Duration(spec.frameSamples) * time.Second / time.Duration(max(1, spec.rate))
}

// Available returns nil if the codec can be encoded and decoded here, and otherwise says what to install.
// Packing and unpacking work either way.
func (c Codec) Available() error {
	spec := c.spec()
	if spec == &unknownSpec {
		return fmt.Errorf("unknown codec %q", string(c))
	}
	if spec.available == nil {
		return nil
	}
	return spec.available()
}

// Silence returns a new copy of a frame of silence. That of AMR-WB is in mode 0.
func (c Codec) Silence() []byte { return slices.Clone(c.spec().silence) }
