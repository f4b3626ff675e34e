// Package mdc is the MDC-1200 modem: short packets sent as audio on an analog channel.
//
// A burst is 1200 bit/s, top bit first:
//
//	| 55 x 7 | sync 07 09 2A 44 6F | coded block, 14 bytes | a second block, after opcode 35 |
//
// A block is opcode, argument, unit (2), CRC (2) and a spare byte, with one parity bit for each bit, interleaved.
package mdc

import (
	"math"
	"math/bits"
)

const (
	dataBits  = 56
	blockBits = 2 * dataBits
	// parityTaps picks d(n), d(n-2), d(n-5) and d(n-6) from a register whose lowest bit is d(n).
	parityTaps = 0b1100101
	states     = 64
	// mostErrors is how many bits of a block may be repaired. Beyond it the CRC alone would vouch for a guess.
	mostErrors = 14
)

// Block is the content of one coded block.
type Block struct {
	Opcode, Argument byte
	Unit             uint16
}

// Packet is the content of a burst.
type Packet struct {
	Block
	// Second is present when Double says so.
	Second Block
}

// Double reports whether a second block follows this one.
func (b Block) Double() bool { return b.Opcode == opCall }

func checksum(data []byte) uint16 {
	var crc uint16
	for _, each := range data {
		crc ^= uint16(each)
		for range 8 {
			crc = crc>>1 ^ 0x8408*(crc&1)
		}
	}
	return ^crc
}

// position is where item n of the data bits followed by the parity bits is sent.
func position(n int) int { return n%7*16 + n/7 }

func parity(register uint) byte { return byte(bits.OnesCount(register&parityTaps) & 1) }

func (b Block) encode() (coded [blockBits / 8]byte) {
	data := [7]byte{b.Opcode, b.Argument, byte(b.Unit >> 8), byte(b.Unit)}
	crc := checksum(data[:4])
	data[4], data[5] = byte(crc), byte(crc>>8)
	put := func(n int, bit byte) { coded[position(n)/8] |= bit << (7 - position(n)%8) }
	var register uint
	for n := range dataBits {
		bit := data[n/8] >> (n % 8) & 1
		register = register<<1 | uint(bit)
		put(n, bit)
		put(dataBits+n, parity(register))
	}
	return coded
}

// decodeBlock finds the likeliest block for soft bits, positive for 1, in the order sent.
func decodeBlock(soft *[blockBits]float64) (Block, bool) {
	path := likeliest(soft)
	var data [7]byte
	var register uint
	repaired := 0
	for n := range dataBits {
		bit := byte(path >> n & 1)
		data[n/8] |= bit << (n % 8)
		register = register<<1 | uint(bit)
		if soft[position(n)]*sign(bit) < 0 {
			repaired++
		}
		if soft[position(dataBits+n)]*sign(parity(register)) < 0 {
			repaired++
		}
	}
	valid := repaired <= mostErrors && checksum(data[:4]) == uint16(data[4])|uint16(data[5])<<8
	return Block{Opcode: data[0], Argument: data[1], Unit: uint16(data[2])<<8 | uint16(data[3])}, valid
}

// likeliest is Viterbi's algorithm. Bit n of the result is d(n).
func likeliest(soft *[blockBits]float64) uint64 {
	type survivor struct {
		score float64
		path  uint64
	}
	var current, next [states]survivor
	for state := 1; state < states; state++ {
		current[state].score = math.Inf(-1)
	}
	for n := range dataBits {
		data, check := soft[position(n)], soft[position(dataBits+n)]
		for register := range uint(2 * states) {
			from, bit := current[register>>1], byte(register&1)
			to := survivor{from.score + data*sign(bit) + check*sign(parity(register)), from.path | uint64(bit)<<n}
			if register < states || to.score > next[register%states].score {
				next[register%states] = to
			}
		}
		current = next
	}
	best := current[0]
	for _, each := range current {
		if each.score > best.score {
			best = each
		}
	}
	return best.path
}

func sign(bit byte) float64 { return float64(bit)*2 - 1 }
