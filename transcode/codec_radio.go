package transcode

import (
	"crosspatch/transcode/internal/acelp"
	"crosspatch/transcode/internal/imbe"
)

var imbeSpec = codecSpec{
	rate:         narrowband,
	frameSamples: imbe.FrameSamples,
	frameBytes:   imbe.FrameBytes,
	delay:        imbe.EncoderDelay + imbe.DecoderDelay + imbe.FrameSamples/2,              // neighbouring frames overlap
	silence:      []byte{0x04, 0x0c, 0xfd, 0x7b, 0xfb, 0x7d, 0xf2, 0x7b, 0x3d, 0x9e, 0x45}, // as P25 radios send it
	newEncoder: func(EncoderOptions) (frameEncoder, error) {
		return &fixedSizeEncoder{imbe.NewEncoder().Encode, make([]byte, imbe.FrameBytes)}, nil
	},
	newDecoder: func() (frameDecoder, error) { return radioDecoder{imbe.NewDecoder()}, nil },
	// No format is registered for IMBE. Ours is whole frames, back to back.
	rtpName:   "X-IMBE",
	clockRate: narrowband,
}

var acelpSpec = codecSpec{
	rate:         narrowband,
	frameSamples: acelp.FrameSamples,
	frameBytes:   acelp.FrameBytes,
	delay:        acelp.Delay,
	silence:      acelp.Silence(),
	newEncoder: func(EncoderOptions) (frameEncoder, error) {
		return &fixedSizeEncoder{acelp.NewEncoder().Encode, make([]byte, acelp.FrameBytes)}, nil
	},
	newDecoder: func() (frameDecoder, error) { return radioDecoder{acelp.NewDecoder()}, nil },
	rtpName:    "TETRA",
	clockRate:  narrowband,
}

// radioDecoder adapts a vocoder that takes any bits and conceals by itself.
type radioDecoder struct {
	vocoder interface {
		Decode(pcm []int16, frame []byte)
		Conceal(pcm []int16)
	}
}

func (d radioDecoder) decode(pcm []int16, frame []byte) error {
	d.vocoder.Decode(pcm, frame)
	return nil
}

func (d radioDecoder) conceal(pcm []int16) { d.vocoder.Conceal(pcm) }
