package transcode

import (
	"fmt"

	"crosspatch/transcode/internal/acelp"
)

// An audio/TETRA payload (draft-ietf-payload-tetra-03) is a block for each frame. Two frames travel
// in one burst on the air, and both blocks of such a pair carry the stealing and bad bits of both.
//
//	+-+-+--------+---+-+---------+---------+----------------------+
//	|I|F|stealing|bad|C|frame no.|relevance| speech 137 | spare 7 |
//	+-+-+--------+---+-+---------+---------+----------------------+
const (
	tetraHeaderBytes = 2
	tetraBlockBytes  = tetraHeaderBytes + acelp.FrameBytes

	tetraFirstOfPair   = 0x80
	tetraFirstBad      = 0x04
	tetraSecondBad     = 0x02
	tetraUndecryptable = 0x01

	// Signalling takes the first half from this value of the stealing field on, and the second from the next.
	tetraFirstStolen  = 1
	tetraSecondStolen = 3
)

func packTETRA(dst []byte, frames [][]byte) []byte {
	for len(frames) > 0 {
		pair := frames[:min(2, len(frames))]
		var flags byte
		if len(pair[0]) != acelp.FrameBytes {
			flags |= tetraFirstBad
		}
		if len(pair[len(pair)-1]) != acelp.FrameBytes {
			flags |= tetraSecondBad
		}
		if len(pair) == 2 {
			dst = appendTETRABlock(dst, flags|tetraFirstOfPair, pair[0])
		}
		dst, frames = appendTETRABlock(dst, flags, pair[len(pair)-1]), frames[len(pair):]
	}
	return dst
}

func appendTETRABlock(dst []byte, flags byte, frame []byte) []byte {
	if len(frame) != acelp.FrameBytes {
		frame = acelpSpec.silence
	}
	return append(append(dst, flags, 0), frame...)
}

func (u *Unpacker) unpackTETRA(payload []byte) error {
	if len(payload)%tetraBlockBytes != 0 || len(payload) > maxPacketFrames*tetraBlockBytes {
		return fmt.Errorf("it has %d bytes, want 1 to %d blocks of %d", len(payload), maxPacketFrames, tetraBlockBytes)
	}
	for ; len(payload) > 0; payload = payload[tetraBlockBytes:] {
		flags := payload[0]
		bad, stolenFrom := byte(tetraSecondBad), byte(tetraSecondStolen)
		if flags&tetraFirstOfPair != 0 {
			bad, stolenFrom = tetraFirstBad, tetraFirstStolen
		}
		if stealing := flags >> 3 & 7; stealing >= stolenFrom || flags&(bad|tetraUndecryptable) != 0 {
			u.keep(nil)
		} else {
			u.keep(payload[tetraHeaderBytes:tetraBlockBytes])
		}
	}
	return nil
}
