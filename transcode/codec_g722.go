package transcode

import (
	"bytes"
	"math"

	"github.com/gotranspile/g722"

	"crosspatch/transcode/internal/conceal"
)

const g722FrameBytes = 160

var g722Spec = codecSpec{
	rate:         wideband,
	frameSamples: 2 * g722FrameBytes,
	frameBytes:   g722FrameBytes,
	delay:        22,                                         // the two band-splitting filters
	silence:      bytes.Repeat([]byte{0xfd}, g722FrameBytes), // the smallest step in both bands
	newEncoder: func(EncoderOptions) (frameEncoder, error) {
		encoder := g722.NewEncoder(g722.Rate64000, 0)
		return &fixedSizeEncoder{func(frame []byte, pcm []int16) { encoder.Encode(frame, pcm) }, make([]byte, g722FrameBytes)}, nil
	},
	newDecoder: func() (frameDecoder, error) {
		decoder := &g722Decoder{decoder: g722.NewDecoder(g722.Rate64000, 0)}
		return &waveformDecoder{decoder.fill, conceal.New(wideband)}, nil
	},
	rtpName:   "G722",
	clockRate: narrowband, // a slip that RFC 3551 section 4.5.2 keeps
}

type g722Decoder struct {
	decoder *g722.Decoder
	last    int16
}

// wrapStep is a jump between two samples that no speech makes.
const wrapStep = 3 * math.MaxInt16 / 2

// fill decodes, and undoes the wrapping that the library allows when speech near full scale overshoots.
func (d *g722Decoder) fill(pcm []int16, frame []byte) {
	d.decoder.Decode(pcm, frame)
	for i, s := range pcm {
		switch step := int(s) - int(d.last); {
		case step < -wrapStep:
			pcm[i] = math.MaxInt16
		case step > wrapStep:
			pcm[i] = math.MinInt16
		}
		d.last = pcm[i]
	}
}
