package wire

import (
	"errors"
	"fmt"

	"crosspatch/lmr/internal/p25"
)

// PayloadType is the RTP payload type of the voice service.
const PayloadType = 100

// BlockType is a compact block header.
type BlockType byte

// The blocks that are read or sent.
const (
	PCMU           BlockType = 0x00
	IMBE           BlockType = 0x80
	HeaderPart1    BlockType = 0x86
	HeaderPart2    BlockType = 0x87
	StartOfStream  BlockType = 0x89
	EndOfStream    BlockType = 0x8A
	KeyAcknowledge BlockType = 0x8E

	firstManufacturer BlockType = 0xBF
)

// Sizes of block bodies.
const (
	PCMUSize       = 160
	headerPartSize = 22
	startSize      = 3
	bareIMBESize   = 14
)

const (
	flagSignal  = 0x80
	flagCompact = 0x40
	countMask   = 0x3F

	firstFrameType = 0x62
	flagMute       = 0x02
	flagLost       = 0x01
)

// ErrUnsupported marks a payload that is well formed as far as it can be read.
var ErrUnsupported = errors.New("unsupported")

// Block is one block of a voice packet.
type Block struct {
	Type BlockType
	// Body points into the parsed datagram.
	Body []byte
}

// ParseBlocks appends the blocks of an RTP payload. With ErrUnsupported it returns those before the unknown one.
//
//	signal (1 bit) | compact (1) | count (6) | count headers of one byte | the bodies, in the same order
func ParseBlocks(blocks []Block, payload []byte) ([]Block, error) {
	if len(payload) == 0 || payload[0]&countMask == 0 {
		return blocks, nil
	}
	if payload[0]&flagCompact == 0 {
		return blocks, fmt.Errorf("verbose block headers are %w", ErrUnsupported)
	}
	count := int(payload[0] & countMask)
	if len(payload) <= count {
		return blocks, fmt.Errorf("%d block headers in %d bytes", count, len(payload)-1)
	}
	bodies := payload[1+count:]
	for _, header := range payload[1 : 1+count] {
		size, err := bodySize(BlockType(header), bodies)
		if err != nil {
			return blocks, err
		}
		if len(bodies) < size {
			return blocks, fmt.Errorf("block %#02x has %d bytes of %d", header, len(bodies), size)
		}
		blocks, bodies = append(blocks, Block{BlockType(header), bodies[:size]}), bodies[size:]
	}
	return blocks, nil
}

func bodySize(kind BlockType, body []byte) (int, error) {
	switch kind {
	case PCMU:
		return PCMUSize, nil
	case HeaderPart1, HeaderPart2:
		return headerPartSize, nil
	case StartOfStream:
		return startSize, nil
	case EndOfStream, KeyAcknowledge:
		return 0, nil
	case IMBE:
		if len(body) == 0 || Slot(body) >= p25.Superframe {
			return 0, errors.New("an IMBE block has no valid frame type")
		}
		if side := p25.SideSize(Slot(body)); side > 0 {
			return bareIMBESize + side + 1, nil
		}
		return bareIMBESize, nil
	}
	switch {
	case kind < firstManufacturer:
		return 0, fmt.Errorf("block %#02x is %w", byte(kind), ErrUnsupported)
	case len(body) < 2:
		return 2, nil
	default:
		return 2 + int(body[1]), nil // MFID, length, data
	}
}

// AppendBlocks writes an RTP payload.
func AppendBlocks(payload []byte, blocks ...Block) []byte {
	control := len(payload)
	payload = append(payload, flagCompact|byte(len(blocks)))
	for _, block := range blocks {
		payload = append(payload, byte(block.Type))
		if block.Type == IMBE || block.Type == PCMU {
			payload[control] |= flagSignal
		}
	}
	for _, block := range blocks {
		payload = append(payload, block.Body...)
	}
	return payload
}

// Slot is the place of an IMBE block in its superframe.
func Slot(body []byte) int { return int(body[0] - firstFrameType) }

// ParseIMBE reads the body of an IMBE block that ParseBlocks returned.
//
//	frame type | IMBE (11) | errors, mute, lost | errors, superframe count, busy | side data and its status, if any
func ParseIMBE(body []byte) p25.Voice {
	voice := p25.Voice{Slot: Slot(body), IMBE: [p25.IMBESize]byte(body[1:]), Damaged: body[12]&(flagMute|flagLost) != 0}
	copy(voice.Side[:p25.SideSize(voice.Slot)], body[bareIMBESize:])
	return voice
}

// AppendIMBE writes the body of an IMBE block.
func AppendIMBE(body []byte, voice p25.Voice, superframe int) []byte {
	var status byte
	if voice.Damaged {
		status = flagMute | flagLost
	}
	body = append(body, firstFrameType+byte(voice.Slot))
	body = append(body, voice.IMBE[:]...)
	body = append(body, status, byte(superframe&3)<<2)
	if side := p25.SideSize(voice.Slot); side > 0 {
		body = append(append(body, voice.Side[:side]...), 0)
	}
	return body
}

// HeaderParts splits a coded header word. Each body is a frame type, 18 symbols and 3 status bytes.
func HeaderParts(header p25.Header) (first, second [headerPartSize]byte) {
	symbols := header.Symbols()
	first[0], second[0] = 0x60, 0x61
	copy(first[1:], symbols[:p25.HeaderSymbols/2])
	copy(second[1:], symbols[p25.HeaderSymbols/2:])
	return first, second
}

// ReadHeaderPart copies a header block into its half of the coded word, and returns which half that is.
func ReadHeaderPart(symbols *[p25.HeaderSymbols]byte, block Block) (half int) {
	const size = p25.HeaderSymbols / 2
	half = int(block.Type - HeaderPart1)
	copy(symbols[half*size:], block.Body[1:1+size])
	return half
}

// DataUnit is the kind of air-interface unit that a start block announces.
type DataUnit byte

// The data units of a voice transmission.
const (
	HeaderUnit DataUnit = 0x0
	LDU1       DataUnit = 0x5
	LDU2       DataUnit = 0xA
)

// Start is the body of a start block: NAC (12 bits), data unit (4), and an error count.
func Start(nac uint16, unit DataUnit) [startSize]byte {
	return [startSize]byte{byte(nac >> 4), byte(nac<<4) | byte(unit)}
}
