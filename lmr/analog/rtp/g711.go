package rtp

import (
	"time"

	"github.com/zaf/g711"

	"crosspatch/lmr"
)

const (
	frameSamples  = 160
	frameDuration = 20 * time.Millisecond
	sampleTime    = frameDuration / frameSamples

	payloadPCMU = 0
	payloadPCMA = 8
)

func codecOf(payloadType uint8) (lmr.Codec, bool) {
	switch payloadType {
	case payloadPCMU:
		return lmr.PCMU, true
	case payloadPCMA:
		return lmr.PCMA, true
	}
	return "", false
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
	return (squares - sum*sum/frameSamples) / frameSamples
}
