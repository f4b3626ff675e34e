package transcode

import (
	"errors"
	"fmt"

	"github.com/thesyncim/gopus"
)

const (
	opusFrameSamples  = 320
	opusMaxFrameBytes = 1276
	opusBitrate       = 32000
	opusComplexity    = 5
)

var opusSpec = codecSpec{
	rate:         wideband,
	frameSamples: opusFrameSamples,
	delay:        104,                      // 6.5 ms
	silence:      []byte{0xf8, 0xff, 0xfe}, // a CELT frame with its silence flag set
	newEncoder:   func(EncoderOptions) (frameEncoder, error) { return newOpusEncoder() },
	newDecoder: func() (frameDecoder, error) {
		decoder, err := newGopusDecoder()
		return opusDecoder{decoder}, err
	},
	rtpName:   "opus",
	clockRate: 48000,
}

type opusEncoder struct {
	encoder *gopus.Encoder
	frame   [opusMaxFrameBytes]byte
}

func newOpusEncoder() (*opusEncoder, error) {
	encoder, err := gopus.NewEncoder(gopus.EncoderConfig{SampleRate: wideband, Channels: 1, Application: gopus.ApplicationVoIP})
	if err != nil {
		return nil, err
	}
	// One mode and bandwidth throughout, so that any frames can share a packet.
	return &opusEncoder{encoder: encoder}, errors.Join(
		encoder.SetFrameSize(opusFrameSamples),
		encoder.SetMode(gopus.EncoderModeSILK),
		encoder.SetBandwidth(gopus.BandwidthWideband),
		encoder.SetBitrate(opusBitrate),
		encoder.SetComplexity(opusComplexity))
}

func (e *opusEncoder) encode(pcm []int16) []byte {
	n, err := e.encoder.EncodeInt16(pcm, e.frame[:])
	if err != nil {
		return append(e.frame[:0], lostOpusFrame...)
	}
	return e.frame[:n]
}

func newGopusDecoder() (*gopus.Decoder, error) {
	return gopus.NewDecoder(gopus.DefaultDecoderConfig(wideband, 1))
}

type opusDecoder struct{ decoder *gopus.Decoder }

func (d opusDecoder) decode(pcm []int16, frame []byte) error {
	if count, each := opusLayout(frame); count*each != opusFrameTicks {
		return fmt.Errorf("a frame lasts %d ticks, want %d", count*each, opusFrameTicks)
	}
	_, err := d.decoder.DecodeInt16(frame, pcm)
	return err
}

func (d opusDecoder) conceal(pcm []int16) {
	n, err := d.decoder.DecodeInt16(nil, pcm)
	if err != nil {
		n = 0
	}
	clear(pcm[n:])
}
