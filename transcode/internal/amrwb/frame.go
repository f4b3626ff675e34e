// Package amrwb runs the system's AMR-WB libraries and knows the codec's frame types.
// Frames are in the storage form of RFC 4867 section 5.3: a header byte, then the bits, padded.
//
//	 0 1 2 3 4 5 6 7
//	+-+-------+-+---+
//	|0| type  |Q|0 0|
//	+-+-------+-+---+
package amrwb

import "fmt"

// Frame sizes.
const (
	FrameSamples  = 320
	MaxFrameBytes = 61
)

// Frame types. Those from 0 to BestMode are speech in that mode.
const (
	BestMode = 8
	SID      = 9
	Lost     = 14
	NoData   = 15
)

// goodQuality is the header's Q bit.
const goodQuality = 0x04

var typeBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

// Header returns the header byte of an undamaged frame.
func Header(frameType int) byte { return byte(frameType)<<3 | goodQuality }

// Type returns the frame type in a header byte.
func Type(header byte) int { return int(header >> 3 & 0x0f) }

// Bits returns the number of bits that follow a header byte, or -1 for a reserved type.
func Bits(header byte) int { return typeBits[Type(header)] }

// Usable reports whether a header byte announces undamaged speech or comfort noise.
func Usable(header byte) bool { return header&goodQuality != 0 && Type(header) <= SID }

// Check says why a non-empty frame is malformed.
func Check(frame []byte) error {
	bits := Bits(frame[0])
	if bits < 0 {
		return fmt.Errorf("frame type %d is reserved", Type(frame[0]))
	}
	if want := 1 + (bits+7)/8; len(frame) != want {
		return fmt.Errorf("a frame of type %d has %d bytes, want %d", Type(frame[0]), len(frame), want)
	}
	return nil
}
