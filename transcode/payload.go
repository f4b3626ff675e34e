package transcode

import (
	"errors"
	"fmt"
	"slices"
)

// maxPacketFrames bounds the work and the memory that one packet can ask for.
const maxPacketFrames = 50

// Pack appends to dst the RTP payload that carries the frames. An empty or malformed
// frame keeps its place in time: it is marked as lost if the format can say so, and is otherwise silence.
// Opus frames of unlike modes cannot share a packet, so send Opus from another encoder one frame at a time.
func (f Format) Pack(dst []byte, frames ...[]byte) []byte {
	if len(frames) == 0 {
		return dst
	}
	switch f.Codec {
	case AMRWB:
		return packAMRWB(dst, frames, f.OctetAlign)
	case ACELP:
		return packTETRA(dst, frames)
	case Opus:
		return packOpus(dst, frames)
	}
	spec, start := f.Codec.spec(), len(dst)
	for _, frame := range frames {
		if len(frame) != spec.frameBytes {
			frame = spec.silence
		}
		dst = append(dst, frame...)
	}
	if f.Codec == PCM {
		swapBytes(dst[start:])
	}
	return dst
}

// swapBytes converts between PCM frames and L16, which is big-endian.
func swapBytes(samples []byte) {
	for i := 1; i < len(samples); i += 2 {
		samples[i-1], samples[i] = samples[i], samples[i-1]
	}
}

// Unpacker splits one stream of RTP payloads into frames.
type Unpacker struct {
	format      Format
	spec        *codecSpec
	frames      [][]byte
	storage     []byte // what frames point into
	remainder   []byte // the start of a frame that the next payload completes
	modeRequest int
	opus        *opusRecoder // made when first needed
}

// NewUnpacker returns an Unpacker for payloads of the format.
func NewUnpacker(format Format) *Unpacker {
	return &Unpacker{format: format, spec: format.Codec.spec(), modeRequest: noModeRequest}
}

// Unpack returns the frames that the payload completes, each one FrameDuration long. They are copies,
// valid until the next call. G.711, G.722, PCM and Opus may come in packets of any length, so a
// payload can complete no frame and leave a remainder. A malformed payload yields nothing and changes nothing.
// A TETRA frame that is bad or stolen comes out empty, which a Decoder conceals.
func (u *Unpacker) Unpack(payload []byte) (frames [][]byte, err error) {
	u.frames, u.storage = u.frames[:0], u.storage[:0]
	switch {
	case u.spec == &unknownSpec:
		err = errors.New("unknown codec")
	case len(payload) == 0:
		err = errors.New("it is empty")
	case u.format.Codec == AMRWB:
		err = u.unpackAMRWB(payload)
	case u.format.Codec == ACELP:
		err = u.unpackTETRA(payload)
	case u.format.Codec == Opus:
		err = u.unpackOpus(payload)
	case u.format.Codec == IMBE && len(payload)%u.spec.frameBytes != 0:
		err = fmt.Errorf("it has %d bytes, want a multiple of %d", len(payload), u.spec.frameBytes)
	default:
		err = u.unpackBackToBack(payload)
	}
	if err != nil {
		return nil, fmt.Errorf("%s payload: %w", u.format.Codec, err)
	}
	return u.frames, nil
}

// keep adds a copy of frame to the result.
func (u *Unpacker) keep(frame []byte) {
	start := len(u.storage)
	u.storage = append(u.storage, frame...)
	u.frames = append(u.frames, slices.Clip(u.storage[start:]))
}

func (u *Unpacker) unpackBackToBack(payload []byte) error {
	size := u.spec.frameBytes
	if len(payload) > maxPacketFrames*size {
		return fmt.Errorf("it has %d bytes, want at most %d", len(payload), maxPacketFrames*size)
	}
	if u.format.Codec == PCM && len(payload)%2 != 0 {
		return fmt.Errorf("it has %d bytes, want an even number", len(payload))
	}
	u.storage = append(append(u.storage, u.remainder...), payload...)
	if u.format.Codec == PCM {
		swapBytes(u.storage[len(u.remainder):])
	}
	rest := u.storage
	for ; len(rest) >= size; rest = rest[size:] {
		u.frames = append(u.frames, rest[:size:size])
	}
	u.remainder = append(u.remainder[:0], rest...)
	return nil
}

// Reset drops the remainder of a frame. Call it after a gap in the stream. The mode request stands.
func (u *Unpacker) Reset() {
	u.remainder = u.remainder[:0]
	if u.opus != nil {
		u.opus.reset()
	}
}

// ModeRequest returns the AMR-WB mode that the peer's latest packet asks us to send, if it asks for one.
// A request outside the format's ModeSet is ignored, as RFC 4867 section 4.3.1 requires.
func (u *Unpacker) ModeRequest() (mode int, ok bool) {
	if u.modeRequest == noModeRequest {
		return 0, false
	}
	return u.modeRequest, true
}
