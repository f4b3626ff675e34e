package transcode

import (
	"errors"
	"fmt"
	"slices"

	"github.com/thesyncim/gopus"
)

// An Opus packet (RFC 6716 section 3) starts with a byte that gives its mode and how many frames follow.
//
//	+---------+-+---+
//	| config  |s|cnt|  cnt: 0 one frame, 1 and 2 two frames, 3 the next byte counts them
//	+---------+-+---+
const (
	opusFrameTicks      = 960 // 20 ms at the 48 kHz clock
	opusMaxPacketFrames = 6   // of 20 ms

	opusCountMask   = 0x03
	opusTwoSized    = 2
	opusCounted     = 3
	opusSizesFollow = 0x80
	opusPadded      = 0x40
	opusLongSize    = 252 // sizes from here on take two bytes
)

// lostOpusFrame is 20 ms of wideband speech with no bits, which a decoder conceals.
var lostOpusFrame = []byte{0x48}

// opusLayout returns the number of frames in a packet and the ticks that each lasts.
func opusLayout(packet []byte) (count, each int) {
	if len(packet) == 0 {
		return 0, 0
	}
	each = gopus.ParseTOC(packet[0]).FrameSize
	switch code := int(packet[0] & opusCountMask); {
	case code != opusCounted:
		return min(code+1, 2), each
	case len(packet) > 1:
		return int(packet[1] & 0x3f), each
	}
	return 0, each
}

func packOpus(dst []byte, frames [][]byte) []byte {
	if len(frames) == 1 {
		if count, each := opusLayout(frames[0]); count*each != opusFrameTicks {
			return append(dst, lostOpusFrame...)
		}
		return append(dst, frames[0]...)
	}
	toc := lostOpusFrame[0]
	for _, frame := range frames {
		if _, each := opusLayout(frame); each == opusFrameTicks && frame[0]&opusCountMask == 0 && len(frame) > 1 {
			toc = frame[0]
			break
		}
	}
	dst = append(dst, toc|opusCounted, opusSizesFollow|byte(len(frames)))
	for _, frame := range frames[:len(frames)-1] {
		if size := len(opusBits(frame, toc)); size < opusLongSize {
			dst = append(dst, byte(size))
		} else {
			dst = append(dst, byte(opusLongSize+size%4), byte((size-opusLongSize)/4))
		}
	}
	for _, frame := range frames {
		dst = append(dst, opusBits(frame, toc)...)
	}
	return dst
}

// opusBits returns what a frame adds to a packet that starts with toc. Nothing stands for a lost frame.
func opusBits(frame []byte, toc byte) []byte {
	if len(frame) == 0 || len(frame) > opusMaxFrameBytes || frame[0] != toc {
		return nil
	}
	return frame[1:]
}

func (u *Unpacker) unpackOpus(payload []byte) error {
	count, each := opusLayout(payload)
	switch {
	case count == 0:
		return errors.New("it has no frames")
	case count*each > opusMaxPacketFrames*opusFrameTicks:
		return fmt.Errorf("it lasts %d ticks, want at most %d", count*each, opusMaxPacketFrames*opusFrameTicks)
	case count*each == opusFrameTicks:
		u.keep(payload)
		return nil
	case each == opusFrameTicks:
		return u.splitOpus(payload, count)
	}
	if u.opus == nil {
		recoder, err := newOpusRecoder()
		if err != nil {
			return err
		}
		u.opus = recoder
	}
	return u.opus.recode(payload, u.keep)
}

var errOpusSizes = errors.New("its frame sizes do not match its length")

// splitOpus makes a packet of each frame (RFC 6716 sections 3.2.3 to 3.2.5).
func (u *Unpacker) splitOpus(packet []byte, count int) error {
	rest, sized := packet[1:], packet[0]&opusCountMask == opusTwoSized
	if packet[0]&opusCountMask == opusCounted {
		rest, sized = packet[2:], packet[1]&opusSizesFollow != 0
		if packet[1]&opusPadded != 0 {
			rest = withoutOpusPadding(rest)
		}
	}
	if rest == nil || (!sized && len(rest)%count != 0) {
		return errOpusSizes
	}
	var sizes [opusMaxPacketFrames]int
	for i := range count - 1 {
		switch {
		case !sized:
			sizes[i] = len(rest) / count
		case len(rest) > 0 && rest[0] < opusLongSize:
			sizes[i], rest = int(rest[0]), rest[1:]
		case len(rest) > 1:
			sizes[i], rest = int(rest[0])+4*int(rest[1]), rest[2:]
		default:
			return errOpusSizes
		}
	}
	for i, size := range sizes[:count] {
		if i == count-1 {
			size = len(rest)
		}
		if size > len(rest) || size >= opusMaxFrameBytes {
			return errOpusSizes
		}
		start := len(u.storage)
		u.storage, rest = append(append(u.storage, packet[0]&^opusCountMask), rest[:size]...), rest[size:]
		u.frames = append(u.frames, slices.Clip(u.storage[start:]))
	}
	return nil
}

// withoutOpusPadding strips the padding's length from the front and the padding from the back. It returns nil if they do not fit.
func withoutOpusPadding(body []byte) []byte {
	for len(body) > 0 {
		length, more := min(int(body[0]), 254), body[0] == 255
		if 1+length > len(body) {
			break
		}
		if body = body[1 : len(body)-length]; !more {
			return body
		}
	}
	return nil
}

// opusRecoder decodes and encodes again, since a frame that is not 20 ms long cannot be cut.
type opusRecoder struct {
	decoder *gopus.Decoder
	encoder *Encoder
	pcm     [opusMaxPacketFrames * opusFrameSamples]int16
}

func newOpusRecoder() (*opusRecoder, error) {
	decoder, decoderErr := newGopusDecoder()
	encoder, encoderErr := NewEncoder(Opus, EncoderOptions{})
	return &opusRecoder{decoder: decoder, encoder: encoder}, errors.Join(decoderErr, encoderErr)
}

func (r *opusRecoder) recode(packet []byte, emit func(frame []byte)) error {
	n, err := r.decoder.DecodeInt16(packet, r.pcm[:])
	if err != nil {
		return err
	}
	r.encoder.Write(r.pcm[:n], emit)
	return nil
}

func (r *opusRecoder) reset() { r.encoder.pending = r.encoder.pending[:0] }
