package stream

import (
	"time"

	"github.com/zaf/g711"

	"crosspatch/lmr"
)

// The size of a frame, and the static payload types of RFC 3551.
const (
	FrameSamples  = 160
	FrameDuration = 20 * time.Millisecond
	sampleTime    = FrameDuration / FrameSamples

	PayloadPCMU = 0
	PayloadPCMA = 8
)

// CodecOf reports false for a payload type that is not G.711.
func CodecOf(payloadType uint8) (lmr.Codec, bool) {
	switch payloadType {
	case PayloadPCMU:
		return lmr.PCMU, true
	case PayloadPCMA:
		return lmr.PCMA, true
	}
	return "", false
}

// PayloadTypeOf is the reverse of [CodecOf].
func PayloadTypeOf(codec lmr.Codec) uint8 {
	if codec == lmr.PCMA {
		return PayloadPCMA
	}
	return PayloadPCMU
}

// changeLaw turns audio of one law into the other, in place.
func changeLaw(audio []byte, from lmr.Codec) {
	convert := g711.Ulaw2AlawFrame
	if from == lmr.PCMA {
		convert = g711.Alaw2UlawFrame
	}
	for i, sample := range audio {
		audio[i] = convert(sample)
	}
}

func silentSample(codec lmr.Codec) byte {
	if codec == lmr.PCMA {
		return 0xD5
	}
	return 0xFF
}

// power is a frame's variance as a share of full scale squared, so that a DC offset does not count as sound.
func power(frame lmr.Frame) float64 {
	decode := g711.DecodeUlawFrame
	if frame.Codec == lmr.PCMA {
		decode = g711.DecodeAlawFrame
	}
	var sum, squares float64
	for _, coded := range frame.Data {
		sample := float64(decode(coded)) / 32768
		sum, squares = sum+sample, squares+sample*sample
	}
	count := float64(max(1, len(frame.Data)))
	return (squares - sum*sum/count) / count
}
