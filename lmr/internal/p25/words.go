package p25

import (
	"encoding/binary"
	"math/bits"

	"crosspatch/lmr/internal/reedsolomon"
)

// Algorithm identifiers.
const (
	algorithmClear = 0x80
	AlgorithmAES   = 0x84
)

const (
	indicatorSize = 9
	headerParity  = 16
	// HeaderSymbols is the length of a coded header word.
	HeaderSymbols = 36
)

// Sync is an encryption sync word: message indicator (9), algorithm, key ID (2).
type Sync [12]byte

var clearSync = Sync{indicatorSize: algorithmClear}

func (s Sync) encrypted() bool { return s[indicatorSize] != algorithmClear }

// withoutIndicator keeps the algorithm and key, which outlast a superframe.
func (s Sync) withoutIndicator() Sync {
	clear(s[:indicatorSize])
	return s
}

// Side is the side data that carries the word in a slot of LDU2.
func (s Sync) Side(slot int) (side [sideSize]byte) {
	if part, ok := wordPart(slot); ok && slot >= LDUSlots {
		word := protect(s[:])
		side = word.part(part)
	}
	return side
}

// Header is the word that opens a transmission.
type Header struct {
	Sync      Sync
	Talkgroup uint16
}

// Symbols codes the header under RS(36,20), one symbol to a byte.
func (h Header) Symbols() (symbols [HeaderSymbols]byte) {
	var data [15]byte // indicator (9), MFID, algorithm, key ID (2), talkgroup (2)
	copy(data[:], h.Sync[:indicatorSize])
	copy(data[10:], h.Sync[indicatorSize:])
	binary.BigEndian.PutUint16(data[13:], h.Talkgroup)
	toSymbols(symbols[:], data[:])
	reedsolomon.Encode(symbols[:], headerParity)
	return symbols
}

// DecodeHeader corrects and reads a header word. It ignores the top two bits of each symbol.
func DecodeHeader(symbols [HeaderSymbols]byte) (header Header, ok bool) {
	for i := range symbols {
		symbols[i] &= 0x3F
	}
	if _, ok := reedsolomon.Decode(symbols[:], headerParity, 0); !ok {
		return header, false
	}
	var data [15]byte
	fromSymbols(data[:], symbols[:])
	copy(header.Sync[:], data[:indicatorSize])
	copy(header.Sync[indicatorSize:], data[10:13])
	header.Talkgroup = binary.BigEndian.Uint16(data[13:])
	return header, true
}

// codedWord is link control or encryption sync, followed by its parity.
type codedWord [wordFrames * sideSize]byte

const symbolsPerPart = 4

func (w *codedWord) part(index int) [sideSize]byte { return [sideSize]byte(w[index*sideSize:]) }

func paritySymbols(data []byte) int { return (wordFrames - len(data)/sideSize) * symbolsPerPart }

func protect(data []byte) (word codedWord) {
	var symbols [wordFrames * symbolsPerPart]byte
	toSymbols(symbols[:], data)
	reedsolomon.Encode(symbols[:], paritySymbols(data))
	fromSymbols(word[:], symbols[:])
	return word
}

// collector gathers the word of one LDU.
type collector struct {
	word    codedWord
	present uint8 // bit i is set once part i has arrived
	decoded bool
}

func (c *collector) add(part int, side [sideSize]byte) {
	copy(c.word[part*sideSize:], side[:])
	c.present |= 1 << part
}

// decode fills data as soon as enough parts are in. Each absent part costs one error of correcting power beyond
// what the code needs, which keeps a wrong decoding as unlikely as it is with the whole word.
func (c *collector) decode(data []byte) bool {
	parity := paritySymbols(data)
	absent := wordFrames - bits.OnesCount8(c.present)
	allowed := (parity-absent*symbolsPerPart)/2 - absent
	if allowed < 0 {
		return false
	}
	var erased uint64
	for part := range wordFrames {
		if c.present>>part&1 == 0 {
			erased |= 0xF << (part * symbolsPerPart)
		}
	}
	var symbols [wordFrames * symbolsPerPart]byte
	toSymbols(symbols[:], c.word[:])
	if wrong, ok := reedsolomon.Decode(symbols[:], parity, erased); !ok || wrong > allowed {
		return false
	}
	fromSymbols(data, symbols[:])
	c.decoded = true
	return true
}

func toSymbols(symbols, data []byte) {
	for i := range len(data) / 3 {
		group := uint24(data[3*i:])
		for j := range 4 {
			symbols[4*i+j] = byte(group>>(18-6*j)) & 0x3F
		}
	}
}

func fromSymbols(data, symbols []byte) {
	for i := range len(data) / 3 {
		var group uint32
		for _, symbol := range symbols[4*i : 4*i+4] {
			group = group<<6 | uint32(symbol)
		}
		putUint24(data[3*i:], group)
	}
}

func uint24(b []byte) uint32 { return uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2]) }

func putUint24(b []byte, value uint32) {
	b[0], b[1], b[2] = byte(value>>16), byte(value>>8), byte(value)
}
