package transcode

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/zaf/g711"

	"crosspatch/transcode/internal/conceal"
)

const pcmFrameSamples = 160

var (
	pcmuSpec = g711Spec("PCMU", g711.EncodeUlawFrame, g711.DecodeUlawFrame)
	pcmaSpec = g711Spec("PCMA", g711.EncodeAlawFrame, g711.DecodeAlawFrame)
	pcmSpec  = waveformSpec("L16", make([]byte, 2*pcmFrameSamples),
		func(frame []byte, pcm []int16) {
			for i, s := range pcm {
				binary.LittleEndian.PutUint16(frame[2*i:], uint16(s))
			}
		},
		func(pcm []int16, frame []byte) {
			for i := range pcm {
				pcm[i] = int16(binary.LittleEndian.Uint16(frame[2*i:]))
			}
		})
)

func g711Spec(rtpName string, compress func(int16) byte, expand func(byte) int16) codecSpec {
	return waveformSpec(rtpName, bytes.Repeat([]byte{compress(0)}, pcmFrameSamples),
		func(frame []byte, pcm []int16) {
			for i, s := range pcm {
				frame[i] = compress(max(s, -math.MaxInt16)) // the magnitude must fit in 16 bits
			}
		},
		func(pcm []int16, frame []byte) {
			for i, b := range frame {
				pcm[i] = expand(b)
			}
		})
}

// waveformSpec describes a stateless narrowband codec.
func waveformSpec(rtpName string, silence []byte, encode func([]byte, []int16), decode func([]int16, []byte)) codecSpec {
	return codecSpec{
		rate:         narrowband,
		frameSamples: pcmFrameSamples,
		frameBytes:   len(silence),
		silence:      silence,
		newEncoder: func(EncoderOptions) (frameEncoder, error) {
			return &fixedSizeEncoder{encode, make([]byte, len(silence))}, nil
		},
		newDecoder: func() (frameDecoder, error) {
			return &waveformDecoder{decode, conceal.New(narrowband)}, nil
		},
		rtpName:   rtpName,
		clockRate: narrowband,
	}
}

// fixedSizeEncoder adapts a codec that fills the caller's frame.
type fixedSizeEncoder struct {
	fill  func(frame []byte, pcm []int16)
	frame []byte
}

func (e *fixedSizeEncoder) encode(pcm []int16) []byte {
	e.fill(e.frame, pcm)
	return e.frame
}

// waveformDecoder adds concealment to a codec that has none.
type waveformDecoder struct {
	fill      func(pcm []int16, frame []byte)
	concealer *conceal.Concealer
}

func (d *waveformDecoder) decode(pcm []int16, frame []byte) error {
	d.fill(pcm, frame)
	d.concealer.Received(pcm)
	return nil
}

func (d *waveformDecoder) conceal(pcm []int16) { d.concealer.Fill(pcm) }
